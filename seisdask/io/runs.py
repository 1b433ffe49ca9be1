"""Groups neighbouring rows, so that each group takes one read or write."""

import numpy as np
from numpy.typing import NDArray


def runs(joined: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and last row of each run. ``joined[i]`` says that row i + 1 continues row i."""
    breaks = np.flatnonzero(~joined)
    return np.append(0, breaks + 1), np.append(breaks, len(joined))
