"""Wavelets as arrays of odd length, with lag zero in the middle."""

import numpy as np
from scipy import linalg, signal

from seisdask.core.arrays import Floats


def half_length(length_ms: float, interval: float) -> int:
    """Return how many samples a wavelet has on each side of lag zero."""
    return max(round(length_ms / 2 / interval), 1)


def lags_of(length_ms: float, interval: float) -> Floats:
    half = half_length(length_ms, interval)
    return interval * np.arange(-half, half + 1, dtype=np.float64)


def tapered(wavelet: Floats) -> Floats:
    """Bring a wavelet to zero at both ends, and to zero mean."""
    taper = signal.windows.tukey(wavelet.shape[-1] + 2, 0.5)[1:-1]
    wavelet = wavelet * taper
    return wavelet - taper * wavelet.sum(axis=-1, keepdims=True) / taper.sum()


def statistical(traces: Floats, half: int) -> Floats:
    """Find the zero-phase wavelet that gives the traces' spectrum from white noise of RMS 1."""
    traces = traces[np.isfinite(traces).all(axis=1) & traces.any(axis=1)].astype(np.float64)
    if not traces.size:
        return np.zeros(2 * half + 1)
    count = traces.shape[1]
    taper = signal.windows.tukey(count, 0.2)
    length = 2 ** int(np.ceil(np.log2(2 * count + 8 * half)))
    centred = traces - traces.mean(axis=1, keepdims=True)
    power = (np.abs(np.fft.rfft(centred * taper, length)) ** 2).mean(axis=0) / (taper @ taper)
    lags = np.abs(np.fft.fftfreq(length) * length)
    window = np.cos(np.pi / 2 * np.minimum(lags / (2 * half), 1)) ** 2
    spectrum = np.sqrt(np.abs(np.fft.rfft(np.fft.irfft(power) * window)))
    return tapered(np.roll(np.fft.irfft(spectrum), half)[: 2 * half + 1])


def design(reflectivity: Floats, half: int) -> Floats:
    """Return the matrix that convolves a wavelet with this reflectivity."""
    return linalg.convolution_matrix(reflectivity, 2 * half + 1)[half : half + len(reflectivity)]


def least_squares(rows: Floats, data: Floats, damping: float = 0.01) -> Floats:
    """Fit a wavelet that is damped most at its ends, and scale the synthetic to the data's RMS.

    Regression alone shrinks a wavelet by the tie's correlation, which would inflate contrasts.
    """
    normal = rows.T @ rows
    penalty = 1 + 30 * np.linspace(-1, 1, len(normal)) ** 2
    damped = normal + damping * normal.diagonal().mean() * np.diag(penalty)
    wavelet = linalg.solve(damped, rows.T @ data)
    return wavelet * np.linalg.norm(data) / np.linalg.norm(rows @ wavelet)


def resampled(wavelet: Floats, lags: Floats, interval: float) -> Floats:
    """Resample a wavelet about lag zero, without the frequencies that the interval cannot hold."""
    step = lags[1] - lags[0]
    half = int(np.ceil(np.abs(lags).max() / interval - 1e-6))
    apart = interval * np.arange(-half, half + 1)[:, None] - lags
    coarser = max(step, interval)
    return wavelet @ (np.sinc(apart / coarser) * step / coarser).T


def blend_weights(places: Floats, centres: Floats) -> Floats:
    """Return the weight of each centre, as a row, in a linear interpolation to these places."""
    return np.array([np.interp(places, centres, row) for row in np.eye(len(centres))])


def at_samples(wavelets: Floats, centres: Floats, count: int) -> Floats:
    """Return a wavelet for each sample, blended between those at ``centres``, or one for all."""
    if len(wavelets) == 1:
        return wavelets
    return blend_weights(np.arange(count), centres).T @ wavelets


def convolved(reflectivity: Floats, wavelets: Floats, centres: Floats) -> Floats:
    rows = design(reflectivity, wavelets.shape[1] // 2)
    return (rows * at_samples(wavelets, centres, len(rows))).sum(axis=1)


def filter_matrix(filters: Floats, count: int, *, hold_ends: bool = False) -> Floats:
    """Return the matrix that convolves with a filter per output sample.

    Beyond its ends the input is zero, or with ``hold_ends`` it keeps the end's value.
    """
    half = filters.shape[1] // 2
    rows = np.arange(count)[:, None]
    columns = rows - np.arange(-half, half + 1)
    inside = (columns >= 0) & (columns < count)
    values = np.broadcast_to(filters, columns.shape) * (hold_ends | inside)
    cells = rows * count + np.clip(columns, 0, count - 1)
    return np.bincount(cells.ravel(), values.ravel(), count * count).reshape(count, count)
