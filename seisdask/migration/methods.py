"""The migrations. All take the same arguments, and differ in how they take a step down."""

from dataclasses import fields
from typing import Annotated, Any, Literal

import xarray as xr
from pydantic import BeforeValidator

from seisdask.core.arguments import Count, Positive
from seisdask.core.methods import method, shared_docs
from seisdask.migration.frequencies import Classical
from seisdask.migration.sections import Options, migrate
from seisdask.migration.steps import Migrator
from seisdask.migration.tiles import Laguerre, Scheme
from seisdask.migration.velocity_input import labelled

Velocity = Annotated[Positive | xr.Dataset | xr.DataArray, BeforeValidator(labelled)]
Lines = Literal["inline_by_inline", "crossline_by_crossline"]

_SHARED = """
    ds
        A stacked line or cube in two-way time, with evenly spaced traces. Dead traces, and those
        that hold NaN or infinity, count as zeros. Each offset or angle is migrated alone.
    velocity
        True interval velocity over depth, in m/s, on any grid that covers the section. Or one
        number, with depth_step and max_depth. A bare array has the section's traces, and depths
        from zero by depth_step.
    max_frequency
        Where the band ends, in Hz, or the result of migration.band. It tapers from 0.8 of this. By
        default each section's own band is measured. The cost grows at least in proportion.
    depth_step
        Of the image, in m. By default the image has the velocity's depths.
    max_depth
        Of the image, in m. By default that of the velocity.
    substeps
        Inner steps for each depth of the image. By default as many as the method needs there.
    evanescent_taper
        Remove what is too steep to be a wave at the surface.
    pad_traces
        Width of each absorbing side. By default three wavelengths, from 16 to 160 traces.
    mirror
        The dimension of a cube whose sides are mirrors and do not absorb, or none. The default,
        narrow, mirrors the shorter one if it has at most 32 lines.
    trace_spacing
        Metres between the traces of a line, or between the crosslines of a cube. By default it
        is measured from x and y.
    line_spacing
        Likewise between the inlines of a cube.
    velocity_domain
        Says that a velocity from SEG-Y is over depth, if it was not opened so.
"""
_sharing_parameters = shared_docs(SHARED=_SHARED)


def _migrated(arguments: dict[str, Any], migrator: Migrator) -> xr.Dataset:
    options = Options(**{field.name: arguments[field.name] for field in fields(Options)})
    return migrate(arguments["ds"], arguments["velocity"], options, migrator)


@method("lazy")
@_sharing_parameters
def laguerre(
    ds: xr.Dataset,
    *,
    velocity: Velocity,
    max_frequency: Positive | xr.Dataset | None = None,
    depth_step: Positive | None = None,
    max_depth: Positive | None = None,
    scheme: Scheme = "split",
    mode: Literal["3d", "alternating", Lines] = "3d",
    substeps: Count | None = None,
    term_blocks: Count | None = None,
    evanescent_taper: bool = True,
    pad_traces: Count | None = None,
    mirror: str = "narrow",
    trace_spacing: Positive | None = None,
    line_spacing: Positive | None = None,
    velocity_domain: Literal["depth"] | None = None,
) -> xr.Dataset:
    """Migrate a stack to depth in the Laguerre domain, lazily.

    One-way finite differences follow any lateral change of velocity, and dips to 82 degrees. The
    image lies on the section's traces as amplitude over depth, with its velocity beside it. It is
    band-limited reflectivity, but not of true amplitude.

    Parameters
    ----------
    SHARED
    mode
        For a cube: true 3D; alternating between x and y, which is faster but misplaces steep
        diagonal dips; or each line alone in 2D, which is not a 3D migration.
    scheme
        The depth step. split is the fastest, and the only one for cubes. pade22 is of fourth
        order. The others are the published ones, for comparison, and are much slower.
    term_blocks
        Cut the terms into so many blocks, which that many workers can take at once. By default
        a cube is cut, and so is one large line.

    References
    ----------
    Terekhov, arXiv:1605.03292, arXiv:1704.02252 and arXiv:2101.04865.
    """
    return _migrated(locals(), Laguerre(scheme, mode, term_blocks))


@method("lazy")
@_sharing_parameters
def phase_shift(
    ds: xr.Dataset,
    *,
    velocity: Velocity,
    max_frequency: Positive | xr.Dataset | None = None,
    depth_step: Positive | None = None,
    max_depth: Positive | None = None,
    mode: Literal["3d", Lines] = "3d",
    substeps: Count | None = None,
    evanescent_taper: bool = True,
    pad_traces: Count | None = None,
    mirror: str = "narrow",
    trace_spacing: Positive | None = None,
    line_spacing: Positive | None = None,
    velocity_domain: Literal["depth"] | None = None,
) -> xr.Dataset:
    """Migrate a stack to depth by phase shift, lazily.

    It is exact where velocity changes with depth only. Any lateral change is ignored: each layer
    takes its mean slowness.

    Parameters
    ----------
    SHARED
    mode
        For a cube: true 3D, or each line alone in 2D, which is not a 3D migration.

    References
    ----------
    Gazdag (1978), Geophysics 43.
    """
    return _migrated(locals(), Classical("phase_shift"))


@method("lazy")
@_sharing_parameters
def split_step(
    ds: xr.Dataset,
    *,
    velocity: Velocity,
    max_frequency: Positive | xr.Dataset | None = None,
    depth_step: Positive | None = None,
    max_depth: Positive | None = None,
    mode: Literal["3d", Lines] = "3d",
    substeps: Count | None = None,
    evanescent_taper: bool = True,
    pad_traces: Count | None = None,
    mirror: str = "narrow",
    trace_spacing: Positive | None = None,
    line_spacing: Positive | None = None,
    velocity_domain: Literal["depth"] | None = None,
) -> xr.Dataset:
    """Migrate a stack to depth by the split-step Fourier method, lazily.

    A phase shift in each layer's mean slowness is corrected for vertical waves only, so it suits
    gentle dips or gentle lateral changes.

    Parameters
    ----------
    SHARED
    mode
        For a cube: true 3D, or each line alone in 2D, which is not a 3D migration.

    References
    ----------
    Stoffa, Fokkema, de Luna Freire and Kessinger (1990), Geophysics 55.
    """
    return _migrated(locals(), Classical("split_step"))


@method("lazy")
@_sharing_parameters
def pspi(
    ds: xr.Dataset,
    *,
    velocity: Velocity,
    max_frequency: Positive | xr.Dataset | None = None,
    depth_step: Positive | None = None,
    max_depth: Positive | None = None,
    mode: Literal["3d", Lines] = "3d",
    substeps: Count | None = None,
    evanescent_taper: bool = True,
    pad_traces: Count | None = None,
    mirror: str = "narrow",
    trace_spacing: Positive | None = None,
    line_spacing: Positive | None = None,
    velocity_domain: Literal["depth"] | None = None,
) -> xr.Dataset:
    """Migrate a stack to depth by phase shift plus interpolation, lazily.

    Each trace lies between the phase shifts of two reference velocities, 12 % apart.

    Parameters
    ----------
    SHARED
    mode
        For a cube: true 3D, or each line alone in 2D, which is not a 3D migration.

    References
    ----------
    Gazdag and Sguazzero (1984), Geophysics 49.
    """
    return _migrated(locals(), Classical("pspi"))


@method("lazy")
@_sharing_parameters
def fourier_finite_difference(
    ds: xr.Dataset,
    *,
    velocity: Velocity,
    max_frequency: Positive | xr.Dataset | None = None,
    depth_step: Positive | None = None,
    max_depth: Positive | None = None,
    mode: Literal["alternating", Lines] = "alternating",
    substeps: Count | None = None,
    evanescent_taper: bool = True,
    pad_traces: Count | None = None,
    mirror: str = "narrow",
    trace_spacing: Positive | None = None,
    line_spacing: Positive | None = None,
    velocity_domain: Literal["depth"] | None = None,
) -> xr.Dataset:
    """Migrate a stack to depth by Fourier finite differences, lazily.

    A phase shift in each layer's slowest velocity is corrected by an implicit finite-difference
    step. In a cube only that correction alternates between x and y.

    Parameters
    ----------
    SHARED
    mode
        For a cube: differences along x and y in turn, which misplaces steep diagonal dips. Or each
        line alone in 2D, which is not a 3D migration.

    References
    ----------
    Ristow and Ruehl (1994), Geophysics 59.
    """
    return _migrated(locals(), Classical("fourier_finite_difference"))


@method("lazy")
@_sharing_parameters
def finite_difference(
    ds: xr.Dataset,
    *,
    velocity: Velocity,
    max_frequency: Positive | xr.Dataset | None = None,
    depth_step: Positive | None = None,
    max_depth: Positive | None = None,
    mode: Literal["alternating", Lines] = "alternating",
    substeps: Count | None = None,
    evanescent_taper: bool = True,
    pad_traces: Count | None = None,
    mirror: str = "narrow",
    trace_spacing: Positive | None = None,
    line_spacing: Positive | None = None,
    velocity_domain: Literal["depth"] | None = None,
) -> xr.Dataset:
    """Migrate a stack to depth by implicit finite differences in frequency, lazily.

    Two fractions follow dips to 72 degrees, on a compact three-point stencil.

    Parameters
    ----------
    SHARED
    mode
        For a cube: differences along x and y in turn, which misplaces steep diagonal dips. Or each
        line alone in 2D, which is not a 3D migration.

    References
    ----------
    Claerbout (1985), Imaging the Earth's Interior. Lee and Suh (1985), Geophysics 50.
    """
    return _migrated(locals(), Classical("finite_difference"))
