"""Exploding reflectors by the two-way wave equation, which shares nothing with the migrations.

The impedance is constant, so nothing reflects a second time: dp/dt = c div v and dv/dt = c grad p,
on a staggered grid, to eighth order in space. Fields are indexed [y, x, depth].
"""

import math
from typing import Any

import numpy as np

from seisdask.core.arrays import Array
from seisdask.core.compiling import inlined, kernel

_ARMS = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
_MARGIN = len(_ARMS)
_COURANT = 0.95 / sum(map(abs, _ARMS))
_PAD_WAVELENGTHS = 1.5
_PAD_NEPERS = 4.0
_PADS = (10, 60)


def bytes_needed(
    shape: Array, steps: Array, speed: float, duration: float, frequency: float
) -> float:
    pads = _pads(shape, steps, speed, frequency)
    moments = duration / _interval(shape, steps, speed, frequency)
    return float(4 * (12 * np.prod(shape + 2.0 * pads) + moments * shape[0] * shape[1]))


def _pads(shape: Array, steps: Array, speed: float, frequency: float) -> Array:
    cells = np.ceil(_PAD_WAVELENGTHS * speed / frequency / steps).clip(*_PADS).astype(int)
    return np.where(shape > 1, cells + _MARGIN, 0)


def _interval(shape: Array, steps: Array, speed: float, frequency: float) -> float:
    stable = _COURANT / (speed * float(np.linalg.norm(1 / steps[shape > 1])))
    return min(stable, 1 / (12 * frequency))


def record(
    reflectivity: Array, speed: Array, steps: Array, every: Array, times: Array, frequency: float
) -> Array:
    """Return the pressure at the top as ``[y, x, time]``, at ``every`` so many cells.

    ``speed`` is half the velocity. A reflection coefficient r gives a Ricker wavelet of height r.
    """
    shape = np.array(speed.shape)
    active, pads = shape > 1, _pads(shape, steps, float(np.median(speed)), frequency)
    widths = np.c_[pads, pads]
    interval = _interval(shape, steps, float(speed.max()), frequency)
    moments = interval * np.arange(math.ceil((1.05 * times[-1] + 1.5 / frequency) / interval))

    # Reflectors go on into the sides, where they fade without an edge to diffract.
    pressure = np.pad(2 * reflectivity * speed / steps[2], widths * [[1], [1], [0]], "edge")
    pressure = np.pad(pressure, widths * [[0], [0], [1]]).astype(np.float32)
    travel = np.pad(speed * interval, widths, "edge").astype(np.float32)
    # The same loss in pressure and velocity leaves the impedance as it is.
    ramps = [
        3 * _PAD_NEPERS / max(pad - _MARGIN, 1) / step
        * np.pad(np.zeros(size), pad, "linear_ramp", end_values=pad / max(pad - _MARGIN, 1)) ** 2
        for size, pad, step in zip(speed.shape, pads, steps, strict=True)
    ]  # fmt: skip
    kept = np.exp(-travel * sum(np.ix_(*ramps))).astype(np.float32)
    for axis in np.flatnonzero(active):  # The outermost cells are never stepped.
        np.moveaxis(pressure, axis, 0)[np.r_[-_MARGIN:_MARGIN]] = 0
    strides = (np.array(pressure.strides) // pressure.itemsize)[active]
    arms = np.outer(1 / steps[active], _ARMS).astype(np.float32)
    y, x = (pads[n] + np.arange(0, shape[n], every[n]) for n in range(2))
    receivers = np.ravel_multi_index((y[:, None], x, pads[2]), pressure.shape).ravel()
    # A floor keeps the front of a wave clear of subnormal numbers, which are slow.
    pressure += np.float32(1e-14) * abs(pressure).max()
    heard = np.empty((len(moments), len(receivers)), np.float32)
    _propagate(pressure.ravel(), travel.ravel(), kept.ravel(), strides, arms, receivers, heard)
    shaping = _wavelet_matrix(moments, times, frequency).astype(np.float32)
    return (heard.T @ shaping).reshape(len(y), len(x), -1)


def _wavelet_matrix(moments: Array, times: Array, frequency: float) -> Array:
    """Make the matrix that convolves with the wavelet and resamples.

    Time stepping raises each frequency by a known amount, which the matrix undoes.
    """
    interval, period = moments[1], 2 * (moments[-1] + 2 / frequency)
    f = np.arange(1, 3.7 * frequency * period) / period
    ricker = 2 / math.sqrt(math.pi) * f**2 / frequency**3 * np.exp(-((f / frequency) ** 2))
    sines = np.pi * f * interval
    stepped = 2 / interval * np.arcsin(sines)
    analysis = interval * np.exp(-1j * np.outer(moments, stepped))
    synthesis = 2 * ricker[:, None] / period * np.exp(2j * np.pi * np.outer(f, times))
    return analysis.real @ synthesis.real - analysis.imag @ synthesis.imag


@kernel
def _propagate(
    pressure: Array, travel: Array, kept: Array, strides: Array, arms: Array, receivers: Array,
    heard: Array,
) -> None:  # fmt: skip
    """Step the flattened arrays through time. Their rows meet only deep in the absorbing pads."""
    first, count = _MARGIN * strides[0], len(pressure) - 2 * _MARGIN * strides[0]
    flow = np.zeros((len(strides), len(pressure)), np.float32)
    half = np.float32(0.5)
    for step in range(len(heard)):
        for n in range(len(receivers)):
            heard[step, n] = pressure[receivers[n]]
        share = np.float32(0.25 if step == 0 else 0.5)  # The flow starts half a step ahead.
        for axis in range(len(strides)):
            at, d, v = np.uintp(first), np.uintp(strides[axis]), flow[axis]
            a, b, c, e = arms[axis, 0], arms[axis, 1], arms[axis, 2], arms[axis, 3]
            for i in range(at, at + np.uintp(count)):
                slope = _difference(pressure, i + d, d, a, b, c, e)
                loss = half * (kept[i] + kept[i + d])
                v[i] = loss * (v[i] + share * (travel[i] + travel[i + d]) * slope)
        for axis in range(len(strides)):
            at, d, v = np.uintp(first), np.uintp(strides[axis]), flow[axis]
            a, b, c, e = arms[axis, 0], arms[axis, 1], arms[axis, 2], arms[axis, 3]
            for i in range(at, at + np.uintp(count)):
                pressure[i] += travel[i] * _difference(v, i, d, a, b, c, e)
        for i in range(len(pressure)):
            pressure[i] *= kept[i]


@inlined
def _difference(f: Array, i: Any, d: Any, a: float, b: float, c: float, e: float) -> float:
    """Differentiate halfway between ``i - d`` and ``i``. Unsigned indices let loops vectorise."""
    near = a * (f[i] - f[i - d]) + b * (f[i + d] - f[i - d - d])
    return (
        near + c * (f[i + d + d] - f[i - d - d - d]) + e * (f[i + d + d + d] - f[i - d - d - d - d])
    )
