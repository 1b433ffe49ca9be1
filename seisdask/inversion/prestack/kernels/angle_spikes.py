"""Finds a few reflections that explain all angles at once, by FISTA.

The three contrasts of a sample vanish together. They are measured in what the data see of them,
so that a pure shear contrast is found too, and what the data cannot see follows the rock's trends.
"""

from typing import Any

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.inversion.prestack.kernels.convolution import AngleModel

# This is the standard deviation of a reflection at normal incidence.
_SPIKE_SIZE = 0.05
# The threshold starts this many times too high, which finds the strong reflections quickly.
_HEAD_START = 10.0


def joint_spikes(
    model: AngleModel,
    covariance: Floats,
    data: Floats,
    used: Floats,
    threshold: float,
    iterations: int,
    lateral: float,
    shape: tuple[int, ...],
) -> Floats:
    """Return half the step in each logarithm. ``threshold`` is in standard deviations of noise."""
    sources, dtype = model.key.sources, model.dtype
    energy = np.array([(source.shapes**2).sum(axis=1).mean() for source in sources])
    peak = max(np.abs(s.spectra).max() ** 2 / e for s, e in zip(sources, energy, strict=True))
    weights = (model.weights * np.sqrt(energy)[:, None]) @ model.mixing()
    ridge = np.linalg.inv(covariance * _SPIKE_SIZE**2 / covariance[0, 0])
    seen = weights.swapaxes(1, 2) @ weights + ridge
    # At each sample, this turns variables in which a lone spike has unit curvature into contrasts.
    basis = np.linalg.inv(np.linalg.cholesky(seen)).transpose(2, 1, 0).astype(dtype, "C")
    pull = np.einsum("pat,pq,qbt->abt", basis, ridge, basis).astype(dtype, "C")
    step = 1 / float(peak + 4 * lateral * len(shape))

    def times(matrices: Floats, vectors: Floats) -> Floats:
        return np.einsum("pqt,nqt->npt", matrices, vectors)

    spikes = np.zeros((len(data), model.properties, model.samples), dtype)
    ahead, pace = spikes, 1.0
    relief: Any = 1.0
    for number in range(iterations):
        residual = (data - model.forward(times(basis, ahead))) * used
        slope = times(basis.swapaxes(0, 1), model.adjoint(residual)) - times(pull, ahead)
        if lateral:
            slope += lateral * _laplacian(ahead, shape)
        moved = ahead + step * slope
        size = np.sqrt(np.einsum("npt,npt->nt", moved, moved))[:, None]
        limit = threshold * _HEAD_START ** max(1 - 2 * number / iterations, 0)
        kept = np.maximum(size - step * limit * relief, 0)
        if 2 * number > iterations and number % 10 == 0:
            # A clear reflection is spared the threshold, which would shrink it.
            relief = 1 / (1 + kept / (_HEAD_START * threshold))
        moved *= kept / np.maximum(size, 1e-20)
        pace, before = (1 + (1 + 4 * pace**2) ** 0.5) / 2, pace
        ahead, spikes = moved + (before - 1) / pace * (moved - spikes), moved
    return times(basis, spikes)


def _laplacian(values: Floats, shape: tuple[int, ...]) -> Floats:
    grid = values.reshape(*shape, -1)
    total = np.zeros_like(grid)
    for axis in range(len(shape)):
        steps, view = np.diff(grid, axis=axis).swapaxes(0, axis), total.swapaxes(0, axis)
        view[:-1] += steps
        view[1:] -= steps
    return total.reshape(values.shape)
