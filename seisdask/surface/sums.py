"""The sums that each block returns. They add in any order, and make the normal equations."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from seisdask.core.arrays import Array, Fields, Floats
from seisdask.surface.factors import STATIONS, Factor, Keys, has_unset_place, place
from seisdask.surface.kernels import robust
from seisdask.surface.kernels.equations import Sparse

Labels = NDArray[np.integer[Any]]
Pair = tuple[int, int]

# These name the columns of a factor's table. Those from RHS on are the right-hand sides.
SEEN, FOLD, WEIGHT, X, Y, SQUARE, RHS = range(7)
# A tolerance rounds positions to cells this much smaller, which bounds the number of keys.
_CELLS_PER_TOLERANCE = 8
_LOOSE_ENTRIES = 2**20


@dataclass(frozen=True)
class BlockSums:
    keys: list[Keys]  # These are each factor's keys in this block.
    tables: list[Floats]  # Each factor has a row of sums per key.
    crosses: dict[Pair, Sparse]
    squares: Floats  # This is the weighted data's sum of squares, per frequency.
    counts: NDArray[np.int64]  # It counts all traces, live ones, and live ones without a position.


def label(keys: Keys) -> tuple[Labels, Keys]:
    """Number each key among the distinct ones. A run, as of one shot, is looked up once."""
    if not len(keys):
        return np.empty(0, np.int32), keys
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    if 4 * len(starts) > len(keys):
        return _factorize(keys)
    numbers, distinct = _factorize(keys[starts])
    return np.repeat(numbers, np.diff(np.append(starts, len(keys)))), distinct


def _factorize(keys: Keys) -> tuple[Labels, Keys]:
    # Plain numbers hash several times faster than places.
    plain = keys if keys.imag.any() else keys.real
    # The hint keeps pandas from clearing a table as large as the block.
    numbers, distinct = pd.factorize(plain, size_hint=min(len(keys), 2**13))
    return numbers.astype(np.int32), distinct.astype(np.complex128)


def block_sums(
    levels: Array,
    fields: Fields,
    *,
    factors: Sequence[Factor],
    weigh: Callable[[Array, Fields], Floats] | None,
    probes: bool,
) -> BlockSums:
    keys = [factor.keys(fields) for factor in factors]
    placed = np.logical_and.reduce([np.isfinite(key) for key in keys])
    placed &= ~has_unset_place(fields)
    live = fields["live"].astype(bool)
    counts = np.array([len(levels), np.count_nonzero(live), np.count_nonzero(live & ~placed)])
    if not placed.all():
        keys, levels = [key[placed] for key in keys], levels[placed]
        fields = {name: values[placed] for name, values in fields.items()}
    used = np.isfinite(levels).all(axis=1) & fields["live"].astype(bool)
    everything = bool(used.all())
    data = (levels if everything else np.where(used[:, None], levels, 0)).astype(np.float64)
    weights = used.astype(np.float64) if weigh is None else np.where(used, weigh(levels, fields), 0)
    weighted = data if weigh is None else data * weights[:, None]
    squares = np.einsum("ij,ij->j", data, weighted)
    if probes:
        signs = robust.random_signs([*keys, data[:, 0].astype(np.float32)])
        weighted = np.hstack([weighted, signs * np.sqrt(weights)[:, None]])

    labels, distinct, tables = [], [], []
    for factor, key in zip(factors, keys, strict=True):
        cell = factor.size / _CELLS_PER_TOLERANCE if factor.is_located else 0
        numbers, found = label(np.round(key / cell) * cell + 0 if cell else key)
        table = np.zeros((len(found), RHS + weighted.shape[1]))
        table[:, SEEN] = np.bincount(numbers, minlength=len(found))
        table[:, FOLD] = table[:, SEEN] if everything else np.bincount(numbers, used, len(found))
        table[:, WEIGHT] = (
            table[:, FOLD] if weigh is None else np.bincount(numbers, weights, len(found))
        )
        table[:, RHS:] = _summed(numbers, len(found), weighted)
        if factor.name in STATIONS and f"{factor.name}_x" in fields and (cell or factor.header):
            xy = np.nan_to_num(place(fields, factor.name)).view(np.float64).reshape(-1, 2)
            table[:, [X, Y, SQUARE]] = _summed(numbers, len(found), np.c_[xy, (xy**2).sum(axis=1)])
        labels.append(numbers if everything else numbers[used])
        distinct.append(found)
        tables.append(table)
    weights = weights if everything else weights[used]
    crosses = {
        (i, j): _crossed(labels[i], labels[j], weights, (len(distinct[i]), len(distinct[j])))
        for i, j in itertools.combinations(range(len(factors)), 2)
    }
    return BlockSums(distinct, tables, crosses, squares, counts)


def _summed(labels: Labels, count: int, values: Floats) -> Floats:
    if values.shape[1] == 1:
        return np.asarray(np.bincount(labels, values[:, 0], count)[:, None], np.float64)
    return adder(labels, count) @ values


def adder(labels: Labels, count: int) -> Sparse:
    """Return the matrix that adds up the rows which share a label. A label of -1 is left out."""
    kept = labels >= 0
    edges = np.append(0, np.cumsum(kept)).astype(np.int32)
    entries = (np.ones(edges[-1]), labels[kept].astype(np.int32), edges)
    return sparse.csc_array(entries, (count, len(labels)))


def _crossed(rows: Labels, columns: Labels, weights: Floats, shape: Pair) -> Sparse:
    """Sum the weights for each pair of labels. An entry may occur twice, and then means the sum."""
    cells = shape[0] * shape[1]
    if 2 * cells <= len(rows):
        flat = np.bincount(rows * shape[1] + columns, weights, cells)
        return sparse.csr_array(flat.reshape(shape))
    if (rows[1:] >= rows[:-1]).all() and shape[1] * 8 > len(rows) / max(shape[0], 1):
        edges = np.searchsorted(rows, np.arange(shape[0] + 1, dtype=rows.dtype)).astype(np.int32)
        return sparse.csr_array((weights, columns, edges), shape)
    return sparse.coo_array((weights, (rows, columns)), shape).tocsr()


class _Piece(NamedTuple):
    """A block's summed weights, and the keys that its rows and columns stand for."""

    matrix: Sparse
    rows: Labels
    columns: Labels


class Totals:
    """The sums of all blocks so far, with keys numbered as they were first met."""

    def __init__(self, blocks: Iterable[BlockSums]) -> None:
        self.counts = np.zeros(3, np.int64)
        self.squares: Any = 0.0
        self._numbers: list[dict[complex, int]] = []
        self._tables: list[Floats] = []
        self._pieces: dict[Pair, list[_Piece]] = {}
        self._unmerged: dict[Pair, int] = {}
        for block in blocks:
            self._add(block)

    def keys(self, factor: int) -> Keys:
        return np.array(list(self._numbers[factor]), np.complex128)

    def table(self, factor: int) -> Floats:
        return self._tables[factor][: len(self._numbers[factor])]

    def take_cross(self, pair: Pair, rows: Labels, columns: Labels) -> Sparse:
        """Return a pair's summed weights with keys renumbered. Each piece is freed once used."""
        pieces = self._pieces.pop(pair)
        shape = (int(rows.max()) + 1, int(columns.max()) + 1)
        entries = sum(piece.matrix.nnz for piece in pieces)
        index = np.int32 if entries < 2**31 else np.int64
        # Rows of the pieces go straight to their places, so the whole is never held twice.
        targets = [rows[piece.rows] for piece in pieces]
        lengths = [np.diff(piece.matrix.indptr) for piece in pieces]
        all_targets, all_lengths = np.concatenate(targets), np.concatenate(lengths)
        order = np.argsort(all_targets, kind="stable")
        starts = np.empty(len(order), np.int64)
        starts[order] = np.cumsum(all_lengths[order]) - all_lengths[order]
        data, indices = np.empty(entries), np.empty(entries, index)
        for first in reversed(np.split(starts, np.cumsum(list(map(len, targets)))[:-1])):
            matrix, _, own_columns = pieces.pop()
            renumber = columns[own_columns].astype(index)
            shifts = first - matrix.indptr[:-1]
            if shifts.size and (shifts == shifts[0]).all():
                places: Any = slice(shifts[0], shifts[0] + matrix.nnz)
            else:
                places = np.repeat(shifts, np.diff(matrix.indptr)) + np.arange(matrix.nnz)
            data[places], indices[places] = matrix.data, renumber.take(matrix.indices)
        kept = all_targets >= 0
        counts = np.bincount(all_targets[kept], all_lengths[kept], shape[0])
        return sparse.csr_array(
            (data, indices, np.append(0, np.cumsum(counts)).astype(index)), shape
        )

    def _add(self, block: BlockSums) -> None:
        if not self._numbers:
            self._numbers = [{} for _ in block.keys]
            self._tables = [table[:0] for table in block.tables]
        self.counts += block.counts
        self.squares = self.squares + block.squares
        places = [self._place(i, keys, block.tables[i]) for i, keys in enumerate(block.keys)]
        for (i, j), matrix in block.crosses.items():
            self._pieces.setdefault((i, j), []).append(_Piece(matrix, places[i], places[j]))
            self._merge_pieces((i, j))

    def _place(self, factor: int, keys: Keys, sums: Floats) -> Labels:
        numbers, table = self._numbers[factor], self._tables[factor]
        found = np.fromiter(map(numbers.get, keys.tolist(), itertools.repeat(-1)), np.int32)
        new = found < 0
        found[new] = len(numbers) + np.arange(np.count_nonzero(new))
        numbers.update(zip(keys[new].tolist(), found[new].tolist(), strict=True))
        if len(numbers) > len(table):
            table = self._tables[factor] = np.pad(table, ((0, len(numbers)), (0, 0)))
        table[found] += sums
        return found

    def _merge_pieces(self, pair: Pair) -> None:
        """Add up the pieces of a pair that has fewer cells than they have entries."""
        self._unmerged[pair] = self._unmerged.get(pair, 0) + self._pieces[pair][-1].matrix.nnz
        sizes = [len(self._numbers[i]) for i in pair]
        if self._unmerged[pair] > max(2 * sizes[0] * sizes[1], _LOOSE_ENTRIES) and all(sizes):
            rows, columns = (np.arange(size, dtype=np.int32) for size in sizes)
            matrix = self.take_cross(pair, rows, columns)
            matrix.sum_duplicates()
            self._pieces[pair], self._unmerged[pair] = [_Piece(matrix, rows, columns)], matrix.nnz
