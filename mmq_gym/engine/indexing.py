"""Indexing a handle's arrays: by numbers, by a block, or by lanes of indices.

Negative indices do not count from the end; the bounds check refuses them.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model
from numba.np import arrayobj

from mmq_gym.engine.lane_types import BLOCK, LANES, LanesType, convert, define
from mmq_gym.engine.lanes import primitive


class FieldType(types.Array):
    """A C-ordered array that a handle gives."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        super().__init__(dtype, ndim, "C", name=f"field({dtype}, {ndim}d)")


register_model(FieldType)(models.ArrayModel)


def _parts(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _has_lanes(array: Any, index: Any) -> bool:
    return isinstance(array, FieldType) and any(isinstance(p, LanesType) for p in _parts(index))


def _is_ours(array: Any, index: Any) -> bool:
    whole = [isinstance(part, LanesType | types.Integer) for part in _parts(index)]
    return all(whole) and len(whole) == array.ndim


def _pointer(context: Any, builder: Any, signature: Any, values: Any, lane: int = 0) -> Any:
    """The address of one lane's element."""
    kind, index = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    places = [values[1]]
    if isinstance(index, types.BaseTuple):
        places = cgutils.unpack_tuple(builder, values[1])
    offset, shape = cgutils.intp_t(0), cgutils.unpack_tuple(builder, array.shape)
    for place, part, size in zip(places, _parts(index), shape, strict=True):
        if isinstance(part, LanesType):
            place, part = builder.extract_element(place, cgutils.int32_t(lane)), part.dtype
        place = context.cast(builder, place, part, types.intp)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, place, size)
        offset = builder.add(builder.mul(offset, size), place)
    return builder.gep(array.data, [offset], inbounds=True)


def _is_block(index: Any) -> bool:
    *rows, last = _parts(index)
    return last == BLOCK and not any(isinstance(row, LanesType) for row in rows)


def _block_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if context.enable_boundscheck:
        _pointer(context, builder, signature, values, LANES - 1)
    stored = ir.VectorType(context.get_data_type(signature.args[0].dtype), LANES)
    return builder.bitcast(_pointer(context, builder, signature, values), stored.as_pointer())


@lower_builtin(operator.getitem, FieldType, types.Integer)
@lower_builtin(operator.getitem, FieldType, types.BaseTuple)
@lower_builtin(operator.getitem, FieldType, LanesType)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index = signature.args
    if not _is_ours(kind, index):
        several = isinstance(index, types.BaseTuple)
        usual = arrayobj.getitem_array_tuple if several else arrayobj.getitem_arraynd_intp
        return usual(context, builder, signature, values)
    if not _has_lanes(kind, index):
        pointer = _pointer(context, builder, signature, values)
        return arrayobj.load_item(context, builder, kind, pointer)
    if _is_block(index):
        lanes = builder.load(_block_pointer(context, builder, signature, values), align=1)
    else:
        lanes = ir.Constant(ir.VectorType(context.get_data_type(kind.dtype), LANES), None)
        for lane in range(LANES):
            item = builder.load(_pointer(context, builder, signature, values, lane))
            lanes = builder.insert_element(lanes, item, cgutils.int32_t(lane))
    if kind.dtype == types.boolean:
        return builder.icmp_unsigned("!=", lanes, ir.Constant(lanes.type, None))
    return lanes


@lower_builtin(operator.setitem, FieldType, types.Integer, types.Any)
@lower_builtin(operator.setitem, FieldType, types.BaseTuple, types.Any)
@lower_builtin(operator.setitem, FieldType, LanesType, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index, source = signature.args
    if not _has_lanes(kind, index):
        item = context.cast(builder, values[2], source, kind.dtype)
        pointer = _pointer(context, builder, signature, values)
        arrayobj.store_item(context, builder, kind, item, pointer)
    else:
        lanes = convert(context, builder, values[2], source, LanesType(kind.dtype))
        if kind.dtype == types.boolean:
            lanes = builder.zext(lanes, ir.VectorType(cgutils.int8_t, LANES))
        builder.store(lanes, _block_pointer(context, builder, signature, values), align=1)
    return context.get_dummy_value()


def _get_type(array: Any, index: Any) -> Any:
    return LanesType(array.dtype) if _has_lanes(array, index) else None


def _set_type(array: Any, index: Any, value: Any) -> Any:
    return types.none if _has_lanes(array, index) and _is_block(index) else None


define(operator.getitem, _get_type)
define(operator.setitem, _set_type)


@primitive(lambda array: FieldType(array.dtype, array.ndim), lambda *arguments: arguments[-1][0])
def as_field(array: Any) -> Any:
    """A kernel's own C-ordered array, so that lanes can index it."""
    return array
