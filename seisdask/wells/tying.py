"""Ties a well to the seismic, and judges whether the tie is better than chance."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.sample_checks import warn_unless_seismic
from seisdask.core.schema import lateral_dims, origin
from seisdask.core.units import MILLISECONDS, PLAIN
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.combine.locating import grid_transform, labels_of
from seisdask.wells import angle_ties, positions
from seisdask.wells.curves import numeric_logs
from seisdask.wells.gathers import angles_of, is_gathers, stack_on_gathers
from seisdask.wells.kernels import signals, wavelets
from seisdask.wells.kernels.search import Search, unrelated
from seisdask.wells.reading import as_well
from seisdask.wells.tie_inputs import (
    Wavelet,
    as_wavelet,
    calibration,
    is_logarithmic,
    sampled_wavelet,
    wavelets_at,
)

_FOLDS = 4
_FEWEST_SAMPLES = 24
# A good tie beats this percentile of the unrelated ones by this much, in Fisher's z.
_CHANCE, _MARGIN = 95, 0.1
# It must also predict samples that it was not fitted to.
_LEAST_HELD_OUT = 0.2
_NOT_LOGS = ("twt", "east", "north")


@method("reduce")
def tie(
    ds: xr.Dataset,
    *,
    well: xr.Dataset,
    window_ms: tuple[float, float] | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    trace: int | None = None,
    x: float | None = None,
    y: float | None = None,
    wavelet: Wavelet | None = None,
    wavelet_length_ms: Positive = 120,
    max_shift_ms: Annotated[NonNegative, Interval(le=500)] | None = None,
    max_stretch: Annotated[float, Interval(ge=0, le=0.2)] | None = None,
    phase: float | None = None,
) -> xr.Dataset:
    """Tie a well to the seismic: find the shift, stretch, phase and scale, and judge the result.

    A positive shift moves the logs to later times, and a rise in impedance is a positive
    reflection. A free search flatters any well. So the same search is run on seismic that cannot
    belong to the well, and the tie is called bad, with a warning, unless it clearly does better.

    Parameters
    ----------
    ds
        A stack, or angle gathers. Their near angles set the times and the phase.
    well
        A result of wells.read with a sonic and a density, or a LAS file that needs no options.
    window_ms
        The seismic times to match. By default all that the logs cover.
    inline
        The wellhead's inline in a grid. By default the well's own x and y place it.
    crossline
        The wellhead's crossline in a grid.
    trace
        The wellhead's position among flat traces, counted from 0.
    x
        The wellhead's x coordinate, in place of line numbers.
    y
        The wellhead's y coordinate, in place of line numbers.
    wavelet
        The wavelet to tie with. By default the statistical one of the traces round the well.
    wavelet_length_ms
        The length of that statistical wavelet.
    max_shift_ms
        How far the log may move. By default 40 with checkshots, and 80 with the sonic alone.
    max_stretch
        The greatest stretch, as a share of time. By default 0.01 with checkshots, and 0.03 with the
        sonic alone.
    phase
        Rotate the wavelet by this many degrees. By default the best rotation is found.

    Returns
    -------
    xarray.Dataset
        Over the logged times in ms: ``impedance`` in (m/s)(g/cm3), ``reflectivity``, ``seismic``
        and ``synthetic`` in the survey's units, ``md`` in m, and the other logs, which are also
        kept unfiltered over ``log_time``. The ``wavelet`` is rotated, and scaled to the seismic's
        RMS. Attributes give ``verdict``, ``correlation``, ``held_out_correlation``,
        ``chance_correlation``, ``phase`` in degrees, and ``shift_ms`` and ``stretch`` about the
        window's middle. From gathers the wavelet is over ``angle`` too, as are ``gather``,
        ``gather_synthetic`` and ``angle_correlation``.

    Notes
    -----
    A log's time t moves to

        t' = t + shift + stretch (t - t₀)

    where t₀ is the middle of the window. The synthetic is the wavelet convolved with

        r = Δ ln Z / 2

    where Z is the impedance, and Δ its centred change per sample. The search maximises the
    correlation of that synthetic with the seismic.

    Examples
    --------
    The times of this well are 12 ms too early.

    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=3, crosslines=3).compute()
    >>> well = sd.synthetic.well(inline=2, crossline=2, shift_ms=12)
    >>> tie = sd.wells.tie(stack, well=well)
    >>> tie.attrs["verdict"], round(tie.attrs["shift_ms"])
    ('good', 12)
    """
    gathers, angles = (ds, angles_of(ds)) if is_gathers(ds) else (None, np.zeros(1))
    ds = stack_on_gathers(ds)
    times, interval = positions.stack_times(ds)
    well = as_well(well, "vp", "density", "twt", *["vs"] * (gathers is not None))
    checked = well.attrs.get("time_from") == "checkshots"
    max_shift = (40 if checked else 80) if max_shift_ms is None else max_shift_ms
    max_stretch = (0.01 if checked else 0.03) if max_stretch is None else max_stretch
    well = _timed(well)
    log_times, log = well["twt"].to_numpy(), np.log(well["impedance"].to_numpy())
    window = _window(ds, well, times, window_ms, max_shift)
    middle = (times[window][0] + times[window][-1]) / 2

    given = {"inline": inline, "crossline": crossline, "trace": trace, "x": x, "y": y}
    offsets = [
        np.interp(times, log_times, well[k]) if k in well else 0 * times for k in ("east", "north")
    ]
    path = positions.locate_well(ds, well, given, np.column_stack(offsets)[window])
    path = np.pad(path, [(window.start, len(times) - window.stop), (0, 0)], mode="edge")
    given_wavelet = wavelet
    if gathers is None:
        seismic, around = _traces(ds, path)
    else:
        at_well = angle_ties.gathers_at(gathers, path, _halo(ds))
        logs = angle_ties.angle_logs(well, angles)
        near = angle_ties.near_angles(angles, at_well[0][:, window])
        seismic, around, log = (each[near].mean(axis=0) for each in (*at_well, logs))
        if wavelet is not None:
            shapes, centres = wavelets_at(wavelet, angles[near], times)
            wavelet = as_wavelet(shapes.mean(axis=0), interval, times[0] + centres * interval)
    warn_unless_seismic(seismic)
    if not seismic[window].any():
        raise DatasetError(
            f"{origin(ds)} is dead or silent at the well in this window: "
            "choose another trace or window."
        )

    if wavelet is None:
        half = wavelets.half_length(wavelet_length_ms, interval)
        shapes, centres = wavelets.statistical(around[:, window], half)[None], times[:1]
    else:
        shapes, centres = sampled_wavelet(wavelet, times)
    farthest = int((max_shift + max_stretch * np.ptp(times[window])) / interval)
    spare, guard = farthest + shapes.shape[1] + 16, farthest + shapes.shape[1] // 2
    wide = times[window][0] + interval * np.arange(-spare, window.stop - window.start + spare)
    reflectivity = _reflectivity(log_times, log, wide)
    unshifted = wavelets.convolved(reflectivity, shapes, centres - window.start + spare)
    search = Search(wide, unshifted, times[window], max_shift, max_stretch, phase)
    others = unrelated(np.vstack([seismic, around]), window, guard)
    match = search.best(np.vstack([seismic[window], others]))
    shift, stretch, angle = (float(each[0]) for each in match[1:])

    moved = log_times + shift + stretch * (log_times - middle)
    logged = moved[np.isfinite(log)]
    first, last = min(logged[0], times[window][0]), max(logged[-1], times[window][-1])
    kept = (times >= first) & (times <= last)
    reflectivity, shapes = _reflectivity(moved, log, times), signals.rotated(shapes, angle)
    synthetic = wavelets.convolved(reflectivity, shapes, centres)
    scale = seismic[window].std() / synthetic[window].std()
    shapes, synthetic = shapes * scale, synthetic * scale

    amplitude = {"units": ds["amplitude"].attrs.get("units", "1")}
    levels = calibration(shapes.mean(axis=0), seismic[window], synthetic[window])
    variables = _logs(well, moved, times[kept], interval) | {
        "reflectivity": ("time", reflectivity[kept], PLAIN),
        "seismic": ("time", seismic[kept], amplitude),
        "synthetic": ("time", synthetic[kept], amplitude),
        "wavelet": as_wavelet(shapes, interval, times[0] + centres * interval, **levels),
        "chance": ("trial", match.correlation[1:], PLAIN),
    }
    if gathers is not None:
        each = np.array([_reflectivity(moved, row, times) for row in logs])
        sheared = angle_ties.with_shear(well, moved, times, window)
        variables |= angle_ties.fit_angles(
            gathers, at_well, each, sheared, kept, given_wavelet, shapes.shape[1] // 2, angle
        )
    attrs = {
        "name": well.attrs.get("name", ""),
        **_verdict(search, seismic[window], synthetic[window], match.correlation),
        "shift_ms": shift,
        "stretch": stretch,
        "phase": angle,
        "window_ms": times[window][[0, -1]].tolist(),
    }
    for axis, dim in enumerate(lateral_dims(ds)):
        labels = labels_of(ds, dim)[path[:, axis]]
        variables[f"path_{dim}"] = ("time", labels[kept], PLAIN)
        attrs[dim] = labels[(window.start + window.stop) // 2].item()
    attrs |= {k: ds[k].item() for k in ("inline", "crossline") if k in ds.coords and not ds[k].ndim}
    attrs["traces"] = ds["amplitude"].size // len(times)
    if (fit := grid_transform(ds)) is not None:
        steps = [np.abs(np.diff(labels_of(ds, dim))).min() for dim in lateral_dims(ds)]
        metres = (np.linalg.norm(fit[1:], axis=1) / steps).round(3).tolist()
        attrs["metres_per_line"] = dict(zip(lateral_dims(ds), metres, strict=True))
    if "top_md" in well:
        tops = np.interp(well["top_md"], well["md"], moved, left=np.nan, right=np.nan)
        variables["top_time"] = well["top_md"].copy(data=tops).assign_attrs(units="ms")
    _warn_if_doubtful(attrs, max_shift)
    axes = {"time": times[kept], "log_time": moved}
    return xr.Dataset(variables, {k: (k, v, MILLISECONDS) for k, v in axes.items()}, attrs)


def _timed(well: xr.Dataset) -> xr.Dataset:
    """Keep the samples whose time rises. A well that turns upwards ends there."""
    twt = well["twt"].to_numpy()
    rising = twt > np.r_[-np.inf, np.fmax.accumulate(np.nan_to_num(twt, nan=-np.inf))[:-1]]
    well = well.isel(md=np.flatnonzero(rising))
    if np.isfinite(well["impedance"]).sum() < 2:
        raise DatasetError(
            f"{origin(well)} has no depth with a sonic, a density and a time: check its curves."
        )
    return well


def _window(
    ds: xr.Dataset,
    well: xr.Dataset,
    times: Floats,
    window_ms: tuple[float, float] | None,
    slack: float,
) -> slice:
    logged = well["twt"].to_numpy()[np.isfinite(well["impedance"].to_numpy())]
    first, last = window_ms or (logged[0], logged[-1])
    inside = np.flatnonzero((times >= first - 1e-6) & (times <= last + 1e-6))
    name = well.attrs.get("name", "the well")
    extent = f"the logs of {name} cover {logged[0]:.0f} to {logged[-1]:.0f} ms"
    if first < logged[0] - slack or last > logged[-1] + slack:
        raise ParameterError(
            f"{extent}, and not `window_ms=({first:g}, {last:g})`: choose a window within them."
        )
    if len(inside) < _FEWEST_SAMPLES:
        raise ParameterError(
            f"{extent}, and {origin(ds)} has only {len(inside)} samples from {first:.0f} to "
            f"{last:.0f} ms: widen the window, or check the well's times."
        )
    gaps = np.diff(np.clip(logged, first, last))
    if gaps[gaps > 2 * (times[1] - times[0])].sum() > 0.1 * (last - first):
        warn(
            f"{extent}, but with gaps in over a tenth of the window, which are bridged by "
            "straight lines."
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)


def _halo(ds: xr.Dataset) -> int:
    return 2 if sum(ds.sizes[dim] > 1 for dim in lateral_dims(ds)) > 1 else 10


def _traces(ds: xr.Dataset, path: Floats) -> tuple[Floats, Floats]:
    """Read the samples along the well, and about twenty traces round it."""
    part, places = positions.traces_around(ds, path, _halo(ds))
    traces = positions.traces_of(part)
    return traces[(*places.T, np.arange(len(path)))], traces.reshape(-1, len(path))


def _reflectivity(log_times: Floats, log: Floats, times: Floats) -> Floats:
    return signals.derivative(signals.in_time(log_times, log, times, times[1] - times[0])) / 2


def _logs(well: xr.Dataset, moved: Floats, times: Floats, interval: float) -> dict[str, Any]:
    """Return each log at the seismic's times, with impedance first, and also as it was logged."""
    md = np.interp(times, moved, well["md"])
    variables: dict[str, Any] = {"md": ("time", md, {"units": "m"})}
    left_out = {*_NOT_LOGS, *well.attrs.get("made_from", ())}
    names = [name for name in numeric_logs(well) if name not in left_out]
    for name in sorted(names, key=lambda name: name != "impedance"):
        values = well[name].to_numpy().astype(float)
        known = moved[np.isfinite(values)]
        if len(known) < 2:
            continue
        if is_logarithmic(name):
            found = np.exp(signals.in_time(moved, np.log(values), times, interval))
        else:
            found = signals.in_time(moved, values, times, interval)
        beyond = ((times < known[0]) | (times > known[-1])) & (name != "impedance")
        attrs = {"units": well[name].attrs.get("units", "1")}
        variables[name] = ("time", np.where(beyond, np.nan, found), attrs)
        variables[f"{name}_as_logged"] = ("log_time", values, attrs)
    return variables


def _verdict(search: Search, seismic: Floats, synthetic: Floats, scores: Floats) -> dict[str, Any]:
    """Judge a tie. Each quarter of the window is also predicted by a search on the other three."""
    fold = np.arange(len(seismic)) * _FOLDS // len(seismic)
    match = search.best(np.tile(seismic, (_FOLDS, 1)), 1.0 * (fold != np.arange(_FOLDS)[:, None]))
    held_out = np.choose(fold, [search.synthetic(match, k) for k in range(_FOLDS)])
    chance = float(np.percentile(scores[1:], _CHANCE))
    own, others = np.arctanh(np.clip([scores[0], chance], -0.9999, 0.9999))
    predicted = signals.correlation(seismic, held_out)
    return {
        "verdict": "good" if own > others + _MARGIN and predicted > _LEAST_HELD_OUT else "bad",
        "correlation": signals.correlation(seismic, synthetic),
        "held_out_correlation": predicted,
        "chance_correlation": chance,
    }


def _warn_if_doubtful(attrs: dict[str, Any], max_shift: float) -> None:
    if attrs["verdict"] == "bad":
        warn(
            f"the well {attrs['name']} does not tie: "
            f"its correlation is {attrs['correlation']:.2f}, "
            f"or {attrs['held_out_correlation']:.2f} held out, and the same search reaches "
            f"{attrs['chance_correlation']:.2f} on unrelated seismic. Check its "
            "position, datum and times, or try another window."
        )
    elif max_shift and abs(attrs["shift_ms"]) == max_shift:
        warn(f"the shift of {attrs['name']} is at its limit: try `max_shift_ms={2 * max_shift:g}`.")
