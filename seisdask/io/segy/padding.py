"""Finds traces that only fill out a file: they have no data, and no real line numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.io.segy import fields
from seisdask.io.segy.structure import Indices, TraceFile

# Writers put these where they have no number.
UNSET = (0, -1, -999, -9999, -99999, -(2**31), 2**31 - 1)
_WINDOW_BYTES = 2**24


def find_padding(file: TraceFile, inline: NDArray[Any], crossline: NDArray[Any]) -> Indices:
    padding = np.zeros(len(inline), bool)
    for own, other in ((inline, crossline), (crossline, inline)):
        for value in np.unique(own[np.isin(own, UNSET)]):
            group = own == value
            if _is_no_line(value, own[~group], other[group]) and _no_data(
                file, np.flatnonzero(group)
            ):
                padding |= group
    return np.flatnonzero(padding & ~padding.all())


def _is_no_line(value: Any, others: NDArray[Any], across: NDArray[Any]) -> bool:
    """Say whether a line number is a placeholder.

    Where numbering starts at zero, line 0 is real.
    """
    labels = np.unique(others).astype(np.float64)
    if not labels.size:
        return False
    step = np.median(np.diff(labels)) if labels.size > 1 else 1
    return bool(np.isin(across, UNSET).all() or np.abs(labels - value).min() > step)


def _no_data(file: TraceFile, indices: Indices) -> bool:
    structure = file.structure
    step = max(_WINDOW_BYTES // structure.record_bytes, 1)
    for start in range(0, len(indices), step):
        records = file.records(indices[start : start + step])
        dead = fields.TRACE_KIND.read(records, structure.endianness) == fields.DEAD
        if (records[:, structure.header_bytes :].any(axis=1) & ~dead).any():
            return False
    return True
