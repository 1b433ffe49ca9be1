"""The prior of layered inversion, from tied wells and horizons."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Ge, Le
from pydantic import BeforeValidator

from seisdask.core.arguments import NonNegative, Positive, Seed
from seisdask.core.arrays import Floats, float_type
from seisdask.core.methods import method
from seisdask.core.schema import lateral_dims, origin
from seisdask.core.units import IMPEDANCE, MILLISECONDS, PLAIN
from seisdask.engine.blocks import whole_traces
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.layers import blocking, correction, models, neighbours
from seisdask.inversion.layers.blocking import COMMON
from seisdask.inversion.layers.calibration import Well, calibrated
from seisdask.inversion.layers.inversion import Level
from seisdask.inversion.layers.kernels.interpolation import Interpolation
from seisdask.inversion.layers.kernels.reflections import least_thickness
from seisdask.inversion.layers.settings import chosen_settings, terms_of
from seisdask.inversion.layers.solving import Signal, SolverSetup
from seisdask.inversion.layers.spreading import PriorSource, Style, Wells, variogram
from seisdask.inversion.scores import distinct
from seisdask.io.horizons.placing import fill_holes
from seisdask.io.horizons.surfaces import on_traces_of
from seisdask.wells import positions
from seisdask.wells.kernels import signals
from seisdask.wells.survey_geometry import SurveyGeometry, geometry_of, middle_of
from seisdask.wells.tie_inputs import (
    Ties,
    Wavelet,
    as_wavelet,
    checked_ties,
    mean_wavelet,
    sampled_wavelet,
)

# The noise is at least this share of the RMS, because no blocky model fits better.
_LEAST_NOISE = 0.02


def _numbered(given: Any) -> Any:
    """Turn layer numbers into text, because a command line and a recipe have only text for keys."""
    if not isinstance(given, dict):
        return given
    return {str(int(key)): kind for key, kind in given.items()}


ByLayer = Annotated[dict[str, Interpolation], BeforeValidator(_numbered)]


@method("reduce")
def layered_prior(
    ds: xr.Dataset,
    *,
    ties: Ties,
    horizons: xr.Dataset | None = None,
    wavelet: Wavelet | None = None,
    frame_ms: tuple[float, float] | None = None,
    layers: Annotated[int, Ge(2)] | None = None,
    tops: str | tuple[str, ...] | None = None,
    boundaries_ms: tuple[float, ...] | None = None,
    average: blocking.Average = "geometric",
    min_thickness_ms: NonNegative | None = None,
    bandwidth_level: Level = 0.3,
    calibrate: bool = True,
    correct: bool = True,
    ln_impedance_sd: Positive = 0.05,
    max_shift_ms: Annotated[NonNegative, Le(200)] = 8,
    anneal: bool = False,
    seed: Seed = 0,
    conformity: Style | tuple[Style, ...] = "proportional",
    interpolation: Interpolation = "inverse_distance",
    layer_interpolation: ByLayer | None = None,
    trend_layers: tuple[int, ...] = (),
    trend_maps: list[xr.DataArray | xr.Dataset] | None = None,
) -> xr.Dataset:
    """Block the wells' logs, correct them against the seismic, and spread them along horizons.

    Only the traces at the wells are read. The prior of any other trace is made when it is needed.
    Layers and boundaries count from 0, and boundary j is the top of layer j.

    Parameters
    ----------
    ds
        The stack that the wells were tied to, or a part of it that holds them.
    ties
        One or more results of wells.tie. They are blocked together, into one list of layers.
    horizons
        Horizons on the survey's traces. Without them boundaries run straight between the wells.
    wavelet
        The wavelet. By default it is the mean of those of the ties.
    frame_ms
        The top and base of the layers, at the first well. By default they span all that the ties'
        windows cover.
    layers
        The number of layers. By default there is one per 16 ms, or with tops or boundaries_ms only
        the layers between those.
    tops
        Put boundaries at the tops of these names, or with the name all at every top. Every well
        must have them.
    boundaries_ms
        Put boundaries at these times of the first well's tie.
    average
        How a log is averaged within a layer.
    min_thickness_ms
        The least thickness of an automatic layer. By default it is a quarter of the period of the
        bandwidth.
    bandwidth_level
        The share of the spectrum's peak at which that bandwidth is measured.
    calibrate
        Fit the wavelet's size and phase, and a shift for each well, to the logs' reflections.
    correct
        Invert the mean of the traces at each well, starting from its blocked log.
    ln_impedance_sd
        How far that correction may move ln impedance.
    max_shift_ms
        How far the calibration may move a well, and the correction a boundary.
    anneal
        Let the correction also search by simulated annealing, for tops that are far off.
    seed
        The seed of the annealing.
    conformity
        Between two horizons, boundaries keep their proportions, or run parallel to the top or the
        base. Give one for all, or one for each interval from the top down.
    interpolation
        How ln impedance is interpolated between wells. linear fits a plane, and spreads its
        residuals by inverse distance.
    layer_interpolation
        Another interpolation for some layers, by their numbers.
    trend_layers
        Layers whose impedance follows a map.
    trend_maps
        A positive map on the survey's traces for each of those layers. The wells set its scale.

    Returns
    -------
    xarray.Dataset
        ``layer_impedance`` and the volume ``impedance`` in (m/s)(g/cm3), ``boundary_time`` in ms,
        and the calibrated ``wavelet``. Each well's layers have ``blocked_`` in front before the
        correction, and ``well_`` after it. With three or more wells, ``ln_impedance_sd`` maps the
        error to expect. Attributes give the ``noise_rms``, and the ``wavelet_scale`` and
        ``wavelet_phase`` that were applied.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack, well = sd.synthetic.carbonate(), sd.synthetic.carbonate(part="well")
    >>> tie = sd.wells.tie(stack, well=well, wavelet=sd.synthetic.carbonate(part="wavelet"))
    >>> prior = sd.inversion.layered_prior(stack, ties=[tie], layers=5, correct=False)
    >>> prior["well_layer_impedance"].values[0].round(-2).tolist()
    [10000.0, 17500.0, 16500.0, 18000.0, 9800.0]
    >>> stack["true_layer_impedance"].values[0].tolist()
    [10000.0, 17500.0, 16500.0, 18000.0, 9800.0]
    """
    times, interval = positions.stack_times(ds)
    ties = checked_ties(ties)
    tops = (tops,) if isinstance(tops, str) else tops
    if tops and boundaries_ms:
        raise ParameterError("tops and boundaries_ms both set the boundaries: give one of them.")
    metres = ties[0].attrs.get("metres_per_line", {})
    ground = geometry_of(ds, horizons, metres)
    styles = _styles(conformity, ground)
    located = [ground.at_well(ds, tie) for tie in ties]
    places, at_horizons = map(np.array, zip(*located, strict=True))
    traces = [correction.composite(ds, tie) for tie in ties]
    logged = [correction.well_of(tie, times, each) for tie, each in zip(ties, traces, strict=True)]
    for tie, well in zip(ties, logged, strict=True):
        if not well.trace.any():
            raise DatasetError(
                f"{origin(ds)} is dead or silent in the window of {tie.attrs['name']}: "
                "leave that well out."
            )

    wavelet = mean_wavelet(ties, times) if wavelet is None else wavelet
    shapes, centres = sampled_wavelet(wavelet, times)
    centres_ms = times[0] + interval * centres
    fit = calibrated(logged, shapes, centres_ms, interval, max_shift_ms if calibrate else None)
    shapes = fit.scale * signals.rotated(shapes, fit.phase)
    logged = [
        well._replace(log_times=well.log_times + shift)
        for well, shift in zip(logged, fit.shifts, strict=True)
    ]
    own = [
        positions.along_well(ds, tie.sel(time=well.times, method="nearest"))
        for tie, well in zip(ties, logged, strict=True)
    ]
    data = np.concatenate(own)
    noise = max(np.std(data - np.concatenate(fit.synthetics)), _LEAST_NOISE * np.std(data))

    least = min_thickness_ms
    if least is None:
        least = least_thickness(shapes, interval, bandwidth_level)
    at_tops = blocking.top_times(ties, tops) + np.array(fit.shifts)[:, None] if tops else None
    markers = blocking.markers_of(at_horizons if at_tops is None else at_tops)
    window, forced = _window(logged, markers, frame_ms), markers.times[COMMON] if tops else None
    if boundaries_ms:
        forced = _within(window, markers, np.array(boundaries_ms), fit.shifts[0])
    blocked = blocking.block(logged, markers, window, forced, layers, least)
    pairs = zip(logged, blocked, strict=True)
    values = np.array([blocking.layer_values(well, row, average) for well, row in pairs])
    values = _bridged(ties, blocked, values)
    count = values.shape[1]

    boundaries, logs = blocked, values
    if correct:
        given = {"ln_impedance_sd": ln_impedance_sd, "max_shift_ms": max_shift_ms, "sweeps": 0}
        signal = Signal(shapes, centres, float(times[0]), interval)

        def setup_for(own: int) -> SolverSetup:
            terms = terms_of(chosen_settings(own, given), own, least, seed if anneal else None)
            return SolverSetup(signal, terms, noise)

        starts = zip(traces, logged, blocked, values, strict=True)
        found = [correction.corrected(*each, setup_for) for each in starts]
        boundaries, logs = map(np.array, zip(*found, strict=True))

    special = {int(layer): kind for layer, kind in (layer_interpolation or {}).items()}
    models.check_indices(special, count, "layer_interpolation")
    kinds = tuple(special.get(layer, interpolation) for layer in range(count))
    trends, over_trend = _trends(ds, trend_layers, trend_maps or [], count), logs.copy()
    for layer, trend in trends.items():
        over_trend[:, layer] -= [trend[middle_of(ds, tie)] for tie in ties]
    wells = Wells(places, at_horizons, boundaries, over_trend)
    tile = tuple(max(chunks) for chunks in neighbours.tiles_of(ds, 0).chunks)
    source = PriorSource(ground, wells, styles, kinds, trends, variogram(wells, kinds), tile)
    arrays = source.arrays(float_type(whole_traces(ds).dtype))

    variables: dict[str, Any] = models.model_variables(ds, *arrays[:2]) | {
        "wavelet": as_wavelet(shapes, interval, centres_ms),
        "blocked_layer_impedance": (("well", "layer"), np.exp(values), IMPEDANCE),
        "blocked_boundary_time": (("well", "boundary"), blocked, MILLISECONDS),
        "well_layer_impedance": (("well", "layer"), np.exp(logs), IMPEDANCE),
        "well_boundary_time": (("well", "boundary"), boundaries, MILLISECONDS),
        "well_shift_ms": ("well", fit.shifts, MILLISECONDS),
        "well_place": (("well", "axis"), places, {"units": "m" if metres else "1"}),
    }
    attrs: dict[str, Any] = {"noise_rms": float(noise), "metres_per_line": metres}
    attrs |= {"wavelet_scale": fit.scale, "wavelet_phase": fit.phase} if calibrate else {}
    if len(arrays) > 2:
        variables[models.IMPEDANCE_SD] = (lateral_dims(ds), arrays[2][..., 0], PLAIN)
    names = {"well": ("well", distinct([tie.attrs["name"] for tie in ties]), PLAIN)}
    result = models.in_place_of_layers(ds, variables)
    return result.assign_coords(models.numbering(count) | names).assign_attrs(attrs)


def _styles(conformity: Style | tuple[Style, ...], ground: SurveyGeometry) -> tuple[Style, ...]:
    given = (conformity,) if isinstance(conformity, str) else conformity
    intervals = max(ground.horizons.shape[-1] - 1, 0)
    if len(given) not in (1, intervals):
        raise ParameterError(
            f"conformity has {len(given)} entries, and the horizons make {intervals} intervals: "
            "give one, or one for each."
        )
    return given * intervals if len(given) == 1 else given


def _window(
    wells: Sequence[Well], markers: blocking.Markers, given: tuple[float, float] | None
) -> tuple[float, float]:
    """Return the top and the base of the frame, in common time."""
    logged = np.array([markers.moved(w.log_times[[0, -1]], i, COMMON) for i, w in enumerate(wells)])
    tied = np.array([markers.moved(well.times[[0, -1]], i, COMMON) for i, well in enumerate(wells)])
    first, last = markers.moved(np.array(given), 0, COMMON) if given else (tied.min(), tied.max())
    if not max(first, logged.min()) < min(last, logged.max()):
        top, base = markers.moved(np.array([logged.min(), logged.max()]), COMMON, 0)
        raise ParameterError(
            f"the logs cover {top:.0f} to {base:.0f} ms, and not `frame_ms={given}`: "
            "give a start and a later end within them."
        )
    return float(first), float(last)


def _within(
    window: tuple[float, float], markers: blocking.Markers, given: Floats, shift: float
) -> Floats:
    """Convert the first well's boundaries to common time, and drop any that repeat the frame."""
    top, base = markers.moved(np.array(window), COMMON, 0)
    if (outside := (given < top - 1e-6) | (given > base + 1e-6)).any():
        raise ParameterError(
            f"the boundary at {given[outside][0]:g} ms is outside the frame, {top:g} to {base:g} "
            "ms: correct it, or widen frame_ms."
        )
    inner = given[~np.isclose(given, top) & ~np.isclose(given, base)]
    return markers.moved(inner + shift, 0, COMMON)


def _bridged(ties: Sequence[xr.Dataset], boundaries: Floats, logs: Floats) -> Floats:
    """Interpolate between its neighbours any layer for which no well has a value."""
    for tie, row in zip(ties, logs, strict=True):
        if np.isnan(row).all():
            raise DatasetError(
                f"the logs of {tie.attrs['name']} lie outside the window: leave that well out."
            )
    bare, index = np.isnan(np.fmax.reduce(logs)), np.arange(logs.shape[1])
    for layer in index[[0, -1]][bare[[0, -1]]]:
        raise ParameterError(
            f"no log reaches the layer from {boundaries[0, layer]:.0f} to "
            f"{boundaries[0, layer + 1]:.0f} ms: narrow frame_ms."
        )
    return np.where(bare, np.interp(index, index[~bare], np.nanmean(logs[:, ~bare], axis=0)), logs)


def _trends(
    ds: xr.Dataset, layers: tuple[int, ...], maps: Sequence[xr.DataArray | xr.Dataset], count: int
) -> dict[int, Floats]:
    if len(layers) != len(maps):
        raise ParameterError(
            f"there are {len(layers)} trend_layers and {len(maps)} trend_maps: give a map for each."
        )
    models.check_indices(layers, count, "trend_layers")
    dims, found = lateral_dims(ds), {}
    for layer, given in zip(layers, maps, strict=True):
        if isinstance(given, xr.Dataset):
            names = [name for name in given.data_vars if name not in ("x", "y")]
            if "map" not in given.attrs and len(names) != 1:
                raise DatasetError(
                    f"{origin(given)} is not one map: choose a variable, as in FILE:VARIABLE."
                )
            given = given[given.attrs.get("map", names[0])]
        if not set(given.dims) <= set(dims):
            raise DatasetError(
                f"the trend of layer {layer} is over {given.dims}: give a map over {dims}."
            )
        trend = loaded(given.to_dataset(name="trend"), "Reading a trend")
        on_traces = on_traces_of(ds, trend, "trend map")
        values = on_traces["trend"].variable.set_dims(dims).to_numpy().astype(np.float64)
        if not (valid := np.isfinite(values) & (values > 0)).any() or (values < 0).any():
            raise DatasetError(
                f"the trend of layer {layer} is not positive: give a map of impedance."
            )
        logs = fill_holes(np.log(np.where(valid, values, 1)), valid)
        found[layer] = np.broadcast_to(logs, [ds.sizes[dim] for dim in dims])
    return found
