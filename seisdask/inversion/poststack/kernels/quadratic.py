"""Damped least squares for the update u = ln Z - ln background, alone or with sparse steps.

The lateral penalty is the squared Laplacian of u, mirrored at the edges. Cosines along the lines
and eigenvectors along time then make the normal equations diagonal, so the solution is exact.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, linalg

from seisdask.core.arrays import Floats
from seisdask.inversion.poststack.kernels.operators import Source, Strips, cached

_PENALTY = 0.3  # This is ADMM's penalty, as a share of the wavelet's peak power.


def _normal(source: Source, damping: float, steps: float) -> tuple[Floats, Floats]:
    """Return Gᵀ and GᵀG + damping + steps (Δ/2)ᵀ(Δ/2), both divided by the peak gain of G."""
    model = source.modelling() / np.sqrt(source.peak_gain)
    normal = model.T @ model + damping * np.eye(source.samples)
    index = np.arange(source.samples - 1)
    for i, j, sign in ((0, 0, 1), (1, 1, 1), (0, 1, -1), (1, 0, -1)):
        normal[index + i, index + j] += sign * steps / 4
    return model.T / np.sqrt(source.peak_gain), normal


@cached
def gain(source: Source, damping: float, dtype: Any) -> Strips:
    adjoint, normal = _normal(source, damping, 0)
    return Strips(linalg.cho_solve(linalg.cho_factor(normal), adjoint), dtype)


@cached
def _factored(
    source: Source, damping: float, steps: float, lateral: bool, dtype: Any
) -> tuple[Strips, Any, Any]:
    adjoint, normal = _normal(source, damping, steps)
    if not lateral:
        return Strips(adjoint, dtype), None, Strips(linalg.inv(normal), dtype)
    values, vectors = linalg.eigh(normal, driver="evd")
    return Strips(adjoint, dtype), values.astype(dtype), vectors.astype(dtype)


def _solver(
    source: Source, damping: float, steps: float, lateral: float, shape: tuple[int, ...], dtype: Any
) -> tuple[Strips, Callable[[Floats], Floats]]:
    adjoint, values, vectors = _factored(source, damping, steps, bool(lateral), dtype)
    if not lateral:
        return adjoint, vectors
    axes = tuple(range(len(shape)))
    curvature = sum(np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(size) / size) for size in shape)))
    penalty = (lateral * np.square(curvature))[..., None].astype(dtype)

    def solve(right: Floats) -> Floats:
        """Solve the normal equations. This overwrites ``right``, because a block is large."""
        in_place = {"axes": axes, "norm": "ortho", "overwrite_x": True}
        modes = fft.dctn((right @ vectors).reshape(*shape, -1), **in_place)
        modes /= np.add(values, penalty, out=right.reshape(modes.shape))
        return np.matmul(fft.idctn(modes, **in_place).reshape(right.shape), vectors.T, out=right)

    return adjoint, solve


def smooth_update(
    source: Source, unexplained: Floats, damping: float, lateral: float, shape: tuple[int, ...]
) -> Floats:
    if not lateral:
        return gain(source, damping, unexplained.dtype)(unexplained)
    adjoint, solve = _solver(source, damping, 0, lateral, shape, unexplained.dtype)
    return solve(adjoint(unexplained))


def blocky_update(
    source: Source,
    unexplained: Floats,
    background: Floats,
    weights: Floats,
    damping: float,
    lateral: float,
    shape: tuple[int, ...],
    iterations: int,
) -> tuple[Floats, Floats]:
    """Return the update and the reflectivity Δ ln Z / 2, whose L1 norm is penalised, by ADMM."""
    penalty = _PENALTY * float(np.abs(source.spectra).max()) ** 2
    steps = penalty / source.peak_gain
    adjoint, solve = _solver(source, damping, steps, lateral, shape, unexplained.dtype)
    matched, trend = adjoint(unexplained), np.diff(background) / 2
    threshold = (weights / penalty).astype(unexplained.dtype)
    sparse, dual = trend.copy(), np.zeros_like(trend)
    for _ in range(iterations):
        pull = sparse - dual - trend
        pull *= steps / 2
        right = matched.copy()
        right[:, 1:] += pull
        right[:, :-1] -= pull
        update = solve(right)
        sparse = np.diff(update) / 2 + trend + dual
        dual = np.clip(sparse, -threshold, threshold)
        sparse -= dual
    return update, np.pad(sparse, [(0, 0), (1, 0)])


def halo_depth(damping: float, lateral: float) -> int:
    """Count the traces over which the effect of an edge falls to about a thousandth."""
    return int(np.ceil(9 * (lateral / damping) ** 0.25)) + 2 if lateral else 0
