"""Tabulates the wavelet at times between samples, for the layered solver."""

from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats

PHASES = 64
_NEGLIGIBLE = 1e-5
_SPARE = 3


class Tables(NamedTuple):
    """Each table has a first axis over the wavelets, which apply at ``centres``, in ms."""

    values: Floats  # The order is phase and then tap, so a reflection reads two contiguous rows.
    slopes: Floats
    overlaps: Floats  # These are the autocorrelation and its two derivatives, by fine lag.
    centres: Floats
    interval: float
    colour: float  # Within its band, noise of this spectrum is this much denser than white noise.


def tabulate(shapes: Floats, centres: Floats, interval: float) -> Tables:
    middle = shapes.shape[1] // 2
    strong = np.flatnonzero((np.abs(shapes) > _NEGLIGIBLE * np.abs(shapes).max()).any(axis=0))
    half = int(np.abs(strong - middle).max()) + _SPARE
    length = 8 * max(half, middle)
    padded = np.pad(shapes, [(0, 0), (0, length - shapes.shape[1])])
    spectra = np.fft.rfft(np.roll(padded, -middle, axis=1))
    turn, power = 2j * np.pi * np.fft.rfftfreq(length, interval), np.abs(spectra) ** 2

    def fine(spectrum: Floats) -> Floats:
        # At Nyquist a real signal has one term where other frequencies have two.
        return PHASES * np.fft.irfft(spectrum * np.r_[np.ones(len(turn) - 1), 0.5], PHASES * length)

    lags = PHASES * np.arange(-half, half + 2) - np.arange(PHASES + 1)[:, None]
    overlaps = np.stack([fine(power * turn**k)[:, : 2 * half * PHASES] for k in range(3)], axis=-1)
    significant = np.abs(overlaps) > 10 * _NEGLIGIBLE * np.abs(overlaps).max(axis=(0, 1))
    return Tables(
        np.ascontiguousarray(fine(spectra)[:, lags]),
        np.ascontiguousarray(fine(spectra * turn)[:, lags]),
        np.ascontiguousarray(overlaps[:, : np.flatnonzero(significant.any(axis=(0, 2)))[-1] + 1]),
        np.array(centres, np.float64),
        float(interval),
        float((power**2).mean() / power.mean() ** 2),
    )


def least_thickness(shapes: Floats, interval: float, level: float) -> float:
    """Return a quarter of the period of the bandwidth at ``level`` of the spectrum's peak."""
    spectrum = np.abs(np.fft.rfft(shapes, max(4096, shapes.shape[1]))).mean(axis=0)
    band = np.ptp(np.flatnonzero(spectrum >= level * spectrum.max())) + 1
    return float(interval * (len(spectrum) - 1) / (2 * band))
