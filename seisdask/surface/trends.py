"""Finds opposite trends in sources and receivers that only the binning of offsets determines.

Where all shots point one way, adding a x to the sources and -a x to the receivers changes each
trace by -a times its offset. The offset terms can undo that, except inside a bin. Least squares
then sets ``a`` to the fall of amplitude within the bins, which over a long line is enormous.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.surface.factors import STATIONS
from seisdask.surface.stations import Survey

# Offsets spread evenly through a bin have an RMS of 0.29 bins about its middle.
_WITHIN_BINS = 0.6
# The exact solution is kept up to a trend of this size, in natural log across the survey.
MOST_TREND = 1.0


class Trends(NamedTuple):
    """The trends that the data barely determine.

    Each of ``rows`` measures a trend across the survey. The matching column of ``moves`` changes
    that trend with the least change to the fit.
    """

    rows: Floats
    moves: Floats

    def size(self, x: Floats) -> float:
        return float(np.abs(self.rows @ x).mean(axis=1).max(initial=0))

    def removed_from(self, x: Floats) -> Floats:
        """Return ``x`` without these trends, if they are too large to believe."""
        if self.size(x) <= MOST_TREND:
            return x
        return x - self.moves @ np.linalg.solve(self.rows @ self.moves, self.rows @ x)


def weak_trends(
    survey: Survey, null_basis: Floats, solve: Callable[[Floats], Floats] | None
) -> Trends:
    """Find the weak trends. That needs an exact ``solve``, and without one none are found."""
    normal, names = survey.normal, [stations.factor.name for stations in survey.stations]
    rows = np.empty((0, normal.size))
    roles = [names.index(name) for name in STATIONS if name in names]
    places = [at[survey.solved[i]] for i in roles if (at := survey.places[i]) is not None]
    if solve and len(places) == 2 and "offset" in names:
        offset, middle = names.index("offset"), np.concatenate(places).mean()
        trends = np.zeros((normal.size, 2))
        for i, at, sign in zip(roles, places, (1, -1), strict=True):
            trends[normal.spans[i]] = sign * np.c_[(at - middle).real, (at - middle).imag]
        undone = trends.copy()
        undone[normal.spans[offset]] = (
            -normal.coupled(offset, trends) / normal.diagonals[offset][:, None]
        )
        xx, yy, both = normal.quadratic(np.c_[undone, undone.sum(axis=1)])
        cross = (both - xx - yy) / 2
        squares, directions = np.linalg.eigh(np.array([[xx, cross], [cross, yy]]))
        limit = (
            normal.diagonals[0].sum() * (_WITHIN_BINS * survey.stations[offset].factor.size) ** 2
        )
        for direction in directions.T[squares < limit]:
            row = _contrast(trends @ direction, [normal.spans[i] for i in roles])
            # A trend that is exactly free needs no help.
            if row.any() and np.linalg.norm(row @ null_basis) < 1e-6 * np.linalg.norm(row):
                rows = np.vstack([rows, row])
    return Trends(rows, solve(rows.T) if solve and len(rows) else rows.T)


def _contrast(trend: Floats, spans: list[slice]) -> Floats:
    extent = max(np.ptp(trend[span]) for span in spans)
    row = np.zeros_like(trend)
    for span in spans:
        row[span] = trend[span] - trend[span].mean()
    return row * extent / (row @ row) if extent > 1e-3 else 0 * row
