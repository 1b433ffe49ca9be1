"""The public migrations. They share their arguments, and differ in how they take a depth step."""

from dataclasses import fields
from typing import Annotated, Any, Literal

import xarray as xr
from pydantic import BeforeValidator

from seisdask.core.arguments import Count, Positive
from seisdask.core.methods import method, shared_docs
from seisdask.migration.frequency_domain import FrequencyDomain
from seisdask.migration.laguerre_tiles import Laguerre, Scheme
from seisdask.migration.section_tasks import Migrator
from seisdask.migration.sections import Options, migrate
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
        The depth step of the image, in m. By default the image has the velocity's depths.
    max_depth
        The last depth of the image, in m. By default it is that of the velocity.
    substeps
        The count of inner steps for each depth of the image. By default the method chooses it.
    evanescent_taper
        Remove what is too steep to be a wave at the surface.
    pad_traces
        The width of each absorbing side. By default it is three wavelengths, or 16 to 160 traces.
    mirror
        The dimension of a cube whose sides are mirrors and do not absorb, or none. The default,
        narrow, mirrors the shorter one if it has at most 32 lines.
    trace_spacing
        The distance between the traces of a line, or between the crosslines of a cube, in m. By
        default it is measured from x and y.
    line_spacing
        The distance between the inlines of a cube, in m. By default it is measured from x and y.
    velocity_domain
        Pass depth for a velocity from SEG-Y that is over depth, but was not opened as such.
"""
_RETURNS = """
    xarray.Dataset
        The headers of ``ds``, the image as ``amplitude`` over ``depth`` in m and in the units of
        the stack, the ``velocity`` on the same grid in m/s, and each trace's ``status``.
"""
_sharing_parameters = shared_docs(SHARED=_SHARED, RETURNS=_RETURNS)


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
        How a cube is migrated: in true 3D; alternating between x and y, which is faster but
        misplaces steep diagonal dips; or each line alone in 2D, which is not a 3D migration.
    scheme
        The scheme of a depth step. split is the fastest, and the only one for cubes. pade22 is of
        fourth order. The others are the published ones, for comparison, and are much slower.
    term_blocks
        Cut the terms into so many blocks, which that many workers can take at once. By default
        a cube is cut, and so is one large line.

    Returns
    -------
    RETURNS

    Notes
    -----
    The field u goes down by the one-way wave equation, with three fractions ψ:

        ∂u/∂z + s ∂/∂t (u - Σ ψ) = 0,    s² ∂²ψ/∂t² = ∇² (b u + g ψ).

    Here s is 2 / velocity, t is reversed time, ∇² is the lateral Laplacian, and b and g are Lee and
    Suh's coefficients of each fraction. Expanding time in Laguerre functions gives every term the
    same real matrix to solve. The image is u at the record's time zero.

    References
    ----------
    Terekhov, arXiv:1605.03292, arXiv:1704.02252 and arXiv:2101.04865.

    Examples
    --------
    A wavelet at 200 ms of two-way time, in 3,000 m/s, belongs at a depth of 300 m.

    >>> import seisdask as sd
    >>> stack = sd.synthetic.impulse(traces=21, samples=80, time_ms=200, width=1000)
    >>> image = sd.migration.laguerre(
    ...     stack, velocity=3000, depth_step=20, max_depth=400, max_frequency=36
    ... ).compute()
    >>> float(image["amplitude"][10].idxmax())
    300.0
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
        How a cube is migrated: in true 3D, or each line alone in 2D, which is not a 3D migration.

    Returns
    -------
    RETURNS

    Notes
    -----
    A step of Δz multiplies the field, over frequency ω and lateral wavenumber k, by

        exp(i Δz √(ω² s² - k²)),

    where s is the layer's mean of 2 / velocity. The image is the sum over ω.

    References
    ----------
    Gazdag (1978), Geophysics 43.

    Examples
    --------
    A wavelet at 200 ms of two-way time, in 3,000 m/s, belongs at a depth of 300 m.

    >>> import seisdask as sd
    >>> stack = sd.synthetic.impulse(traces=21, samples=80, time_ms=200, width=1000)
    >>> image = sd.migration.phase_shift(
    ...     stack, velocity=3000, depth_step=20, max_depth=400, max_frequency=36
    ... ).compute()
    >>> float(image["amplitude"][10].idxmax())
    300.0
    """
    return _migrated(locals(), FrequencyDomain("phase_shift"))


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
        How a cube is migrated: in true 3D, or each line alone in 2D, which is not a 3D migration.

    Returns
    -------
    RETURNS

    Notes
    -----
    A step of Δz multiplies the field at frequency ω by

        exp(i Δz ω (s - s₀)) · exp(i Δz √(ω² s₀² - k²)),

    where s is 2 / velocity and s₀ its mean in the layer. The first factor is applied to each trace,
    and the second to each lateral wavenumber k.

    References
    ----------
    Stoffa, Fokkema, de Luna Freire and Kessinger (1990), Geophysics 55.

    Examples
    --------
    A wavelet at 200 ms of two-way time, in 3,000 m/s, belongs at a depth of 300 m.

    >>> import seisdask as sd
    >>> stack = sd.synthetic.impulse(traces=21, samples=80, time_ms=200, width=1000)
    >>> image = sd.migration.split_step(
    ...     stack, velocity=3000, depth_step=20, max_depth=400, max_frequency=36
    ... ).compute()
    >>> float(image["amplitude"][10].idxmax())
    300.0
    """
    return _migrated(locals(), FrequencyDomain("split_step"))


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

    Each trace is interpolated between the phase shifts of two reference velocities, 12 % apart. So
    steep dips survive strong lateral changes, at the cost of a transform for each reference.

    Parameters
    ----------
    SHARED
    mode
        How a cube is migrated: in true 3D, or each line alone in 2D, which is not a 3D migration.

    Returns
    -------
    RETURNS

    Notes
    -----
    A step of Δz multiplies each trace at frequency ω by exp(i Δz ω s), where s is 2 / velocity. For
    each reference value r of s, it then multiplies each lateral wavenumber k by

        exp(i Δz (√(ω² r² - k²) - ω r)).

    The results are interpolated linearly in ln r.

    References
    ----------
    Gazdag and Sguazzero (1984), Geophysics 49.

    Examples
    --------
    A wavelet at 200 ms of two-way time, in 3,000 m/s, belongs at a depth of 300 m.

    >>> import seisdask as sd
    >>> stack = sd.synthetic.impulse(traces=21, samples=80, time_ms=200, width=1000)
    >>> image = sd.migration.pspi(
    ...     stack, velocity=3000, depth_step=20, max_depth=400, max_frequency=36
    ... ).compute()
    >>> float(image["amplitude"][10].idxmax())
    300.0
    """
    return _migrated(locals(), FrequencyDomain("pspi"))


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
        How a cube is migrated: by differences along x and y in turn, which misplaces steep diagonal
        dips, or each line alone in 2D, which is not a 3D migration.

    Returns
    -------
    RETURNS

    Notes
    -----
    At frequency ω and lateral wavenumber k, the vertical wavenumber is taken as

        √(ω² r² - k²) + ω (s - r) - ω s b X / (1 - g X),    X = k² / (ω² s²),

    where s is 2 / velocity, r is its largest value in the layer, p = s / r, b = (1 - p) / 2 and g =
    (1 + p + p²) / 4.

    References
    ----------
    Ristow and Ruehl (1994), Geophysics 59.

    Examples
    --------
    A wavelet at 200 ms of two-way time, in 3,000 m/s, belongs at a depth of 300 m.

    >>> import seisdask as sd
    >>> stack = sd.synthetic.impulse(traces=21, samples=80, time_ms=200, width=1000)
    >>> image = sd.migration.fourier_finite_difference(
    ...     stack, velocity=3000, depth_step=20, max_depth=400, max_frequency=36
    ... ).compute()
    >>> float(image["amplitude"][10].idxmax())
    300.0
    """
    return _migrated(locals(), FrequencyDomain("fourier_finite_difference"))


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

    It follows any lateral change of velocity. Two fractions of the one-way wave equation keep dips
    to 72 degrees, on a compact three-point stencil.

    Parameters
    ----------
    SHARED
    mode
        How a cube is migrated: by differences along x and y in turn, which misplaces steep diagonal
        dips, or each line alone in 2D, which is not a 3D migration.

    Returns
    -------
    RETURNS

    Notes
    -----
    At frequency ω and lateral wavenumber k, the vertical wavenumber is taken as

        ω s (1 - Σ b X / (1 - g X)),    X = k² / (ω² s²),

    where s is 2 / velocity, and b and g are Lee and Suh's coefficients of each fraction.

    References
    ----------
    Claerbout (1985), Imaging the Earth's Interior. Lee and Suh (1985), Geophysics 50.

    Examples
    --------
    A wavelet at 200 ms of two-way time, in 3,000 m/s, belongs at a depth of 300 m.

    >>> import seisdask as sd
    >>> stack = sd.synthetic.impulse(traces=21, samples=80, time_ms=200, width=1000)
    >>> image = sd.migration.finite_difference(
    ...     stack, velocity=3000, depth_step=20, max_depth=400, max_frequency=36
    ... ).compute()
    >>> float(image["amplitude"][10].idxmax())
    300.0
    """
    return _migrated(locals(), FrequencyDomain("finite_difference"))
