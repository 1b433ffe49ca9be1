"""Vectors that hold one number from each of several windows.

The matrices of one window are too small to vectorise, and their size is known only at run time.
Arithmetic across windows needs neither, so one compilation serves every window and order. Each
lane gets the same operations, so no window depends on its neighbours.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from seisdask.core.arrays import Array
from seisdask.core.compiling import inlined
from seisdask.core.simd import Lanes, intrinsic, parts_of

LANES = 16

_cgutils: Any = cgutils  # The low-level interface has no types.
_types: Any = types
_WINDOWS = Lanes(_types.float64, LANES, 1)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    place = [*values[1:3], context.get_constant(_types.intp, 0)]
    first = _cgutils.get_item_pointer(context, builder, kind, array, place)
    return builder.bitcast(first, _WINDOWS.vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, i: Any, j: Any) -> Any:
    """``array[i, j, :]`` of a contiguous float64 array whose last axis is the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.load(_address(context, builder, signature, values), align=8)
        return _cgutils.pack_array(builder, [vector])

    return _WINDOWS(array, _types.intp, _types.intp), lower


@intrinsic
def store(typing: Any, array: Any, i: Any, j: Any, lanes: Any) -> Any:
    """``array[i, j, :] = lanes``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = builder.extract_value(values[3], 0)
        builder.store(vector, _address(context, builder, signature, values), align=8)

    return _types.none(array, _types.intp, _types.intp, _WINDOWS), lower


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _cgutils.pack_array(builder, parts_of(context, builder, values[0], number, _WINDOWS))

    return _WINDOWS(number), lower


@intrinsic
def root(typing: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_WINDOWS.vector, [_WINDOWS.vector])
        sqrt = _cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
        vector = builder.call(sqrt, [builder.extract_value(values[0], 0)])
        return _cgutils.pack_array(builder, [vector])

    return _WINDOWS(_WINDOWS), lower


@intrinsic
def by_sign(typing: Any, test: Any, negative: Any, otherwise: Any) -> Any:
    """``np.where(test < 0, negative, otherwise)``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tested, *choices = (builder.extract_value(value, 0) for value in values)
        below = builder.fcmp_ordered("<", tested, _WINDOWS.vector(None))
        return _cgutils.pack_array(builder, [builder.select(below, *choices)])

    return _WINDOWS(_WINDOWS, _WINDOWS, _WINDOWS), lower


@inlined
def dot(a: Array, i: int, b: Array, j: int, length: int, lag: int) -> Any:
    """Of row i of a with row j of b, which starts ``lag`` later."""
    total = spread(0)
    for n in range(length):
        total += load(a, i, n) * load(b, j, n + lag)
    return total
