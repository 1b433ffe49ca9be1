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
from seisdask.wells.ties import Wavelet, sampled_wavelet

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
    a fixed frame, which does not reflect and which bounds the samples that are fitted.

    Parameters
    ----------
    ds
        A stack.
    prior
        From layered_prior, or any Dataset with layer_impedance and boundary_time.
    wavelet
        By default the prior's.
    calibrate
        Give that wavelet the size and phase that the prior found at its wells, if it did.
    settings
        An XML file. Options given beside it win.
    noise_rms
        In the data's units. By default what the prior's wells left unexplained, or else a fifth of
        each trace's RMS.
    ln_impedance_sd
        How far ln impedance may be from the prior. By default its own map of that, or 0.05.
        A poor prior needs 0.15.
    thickness_ratio_sd
        The same for the ln ratio of adjacent thicknesses. By default 0.5.
    shape_sd_ms
        How far a boundary's shift may differ between adjacent traces. By default 1.
    lateral_ln_impedance_sd
        The same for the change in ln impedance. By default 0.05.
    shift_sd_ms
        A weak pull of each boundary to the prior. By default 8.
    reference_layers
        Layers of known impedance. The data fix only contrasts, so name some if you can.
    reference_boundaries
        Boundaries that were followed with confidence.
    reference_layer_weight
        How many times harder the first are held to the prior. By default 100.
    reference_boundary_weight
        How many times harder the second are held to its shape. By default 10.
    min_thickness_ms
        By default a quarter of the period of the bandwidth, or the prior's thickness if less.
    bandwidth_level
        The share of the spectrum's peak at which that bandwidth is measured.
    pinch_outs
        Layers with no least thickness.
    max_shift_ms
        Of a boundary from the prior. By default 8. With 0 the boundaries are fixed.
    max_reference_shift_ms
        The same for reference boundaries. By default 4, or max_shift_ms if that is less.
    stacking_base
        Average this many traces before fitting: 1, 3, 5, 9 or 21. It smears dips. By default 1.
    sweeps
        Passes that couple neighbours. More are smoother. By default 4.
    gli
        Take the defaults of plain generalised linear inversion: no sweeps, no thickness ratios,
        almost no pull to the prior, and the reference layers, or else the first, fixed.
    anneal
        Also search by simulated annealing, for a prior that is half a period off. It is slow.
    seed
        For that.

    Returns
    -------
    xarray.Dataset
        ``layer_impedance`` and ``boundary_time``, each with its ``_sd``; the volumes ``impedance``,
        ``synthetic`` and ``residual``; the ``correlation`` of trace and synthetic; the same for the
        prior, with ``prior_`` in front; and ``status``.

    References
    ----------
    Cooke and Schneider (1983), Generalized linear inversion of reflection seismic data,
    Geophysics 48.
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
