"""The depth steps of the frequency-domain migrations, on a field ``[y, x, frequency]``.

A step takes the field to the bottom of a layer, given its two-way ``slowness[y, x]`` and its
thickness. Frequencies are complex: the section is scaled up with time and the steps damp it, so
that what passes time zero does not wrap round to the end of the record.
"""

import functools
import math

import numpy as np
from scipy import fft

from seisdask.core.arrays import Array
from seisdask.migration.kernels.operators import Axis, Grid

# These ratios separate the reference velocities of PSPI, and those of Fourier finite differences.
_REFERENCE_RATIO, _FINE_RATIO = 1.12, 1.02
# sqrt(1 - X) = 1 - sum of beta X / (1 - gamma X), to 0.001 up to 72 degrees (Lee and Suh, 1985).
_FRACTIONS = ((0.040315157, 0.873981642), (0.457289566, 0.222691983))
_UNIFORM = 1e-5


class Stepper:
    """Holds what the steps share, for some frequencies ``omega + i damping`` on one grid."""

    def __init__(
        self, grid: Grid, omega: Array, damping: float, dtype: np.dtype[np.floating]
    ) -> None:
        self.grid, self.real = grid, dtype
        self.omega, self.damping = omega.astype(dtype), damping
        self.complex = (omega + 1j * damping).astype(np.result_type(dtype, np.complex64))
        self.axes = [n for n, axis in enumerate((grid.y, grid.x)) if axis.size > 1]
        self.absorption = grid.absorption().astype(dtype)
        lateral = _wavenumbers(grid.y)[:, None] ** 2 + _wavenumbers(grid.x) ** 2
        distinct, self.which = np.unique(lateral.astype(dtype), return_inverse=True)
        self.lateral = distinct[:, None]
        # A plane for every reference velocity would be much for a cube.
        self.shift = functools.lru_cache(maxsize=64 if grid.y.size == 1 else 8)(self._shift)

    def phase_shift(self, field: Array, slowness: Array, thickness: float) -> Array:
        """Take Gazdag's step, which is exact in the layer's mean slowness."""
        mean = np.full((1, 1), self.grid.cropped(slowness).mean())
        return self._diffracted(self._lens(field, mean, thickness), mean.item(), thickness)

    def split_step(self, field: Array, slowness: Array, thickness: float) -> Array:
        """Take Stoffa's step: diffract in the mean slowness, and delay each trace by its own."""
        mean = float(self.grid.cropped(slowness).mean())
        return self._diffracted(self._lens(field, slowness, thickness), mean, thickness)

    def pspi(self, field: Array, slowness: Array, thickness: float) -> Array:
        """Take Gazdag and Sguazzero's step, between the phase shifts of two references."""
        low, high = float(slowness.min()), float(slowness.max())
        if high < low * (1 + _UNIFORM):
            return self.split_step(field, slowness, thickness)
        spectrum = self._forward(self._lens(field, slowness, thickness))
        rung = np.log(slowness) / math.log(_REFERENCE_RATIO)
        below = np.floor(rung).astype(int)
        result, shifted = np.zeros_like(field), np.empty_like(field)
        for n in np.union1d(below, below + 1).tolist():
            weight = np.maximum(1 - abs(rung - n), 0)
            np.multiply(spectrum, self.shift(_REFERENCE_RATIO**n, thickness), out=shifted)
            columns = np.flatnonzero(weight.any(axis=0))
            near = slice(columns[0], columns[-1] + 1) if len(columns) else slice(0)
            part = self._backward(shifted)[:, near].view(self.real)
            part *= weight[:, near, None]
            result[:, near] += part.view(field.dtype)
        return result

    def fourier_finite_difference(self, field: Array, slowness: Array, thickness: float) -> Array:
        """Take Ristow and Ruehl's step: shift phase in the slowest velocity, and correct it."""
        slowest = float(slowness.max())
        if slowness.min() > slowest * (1 - _UNIFORM):
            return self.split_step(field, slowness, thickness)
        # The reference is rounded to a fixed series, so that layers can share phase shifts.
        slowest = _FINE_RATIO ** math.ceil(math.log(slowest, _FINE_RATIO))
        lens = self._delay(slowness, thickness / 2)
        field = self._diffracted(field * lens, slowest, thickness)
        ratio = np.minimum(slowness / slowest, 1)
        beta, gamma = (1 - ratio) / 2, (1 + ratio + ratio**2) / 4
        field = self._implicit(field, slowness, thickness, beta, gamma)
        field *= lens
        return field

    def finite_difference(self, field: Array, slowness: Array, thickness: float) -> Array:
        """Take Claerbout's implicit step, with two fractions."""
        lens, ones = self._delay(slowness, thickness / 2), np.ones_like(slowness)
        field = field * lens
        for beta, gamma in _FRACTIONS:
            field = self._implicit(field, slowness, thickness, beta * ones, gamma * ones)
        field *= lens
        return field

    def _lens(self, field: Array, slowness: Array, thickness: float) -> Array:
        return field * self._delay(slowness, thickness)

    def _delay(self, slowness: Array, thickness: float) -> Array:
        time = (slowness * thickness).astype(self.real)
        size = np.exp(-self.damping * time - thickness * self.absorption)
        return _polar(size[..., None], time[..., None] * self.omega)

    def _shift(self, slowness: float, thickness: float) -> Array:
        """Return the phase shift without its vertical part."""
        k = self.complex * slowness
        # This form loses no digits to cancellation at the gentle dips that matter most.
        change = -thickness * self.lateral / (k + _upper_root(k * k - self.lateral))
        return _polar(np.exp(-change.imag), change.real)[self.which]

    def _diffracted(self, field: Array, slowness: float, thickness: float) -> Array:
        spectrum = self._forward(field)
        spectrum *= self.shift(slowness, thickness)
        return self._backward(spectrum)

    def _forward(self, field: Array) -> Array:
        for n in self.axes:
            transform = fft.fft if (self.grid.y, self.grid.x)[n].pad else fft.dct
            field = transform(field, axis=n, overwrite_x=True)
        return field

    def _backward(self, spectrum: Array) -> Array:
        for n in self.axes:
            transform = fft.ifft if (self.grid.y, self.grid.x)[n].pad else fft.idct
            spectrum = transform(spectrum, axis=n, overwrite_x=True)
        return spectrum

    def _implicit(
        self, field: Array, slowness: Array, thickness: float, beta: Array, gamma: Array
    ) -> Array:
        from seisdask.migration.kernels.tridiagonal import diffract

        for n in reversed(self.axes):
            axis, order = (self.grid.y, self.grid.x)[n], (1 - n, n, 2)
            medium = np.stack([slowness * axis.spacing, beta * thickness * slowness / 2, gamma], -1)
            field = diffract(field.transpose(order), medium.transpose(order), self.complex)
            field = field.transpose(order)
        return field


def _wavenumbers(axis: Axis) -> Array:
    if axis.pad:
        return 2 * np.pi * fft.fftfreq(axis.size, axis.spacing)
    return axis.cosine_wavenumbers()


def _polar(size: Array, angle: Array) -> Array:
    """Return size exp(i angle). NumPy's complex exponential is several times slower."""
    result = np.empty(np.broadcast_shapes(size.shape, angle.shape), np.result_type(angle, 1j))
    np.multiply(size, np.cos(angle), out=result.real)
    np.multiply(size, np.sin(angle), out=result.imag)
    return result


def _upper_root(values: Array) -> Array:
    """Return the square root of values in the upper half-plane, from the faster real functions."""
    larger = np.sqrt((abs(values) + abs(values.real)) / 2)
    smaller, positive = values.imag / (2 * larger), values.real >= 0
    result = np.empty_like(values)
    result.real = np.where(positive, larger, smaller)
    result.imag = np.where(positive, smaller, larger)
    return result
