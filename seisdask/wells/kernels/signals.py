"""Filters along the last axis. Intervals are in ms, and frequencies in Hz."""

import numpy as np
from scipy import integrate, signal

from seisdask.core.arrays import Floats

_OVERSAMPLING = 8


def low_pass(values: Floats, cutoff: float, interval: float, order: int = 4) -> Floats:
    """Apply a zero-phase Butterworth filter. Mirrored ends keep a spike from setting a trend."""
    if cutoff >= 500 / interval:
        return values
    reach = int(3000 / cutoff / interval)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="symmetric")
    sections = signal.butter(order, cutoff, fs=1000 / interval, output="sos")
    return signal.sosfiltfilt(sections, padded, padlen=0)[..., reach:-reach]


def band_pass(values: Floats, band: tuple[float, float], interval: float) -> Floats:
    smooth = low_pass(values, band[1], interval)
    return smooth - low_pass(smooth, band[0], interval)


def derivative(values: Floats, spare: int = 0) -> Floats:
    """Return the centred derivative per sample, with the end values held.

    A forward difference would lag by half a sample.

    The result is ``spare`` samples longer at each end.
    """
    lags = np.arange(-24, 25)
    ideal = np.divide((-1.0) ** lags, lags, out=np.zeros(len(lags)), where=lags != 0)
    taps = (ideal * signal.windows.kaiser(len(lags), 5)).reshape(*[1] * (values.ndim - 1), -1)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(24 + spare,) * 2], mode="edge")
    return signal.convolve(padded, taps, "valid", method="direct")


def convolve(values: Floats, wavelet: Floats) -> Floats:
    half = len(wavelet) // 2
    return np.convolve(values, wavelet)[half : half + len(values)]


def quadrature(values: Floats) -> Floats:
    """Return the Hilbert transform, padded so that it does not wrap round."""
    count = values.shape[-1]
    return np.imag(signal.hilbert(values, 4 * count))[..., :count]


def rotated(values: Floats, degrees: float) -> Floats:
    angle = np.radians(degrees)
    return np.cos(angle) * values - np.sin(angle) * quadrature(values)


def correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    size = np.sqrt((first @ first) * (second @ second))
    return float(first @ second / size) if size > 0 else float("nan")


def running_mean(positions: Floats, values: Floats, lows: Floats, highs: Floats) -> Floats:
    """Return the mean of a log between each low and high, with its ends held and gaps bridged."""
    known = np.isfinite(values) & np.isfinite(positions)
    at, values = positions[known], values[known]
    at = np.r_[min(lows.min(), at[0]) - 1, at, max(highs.max(), at[-1]) + 1]
    values = np.r_[values[0], values, values[-1]]
    area = integrate.cumulative_trapezoid(values, at, initial=0)
    return (np.interp(highs, at, area) - np.interp(lows, at, area)) / (highs - lows)


def in_time(log_times: Floats, values: Floats, times: Floats, interval: float) -> Floats:
    """Resample a log to even times, by averaging onto a fine axis and an anti-alias filter."""
    step, spare = interval / _OVERSAMPLING, 12 * _OVERSAMPLING
    fine = times[0] + step * np.arange(-spare, (len(times) - 1) * _OVERSAMPLING + spare + 1)
    means = running_mean(log_times, values, fine - step / 2, fine + step / 2)
    taps = signal.firwin(2 * spare + 1, 0.9 / _OVERSAMPLING, window=("kaiser", 6))
    return np.convolve(means, taps, "valid")[::_OVERSAMPLING]
