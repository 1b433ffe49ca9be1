"""Cuts a survey into lines and overlapping blocks, and builds the graph that solves them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef
from dask.tokenize import tokenize
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.engine.dask_internals import array_from_tasks

# Short lines share a task up to this many soundings, which is about a second of work.
_TASK_SOUNDINGS = 2048
# A task is given this many soundings on each side of a block, and uses those within the overlap.
_MOST_OVERLAP = 8192
# A longer line has a prior for each stretch, so that no task needs all of it.
_STRETCH = 32768


class Piece(NamedTuple):
    own: range  # the soundings whose results it gives
    reach: range  # those of its line that it may be coupled to
    stretch: range  # those that set its prior

    def shifted(self, by: int) -> "Piece":
        return Piece(*(range(part.start + by, part.stop + by) for part in self))


Solver = Callable[[Floats, Sequence[Piece]], Floats]


def cut_lines(starts: NDArray[np.bool_], block: int | None) -> Iterator[Piece]:
    """``starts`` marks the first sounding of each line. Without ``block``, lines stay whole."""
    for first, last in pairwise([*np.flatnonzero(starts).tolist(), len(starts)]):
        line = range(first, last)
        for stretch in _equal_parts(line, max(_STRETCH, block or len(line))):
            for own in _equal_parts(stretch, block or len(stretch)):
                reach = range(
                    max(own.start - _MOST_OVERLAP, first), min(own.stop + _MOST_OVERLAP, last)
                )
                yield Piece(own, reach, stretch)


def _equal_parts(whole: range, most: int) -> list[range]:
    count = -(-len(whole) // most)
    edges = [whole.start + len(whole) * i // count for i in range(count + 1)]
    return [range(start, stop) for start, stop in pairwise(edges)]


def _grouped(pieces: Iterator[Piece]) -> list[list[Piece]]:
    groups: list[list[Piece]] = []
    for piece in pieces:
        if groups and piece.own.stop - groups[-1][0].own.start <= _TASK_SOUNDINGS:
            groups[-1].append(piece)
        else:
            groups.append([piece])
    return groups


def map_lines(
    solve: Solver, packed: da.Array, starts: Any, block: int | None, width: int
) -> da.Array:
    """``solve(rows, pieces)`` returns ``width`` values for each of the pieces' own soundings.

    If ``starts`` is itself lazy, the lines are not known yet, and one task solves them all.
    """
    if isinstance(starts, da.Array):
        whole = partial(_solve_survey, solve, block)
        arguments = (packed.rechunk(-1), (0, 1), starts.rechunk(-1), (0,))
        return da.blockwise(
            whole, (0, 2), *arguments, new_axes={2: width}, concatenate=True, meta=np.empty((0, 0))
        )
    groups = _grouped(cut_lines(starts, block))
    name = f"lines-{tokenize(solve, packed.name, starts, block)}"
    length = packed.chunks[0][0]
    tasks = {}
    for index, pieces in enumerate(groups):
        first = min(pieces[0].reach.start, pieces[0].stretch.start) // length
        last = (max(pieces[-1].reach.stop, pieces[-1].stretch.stop) - 1) // length
        call = partial(_solve_pieces, solve, [piece.shifted(-first * length) for piece in pieces])
        blocks = (TaskRef((packed.name, i, 0)) for i in range(first, last + 1))
        tasks[name, index, 0] = Task((name, index, 0), call, *blocks)
    chunks = (tuple(pieces[-1].own.stop - pieces[0].own.start for pieces in groups), (width,))
    return array_from_tasks(name, tasks, chunks, float, [packed])


def _solve_pieces(solve: Solver, pieces: Sequence[Piece], *blocks: Floats) -> Floats:
    return solve(np.concatenate(blocks), pieces)


def _solve_survey(
    solve: Solver, block: int | None, rows: Floats, starts: NDArray[np.bool_]
) -> Floats:
    return solve(rows, list(cut_lines(starts, block)))
