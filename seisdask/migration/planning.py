"""Chooses the band, the pads and the depth steps of a section, once it has been read."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from seisdask.core.arrays import Array, row_batches
from seisdask.core.messages import warn
from seisdask.errors import DatasetError, ParameterError
from seisdask.migration.kernels import recording, transform
from seisdask.migration.kernels.earth import Earth
from seisdask.migration.kernels.operators import STENCIL_BAND, Axis, Grid
from seisdask.migration.kernels.recording import Recording

# A pad is three wavelengths at a third of the highest frequency, within these counts of traces.
_PAD_WAVELENGTHS, PADS = 9.0, (16, 160)
_LEVELS_AT_ONCE = 16
# No slower velocity than this suggests ft/s: water is 4,900 ft/s, and few surface rocks reach it.
_HARD_ROCK = 4750.0


@dataclass(frozen=True)
class Stepping:
    """The step size that a scheme needs, as the phase of the highest frequency in one step.

    ``usual`` is the default, and beyond ``stable`` the scheme grows without bound. A ``uniform``
    scheme needs layers of one thickness.
    """

    name: str
    usual: float
    stable: float = math.inf
    uniform: bool = False


@dataclass(frozen=True)
class Request:
    """All that is known of a section's migration before anything is read."""

    section_name: str
    velocity_name: str
    dims: tuple[str, ...]  # One section has no dimension, or x, or y and x.
    shape: tuple[int, int]
    mirrored: bool  # The sides along y are mirrors.
    first_time: float
    interval: float
    samples: int
    depths: Array
    dtype: np.dtype[np.floating]
    stepping: Stepping
    fourier: bool
    max_frequency: float | None
    substeps: int | None
    pad_traces: int | None
    evanescent_taper: bool

    def __post_init__(self) -> None:
        steps = np.diff(self.outer_edges)
        if self.stepping.uniform and not np.allclose(steps, steps[0], rtol=1e-4):
            raise ParameterError(
                f"{self.stepping.name} needs even depths from zero, which {self.velocity_name} "
                "lacks: pass `depth_step=METRES`."
            )

    @property
    def outer_edges(self) -> Array:
        return np.union1d(0.0, self.depths)

    @property
    def duration(self) -> float:
        return self.first_time + self.samples * self.interval

    @property
    def likely_frequency(self) -> float:
        """The highest frequency, or half of Nyquist while the band is still to be measured."""
        return self.max_frequency or 0.25 / self.interval

    @property
    def likely_terms(self) -> int:
        return transform.term_count(self.duration, self.likely_frequency)

    @property
    def cell_terms(self) -> int:
        """Cells times Laguerre terms, which measures the work in one section."""
        return math.prod(self.shape) * len(self.depths) * self.likely_terms

    def grid(self, spacing: dict[str, float], reach: float) -> Grid:
        """Return the section's grid, with absorbing pads about ``reach`` metres wide."""
        steps = [1.0] * (2 - len(self.dims)) + [spacing[dim] for dim in self.dims]
        axes = []
        for count, step, mirrored in zip(self.shape, steps, (self.mirrored, False), strict=True):
            pad = self.pad_traces or int(np.clip(math.ceil(reach / step), *PADS))
            while self.fourier and fft.next_fast_len(count + 2 * pad) != count + 2 * pad:
                pad += 1
            axes.append(Axis(count, step, 0 if mirrored or count == 1 else pad))
        return Grid(*axes)


@dataclass(frozen=True)
class Plan:
    request: Request
    grid: Grid
    max_frequency: float
    last_time: float
    edges: Array  # These are the depths between the inner layers, from zero.
    imaged: Array  # These are the indices of the edges that are depths of the image.
    least_slowness: Array  # There is one for each layer.
    surface_slowness: float  # This is the greatest along the surface.


def plan_section(
    request: Request, traces: Array, delays: Array, earth: Earth, spacing: dict[str, float],
    warns: bool, *checks: object,
) -> Plan:  # fmt: skip
    """Plan one section. ``checks`` is unused, and makes this task wait for the input's checks."""
    flat = traces.reshape(-1, request.samples)
    if earth.uncovered is not None and (lost := flat[earth.uncovered.ravel()].any(axis=1)).any():
        raise DatasetError(
            f"{request.velocity_name} is dead or absent under {lost.sum():,} live traces of "
            f"{request.section_name}: fill the velocity, or cut the section to it."
        )
    last_time = request.first_time + (request.samples - 1) * request.interval + delays.max() / 1000
    if not last_time > 0:
        raise DatasetError(
            f"{request.section_name} ends at {1000 * last_time:g} ms: give a time axis that goes "
            "on after zero."
        )
    frequency = request.max_frequency or transform.highest_frequency(
        transform.power_spectrum(flat), request.samples, request.interval
    )
    outer = request.outer_edges
    least, mean, greatest = _extremes(earth, outer)
    if warns:
        # A band that was measured has next to no energy in the filter's slope.
        warn_of_sampling(
            request, earth, spacing, frequency * (1 if request.max_frequency else transform.FLAT)
        )
    counts = _substeps(request, transform.scale_of(frequency) * np.diff(outer) * greatest)
    imaged = np.r_[0, np.cumsum(counts)]
    edges = np.interp(np.arange(imaged[-1] + 1), imaged, outer)
    if len(edges) > len(outer):
        least = _extremes(earth, edges)[0]
    grid = request.grid(
        spacing, _PAD_WAVELENGTHS / (np.average(mean, weights=np.diff(outer)) * frequency)
    )
    surface = float(earth.at(np.zeros(1)).max())
    return Plan(
        request, grid, frequency, last_time, edges, imaged[-len(request.depths) :], least, surface
    )


def _extremes(earth: Earth, edges: Array) -> Array:
    """Return the least, mean and greatest slowness of each layer."""
    layers = (earth.between(edges[part]) for part in overlapping(len(edges), _LEVELS_AT_ONCE))
    found = [[f(s, axis=(1, 2)) for f in (np.min, np.mean, np.max)] for s in layers]
    return np.concatenate(found, axis=1, dtype=np.float64)


def overlapping(count: int, layers: int) -> list[slice]:
    """Cut ``count`` edges into runs of so many layers. Neighbouring runs share an edge."""
    return [slice(a, b + 1) for a, b in pairwise([*range(0, count - 1, layers), count - 1])]


def _substeps(request: Request, phases: Array) -> Array:
    stepping = request.stepping
    if request.substeps is None:
        counts = np.maximum(np.ceil(phases / stepping.usual), 1).astype(int)
        return np.full_like(counts, counts.max()) if stepping.uniform else counts
    if phases.max() / request.substeps > stepping.stable:
        raise ParameterError(
            f"{stepping.name} would grow without bound at `substeps={request.substeps}`: leave "
            f"that out, or pass at least {math.ceil(phases.max() / stepping.stable)}."
        )
    return np.full(len(phases), request.substeps)


def warn_of_sampling(
    request: Request, earth: Earth, spacing: dict[str, float], frequency: float
) -> None:
    """Warn of a grid that is too coarse for the band, and of a velocity that may be in feet."""
    slowest = 2 / _extremes(earth, request.outer_edges)[2].max()
    if slowest > _HARD_ROCK:
        warn(
            f"{request.velocity_name} is nowhere under {slowest:.0f} m/s: if it is in ft/s, "
            "convert it with migration.depth_velocity and `velocity_unit='ft/s'`."
        )
    # In two-way time, Nyquist's limit is a quarter of the true wavelength.
    finest, where = slowest / (4 * frequency), f"at {frequency:.3g} Hz in {slowest:.0f} m/s"
    apart, needed = max(spacing.values(), default=0), STENCIL_BAND * finest
    if apart > 1.01 * needed:
        warn(
            f"{request.section_name}: traces {apart:.4g} m apart are too coarse for dips above "
            f"{math.degrees(math.asin(needed / apart)):.0f} degrees {where}: if those matter, "
            f"interpolate to {needed:.3g} m or lower `max_frequency=HZ`."
        )
    if (step := np.diff(request.outer_edges).max()) > 1.01 * finest:
        warn(
            f"{request.section_name}: depth steps of {step:.4g} m are too coarse for the image "
            f"{where}: pass `depth_step={finest:.2g}` or less."
        )


def prepare(plan: Plan, traces: Array, delays: Array) -> Recording:
    request = plan.request
    return recording.prepare(
        traces.reshape(*request.shape, -1),
        request.first_time + delays.reshape(request.shape) / 1000,
        request.interval,
        plan.grid,
        plan.max_frequency,
        plan.surface_slowness if request.evanescent_taper else None,
    )


def velocity_on_image(request: Request, earth: Earth) -> Array:
    velocity = np.empty((*request.shape, len(request.depths)), request.dtype)
    for part in row_batches(len(request.depths), _LEVELS_AT_ONCE):
        velocity[..., part] = 2 / np.moveaxis(earth.at(request.depths[part]), 0, -1)
    return velocity
