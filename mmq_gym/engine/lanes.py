"""Lanes: sixteen numbers that are computed at once.

    for ues in blocks(0, len(net.active)):
        net.rate[ues] = where(net.active[ues], 2 * net.efficiency[n, ues], 0.0)

Read lanes as small NumPy arrays, which they are under NUMBA_DISABLE_JIT=1. Compiled, they are
vector registers. Each function here is written in NumPy, under the LLVM that stands for it, and
takes scalars too.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from mmq_gym.engine.compiled import Function
from mmq_gym.engine.lane_types import (
    BLOCK,
    LANES,
    MASK,
    LanesType,
    common,
    compare,
    convert,
    define,
    element,
    like,
    llvm_call,
    splat,
)

# In annotations: lanes, or a scalar.
Lanes = Any


def primitive(typer: Any, generate: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile calls of a function to what `generate(context, builder, signature, values)` emits."""

    def register(function: Function) -> Function:
        define(function, typer)
        lower_builtin(function, types.VarArg(types.Any))(generate)
        return function

    return register


def _alike(emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """A primitive whose operands and result all have one type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = signature.return_type, zip(values, signature.args, strict=True)
        return emit(builder, element(kind), *(convert(context, builder, *p, kind) for p in pairs))

    return primitive(lambda *kinds: common(kinds), generate)


def _cast(dtype: Any, bits: bool = False) -> Callable[[Function], Function]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if bits:
            return builder.bitcast(values[0], context.get_value_type(signature.return_type))
        return convert(context, builder, values[0], signature.args[0], signature.return_type)

    return primitive(lambda kind: like(kind, dtype), generate)


@_cast(types.float32)
def to_f32(x: Lanes) -> Lanes:
    return np.asarray(x).astype(np.float32)[()]


@_cast(types.float64)
def to_f64(x: Lanes) -> Lanes:
    return np.asarray(x).astype(np.float64)[()]


@_cast(types.int32)
def to_i32(x: Lanes) -> Lanes:
    return np.asarray(x).astype(np.int32)[()]


@_cast(types.uint32)
def to_u32(x: Lanes) -> Lanes:
    return np.asarray(x).astype(np.uint32)[()]


@_cast(types.int32, bits=True)
def bits_of(x: Lanes) -> Lanes:
    return to_f32(x).view(np.int32)


@_cast(types.float32, bits=True)
def from_bits(x: Lanes) -> Lanes:
    return to_i32(x).view(np.float32)


@_alike(lambda builder, dtype, a, b: builder.select(compare(builder, dtype, ">", a, b), a, b))
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@_alike(lambda builder, dtype, a, b: builder.select(compare(builder, dtype, "<", a, b), a, b))
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@_alike(lambda builder, _, x: llvm_call(builder, "sqrt", [x]))
def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


@_alike(lambda builder, _, x: llvm_call(builder, "floor", [x]))
def floor(x: Lanes) -> Lanes:
    return np.floor(x)


@_alike(lambda builder, _, x: llvm_call(builder, "rint", [x]))
def nearest_whole(x: Lanes) -> Lanes:
    return np.rint(x)


def _horner(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    terms = [splat(builder, term) for term in cgutils.unpack_tuple(builder, values[0])]
    x, halves = values[1], []
    square = builder.fmul(x, x)
    for total, *rest in (terms[::-2][::-1], terms[-2::-2][::-1]):
        for term in rest:
            total = llvm_call(builder, "fma", [total, square, term])
        halves.append(total)
    return llvm_call(builder, "fma", [halves[1], x, halves[0]])


@primitive(lambda _, x: x, _horner)
def polynomial(coefficients: tuple[np.float32, ...], x: Lanes) -> Lanes:
    """The highest power is first. Compiled, the even and odd terms run side by side."""
    return np.polyval(np.array(coefficients), x)


def _spread_type(*kinds: Any) -> Any:
    kind = common(kinds)
    if kind is None or isinstance(kind, LanesType):
        return kind
    return LanesType(types.float32 if isinstance(kind, types.Float) else types.int32)


def _spread(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return convert(context, builder, values[0], signature.args[0], signature.return_type)


@primitive(_spread_type, _spread)
def all_lanes(value: Any) -> Lanes:
    """A scalar as float32 or int32 lanes."""
    return np.full(LANES, value, np.float32 if np.asarray(value).dtype.kind == "f" else np.int32)


def _select(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values[1:], signature.args[1:], strict=True)
    sides = (convert(context, builder, *pair, signature.return_type) for pair in pairs)
    return builder.select(values[0], *sides)


@primitive(lambda mask, *kinds: _spread_type(*kinds) if mask == MASK else common(kinds), _select)
def where(mask: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.asarray(np.where(mask, chosen, otherwise))[()]


def _count(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    ones = llvm_call(builder, "ctpop", [builder.bitcast(values[0], ir.IntType(LANES))])
    return builder.zext(ones, ir.IntType(64))


@primitive(lambda _: types.int64, _count)
def count_lanes(mask: Lanes) -> int:
    return int(np.count_nonzero(mask))


def _highest(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    whole = builder.bitcast(values[0], ir.VectorType(cgutils.int32_t, LANES))
    highest = llvm_call(builder, "vector.reduce.smax", [whole], cgutils.int32_t)
    return builder.bitcast(highest, ir.FloatType())


@primitive(lambda _: types.float32, _highest)
def highest_lane(x: Lanes) -> Any:
    """For float32 values of at least zero, whose bits sort as they do."""
    return np.max(x)


def _sum(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    terms = [builder.extract_element(values[0], cgutils.int32_t(lane)) for lane in range(LANES)]
    while len(terms) > 1:
        terms = [builder.fadd(*pair) for pair in zip(terms[::2], terms[1::2], strict=True)]
    return terms[0]


@primitive(element, _sum)
def lane_sum(x: Lanes) -> Any:
    return np.sum(x)


class _BlockIterator(types.SimpleIteratorType):
    pass


class _Blocks(types.SimpleIterableType):
    pass


_ITERATOR = _BlockIterator("block_iterator", BLOCK)
_BLOCKS = _Blocks("blocks", _ITERATOR)


@register_model(_Blocks)
@register_model(_BlockIterator)
class _BlocksModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        start = types.intp if kind == _BLOCKS else types.EphemeralPointer(types.intp)
        super().__init__(manager, kind, [("start", start), ("stop", types.intp)])


def _span(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values, signature.args, strict=True)
    ends = [context.cast(builder, *pair, types.intp) for pair in pairs]
    return cgutils.make_anonymous_struct(builder, ends)


@primitive(lambda start, stop: _BLOCKS, _span)
def blocks(start: int, stop: int) -> list[Lanes]:
    """The indices from `start`, sixteen at a time, until `stop` is reached or passed."""
    return [np.arange(first, first + LANES, dtype=np.int32) for first in range(start, stop, LANES)]


@lower_builtin("getiter", _Blocks)
def _iterate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start, stop = (builder.extract_value(values[0], end) for end in range(2))
    return cgutils.make_anonymous_struct(builder, [cgutils.alloca_once_value(builder, start), stop])


@lower_builtin("iternext", _BlockIterator)
@iternext_impl(RefType.UNTRACKED)
def _next_block(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    place, stop = (builder.extract_value(values[0], end) for end in range(2))
    first = builder.load(place)
    result.set_valid(builder.icmp_signed("<", first, stop))
    builder.store(builder.add(first, first.type(LANES)), place)
    start = splat(builder, builder.trunc(first, cgutils.int32_t))
    result.yield_(builder.add(start, ir.Constant(start.type, list(range(LANES)))))
