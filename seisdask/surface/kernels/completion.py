"""Picks one of the solutions that fit equally well, by moving only within the null space."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Floats

_LEAST_STRENGTH = 1e-8


class Completion:
    """A solution ``x``, and the freedom that it still has.

    ``x`` has a last row for the overall level, with which any factor can trade a constant.
    """

    def __init__(self, x: Floats, free: Floats, factors: Sequence[slice]) -> None:
        """``free`` is an orthonormal null basis, and ``factors`` are the spans that can trade."""
        self.x = np.vstack([x, np.zeros(x.shape[1])])
        trades = np.zeros((len(self.x), len(factors)))
        for column, span in zip(trades.T, factors, strict=True):
            column[span], column[-1] = -1, 1
        self._constants = np.linalg.qr(trades)[0]
        basis = np.vstack([free, np.zeros(free.shape[1])])
        level = trades[:, :1] - basis @ (basis.T @ trades[:, :1])
        self._free = np.hstack([basis, level / np.linalg.norm(level)])

    @property
    def remaining(self) -> int:
        """The count of freedoms left. The last constant is the level's, and does not count."""
        overlap = np.linalg.svd(self._constants.T @ self._free, compute_uv=False)
        return self._free.shape[1] - int(overlap.max(initial=0) > 1 - _LEAST_STRENGTH)

    def impose(self, rows: Floats, values: Floats) -> int:
        """Satisfy rows @ x = values as nearly as possible, and return how many freedoms it used."""
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        unit, goal = rows / norms, values / norms
        return self._use_freedom(unit @ self._free[:-1], goal - unit @ self.x[:-1])

    def minimise(self, unknowns: NDArray[np.intp]) -> int:
        """Make these unknowns as small as the freedom allows."""
        return self._use_freedom(self._free[unknowns], -self.x[unknowns])

    def _use_freedom(self, effect: Floats, shortfall: Floats) -> int:
        if not effect.size:
            return 0
        wide = effect.shape[0] < effect.shape[1]
        left, strengths, right = np.linalg.svd(effect, full_matrices=wide)
        spent = int(np.count_nonzero(strengths > _LEAST_STRENGTH))
        steps = left[:, :spent].T @ shortfall / strengths[:spent, None]
        self.x = self.x + self._free @ (right[:spent].T @ steps)
        self._free = self._free @ right[spent:].T
        return spent
