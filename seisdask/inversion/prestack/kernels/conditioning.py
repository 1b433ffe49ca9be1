"""Turns a draw from the prior into one that also explains the seismic.

With the gain A of the Bayesian solution, x + A(d - Gx - e) is a draw from the posterior, if x is
one from the prior and e from the noise. Near a well the prior's variance is a share s of its own.
In the modes of the problem A is diagonal for every s, so one decomposition serves all traces.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal, special

from seisdask.core.arrays import Floats
from seisdask.inversion.prestack.kernels.facies import Rocks
from seisdask.wells.kernels.wavelets import filter_matrix

# Modes whose signal is below this share of the noise's power are left to the prior.
_WEAKEST = 1e-3
_FACIES_STEPS, _FIRST_STEP = 12, 0.7


def coarsening(samples: int, factor: int) -> Floats:
    """From the fine axis to the seismic's, filtered against aliasing."""
    taps = signal.firwin(16 * factor + 1, 1 / factor) if factor > 1 else np.ones(1)
    return filter_matrix(taps[None], (samples - 1) * factor + 1, hold_ends=True)[::factor]


class Vertical(NamedTuple):
    """A root of the vertical correlation at the seismic's samples, and on the fine axis."""

    coarsen: Floats
    coarse: Floats
    fine: Floats

    @classmethod
    def of(cls, correlation: Floats, coarsen: Floats) -> "Vertical":
        root = np.linalg.cholesky(coarsen @ correlation @ coarsen.T + 1e-9 * np.eye(len(coarsen)))
        fine = linalg.solve_triangular(root, coarsen @ correlation, lower=True).T
        return cls(coarsen, root, fine)


class Gain:
    """The Bayesian gain, for properties that are ``loadings`` times independent fields."""

    def __init__(self, normal: Floats, vertical: Vertical, loadings: Floats) -> None:
        mixing = np.linalg.cholesky(loadings @ loadings.T)
        root = np.kron(mixing, vertical.coarse)
        values, vectors = linalg.eigh(root.T @ normal @ root, driver="evd")
        self.values, self.vectors = values[values > _WEAKEST], vectors[:, values > _WEAKEST]
        self.from_data = root @ self.vectors
        self.from_model, self.vertical = normal @ self.from_data, vertical
        self.to_fields = np.linalg.solve(mixing, loadings).T

    def target(self, matched: Floats, noise: Floats) -> Floats:
        """Project Aᵀ of the trend's residual on the modes, and subtract a draw of the noise."""
        flat = matched.reshape(len(matched), -1)
        return flat @ self.from_data - noise @ self.vectors * np.sqrt(self.values)

    def __call__(self, target: Floats, departure: Floats, share: Floats) -> Floats:
        """Return what to add to the fields, given their properties' departure from the trend."""
        count, size = departure.shape[:2]
        coarse = departure.reshape(count * size, -1) @ self.vertical.coarsen.T
        modes = target - coarse.reshape(count, -1) @ self.from_model
        modes *= share[:, None] / (1 + share[:, None] * self.values)
        steps = (modes @ self.vectors.T).reshape(count * size, -1) @ self.vertical.fine.T
        return self.to_fields @ steps.reshape(count, size, -1)


def thresholds(shares: Floats) -> Floats:
    """Return the thresholds. A sample has the first facies whose field is below its own.

    If none is, it has the last facies. ``shares`` has facies on its last axis but one.
    """
    rest = np.flip(np.cumsum(np.flip(shares, -2), axis=-2), -2)
    return special.ndtri(np.clip(shares / np.maximum(rest, 1e-300), 0, 1))[..., :-1, :]


def facies_of(fields: Floats, limits: Floats) -> Floats:
    return np.logical_and.accumulate(fields >= limits, axis=1).sum(axis=1)


def facies_loadings(rocks: Rocks) -> Floats:
    """Regress the properties on the facies' fields. The shape is (properties, facies - 1)."""
    means, shares = rocks.means.mean(axis=2), rocks.proportions
    limits, columns = thresholds(shares[:, None])[:, 0], []
    for f, limit in enumerate(limits):
        later = np.average(means[f + 1 :], axis=0, weights=shares[f + 1 :])
        density = np.exp(-(limit**2) / 2) / np.sqrt(2 * np.pi)
        columns.append(shares[f:].sum() * density * (later - means[f]))
    return np.array(columns).reshape(len(limits), means.shape[1]).T


def properties_of(rocks: Rocks, facies: Floats, scatter: Floats) -> Floats:
    """Return the logarithms of the properties, less the trend of all rock."""
    found = np.zeros_like(scatter)
    roots = np.linalg.cholesky(rocks.covariances)
    for f, (mean, root) in enumerate(zip(rocks.means - rocks.trend, roots, strict=True)):
        np.copyto(found, mean + root @ scatter, where=(facies == f)[:, None])
    return found


class Conditioner:
    """Conditions draws on the seismic, for all traces with one pattern of mutes."""

    def __init__(self, normal: Floats, vertical: Vertical, rocks: Rocks) -> None:
        self.rocks, self.latent = rocks, len(rocks.proportions) - 1
        self.scatter = np.linalg.cholesky(rocks.within)
        self.of_scatter = Gain(normal, vertical, self.scatter)
        self.loadings = np.hstack([facies_loadings(rocks), self.scatter])
        self.of_all = Gain(normal, vertical, self.loadings) if self.latent else None

    def __call__(
        self, fields: Floats, limits: Floats, matched: Floats, noise: Floats, share: Floats
    ) -> tuple[Floats, Floats]:
        """Return the facies, and the logarithms of the properties less their trend."""
        latent, moved = self.latent, np.zeros_like(fields)
        if self.of_all:
            # Facies are steps in their fields. The seismic sees them blurred, and so nearly as
            # their regression, which gives Gauss-Newton steps that shrink as they go.
            target = self.of_all.target(matched, noise)
            for number in range(_FACIES_STEPS):
                now = fields + moved
                facies = facies_of(now[:, :latent], limits)
                found = properties_of(self.rocks, facies, now[:, latent:])
                wanted = self.of_all(target, found - self.loadings @ moved, share)
                moved += _FIRST_STEP / (1 + number / 3) * (wanted - moved)
        facies = facies_of((fields + moved)[:, :latent], limits)
        found = properties_of(self.rocks, facies, fields[:, latent:])
        steps = self.of_scatter(self.of_scatter.target(matched, noise), found, share)
        return facies, found + self.scatter @ steps
