"""The tie of a well to the seismic, and whether it is better than chance."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.samples import warn_unless_seismic
from seisdask.core.schema import lateral_dims, origin
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.combine.locating import grid_transform, labels_of
from seisdask.wells import angle_ties, positions
from seisdask.wells.gathers import angles_of, is_gathers, stack_beside
from seisdask.wells.kernels import signals, wavelets
from seisdask.wells.kernels.search import Search, unrelated
from seisdask.wells.reading import as_well
from seisdask.wells.ties import (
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

    A free search flatters any well. So the same search is run on seismic that cannot belong to the
    well, and the tie is called bad, with a warning, unless it clearly does better.

    Parameters
    ----------
    ds
        A stack, or angle gathers. Their near angles set the times and the phase.
    well
        From wells.read, with a sonic and a density; or a LAS file that needs no options.
    window_ms
        The seismic times to match. By default all that the logs cover.
    inline
        The wellhead's line in a grid. By default the well's own x and y place it.
    crossline
        Likewise.
    trace
        Its place among flat traces, counted from 0.
    x
        The wellhead's coordinate, in place of line numbers.
    y
        Likewise.
    wavelet
        By default the statistical one of the traces round the well.
    wavelet_length_ms
        Of that statistical wavelet.
    max_shift_ms
        How far the log may move. By default 40 with checkshots, and 80 with the sonic alone.
    max_stretch
        As a share of time. By default 0.01 with checkshots, and 0.03 with the sonic alone.
    phase
        Rotate the wavelet by this many degrees. By default the best rotation is found.

    Returns
    -------
    xarray.Dataset
        Over the logged times: ``impedance``, ``reflectivity``, ``seismic``, ``synthetic``, ``md``
        and the other logs, which are also kept unfiltered over ``log_time``. The ``wavelet`` is
        rotated, and scaled to the seismic's RMS. Attributes give ``verdict``, ``correlation``,
        ``held_out_correlation``, ``chance_correlation``, ``phase``, and ``shift_ms`` and
        ``stretch`` about the window's middle. From gathers the wavelet is over ``angle`` too, as
        are ``gather``, ``gather_synthetic`` and ``angle_correlation``.
    """
    gathers, angles = (ds, angles_of(ds)) if is_gathers(ds) else (None, np.zeros(1))
    ds = stack_beside(ds)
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
        at_well, logs = (
            angle_ties.gathers_at(gathers, path, _rim(ds)),
            angle_ties.angle_logs(well, angles),
        )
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
        shapes, centres = (
            wavelets.statistical(
                around[:, window], len(wavelets.lags_of(wavelet_length_ms, interval)) // 2
            )[None],
            times[:1],
        )
    else:
        shapes, centres = sampled_wavelet(wavelet, times)
    spare = int((max_shift + max_stretch * np.ptp(times[window])) / interval) + shapes.shape[1] + 16
    wide = times[window][0] + interval * np.arange(-spare, window.stop - window.start + spare)
    unshifted = wavelets.convolved(
        _reflectivity(log_times, log, wide), shapes, centres - window.start + spare
    )
    search = Search(wide, unshifted, times[window], max_shift, max_stretch, phase)
    guard = int((max_shift + max_stretch * np.ptp(times[window])) / interval) + shapes.shape[1] // 2
    match = search.best(
        np.vstack([seismic[window], unrelated(np.vstack([seismic, around]), window, guard)])
    )
    shift, stretch, angle = (float(each[0]) for each in match[1:])

    moved = log_times + shift + stretch * (log_times - middle)
    logged = moved[np.isfinite(log)]
    kept = (times >= min(logged[0], times[window][0])) & (
        times <= max(logged[-1], times[window][-1])
    )
    reflectivity, shapes = _reflectivity(moved, log, times), signals.rotated(shapes, angle)
    synthetic = wavelets.convolved(reflectivity, shapes, centres)
    scale = seismic[window].std() / synthetic[window].std()
    shapes, synthetic = shapes * scale, synthetic * scale

    plain, amplitude = {"units": "1"}, {"units": ds["amplitude"].attrs.get("units", "1")}
    variables: dict[str, Any] = _logs(well, moved, times[kept], interval)
    variables |= {
        "reflectivity": ("time", reflectivity[kept], plain),
        "seismic": ("time", seismic[kept], amplitude),
        "synthetic": ("time", synthetic[kept], amplitude),
        "wavelet": as_wavelet(
            shapes,
            interval,
            times[0] + centres * interval,
            **calibration(shapes.mean(axis=0), seismic[window], synthetic[window]),
        ),
        "chance": ("trial", match.correlation[1:], plain),
    }
    if gathers is not None:
        each = np.array([_reflectivity(moved, row, times) for row in logs])
        sheared = angle_ties.with_shear(well, moved, times, window)
        variables |= angle_ties.fit_angles(
            gathers, at_well, each, sheared, kept, given_wavelet, shapes.shape[1] // 2, angle
        )
    attrs = {"name": well.attrs.get("name", "")} | _verdict(
        search, seismic[window], synthetic[window], match.correlation
    )
    attrs |= {
        "shift_ms": shift,
        "stretch": stretch,
        "phase": angle,
        "window_ms": times[window][[0, -1]].tolist(),
    }
    for axis, dim in enumerate(lateral_dims(ds)):
        labels = labels_of(ds, dim)[path[:, axis]]
        variables[f"path_{dim}"] = ("time", labels[kept], plain)
        attrs[dim] = labels[(window.start + window.stop) // 2].item()
    attrs |= {k: ds[k].item() for k in ("inline", "crossline") if k in ds.coords and not ds[k].ndim}
    attrs["traces"] = ds["amplitude"].size // len(times)
    if (fit := grid_transform(ds)) is not None:
        steps = [np.abs(np.diff(labels_of(ds, dim))).min() for dim in lateral_dims(ds)]
        attrs["metres_per_line"] = dict(
            zip(
                lateral_dims(ds),
                (np.linalg.norm(fit[1:], axis=1) / steps).round(3).tolist(),
                strict=True,
            )
        )
    if "top_md" in well:
        tops = np.interp(well["top_md"], well["md"], moved, left=np.nan, right=np.nan)
        variables["top_time"] = well["top_md"].copy(data=tops).assign_attrs(units="ms")
    _tell(attrs, max_shift)
    axes = {"time": times[kept], "log_time": moved}
    return xr.Dataset(variables, {k: (k, v, {"units": "ms"}) for k, v in axes.items()}, attrs)


def _timed(well: xr.Dataset) -> xr.Dataset:
    """The samples that have a time. A well that turns upwards ends there."""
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
            f"{last:.0f} ms: "
            "widen the window, or check the well's times."
        )
    gaps = np.diff(np.clip(logged, first, last))
    if gaps[gaps > 2 * (times[1] - times[0])].sum() > 0.1 * (last - first):
        warn(
            f"{extent}, but with gaps in over a tenth of the window, which are bridged by "
            "straight lines."
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)


def _rim(ds: xr.Dataset) -> int:
    return 2 if sum(ds.sizes[dim] > 1 for dim in lateral_dims(ds)) > 1 else 10


def _traces(ds: xr.Dataset, path: Floats) -> tuple[Floats, Floats]:
    """The samples along the well, and about twenty traces round it."""
    part, places = positions.patch(ds, path, _rim(ds))
    traces = positions.traces_of(part)
    return traces[(*places.T, np.arange(len(path)))], traces.reshape(-1, len(path))


def _reflectivity(log_times: Floats, log: Floats, times: Floats) -> Floats:
    return signals.derivative(signals.in_time(log_times, log, times, times[1] - times[0])) / 2


def _logs(well: xr.Dataset, moved: Floats, times: Floats, interval: float) -> dict[str, Any]:
    variables: dict[str, Any] = {
        "md": ("time", np.interp(times, moved, well["md"]), {"units": "m"})
    }
    names = [
        str(n) for n, v in well.data_vars.items() if v.dims == ("md",) and v.dtype.kind in "fiu"
    ]
    for name in sorted(
        set(names) - {*_NOT_LOGS, *well.attrs.get("made_from", ())},
        key=lambda n: (n != "impedance", names.index(n)),
    ):
        values = well[name].to_numpy().astype(float)
        known = moved[np.isfinite(values)]
        if len(known) < 2:
            continue
        found = signals.in_time(
            moved, np.log(values) if is_logarithmic(name) else values, times, interval
        )
        found = np.exp(found) if is_logarithmic(name) else found
        beyond = ((times < known[0]) | (times > known[-1])) & (name != "impedance")
        variables[name] = (
            "time",
            np.where(beyond, np.nan, found),
            {"units": well[name].attrs.get("units", "1")},
        )
        variables[f"{name}_as_logged"] = ("log_time", values, variables[name][2])
    return variables


def _verdict(search: Search, seismic: Floats, synthetic: Floats, scores: Floats) -> dict[str, Any]:
    """Each quarter of the window is also predicted by a search on the other three."""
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


def _tell(attrs: dict[str, Any], max_shift: float) -> None:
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
