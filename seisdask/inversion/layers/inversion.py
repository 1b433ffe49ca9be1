"""Layered inversion."""

from pathlib import Path
from typing import Annotated

import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import Count, NonNegative, Positive, Seed
from seisdask.core.methods import method
from seisdask.core.schema import lateral_dims, origin
from seisdask.errors import ParameterError
from seisdask.inversion.layers import models, neighbours
from seisdask.inversion.layers.calibration import matched
from seisdask.inversion.layers.kernels.reflections import least_thickness
from seisdask.inversion.layers.settings import SETTING_NAMES, chosen_settings, terms_of
from seisdask.inversion.layers.solving import Signal, SolverSetup, solve_lazily
from seisdask.wells.positions import stack_times
from seisdask.wells.tie_inputs import Wavelet, sampled_wavelet

Level = Annotated[float, Interval(gt=0, lt=1)]


@method("lazy")
def layered(
    ds: xr.Dataset,
    *,
    prior: xr.Dataset,
    wavelet: Wavelet | None = None,
    calibrate: bool = True,
    settings: str | Path | None = None,
    noise_rms: Positive | None = None,
    ln_impedance_sd: Positive | None = None,
    thickness_ratio_sd: Positive | None = None,
    shape_sd_ms: Positive | None = None,
    lateral_ln_impedance_sd: Positive | None = None,
    shift_sd_ms: Positive | None = None,
    reference_layers: tuple[int, ...] | None = None,
    reference_boundaries: tuple[int, ...] | None = None,
    reference_layer_weight: Positive | None = None,
    reference_boundary_weight: Positive | None = None,
    min_thickness_ms: NonNegative | None = None,
    bandwidth_level: Level = 0.3,
    pinch_outs: tuple[int, ...] | None = None,
    max_shift_ms: NonNegative | None = None,
    max_reference_shift_ms: NonNegative | None = None,
    stacking_base: Count | None = None,
    sweeps: Annotated[int, Interval(ge=0, le=64)] | None = None,
    gli: bool = False,
    anneal: bool = False,
    seed: Seed = 0,
) -> xr.Dataset:
    """Solve for one impedance per layer and for boundary times between samples, lazily.

    Layers and boundaries count from 0. Boundary j is the top of layer j. The first and the last are
    a fixed frame, which does not reflect and which bounds the samples that are fitted. Gaps of one
    or two NaN are bridged. A trace that is dead, or has a longer gap within the frame, keeps the
    prior, and its status says so.

    Parameters
    ----------
    ds
        A stack over time.
    prior
        A result of layered_prior, or any Dataset with layer_impedance and boundary_time.
    wavelet
        The wavelet. By default it is the prior's.
    calibrate
        Give that wavelet the size and phase that the prior found at its wells, if it did.
    settings
        An XML file of settings. Options that are given here override it.
    noise_rms
        The noise in the data's units. By default it is what the prior's wells left unexplained, or
        else a fifth of each trace's RMS.
    ln_impedance_sd
        How far ln impedance may be from the prior. By default it is the prior's own map of that, or
        0.05. A poor prior needs 0.15.
    thickness_ratio_sd
        How far the ln ratio of adjacent thicknesses may be from the prior. By default it is 0.5.
    shape_sd_ms
        How far a boundary's shift may differ between adjacent traces. By default it is 1.
    lateral_ln_impedance_sd
        How far the change in ln impedance may differ between adjacent traces. By default it is
        0.05.
    shift_sd_ms
        How far a boundary may be from the prior, which is a weak pull. By default it is 8.
    reference_layers
        Layers of known impedance. The data fix only contrasts, so name some if you can.
    reference_boundaries
        Boundaries that were followed with confidence.
    reference_layer_weight
        How many times harder the reference layers are held to the prior. By default it is 100.
    reference_boundary_weight
        How many times harder the reference boundaries are held to the prior's shape. By default it
        is 10.
    min_thickness_ms
        The least thickness of a layer. By default it is a quarter of the period of the bandwidth,
        or the prior's thickness if that is less.
    bandwidth_level
        The share of the spectrum's peak at which that bandwidth is measured.
    pinch_outs
        The layers that may thin to nothing.
    max_shift_ms
        The largest shift of a boundary from the prior. By default it is 8. With 0 the boundaries
        are fixed.
    max_reference_shift_ms
        The largest shift of a reference boundary. By default it is 4, or max_shift_ms if that is
        less.
    stacking_base
        Average this many traces before fitting: 1, 3, 5, 9 or 21. It smears dips. By default it is
        1.
    sweeps
        The number of passes that couple neighbours. More are smoother. By default it is 4.
    gli
        Take the defaults of plain generalised linear inversion: no sweeps, no thickness ratios,
        almost no pull to the prior, and the reference layers, or else the first, fixed.
    anneal
        Also search by simulated annealing, for a prior that is half a period off. It is slow.
    seed
        The seed of the annealing.

    Returns
    -------
    xarray.Dataset
        ``layer_impedance`` in (m/s)(g/cm3) and ``boundary_time`` in ms, each with its standard
        deviation as ``_sd``. The volumes are ``impedance``, and ``synthetic`` and ``residual`` in
        the data's units. Each trace has a ``status``, and the ``correlation`` of data and
        synthetic. The prior's layers, impedance, synthetic and correlation have ``prior_`` in
        front.

    Notes
    -----
    With m the ln impedances, τ the boundary times and w the wavelet, the synthetic is

        s(t) = Σⱼ tanh((m[j] - m[j - 1]) / 2) w(t - τ[j])

    Within the limits on shifts and thicknesses, the solver minimises for the trace d

        |d - s|² / noise_rms² + |m - m0|² / ln_impedance_sd² + |τ - τ0|² / shift_sd_ms²
            + |q - q0|² / thickness_ratio_sd²

    where 0 marks the prior, and q is the ln ratio of adjacent thicknesses, each plus 1 ms. The
    sweeps add the squared differences of m - m0 and of τ - τ0 between adjacent traces.

    References
    ----------
    Cooke and Schneider (1983), Generalized linear inversion of reflection seismic data,
    Geophysics 48.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.wedge(noise=0.02).sel(trace=[81])
    >>> prior, wavelet = sd.synthetic.wedge(part="prior"), sd.synthetic.wedge(part="wavelet")
    >>> result = sd.inversion.layered(stack, prior=prior, wavelet=wavelet, ln_impedance_sd=0.3)
    >>> times = result[["prior_boundary_time", "boundary_time"]].isel(trace=0, boundary=[1, 2])
    >>> [round(time, 1) for time in times["prior_boundary_time"].values.tolist()]
    [122.0, 157.4]
    >>> [round(time, 1) for time in times["boundary_time"].values.tolist()]  # Truly 120 and 160.5.
    [120.0, 160.5]
    """
    given = {name: value for name, value in locals().items() if name in SETTING_NAMES}
    times, interval = stack_times(ds)
    layers, shape = models.layer_count(prior), [ds.sizes[dim] for dim in lateral_dims(ds)]
    if wavelet is None and "wavelet" not in prior:
        raise ParameterError(f"the prior, {origin(prior)}, has no wavelet: pass `wavelet=FILE`.")
    shapes, centres = sampled_wavelet(prior if wavelet is None else wavelet, times)
    if wavelet is not None and calibrate and "wavelet_scale" in prior.attrs:
        shapes = matched(shapes, sampled_wavelet(prior, times)[0])
    chosen = chosen_settings(layers, given, settings, gli=gli)
    if "ln_impedance_sd" in chosen:
        prior = prior.drop_vars(models.IMPEDANCE_SD, errors="ignore")
    least = least_thickness(shapes, interval, bandwidth_level)
    setup = SolverSetup(
        Signal(shapes, centres, float(times[0]), interval),
        terms_of(chosen, layers, least, seed if anneal else None),
        noise_rms or prior.attrs.get("noise_rms"),
        neighbours.stencil(shape, chosen["stacking_base"]),
        neighbours.adjacent(shape),
    )
    result = models.in_place_of_layers(ds, solve_lazily(ds, prior, setup))
    return result.assign_coords(models.numbering(layers))
