"""Prepares a section for migration: one time axis, one band, pads, and no evanescent energy."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from seisdask.core.arrays import Array
from seisdask.migration.kernels.operators import Grid
from seisdask.migration.kernels.transform import fade, lead_time

_END_TAPER = 25  # samples
# Frequencies are kept up to this multiple of the highest, so that the cut does not ring.
_MARGIN = 1.25
# The taper runs between these sines of the dip, and so leaves all to 72 degrees untouched.
_SINES = (0.95, 1.05)
_TRACES_AT_ONCE = 2048


@dataclass(frozen=True)
class Recording:
    """A prepared section, ``samples[time, y, x]``, no finer than its band needs. Times are in s."""

    times: Array
    samples: Array

    @property
    def interval(self) -> float:
        return float(self.times[1] - self.times[0])

    def project(self, functions: Array) -> Array:
        """Integrate over time against each of ``functions[time, n]``, to give ``[n, y, x]``."""
        weights = (self.interval * functions.T).astype(self.samples.dtype)
        return np.tensordot(weights, self.samples, 1)


def sample_count(duration: float, max_frequency: float) -> int:
    return math.ceil(2 * _MARGIN * max_frequency * (duration + 2 * lead_time(max_frequency)))


def prepare(
    traces: Array,
    starts: Array,
    interval: float,
    grid: Grid,
    max_frequency: float,
    surface_slowness: float | None,
) -> Recording:
    """Resample ``traces[y, x, time]``, whose first samples are at the times ``starts``.

    Given the greatest two-way slowness at the surface, what is too steep to be a wave there is
    tapered away. One-way schemes do not damp it, and would draw it as shallow arcs.
    """
    count, lead, limit = traces.shape[-1], lead_time(max_frequency), _MARGIN * max_frequency
    first, last = max(starts.min(), 0) - lead, starts.max() + (count - 1) * interval + lead
    # The rest of the period takes what the taper in wavenumber spreads, and all before zero.
    period = 1.25 * (last - min(first, starts.min()))
    length = fft.next_fast_len(math.ceil(period / interval), real=True)
    new_length = fft.next_fast_len(math.ceil(2 * limit * length * interval), real=True)
    frequencies = fft.rfftfreq(length, interval)
    frequencies = frequencies[frequencies < min(limit, 0.5 / interval)]

    dtype = np.result_type(traces.dtype, np.complex64)
    spectra = np.zeros((len(frequencies), *grid.shape), dtype)
    fading = min(_END_TAPER, count / 8)
    ending = fade(np.arange(count), count - 1 - fading, count).astype(traces.dtype)
    cut = fade(frequencies, max_frequency, limit) * new_length / length
    for row, start, target in zip(
        traces, starts, grid.cropped(spectra).swapaxes(0, 1), strict=True
    ):
        distinct, which = np.unique(start - first, return_inverse=True)
        shifts = (cut * np.exp(-2j * np.pi * np.outer(distinct, frequencies))).astype(dtype)
        target[...] = (fft.rfft(row * ending, length)[:, : len(frequencies)] * shifts[which]).T
    if surface_slowness is not None:
        _taper_evanescent(spectra, 2 * np.pi * frequencies * surface_slowness, grid)

    step = length * interval / new_length
    times = first + step * np.arange(math.ceil((last - first) / step))
    samples = np.empty((len(times), spectra[0].size), traces.dtype)
    for at in range(0, samples.shape[1], _TRACES_AT_ONCE):
        part = slice(at, at + _TRACES_AT_ONCE)
        flat = spectra.reshape(len(spectra), -1)[:, part]
        samples[:, part] = fft.irfft(flat, new_length, axis=0)[: len(times)]
    return Recording(times, samples.reshape(-1, *grid.shape))


def _taper_evanescent(spectra: Array, wavenumbers: Array, grid: Grid) -> None:
    """Taper by cosine transforms, which suit a mirror and do not wrap one pad into the other."""
    ky, kx = grid.y.cosine_wavenumbers(), grid.x.cosine_wavenumbers()
    lateral = np.hypot(ky[:, None], kx).astype(spectra.real.dtype)
    axes = [1] if grid.y.size == 1 else [0, 1]
    for plane, wavenumber in zip(spectra, wavenumbers, strict=True):
        if _SINES[0] * wavenumber < lateral.max():
            kept = fade(lateral, *(float(sine * wavenumber + 1e-12 * sine) for sine in _SINES))
            plane[...] = fft.idctn(fft.dctn(plane, axes=axes) * kept, axes=axes)
