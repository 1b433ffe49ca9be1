"""The split scheme on a line: half a lens, a Crank-Nicolson step per fraction, half a lens.

In the Laguerre domain a time derivative is (S u)[m] = a u[m] + P, with P the running sum of 2 a u,
and Q is the same sum for S u. Here all are scaled by the time q that half a layer takes: ``delay``
is q a, t is that plus the loss in a pad, and e is twice the delay.

The sweeps are bound by the cache, so coefficients are computed again and not stored.
"""

import numpy as np
from numpy.typing import DTypeLike

from seisdask.core import simd
from seisdask.core.arrays import Array
from seisdask.core.compiling import helper, inlined, kernel
from seisdask.core.numba_internals import vectors, zero_like
from seisdask.migration.kernels import wavefront
from seisdask.migration.kernels.banded import factor, hand_on
from seisdask.migration.kernels.operators import FRACTIONS, Axis, Layers

# The fractions' sums come first, then those of the two lenses.
STAGES = FRACTIONS + 2

Six = tuple[Array, Array, Array, Array, Array, Array]


def constants(layers: Layers, dtype: DTypeLike) -> Array:
    """Return, per lane, half the thickness, the delay that is left out, the betas and gammas."""
    half = layers.thickness / 2
    omitted = layers.scale * half * layers.retardation
    table = np.vstack([half, omitted, *layers.fractions()])
    return simd.packed(wavefront.across_lanes(table.T, dtype), dtype)


def factored(delay: Array, per_lane: Array, axis: Axis) -> Array:
    """Factor t^2/g - half^2 D as ``[system, fraction, cell]``, from ``delay[system, cell]``."""
    half, _, *fractions = per_lane["real"]
    t = delay["real"] + np.outer(axis.absorption.astype(half.dtype), half)
    stencil = axis.band.astype(half.dtype)[..., None] * half**2
    bands = simd.zeros((len(t), FRACTIONS, *stencil.shape[:2]), per_lane.dtype)
    bands["real"] = stencil
    for s in range(FRACTIONS):
        diagonal = t * t / (fractions[FRACTIONS + s] + fractions[s] * t)
        bands["real"][:, s, :, 0] += diagonal[:, ::-1] if s == 1 else diagonal
    factor(bands.reshape(-1, *bands.shape[2:]))
    return bands


def descend(
    terms: Array, layers: Layers, weights: Array, sums: Array | None
) -> tuple[Array, Array]:
    """Take a line's ``terms[m, 0, x]`` through a layer per lane, in place.

    Returns the image below each layer, and the sums from which later terms go on.
    """
    line, axis = terms[:, 0], layers.grid.x
    dtype = simd.vector_type(terms.dtype, layers.lanes)
    delay = simd.packed(wavefront.across_lanes(layers.half_delay(), dtype), dtype)
    per_lane = constants(layers, dtype)
    sums = simd.resumed(sums, (STAGES, axis.size, 2), dtype)
    field, image = wavefront.started(line, dtype)
    _descend(
        line, wavefront.schedule(weights, dtype), delay[0], axis.absorption.astype(terms.dtype),
        per_lane, factored(delay, per_lane, axis)[0], sums, field, image,
        simd.zeros(field.shape, dtype),
    )  # fmt: skip
    return image["real"].T[: len(weights), None], sums


@kernel
def _descend(
    terms: Array, steps: Array, delays: Array, absorption: Array, per_lane: Array, bands: Array,
    sums: Array, field: Array, image: Array, scratch: Array,
) -> None:  # fmt: skip
    table, u, delay, running = vectors(steps), vectors(field), vectors(delays), vectors(sums)
    layer, factors, z = vectors(per_lane), vectors(bands), vectors(scratch)
    lag, last = len(table) - len(terms), len(terms) - 1
    for step in range(len(table)):
        advance(u, delay, absorption, layer, factors, running, table[step, 0], z, (True, True))
        # Until the first term is through, what leaves is written where that term will go.
        leaving, entering = terms[max(step - lag, 0)], terms[min(step + 1, last)]
        hand_on(u, vectors(image), table[step, 1], leaving, entering)


@inlined
def delayed(u: Array, t: Array, e: Array, p: Array, q: Array) -> tuple[Array, Array, Array]:
    """Return the new u, P and Q after the all-pass (2, 2) Pade approximant of exp(-q S)."""
    b = (u - (t + 6) * p - q) / ((t + 6) * t + 12)
    r = t * b + p
    return u - 12 * r, p + e * b, q + e * r


@inlined
def source(u: Array, t: Array, p: Array, q: Array, beta: Array, gamma: Array) -> Array:
    """Return the right-hand side of a fraction's system in y = g psi + beta (u + P)."""
    return t * t * beta * (u + p) / (gamma + beta * t) - (t * p + q)


@inlined
def response(
    y: Array, u: Array, t: Array, e: Array, p: Array, q: Array, beta: Array, gamma: Array
) -> tuple[Array, Array, Array]:
    """Return the new u, P and Q, once y is known."""
    psi = (y - beta * (u + p)) / (gamma + beta * t)
    r = t * psi + p
    return u + 2 * r, p + e * psi, q + e * r


@inlined
def _eliminated(row: Array, value: Array, before: Six) -> tuple[Array, Six]:
    """Do one cell of the forward solve. The six before it stay in registers, the nearest last."""
    y1, y2, y3, y4, y5, y6 = before
    y = value - (row[6] * y6 + row[5] * y5 + row[4] * y4 + row[3] * y3 + row[2] * y2) - row[1] * y1
    return y * row[0], (y, y1, y2, y3, y4, y5)


@inlined
def _substituted(row: Array, value: Array, owed: Six) -> tuple[Array, Six]:
    """Do one cell of the backward solve, and subtract its share from the next six at once."""
    y1, y2, y3, y4, y5, y6 = owed
    y = value - y1
    return y, (
        y2 + row[1] * y, y3 + row[2] * y, y4 + row[3] * y, y5 + row[4] * y, y6 + row[5] * y,
        row[6] * y,
    )  # fmt: skip


@helper
def advance(
    u: Array, delay: Array, absorption: Array, layer: Array, bands: Array, sums: Array,
    active: Array, z: Array, lenses: tuple[bool, bool],
) -> None:  # fmt: skip
    """Take one term through a layer, with its upper lens, its lower, or both.

    It takes four sweeps and not eight: the middle fraction is factored from the far end, so that
    each sweep ends one solve and starts the next.
    """
    zero, half, omitted, count, twice = zero_like(u), layer[0], layer[1], len(u), 2 * active
    beta, gamma, upper, lower = layer[2:], layer[2 + FRACTIONS :], sums[3], sums[4]
    # A lens that stands alone absorbs for both.
    length = half if lenses[0] and lenses[1] else 2 * half
    before = none = (zero, zero, zero, zero, zero, zero)
    for i in range(count):
        if lenses[0]:
            kept = delay[i] - omitted
            u[i], upper[i, 0], upper[i, 1] = delayed(
                u[i], kept + length * absorption[i], twice * kept, upper[i, 0], upper[i, 1]
            )
        t = delay[i] + half * absorption[i]
        right = source(u[i], t, sums[0, i, 0], sums[0, i, 1], beta[0], gamma[0])
        z[i], before = _eliminated(bands[0, i], right, before)
    for s in range(FRACTIONS - 1):
        before, owed, old, new = none, none, sums[s], sums[s + 1]
        for k in range(count):
            i = k if s else count - 1 - k
            t, e = delay[i] + half * absorption[i], twice * delay[i]
            y, owed = _substituted(bands[s, count - 1 - k], z[i], owed)
            v, old[i, 0], old[i, 1] = response(
                y, u[i], t, e, old[i, 0], old[i, 1], beta[s], gamma[s]
            )
            right = source(v, t, new[i, 0], new[i, 1], beta[s + 1], gamma[s + 1])
            z[i], before = _eliminated(bands[s + 1, k], right, before)
            u[i] = v
    owed, old = none, sums[2]
    for i in range(count - 1, -1, -1):
        t, e, kept = delay[i] + half * absorption[i], twice * delay[i], delay[i] - omitted
        y, owed = _substituted(bands[2, i], z[i], owed)
        v, old[i, 0], old[i, 1] = response(y, u[i], t, e, old[i, 0], old[i, 1], beta[2], gamma[2])
        if lenses[1]:
            v, lower[i, 0], lower[i, 1] = delayed(
                v, kept + length * absorption[i], twice * kept, lower[i, 0], lower[i, 1]
            )
        u[i] = v
