"""Schemes that solve for all three fractions at once: Crank-Nicolson, and Pade (2, 2).

Both solve v + q S (v - sum of psi) = u, where q is the time of a part of the layer and v drives the
psi. For Pade the part is complex, and one solve stands for a conjugate pair. Sums are scaled by q,
as in ``split``, and the unknown of fraction s at cell i is number 3 i + s.
"""

import math

import numpy as np

from seisdask.core import simd
from seisdask.core.arrays import Array
from seisdask.core.compiling import helper, kernel
from seisdask.core.numba_internals import last_part, vectors
from seisdask.migration.kernels import wavefront
from seisdask.migration.kernels.banded import factor, hand_on
from seisdask.migration.kernels.operators import BETA, FRACTIONS, GAMMA, REACH, Axis, Layers

_WIDTH = FRACTIONS * REACH
_STIFFNESS = 1 + sum(beta / gamma for beta, gamma in zip(BETA, GAMMA, strict=True))
_INVERSE_BETA, _INVERSE_GAMMA = (tuple(1 / c for c in values) for values in (BETA, GAMMA))


def crank_nicolson(
    terms: Array, layers: Layers, weights: Array, sums: Array | None
) -> tuple[Array, Array]:
    """Do as ``split.descend`` does. The next u is 2 v - u."""
    return _through(terms, layers, weights, sums, 0.5, (-1.0, 2.0))


def pade22(terms: Array, layers: Layers, weights: Array, sums: Array | None) -> tuple[Array, Array]:
    """Do as ``split.descend`` does. The next u is u - 4 sqrt(3) Im v."""
    root = math.sqrt(3)
    return _through(terms, layers, weights, sums, (3 - 1j * root) / 12, (1.0, -4 * root))


def damping(t: Array) -> Array:
    """Return the part of u that reaches v in the same term, apart from diffraction."""
    return 1 / (1 + _STIFFNESS * t)


def coupled_band(t: Array, length: Array, axis: Axis) -> Array:
    """Return the lower band ``[unknown, distance, layer]``, from ``t[cell, layer]`` and q c."""
    band = np.zeros((axis.size, FRACTIONS, _WIDTH + 1, t.shape[-1]), t.dtype)
    stencil = (axis.band[..., None] * length**2).astype(t.dtype)
    coupling = t**3 * damping(t)
    for s in range(FRACTIONS):
        band[:, s, ::FRACTIONS] = stencil / BETA[s]
        band[:, s, 0] += t * t / (BETA[s] * GAMMA[s])
        for other in range(s + 1):
            band[:, s, s - other] -= coupling / (GAMMA[s] * GAMMA[other])
    return band.reshape(-1, *band.shape[2:])


def _through(
    terms: Array, layers: Layers, weights: Array, sums: Array | None, part: complex,
    mixture: tuple[float, float],
) -> tuple[Array, Array]:  # fmt: skip
    line, axis, number = terms[:, 0], layers.grid.x, np.result_type(terms.dtype, part)
    count = layers.lanes
    dtype, real = simd.vector_type(number, count), simd.vector_type(terms.dtype, count)
    length = part * wavefront.across_lanes(layers.thickness, dtype)
    delay = layers.scale * length * wavefront.across_lanes(layers.slowness[:, 0], dtype)
    t = (delay + np.outer(axis.absorption, length)).astype(number)
    bands = simd.packed(coupled_band(t, length, axis)[None], dtype)
    factor(bands)
    sums = simd.resumed(sums, (axis.size, 2 * FRACTIONS + 1), dtype)
    field, image = wavefront.started(line, real)
    _descend(
        line, wavefront.schedule(weights, real),
        simd.packed(np.stack([t, 2 * delay, damping(t)], axis=1), dtype), bands[0], mixture, sums,
        field, image, simd.zeros((FRACTIONS * axis.size + _WIDTH,), dtype),
    )  # fmt: skip
    return image["real"].T[: len(weights), None], sums


@kernel
def _descend(
    terms: Array, steps: Array, medium: Array, band: Array, mixture: tuple[float, float],
    sums: Array, field: Array, image: Array, scratch: Array,
) -> None:  # fmt: skip
    table, u, y = vectors(steps), vectors(field), vectors(scratch)
    lag, last = len(table) - len(terms), len(terms) - 1
    for step in range(len(table)):
        _sources(u, vectors(medium), vectors(sums), y[_WIDTH:])
        _solve(vectors(band), y)
        _update(u, vectors(medium), vectors(sums), y[_WIDTH:], table[step, 0], mixture)
        leaving, entering = terms[max(step - lag, 0)], terms[min(step + 1, last)]
        hand_on(u, vectors(image), table[step, 1], leaving, entering)


@helper
def _sources(u: Array, cells: Array, sums: Array, y: Array) -> None:
    """A cell's sums are P and Q of each fraction, and last the P of v less those of the psi."""
    for i in range(len(u)):
        t = cells[i, 0]
        drive = t * t * cells[i, 2] * (u[i] - sums[i, 2 * FRACTIONS])
        for s in range(FRACTIONS):
            past = t * sums[i, 2 * s] + sums[i, 2 * s + 1]
            y[FRACTIONS * i + s] = drive * _INVERSE_GAMMA[s] - past * _INVERSE_BETA[s]


@helper
def _solve(band: Array, y: Array) -> None:
    """Solve in place. ``y`` starts with a band's width of zeros, which spares the loops a test."""
    for i in range(len(band)):
        total = y[_WIDTH + i]
        for j in range(_WIDTH):
            total -= band[i, _WIDTH - j] * y[i + j]
        y[_WIDTH + i] = total
    for i in range(len(band)):
        y[_WIDTH + i] = y[_WIDTH + i] * band[i, 0]
    for i in range(len(band) - 1, -1, -1):
        known = y[_WIDTH + i]
        for j in range(_WIDTH):
            y[i + j] -= band[i, _WIDTH - j] * known


@helper
def _update(
    u: Array, cells: Array, sums: Array, y: Array, active: Array, mixture: tuple[float, float]
) -> None:
    for i in range(len(u)):
        t, e, v = cells[i, 0], active * cells[i, 1], u[i] - sums[i, 2 * FRACTIONS]
        for s in range(FRACTIONS):
            v += t * y[FRACTIONS * i + s] * _INVERSE_GAMMA[s]
        rest = v = v * cells[i, 2]
        for s in range(FRACTIONS):
            psi = (y[FRACTIONS * i + s] - BETA[s] * v) * _INVERSE_GAMMA[s]
            sums[i, 2 * s + 1] += e * (t * psi + sums[i, 2 * s])
            sums[i, 2 * s] += e * psi
            rest -= psi
        sums[i, 2 * FRACTIONS] += e * rest
        u[i] = mixture[0] * u[i] + mixture[1] * last_part(v)
