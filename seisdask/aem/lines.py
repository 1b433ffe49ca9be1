"""Cuts a survey into flight lines and blocks with halos, and maps a solver over them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Fields, Floats
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.chunks import chunked, rechunk
from seisdask.engine.halos import Halos, Span

# Short lines share a task up to this many soundings, which is about a second of work.
_TASK_SOUNDINGS = 2048
# A block gets a halo of this many soundings, and uses those that lie within `overlap` metres.
_MOST_OVERLAP = 8192
# A longer line gets a prior for each part of this length, so that no task needs the whole line.
_PRIOR_SOUNDINGS = 32768


class Piece(NamedTuple):
    """A part of one line that is solved at once.

    It gives results for the soundings ``own``, which may be coupled to those in ``with_halo``.
    The soundings ``for_prior`` set its prior resistivity.
    """

    own: range
    with_halo: range
    for_prior: range

    def shifted(self, by: int) -> "Piece":
        return Piece(*(range(part.start + by, part.stop + by) for part in self))


Solver = Callable[[Floats, Sequence[Piece]], Fields]


def cut_lines(starts: NDArray[np.bool_], block: int | None) -> Iterator[Piece]:
    """Cut lines into pieces of at most ``block`` soundings. ``starts`` marks where lines begin."""
    for first, last in pairwise([*np.flatnonzero(starts).tolist(), len(starts)]):
        line = range(first, last)
        for part in _equal_parts(line, max(_PRIOR_SOUNDINGS, block or len(line))):
            for own in _equal_parts(part, block or len(part)):
                low, high = own.start - _MOST_OVERLAP, own.stop + _MOST_OVERLAP
                yield Piece(own, range(max(low, first), min(high, last)), part)


def _equal_parts(whole: range, most: int) -> list[range]:
    count = -(-len(whole) // most)
    edges = [whole.start + len(whole) * i // count for i in range(count + 1)]
    return [range(start, stop) for start, stop in pairwise(edges)]


def _grouped(pieces: Iterator[Piece]) -> list[list[Piece]]:
    """Group neighbouring pieces into the blocks that tasks solve."""
    groups: list[list[Piece]] = []
    for piece in pieces:
        if groups and piece.own.stop - groups[-1][0].own.start <= _TASK_SOUNDINGS:
            groups[-1].append(piece)
        else:
            groups.append([piece])
    return groups


def map_lines(
    solve: Solver,
    packed: xr.Variable,
    starts: Any,
    block: int | None,
    outputs: Mapping[str, Output],
) -> dict[str, xr.Variable]:
    """Apply ``solve(rows, pieces)`` lazily. It returns the outputs for the pieces' own soundings.

    If ``starts`` is itself lazy, the lines are not known yet, and one task solves them all.
    """
    mapped = partial(map_blocks, outputs=outputs, solve=solve)
    if isinstance(starts, da.Array):
        arrays = {"starts": rechunk(starts, -1)}
        return mapped(_solve_survey, chunked(packed, -1), arrays=arrays, block=block)
    groups = _grouped(cut_lines(starts, block))
    halos = Halos((tuple(map(_span, groups)),))
    return mapped(_solve_lines, packed, halos=halos, per_block=partial(_pieces_of, groups))


def _span(pieces: Sequence[Piece]) -> Span:
    first, last = pieces[0], pieces[-1]
    low, high = min(part.start for part in first), max(part.stop for part in last)
    return Span(first.own.start, last.own.stop, low, high)


def _pieces_of(groups: Sequence[Sequence[Piece]], index: tuple[int, ...]) -> dict[str, list[Piece]]:
    """Return the pieces of one block, counted from the start of its halo."""
    low = _span(groups[index[0]]).low
    return {"pieces": [piece.shifted(-low) for piece in groups[index[0]]]}


def _solve_lines(rows: Floats, _: Fields, *, solve: Solver, pieces: Sequence[Piece]) -> Fields:
    return solve(rows, pieces)


def _solve_survey(rows: Floats, fields: Fields, *, solve: Solver, block: int | None) -> Fields:
    return solve(rows, list(cut_lines(fields["starts"], block)))
