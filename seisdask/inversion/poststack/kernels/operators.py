"""The convolutional model, and matrices that apply quickly to many traces.

With m = ln Z, a trace is G m, where G = W D / 2: a centred derivative, and the wavelet.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from seisdask.core.arrays import Floats, row_batches
from seisdask.wells.kernels import signals, wavelets

F = TypeVar("F", bound=Callable[..., Any])

_STRIP = 64
_SPECTRUM = 2048
_BUILDING = threading.RLock()


def cached(function: F) -> F:
    """Keep an operator for the next block, and let one thread build it while the others wait."""
    kept = functools.lru_cache(maxsize=2)(function)

    @functools.wraps(function)
    def locked(*arguments: Any) -> Any:
        with _BUILDING:
            return kept(*arguments)

    locked.cache_clear = kept.cache_clear  # type: ignore[attr-defined]
    return cast(F, locked)


class Source(NamedTuple):
    """The source wavelets over a window of ``samples``. It is hashable, to be a cache's key."""

    content: bytes
    centres: tuple[float, ...]
    samples: int
    interval: float

    @property
    def shapes(self) -> Floats:
        return np.frombuffer(self.content).reshape(len(self.centres), -1)

    @property
    def spectra(self) -> Floats:
        half = self.shapes.shape[1] // 2
        padded = np.pad(self.shapes, [(0, 0), (0, max(_SPECTRUM, 8 * half) - 2 * half - 1)])
        return np.fft.rfft(np.roll(padded, -half, axis=1))

    @property
    def frequencies(self) -> Floats:
        return np.linspace(0, 500 / self.interval, self.spectra.shape[1])

    def matrix(self, filters: Floats, *, hold_ends: bool = False) -> Floats:
        """Make the convolution matrix of ``filters``, which has a row for each of the wavelets."""
        rows = wavelets.at_samples(filters, np.array(self.centres), self.samples)
        return wavelets.filter_matrix(rows, self.samples, hold_ends=hold_ends)

    def from_spectra(self, spectra: Floats, length_ms: float) -> Floats:
        """Turn spectra into filters of that length, with tapered ends."""
        filters = np.fft.irfft(spectra)
        wanted = max(round(length_ms / 2 / self.interval), self.shapes.shape[1] // 2)
        half = min(wanted, filters.shape[1] // 2 - 1)
        distance = np.abs(np.linspace(-1, 1, 2 * half + 3)[1:-1])
        taper = np.cos(np.pi / 2 * np.clip(2 * distance - 1, 0, 1)) ** 2
        return np.roll(filters, half, axis=1)[:, : 2 * half + 1] * taper

    def modelling(self) -> Floats:
        """Make G. The impedance is held beyond a trace's ends, so a constant gives no signal."""
        filters = signals.derivative(np.pad(self.shapes, [(0, 0), (6, 6)])) / 2
        return self.matrix(filters - filters.mean(axis=1, keepdims=True), hold_ends=True)

    @property
    def peak_gain(self) -> float:
        """The largest power gain of G."""
        half_derivative = np.linspace(0, np.pi / 2, self.spectra.shape[1])
        return float(np.abs(self.spectra * half_derivative).max() ** 2)


class Strips:
    """A matrix in strips of rows, each without the columns that are too small to count."""

    def __init__(self, matrix: Floats, dtype: Any) -> None:
        matters = np.abs(matrix) > np.finfo(dtype).eps / 4 * np.abs(matrix).max()
        self.size, self.dtype, self.parts = len(matrix), dtype, []
        for rows in row_batches(len(matrix), _STRIP):
            used = np.flatnonzero(matters[rows].any(axis=0))
            columns = slice(used[0], used[-1] + 1) if used.size else slice(0, 1)
            strip = np.where(matters[rows, columns], matrix[rows, columns], 0).astype(dtype)
            self.parts.append((rows, columns, strip))

    def __call__(self, traces: Floats) -> Floats:
        out = np.empty((len(traces), self.size), self.dtype)
        for rows, columns, part in self.parts:
            np.matmul(traces[:, columns], part.T, out=out[:, rows])
        return out

    def on_columns(self, traces: Floats, out: Floats) -> None:
        for rows, columns, part in self.parts:
            np.matmul(part, traces[columns], out=out[rows])


@cached
def modelling(source: Source, dtype: Any) -> Strips:
    return Strips(source.modelling(), dtype)


def synthetic(source: Source, log_impedance: Floats) -> Floats:
    # Subtract the first value, or in float32 a large logarithm would swamp its small changes.
    return modelling(source, log_impedance.dtype)(log_impedance - log_impedance[:, :1])


def integrate(reflectivity: Floats) -> Floats:
    """Sum reflection coefficients to a change in ln Z. Each sample lies midway up its own step."""
    steps = 2 * np.arctanh(np.clip(reflectivity, -0.9, 0.9))
    return np.cumsum(steps, axis=1) - steps / 2


def above(cutoff: float, log_impedance: Floats, interval: float) -> Floats:
    """Remove the frequencies below ``cutoff``, which the background supplies."""
    return log_impedance - signals.low_pass(log_impedance, cutoff, interval)
