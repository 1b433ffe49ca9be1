"""Arranges traces on a grid by their line numbers, or says why they form none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.core.messages import counted
from seisdask.engine.reading import Selection, as_array
from seisdask.io.segy.structure import Indices

# Traces must fill at least these shares of a grid's cells.
_DENSE, _SPARSE, _FORCED = 0.5, 0.05, 0.001


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Which trace of a file stands in each cell.

    That is ``table``, with -1 for an empty cell, or else ``origin`` plus ``strides`` per step.
    """

    sizes: Mapping[str, int]
    labels: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    strides: tuple[int, ...] = (1,)
    origin: int = 0
    table: NDArray[Any] | None = None

    def indices(self, selection: Selection) -> Indices:
        mesh = np.ix_(*map(as_array, selection))
        if self.table is not None:
            return self.table[mesh].astype(np.int64)
        steps = (stride * axis for stride, axis in zip(self.strides, mesh, strict=True))
        return np.asarray(sum(steps, self.origin), np.int64)


@dataclass(frozen=True)
class NoGrid:
    reason: str
    duplicates: bool = False


def arrange(
    keys: Mapping[str, NDArray[Any]], indices: Indices, *, confidence: str = "standard"
) -> Arrangement | NoGrid:
    """Place the traces ``indices`` by their ``keys``: inline, crossline and perhaps offset.

    ``confidence`` is "low" for keys at bytes that usually mean something else, and "forced" where
    the user has asked for a grid.
    """
    inline, crossline, *gather = keys
    labels, cell = _cells({dim: keys[dim] for dim in (inline, crossline)})
    lines = [len(axis) for axis in labels.values()]
    occupied = len(np.unique(cell))
    fill = occupied / math.prod(lines)
    # A crooked line visits about as many cells as it crosses lines. A survey covers an area.
    area = fill > _DENSE or (confidence != "low" and fill > _SPARSE and occupied > 2 * sum(lines))
    if not (area or (confidence == "forced" and (fill > _FORCED or math.prod(lines) < 10**6))):
        return NoGrid(f"its traces would fill only {fill:.2%} of {lines[0]} x {lines[1]} cells")
    if confidence == "low" and _rolls_along(cell, lines):
        return NoGrid("each line starts further on, as shots and their CDPs do")
    if occupied < len(cell) and gather:
        all_labels, all_cells = _cells(keys)
        per_cell = math.prod(len(all_labels[dim]) for dim in gather)
        if per_cell > 1:
            labels, cell = all_labels, all_cells
            if len(cell) / (occupied * per_cell) <= (_SPARSE if confidence == "forced" else _DENSE):
                return NoGrid(f"its gathers do not share a regular set of {gather[0]}s")
    shape = tuple(len(axis) for axis in labels.values())
    table = np.full(math.prod(shape), -1, np.int32 if indices.max() < 2**31 else np.int64)
    table[cell] = indices
    if (twice := table[cell] != indices).any():
        first = np.unravel_index(cell[twice.argmax()], shape)
        place = ", ".join(f"{dim} {labels[dim][i]}" for dim, i in zip(labels, first, strict=True))
        count = counted(int(twice.sum()), "duplicate")
        return NoGrid(f"it has {count}, {'the first ' * int(twice.sum() > 1)}at {place}", True)
    return Arrangement(dict(zip(labels, shape, strict=True)), labels, table=table.reshape(shape))


def _rolls_along(cell: Indices, lines: list[int]) -> bool:
    row, column = np.divmod(cell, lines[1])
    starts = np.full(lines[0], lines[1])
    np.minimum.at(starts, row, column)
    steps = np.diff(starts)
    return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))


def _cells(keys: Mapping[str, NDArray[Any]]) -> tuple[dict[str, NDArray[Any]], Indices]:
    """Find the axes and each trace's cell.

    An axis holds only the numbers that occur, so a stray number adds just one line.
    """
    labels = {dim: np.unique(values) for dim, values in keys.items()}
    cell = np.zeros(len(next(iter(keys.values()))), np.int64)
    for dim, values in keys.items():
        cell *= len(labels[dim])
        cell += np.searchsorted(labels[dim], values)
    return labels, cell
