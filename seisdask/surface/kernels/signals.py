"""Measures the log RMS or log spectrum of traces, and applies the inverse of a spectrum."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from seisdask.core.arrays import Array, Floats, row_batches

_TAPERED_SHARE = 0.2
_POWER_FLOOR = 1e-6
# Spectra are made in pieces of this many values, which stay in the processor's cache.
_PIECE_VALUES = 2**18


def windows(samples: Floats, first: NDArray[np.intp], length: int) -> tuple[Floats, Array]:
    """Cut ``length`` samples from each trace's ``first``, and count those within the record."""
    inside = np.clip(first + length, 0, samples.shape[1]) - np.clip(first, 0, samples.shape[1])
    start = int(first[0])
    if (first == start).all() and inside[0] == length:
        return samples[:, start : start + length], inside
    padded = np.pad(samples, ((0, 0), (length, length)))
    views = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1)
    return views[np.arange(len(samples)), np.clip(first + length, 0, views.shape[1] - 1)], inside


def log_rms(window: Floats, counts: Array) -> NDArray[np.float64]:
    """Return each trace's log RMS, or NaN if it is silent or not finite."""
    with np.errstate(all="ignore"):
        energy = np.einsum("ij,ij->i", window, window).astype(np.float64)
        level = 0.5 * np.log(energy / counts)
        # Squares leave float32's range long before the samples do.
        if (unsure := ~((energy > 1e-25) & (energy < 1e35))).any():
            scaled, peak = _unit_peak(window[unsure])
            level[unsure] = np.log(peak) + 0.5 * np.log((scaled**2).sum(axis=1) / counts[unsure])
    return np.where(np.isfinite(level), level, np.nan)


def _unit_peak(traces: Floats) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    peak = np.abs(traces).max(axis=1).astype(np.float64)
    return traces / peak[:, None], peak


def transform_length(samples: int) -> int:
    """Return an even length of at least twice the samples, so that nothing wraps round."""
    return 2 * int(fft.next_fast_len(samples, real=True))


def taper(length: int) -> NDArray[np.float64]:
    """Return a Tukey window. SciPy's would import scipy.signal, which takes half a second."""
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) / max(length - 1, 1)
    return 0.5 - 0.5 * np.cos(np.pi * np.minimum(2 * edge / _TAPERED_SHARE, 1))


def log_spectra(window: Floats, counts: Array, lags: int | None) -> NDArray[np.float64]:
    """Return log amplitude spectra to Nyquist, scaled so that white noise gives its log RMS.

    Smoothing keeps the cepstrum below ``lags``. ``lags + 1`` frequencies then hold all of it.
    """
    length = transform_length(window.shape[1])
    weights = taper(window.shape[1])
    spectra = np.empty((len(window), (lags or length // 2) + 1))
    step = max(_PIECE_VALUES // length, 1)
    with np.errstate(all="ignore"):
        for rows in row_batches(len(window), step):
            scaled, peak = _unit_peak(window[rows])
            transform = fft.rfft(scaled * weights, length)
            power = transform.real**2 + transform.imag**2
            level = 0.5 * np.log(power + _POWER_FLOOR * power.mean(axis=1, keepdims=True))
            if lags:
                cepstrum = fft.dct(level, 1, norm="forward")[:, : lags + 1]
                cepstrum[:, lags] = 0
                level = fft.idct(cepstrum, 1, norm="forward")
            scale = np.log(peak) - 0.5 * np.log(counts[rows] * np.mean(weights**2))
            spectra[rows] = level + scale[:, None]
    spectra[~np.isfinite(spectra).all(axis=1)] = np.nan
    return spectra


def inverse_filtered(samples: Floats, levels: NDArray[np.float64], minimum_phase: bool) -> Floats:
    """Divide each trace by the filter whose log spectrum, from 0 to Nyquist, is its ``levels``.

    A sample that is not finite stays as it is, and counts as zero for the others.
    """
    lags = levels.shape[1] - 1
    length = transform_length(max(samples.shape[1], lags))
    filtered = np.empty_like(samples)
    step = max(_PIECE_VALUES // length, 1)
    with np.errstate(all="ignore"):
        for rows in row_batches(len(samples), step):
            # Folding the cepstrum onto positive lags gives the minimum phase (Kolmogorov).
            cepstrum = fft.dct(levels[rows], 1, norm="forward")
            cepstrum[:, 1:lags] *= 2
            exponent = fft.rfft(cepstrum, length)
            response = np.exp(-exponent if minimum_phase else -exponent.real)
            finite = np.isfinite(samples[rows])
            spectrum = fft.rfft(np.where(finite, samples[rows], np.float64(0)), length) * response
            result = fft.irfft(spectrum, length)[:, : samples.shape[1]]
            filtered[rows] = np.where(finite, result, samples[rows])
    return filtered
