"""SIMD vectors, each of whose elements, or lanes, holds a number from another window.

The matrices of one window are too small to vectorise, and their size is known only at run time.
Arithmetic across windows needs neither, so one compilation serves every window and order. Each
lane gets the same operations, so no window depends on its neighbours.
"""

from typing import Any

from seisdask.core.arrays import Array
from seisdask.core.compiling import inlined
from seisdask.core.numba_internals import DOUBLE_LANES, load, spread

LANES = DOUBLE_LANES


@inlined
def dot(a: Array, i: int, b: Array, j: int, length: int, lag: int) -> Any:
    """Multiply row i of a with row j of b, which starts ``lag`` later, and sum."""
    total = spread(0)
    for n in range(length):
        total += load(a, i, n) * load(b, j, n + lag)
    return total
