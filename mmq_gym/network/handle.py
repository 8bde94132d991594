"""`Network`: how compiled code reaches one network's arrays.

A Network is a pointer to a row of addresses and sizes, and `net.efficiency` compiles to a view
of that memory. Handing numba sixty arrays at each call would cost more than the step itself, and
its own struct types count references with atomic operations.
"""

from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numba.np.arrayobj import populate_array

from mmq_gym.arrays import Array, Ints
from mmq_gym.engine.compiled import routine
from mmq_gym.network.state import OWN, SCRATCH, SHARED

# In annotations: the attributes of a Network are the names in state.py.
Network = Any

_FIELDS = SHARED | OWN | SCRATCH
_SIZES = sorted({size for _, shape in _FIELDS.values() for size in shape})
_COLUMNS = {name: column for column, name in enumerate([*_FIELDS, *_SIZES])}
_FIRST_SCRATCH, _FIRST_SIZE = len(_FIELDS) - len(SCRATCH), len(_FIELDS)


def address_table(arrays: dict[str, Array], sizes: dict[str, int], size: int, threads: int) -> Ints:
    """A row per network, then one per thread from the end. Valid while `arrays` are alive."""
    table = np.zeros((size + threads, len(_COLUMNS)), np.int64)
    for name in _FIELDS:
        array, column = arrays[name], table[:, _COLUMNS[name]]
        rows = column[::-1][:threads] if name in SCRATCH else column[:size]
        stride = 0 if name in SHARED else array.strides[0]
        rows[:] = array.ctypes.data + np.arange(len(rows)) * stride
    for axis in _SIZES:
        table[:, _COLUMNS[axis]] = sizes[axis]
    return table


@routine
def use_scratch(table: Ints, index: int, thread: int) -> None:
    """Point a network's row at the scratch arrays of the thread that is about to run it."""
    for column in range(_FIRST_SCRATCH, _FIRST_SIZE):
        table[index, column] = table[-1 - thread, column]


class _NetworkType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Network")


def _field_type(name: str) -> Any:
    dtype, shape = _FIELDS[name]
    element = from_dtype(np.dtype(dtype))
    return types.Array(element, len(shape), "C") if shape else element


@register_model(_NetworkType)
class _NetworkModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(types.int64).get_value_type().as_pointer())


@infer_getattr
class _NetworkAttributes(AttributeTemplate):
    key = _NetworkType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return _field_type(name) if name in _FIELDS else None


@lower_getattr_generic(_NetworkType)
def _get_field(context: Any, builder: Any, kind: Any, row: Any, name: str) -> Any:
    def column(label: str) -> Any:
        return builder.load(builder.gep(row, [context.get_constant(types.intp, _COLUMNS[label])]))

    field = _field_type(name)
    dtype, sizes = _FIELDS[name]
    if not sizes:
        return builder.inttoptr(column(name), context.get_value_type(field))
    shape = [column(size) for size in sizes]
    itemsize = context.get_constant(types.intp, np.dtype(dtype).itemsize)
    strides = [itemsize] if len(shape) == 1 else [builder.mul(itemsize, shape[1]), itemsize]
    view = context.make_array(field)(context, builder)
    data = builder.inttoptr(column(name), view.data.type)
    populate_array(view, data, shape, strides, itemsize, meminfo=None)
    return view._getvalue()


@intrinsic
def network_at(typing: Any, row: Any) -> Any:
    """The Network for one row of an address table."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(row)(context, builder, arguments[0]).data

    return _NetworkType()(row), generate
