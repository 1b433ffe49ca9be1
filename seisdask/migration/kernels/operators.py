"""The one-way wave equation on a grid: its coefficients, its stencil and its sides.

With S the time derivative, D the lateral Laplacian and c half the velocity,

    du/dz + (S/c)(u - sum of psi) = 0,    S^2 psi = c^2 D (gamma psi + beta u).
"""

import functools
from dataclasses import dataclass

import numpy as np

from seisdask.core.arrays import Array

# sqrt(1 - X) = 1 - sum of beta X / (1 - gamma X), to 0.001 up to 82 degrees (Lee and Suh, 1985).
BETA = (0.004210420, 0.081312882, 0.414236605)
GAMMA = (0.972926132, 0.744418059, 0.150843924)
FRACTIONS = len(BETA)

# A Crank-Nicolson step turns a phase p into p - p^3/12. These changes to the fractions, times the
# square of a vertical wave's phase in the step, make that up: a least-squares fit to 76 degrees.
_BETA_CHANGE = (0.0, 0.010463, -0.010463)
_GAMMA_CHANGE = (0.0, -0.008885, -0.010317)
# They are tuned to this fraction of the highest frequency, where most of the phase error lies.
_TYPICAL = 0.45

# This second derivative has the least wavenumber error, 4e-4, up to 0.72 of Nyquist. It is exact
# for a parabola, without which refining the grid would not converge.
_ARMS = (1.853875835, -0.366904124, 0.107998590, -0.032149488, 0.007807146, -0.001084264)
STENCIL = (-2 * sum(_ARMS), *_ARMS)
REACH = len(_ARMS)
STENCIL_BAND = 0.72

# A vertical wave loses this many nepers at the far side of a pad, in a depth of the pad's width.
_ABSORPTION = 10.0


@dataclass(frozen=True)
class Axis:
    """A row of traces. Each side has an absorbing pad, or else it is a mirror."""

    count: int
    spacing: float
    pad: int

    @property
    def size(self) -> int:
        return self.count + 2 * self.pad

    @property
    def inside(self) -> slice:
        return slice(self.pad, self.pad + self.count)

    @functools.cached_property
    def absorption(self) -> Array:
        """The loss in each cell, in nepers per metre of depth."""
        if not self.pad:
            return np.zeros(self.count)
        ramp = np.pad(np.zeros(self.count), self.pad, "linear_ramp", end_values=1)
        return _ABSORPTION / (self.pad * self.spacing) * ramp**2

    def cosine_wavenumbers(self) -> Array:
        return np.pi * np.arange(self.size) / (self.size * self.spacing)

    def neighbours(self) -> Array:
        """List the cells within ``REACH`` of each cell. One outside the axis is ``size``."""
        cells = np.arange(self.size)
        if self.pad:
            extended = np.pad(cells, REACH, constant_values=self.size)
        else:
            extended = np.pad(cells, REACH, "symmetric")
        return extended[cells[:, None] + np.arange(2 * REACH + 1)]

    @functools.cached_property
    def band(self) -> Array:
        """Minus the second derivative: ``band[i, j]`` couples cell i to cell i - j."""
        behind = np.arange(self.size)[:, None] - self.neighbours()
        rows, arms = np.nonzero(behind >= 0)
        band = np.zeros((self.size, REACH + 1))
        np.add.at(band, (rows, behind[rows, arms]), np.take(STENCIL, abs(arms - REACH)))
        return -band / self.spacing**2


@dataclass(frozen=True)
class Grid:
    """Fields are indexed [y, x]. A line has one cell along y, between two mirrors."""

    y: Axis
    x: Axis

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    def absorption(self) -> Array:
        return self.y.absorption[:, None] + self.x.absorption

    def padded(self, values: Array) -> Array:
        """Return ``values[n, y, x]`` with its edges repeated through the pads."""
        return np.pad(values, ((0, 0), (self.y.pad,) * 2, (self.x.pad,) * 2), "edge")

    def cropped(self, values: Array) -> Array:
        return values[..., self.y.inside, self.x.inside]


@dataclass(frozen=True)
class Layers:
    """Consecutive depth steps. Slowness is two-way, 1/c, and is given in the pads too."""

    grid: Grid
    scale: float  # This is the a of the Laguerre functions, in 1/s.
    first: int  # This is the number of the top layer.
    thickness: Array  # [layer]
    slowness: Array  # [layer, y, x]
    # The delay of this part of each layer's slowness is left out, and made up for in imaging.
    retardation: Array
    lanes: int = 16  # A line's kernel has this many lanes, which is at least the layer count.

    def half_delay(self) -> Array:
        """Return the scale times the time that half of each layer takes, as ``[layer, y, x]``."""
        return self.scale / 2 * self.thickness[:, None, None] * self.slowness

    def fractions(self) -> Array:
        """Return ``[beta or gamma, fraction, layer]``, tuned to the fastest cell of each layer."""
        phase = np.minimum(_TYPICAL * self.scale * self.thickness * self.retardation, 1)
        changes = np.multiply.outer([_BETA_CHANGE, _GAMMA_CHANGE], phase**2)
        tuned = np.array([BETA, GAMMA])[..., None] + changes
        # The fractions do not commute where velocity varies, so alternate them for second order.
        return np.where((self.first + np.arange(len(phase))) % 2, tuned[:, ::-1], tuned)
