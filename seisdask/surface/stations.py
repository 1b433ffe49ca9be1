"""Turns the keys of all blocks into numbered stations, and their sums into equations."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from dask.tokenize import tokenize
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from seisdask.core.arrays import Fields, Floats
from seisdask.errors import DatasetError, ParameterError
from seisdask.surface.factors import Factor, Keys
from seisdask.surface.kernels.equations import Normal
from seisdask.surface.sums import (
    FOLD,
    RHS,
    SEEN,
    SQUARE,
    WEIGHT,
    Labels,
    Totals,
    X,
    Y,
    adder,
    label,
)

# Positions this close are one station whatever the tolerance: they differ by rounding alone.
_SAME_PLACE = 1e-7
# SEG-Y keeps map coordinates to a centimetre, so a station is still found after an export.
_LEAST_REACH = {"m": 0.011, "degrees": 1e-7}


@dataclass(frozen=True, eq=False)
class Stations:
    """The stations or bins of one factor, and how to find those of any trace."""

    factor: Factor
    keys: Keys
    reach: float  # A station's traces may lie this far from its key.

    @cached_property
    def _tree(self) -> Any:
        return KDTree(_points(self.keys))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tree"}

    def __dask_tokenize__(self) -> str:
        return tokenize(repr(self.factor), self.keys, self.reach)

    def find(self, fields: Fields) -> Labels:
        """Return each trace's station, or -1 where it is none of these."""
        keys = self.factor.keys(fields)
        placed = np.isfinite(keys)
        numbers, distinct = label(np.where(placed, keys, 0))
        distance, nearest = self._tree.query(_points(distinct), distance_upper_bound=self.reach)
        return np.where(placed, np.where(np.isfinite(distance), nearest, -1)[numbers], -1)


@dataclass(frozen=True)
class Survey:
    """What a pass over the traces has found. Stations without data have no unknown."""

    stations: list[Stations]
    folds: list[NDArray[np.int64]]
    places: list[Keys | None]
    normal: Normal
    rhs: Floats
    squares: Floats
    scatters: list[float]  # This is the greatest RMS distance of a station's traces from its place.
    counts: NDArray[np.int64]  # It counts all traces, live ones, and live ones without a position.

    @property
    def solved(self) -> list[NDArray[np.bool_]]:
        return [fold > 0 for fold in self.folds]

    @property
    def used_traces(self) -> int:
        return int(self.folds[0].sum())

    def per_station(self, x: Floats) -> list[Floats]:
        """Split the unknowns into an array per factor, with NaN for stations without data."""
        arrays = [np.full((len(solved), x.shape[1]), np.nan) for solved in self.solved]
        for array, solved, span in zip(arrays, self.solved, self.normal.spans, strict=True):
            array[solved] = x[span]
        return arrays


def survey_of(totals: Totals, factors: Sequence[Factor], units: str, name: str) -> Survey:
    if not totals.table(0)[:, FOLD].any():
        raise DatasetError(
            f"none of the {totals.counts[0]:,} traces of {name} can be measured: each is dead, "
            "zero or NaN in its window, misses the window, or has no position. Check the data and "
            "the window."
        )
    stations, tables, places, unknowns = [], [], [], []
    for i, factor in enumerate(factors):
        found, table, place, numbers = _number(factor, totals.keys(i), totals.table(i), units)
        solved = table[:, FOLD] > 0
        stations.append(found)
        tables.append(table)
        places.append(place)
        unknowns.append(np.where(solved, np.cumsum(solved) - 1, -1)[numbers])
    solved_tables = [table[table[:, FOLD] > 0] for table in tables]
    crosses = {
        (i, j): totals.take_cross((i, j), unknowns[i], unknowns[j])
        for i, j in itertools.combinations(range(len(factors)), 2)
    }
    return Survey(
        stations,
        [table[:, FOLD].astype(np.int64) for table in tables],
        places,
        Normal([table[:, WEIGHT] for table in solved_tables], crosses),
        np.concatenate([table[:, RHS:] for table in solved_tables]),
        totals.squares,
        list(map(_scatter, solved_tables)),
        totals.counts,
    )


def _number(
    factor: Factor, keys: Keys, table: Floats, units: str
) -> tuple[Stations, Floats, Keys | None, Labels]:
    """Number the stations by y and then x, or by key, so that the traces' order does not matter."""
    order = np.lexsort((keys.real, keys.imag))
    numbers: Labels = np.argsort(order)
    if factor.is_located:
        numbers = _clusters(keys[order], max(factor.size, _SAME_PLACE))[numbers]
    count = int(numbers.max()) + 1
    merged = adder(numbers, count) @ table
    averaged = (merged[:, X] + 1j * merged[:, Y]) / merged[:, SEEN]
    first = keys[order][np.unique(numbers[order], return_index=True)[1]]
    if not factor.is_located:
        middles = (first + 0.5 + 0.5j) * factor.size if factor.name == "midpoint" else None
        places = averaged if averaged.any() else middles
        return Stations(factor, first, 1e-9), merged, places, numbers
    centres = averaged if factor.size else first
    radius = np.abs(keys - centres[numbers])
    if factor.size and radius.max() > 2 * factor.size:
        at = centres[numbers[radius.argmax()]]
        raise ParameterError(
            f"`station_tolerance={factor.size:g}` chains {factor.name}s {2 * radius.max():.3g} m "
            f"apart into one near ({at.real:.10g}, {at.imag:.10g}): keep it under half the "
            "station spacing. A towed streamer has no stations: use the factor channel."
        )
    # A trace may lie a little beyond the cell that it was rounded to.
    reach = max(factor.size, float(radius.max()) + factor.size / 8, _LEAST_REACH[units])
    return Stations(factor, centres, reach), merged, centres, numbers


def _scatter(table: Floats) -> float:
    x, y, square = (table[:, [X, Y, SQUARE]] / table[:, [SEEN]]).T
    return float(np.sqrt(max((square - x**2 - y**2).max(), 0)))


def _clusters(keys: Keys, tolerance: float) -> Labels:
    pairs = KDTree(_points(keys), balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(keys),) * 2)
    return connected_components(links, directed=False)[1]


def _points(keys: Keys) -> Floats:
    return np.stack([keys.real, keys.imag], axis=1)
