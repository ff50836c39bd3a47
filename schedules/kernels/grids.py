"""Arrays of `Lanes`: how NumPy lays them out, and how a kernel indexes them.

In NumPy a grid is an array whose last axis is the lane. A complex entry keeps its real parts first and its
imaginary parts after them, so only a kernel can interpret one. There, `grid[i, j]` is a `Lanes` value, or a
smaller grid while axes remain. Indices are not checked, and do not wrap round.
"""

import math
import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import DTypeLike, NDArray

from schedules.kernels.compiling import intrinsic, lower_builtin, type_callable
from schedules.kernels.lanes import WIDTH, Lanes, split

CACHE_LINE_BYTES = 64


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """A grid of zeros, aligned so that no vector straddles two cache lines."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    start = -memory.__array_interface__["data"][0] % CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(*shape, WIDTH)


class Grid(types.Type):  # type: ignore[misc]
    """The numba type of a grid: a pointer, and the strides of all axes but the last."""

    def __init__(self, entry: Lanes, axes: int) -> None:
        self.entry, self.axes = entry, axes
        super().__init__(f"Grid({entry}, {axes})")


@register_model(Grid)
class _GridModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Grid) -> None:
        strides = [(f"stride{axis}", types.intp) for axis in range(kind.axes - 1)]
        super().__init__(manager, kind, [("data", types.CPointer(kind.entry)), *strides])


def _grid_type(array: Any) -> Grid:
    parts = 2 if isinstance(array.dtype, types.Complex) else 1
    return Grid(Lanes(array.dtype.bitwidth // parts, parts), array.ndim - 1)


def _assemble(context: Any, builder: Any, kind: Any, members: list[Any]) -> Any:
    value = context.get_constant_undef(kind)
    for position, member in enumerate(members):
        value = builder.insert_value(value, member, position)
    return value


@intrinsic
def as_grids(_: Any, arrays: Any) -> Any:
    """A named tuple of NumPy arrays as the same named tuple of grids, which borrow their memory."""
    result = types.BaseTuple.from_types([_grid_type(array) for array in arrays], arrays.instance_class)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        grids = []
        for value, array_type, kind in zip(
            cgutils.unpack_tuple(builder, values[0]), arrays, result, strict=True
        ):
            array = context.make_array(array_type)(context, builder, value)
            strides = [cgutils.intp_t(1)]
            for length in reversed(cgutils.unpack_tuple(builder, array.shape)[1:-1]):
                strides.insert(0, builder.mul(strides[0], length))
            data = builder.bitcast(array.data, context.get_value_type(kind.entry).as_pointer())
            grids.append(_assemble(context, builder, kind, [data, *strides[:-1]]))
        return _assemble(context, builder, result, grids)

    return result(arrays), lower


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The address of `grid[index]`, and the strides of the axes that remain."""
    grid, index = signature.args[:2]
    data, *strides = (builder.extract_value(values[0], position) for position in range(grid.axes))
    many = isinstance(index, types.BaseTuple)
    indices = (
        list(zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True))
        if many
        else [(values[1], index)]
    )
    for (value, kind), stride in zip(indices, [*strides, cgutils.intp_t(1)], strict=False):
        data = builder.gep(data, [builder.mul(context.cast(builder, value, kind, types.intp), stride)])
    return [data, *strides[len(indices) :]]


@type_callable(operator.getitem)
def _type_getitem(_: Any) -> Any:
    def result_type(grid: Any, index: Any) -> Any:
        if not isinstance(grid, Grid):
            return None
        remaining = grid.axes - (len(index) if isinstance(index, types.BaseTuple) else 1)
        return Grid(grid.entry, remaining) if remaining else grid.entry

    return result_type


@lower_builtin(operator.getitem, Grid, types.Any)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    members = _locate(context, builder, signature, values)
    if isinstance(signature.return_type, Grid):
        return _assemble(context, builder, signature.return_type, members)
    return builder.load(members[0], align=4)


@type_callable(operator.setitem)
def _type_setitem(_: Any) -> Any:
    return lambda grid, index, value: types.none if isinstance(grid, Grid) else None


@lower_builtin(operator.setitem, Grid, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    entry = signature.args[0].entry
    parts = [*split(context, builder, values[2], signature.args[2], entry), entry.vector(None)]
    address = _locate(context, builder, signature, values)[0]
    builder.store(cgutils.pack_array(builder, parts[: entry.parts]), address, align=4)
    return context.get_dummy_value()


@intrinsic
def rows_from(_: Any, grid: Grid, first: Any) -> Any:
    """`grid[first:]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_value(values[0], _locate(context, builder, signature, values)[0], 0)

    return grid(grid, first), lower


@intrinsic
def numbers(_: Any, source: Any) -> Any:
    """A pointer to the single-precision numbers of a grid or an array, to reach them one at a time."""
    result = types.CPointer(types.float32)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(source, Grid):
            return builder.bitcast(builder.extract_value(values[0], 0), context.get_value_type(result))
        return context.make_array(source)(context, builder, values[0]).data

    return result(source), lower


@intrinsic
def fetch_and_add(_: Any, counter: Any) -> Any:
    """Add one to `counter[0]` atomically and return what it was, so that threads share out the groups."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(counter.dtype, 1), "monotonic")

    return counter.dtype(counter), lower
