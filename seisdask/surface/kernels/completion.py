"""Picks one of the solutions that fit equally well, by equations that spend only their freedom."""

import numpy as np
from numpy.typing import NDArray

from seisdask.surface.kernels.equations import Floats

_LEAST_STRENGTH = 1e-8


class Completion:
    """``x`` has a last row for the overall level, which any factor can trade a constant with."""

    def __init__(self, x: Floats, null_basis: Floats, any_factor: slice) -> None:
        self.x = np.vstack([x, np.zeros(x.shape[1])])
        trade = np.zeros((len(self.x), 1))
        trade[any_factor], trade[-1] = -1, 1
        basis = np.vstack([null_basis, np.zeros(null_basis.shape[1])])
        trade -= basis @ (basis.T @ trade)
        self._free = np.hstack([basis, trade / np.linalg.norm(trade)])

    @property
    def remaining(self) -> int:
        """The null dimension that is left, not counting the level."""
        return self._free.shape[1] - int(np.linalg.norm(self._free[-1]) > _LEAST_STRENGTH)

    def impose(self, rows: Floats, values: Floats) -> int:
        """Meet H x = g as nearly as possible, and return how many freedoms that spent."""
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        unit, goal = rows / norms, values / norms
        return self._spend(unit @ self._free[:-1], goal - unit @ self.x[:-1])

    def minimise(self, unknowns: NDArray[np.intp]) -> int:
        """Make these unknowns as small as the freedom allows."""
        return self._spend(self._free[unknowns], -self.x[unknowns])

    def _spend(self, effect: Floats, shortfall: Floats) -> int:
        if not effect.size:
            return 0
        wide = effect.shape[0] < effect.shape[1]
        left, strengths, right = np.linalg.svd(effect, full_matrices=wide)
        spent = int(np.count_nonzero(strengths > _LEAST_STRENGTH))
        steps = left[:, :spent].T @ shortfall / strengths[:spent, None]
        self.x = self.x + self._free @ (right[:spent].T @ steps)
        self._free = self._free @ right[spent:].T
        return spent
