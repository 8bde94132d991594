"""How lanes compile: to one LLVM vector, on which Python's operators work lane by lane.

A scalar that meets lanes takes their type, as a Python number does with a NumPy array.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

LANES = 16


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"{type(self).__name__}({dtype})")


class BlockType(LanesType):
    """Consecutive indices, which load and store as one piece."""


BLOCK, MASK = BlockType(types.int32), LanesType(types.boolean)


@register_model(LanesType)
@register_model(BlockType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def element(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, LanesType) else types.unliteral(kind)


def like(kind: Any, dtype: Any) -> Any:
    """`dtype`, in lanes if `kind` is."""
    return LanesType(dtype) if isinstance(kind, LanesType) else dtype


def common(kinds: Sequence[Any]) -> Any:
    """The type in which these operands meet, or None if they may not."""
    dtypes = {kind.dtype for kind in kinds if isinstance(kind, LanesType)}
    real = any(isinstance(element(kind), types.Float) for kind in kinds)
    if not dtypes:
        floats = [element(kind) for kind in kinds if isinstance(element(kind), types.Float)]
        return max(floats, key=lambda kind: kind.bitwidth) if real else types.int64
    dtype = dtypes.pop()
    return None if dtypes or (real and not isinstance(dtype, types.Float)) else LanesType(dtype)


def splat(builder: Any, value: Any) -> Any:
    """A scalar in every lane."""
    empty, zero = ir.Constant(ir.VectorType(value.type, LANES), None), cgutils.int32_t(0)
    first = builder.insert_element(empty, value, zero)
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(zero.type, LANES), None))


def convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """C's cast, for scalars and lanes."""
    if not isinstance(source, LanesType):
        value = context.cast(builder, value, source, element(target))
        return splat(builder, value) if isinstance(target, LanesType) else value
    old, new, result = source.dtype, target.dtype, context.get_value_type(target)
    if value.type == result:
        return value
    if isinstance(old, types.Float) and isinstance(new, types.Float):
        return (builder.fpext if new.bitwidth > old.bitwidth else builder.fptrunc)(value, result)
    if isinstance(old, types.Float):
        return builder.fptosi(value, result)
    if isinstance(new, types.Float):
        return (builder.sitofp if old == types.int32 else builder.uitofp)(value, result)
    return builder.zext(value, result)


@lower_cast(BlockType, LanesType)
def _forget_order(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return value


def llvm_call(builder: Any, name: str, values: Sequence[Any], result: Any = None) -> Any:
    """Call one of LLVM's own functions, such as "sqrt", for the type of the first value."""
    kind, count = values[0].type, ""
    if isinstance(kind, ir.VectorType):
        kind, count = kind.element, f"v{LANES}"
    signature = ir.FunctionType(result or values[0].type, [value.type for value in values])
    name = f"llvm.{name}.{count}{kind.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def define(function: Any, typer: Callable[..., Any]) -> None:
    """Let compiled code call `function`. `typer` gives the result's type, or None to decline."""

    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            result = typer(*arguments)
            return None if result is None else result(*map(types.unliteral, arguments))

    Template.key = function
    infer_global(function, types.Function(Template))


def compare(builder: Any, dtype: Any, symbol: str, left: Any, right: Any) -> Any:
    if isinstance(dtype, types.Float):
        return builder.fcmp_ordered(symbol, left, right)
    signed = isinstance(dtype, types.Integer) and dtype.signed
    return (builder.icmp_signed if signed else builder.icmp_unsigned)(symbol, left, right)


def _binary(function: Any, real: str, signed: str = "", unsigned: str = "") -> None:
    """An operator, by its LLVM instruction for each kind of number, or a comparison's symbol."""
    compares = real[:1] in tuple("<>=!")

    def typer(*kinds: Any) -> Any:
        numbers = all(isinstance(k, LanesType | types.Number | types.Boolean) for k in kinds)
        if not (numbers and isinstance(kind := common(kinds), LanesType)):
            return None
        return MASK if compares else kind

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = common(signature.args)
        pairs = zip(values, signature.args, strict=True)
        left, right = (convert(context, builder, *pair, kind) for pair in pairs)
        if compares:
            return compare(builder, kind.dtype, real, left, right)
        whole = signed if kind.dtype == types.int32 else unsigned or signed
        return getattr(builder, real if isinstance(kind.dtype, types.Float) else whole)(left, right)

    in_place = getattr(operator, f"i{function.__name__.strip('_')}", None)
    for each in filter(None, (function, in_place)):
        define(each, typer)
        lower_builtin(each, LanesType, LanesType)(generate)
        for scalar in (types.Number, types.Boolean):
            lower_builtin(each, LanesType, scalar)(generate)
            lower_builtin(each, scalar, LanesType)(generate)


def _unary(function: Any, generate: Callable[..., Any]) -> None:
    define(function, lambda kind: kind if isinstance(kind, LanesType) else None)
    lower_builtin(function, LanesType)(lambda _, builder, __, values: generate(builder, *values))


_binary(operator.add, "fadd", "add")
_binary(operator.sub, "fsub", "sub")
_binary(operator.mul, "fmul", "mul")
_binary(operator.truediv, "fdiv")
_binary(operator.and_, "", "and_")
_binary(operator.or_, "", "or_")
_binary(operator.xor, "", "xor")
_binary(operator.lshift, "", "shl")
_binary(operator.rshift, "", "ashr", "lshr")
_binary(operator.lt, "<")
_binary(operator.le, "<=")
_binary(operator.gt, ">")
_binary(operator.ge, ">=")
_binary(operator.eq, "==")
_binary(operator.ne, "!=")
_unary(operator.neg, lambda builder, x: builder.fneg(x))
_unary(operator.invert, lambda builder, x: builder.not_(x))
_unary(abs, lambda builder, x: llvm_call(builder, "fabs", [x]))
