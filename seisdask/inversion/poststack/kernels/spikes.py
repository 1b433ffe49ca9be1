"""Finds a sparse reflectivity r for d = W r, by FISTA, linear programming or maximum likelihood."""

from typing import Any

import numpy as np
from scipy import linalg, optimize

from seisdask.core.arrays import Floats, row_batches
from seisdask.inversion.poststack.kernels.operators import Source, Strips, cached

# This many traces iterate together, so that they stay in the processor's cache.
_BATCH = 96
_WEAKEST = 0.1


@cached
def _descent(source: Source, dtype: Any) -> tuple[Strips, Strips, float]:
    """Return Wᵀ, the matrix I - step WᵀW of one gradient step, and that step."""
    convolution = source.matrix(source.shapes)
    step = float(1 / np.abs(source.spectra).max() ** 2)
    descend = np.eye(source.samples) - step * convolution.T @ convolution
    return Strips(convolution.T, dtype), Strips(descend, dtype), step


def weights(source: Source, data: Floats, sparsity: float, strongest: float | None) -> Floats:
    """Return λ for each trace. It is a share of the largest |Wᵀd|, at the well if that is known."""
    if strongest is not None:
        energy = (source.shapes.mean(axis=0) ** 2).sum()
        return np.full((len(data), 1), sparsity * strongest * energy)
    return sparsity * np.abs(_descent(source, data.dtype)[0](data)).max(axis=1, keepdims=True)


def fista(source: Source, data: Floats, weights: Floats, iterations: int) -> Floats:
    """Minimise ½|d - Wr|² + λ|r|₁."""
    from seisdask.inversion.poststack.kernels.spike_loops import shrink

    adjoint, descend, step = _descent(source, data.dtype)
    out = np.empty_like(data)
    for rows in row_batches(len(data), _BATCH):
        matched = np.ascontiguousarray(step * adjoint(data[rows]).T)
        thresholds = (step * weights[rows, 0]).astype(data.dtype)
        spikes, ahead, moved = (np.zeros_like(matched) for _ in range(3))
        pace = 1.0
        for _ in range(iterations):
            descend.on_columns(ahead, moved)
            pace, before = (1 + (1 + 4 * pace**2) ** 0.5) / 2, pace
            shrink(moved, matched, thresholds, data.dtype.type((before - 1) / pace), spikes, ahead)
        out[rows] = spikes.T
    return out


@cached
def _strong_modes(source: Source) -> tuple[Floats, Floats, Floats]:
    left, sizes, right = linalg.svd(source.matrix(source.shapes))
    strong = sizes > _WEAKEST * sizes[0]
    return left[:, strong], sizes[strong], right[strong]


def linear_programming(source: Source, data: Floats, noise: Floats) -> Floats:
    """Minimise Σ|r| and fit each strong mode of W within twice the noise. Failure gives NaN.

    The modes are sines and cosines, but for the window's ends, which a Fourier transform wraps.
    """
    left, sizes, right = _strong_modes(source)
    both, out = np.hstack([right, -right]), np.full(data.shape, np.nan)
    for row, (trace, deviation) in enumerate(zip(data, noise, strict=True)):
        wanted, slack = trace @ left / sizes, 2 * deviation / sizes
        limits = optimize.LinearConstraint(both, wanted - slack, wanted + slack)
        costs = np.ones(both.shape[1])
        found = optimize.milp(costs, constraints=limits, options={"presolve": False})
        if found.success:
            out[row] = np.subtract(*found.x.reshape(2, -1))
    return out


@cached
def _normal(source: Source) -> tuple[Floats, Floats]:
    convolution = source.matrix(source.shapes)
    return convolution, convolution.T @ convolution


def maximum_likelihood(
    source: Source, data: Floats, noise: Floats, rate: float, size: float
) -> Floats:
    """Search greedily for the likeliest Bernoulli-Gaussian spikes."""
    from seisdask.inversion.poststack.kernels.spike_loops import likeliest_spikes

    convolution, normal = _normal(source)
    scales, odds = (size / noise) ** 2, np.log(rate / (1 - rate))
    found = [
        size * likeliest_spikes(normal * scale, trace @ convolution * scale / size, odds)
        for trace, scale in zip(data, scales, strict=True)
    ]
    return np.reshape(found, data.shape)
