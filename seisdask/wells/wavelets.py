"""Wavelets: from a formula, a file, the seismic, or wells."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisdask.core.arguments import Count, NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.core.sampling import sampled
from seisdask.core.schema import lateral_dims, origin
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.findings import Findings
from seisdask.io.horizons.surfaces import window_on
from seisdask.io.storage import locate
from seisdask.io.table.small import Decimal
from seisdask.wells.files.wavelet_files import read_samples
from seisdask.wells.gathers import angles_of, is_gathers
from seisdask.wells.kernels import signals, wavelets
from seisdask.wells.kernels.elastic import recorded
from seisdask.wells.positions import stack_times, traces_of
from seisdask.wells.ties import (
    Ties,
    as_logged,
    as_wavelet,
    by_angle,
    calibration,
    checked_ties,
    in_window,
    interval_of,
)

# The RMS of reflection coefficients 4 ms apart, where no well says otherwise.
USUAL_REFLECTIVITY = 0.04
_FOLDS = 4


def _rotated(values: Floats, phase: float, interval: float) -> xr.Dataset:
    return as_wavelet(signals.rotated(values, phase) if phase else values, interval).to_dataset()


def _check_sampling(highest: float, interval: float) -> None:
    if highest > 500 / interval:
        raise ParameterError(
            f"`interval_ms={interval:g}` cannot hold {highest:g} Hz: make it smaller."
        )


@method("reduce")
def ricker(
    *,
    frequency: Positive = 25,
    phase: float = 0,
    length_ms: Positive | None = None,
    interval_ms: Positive = 1,
) -> xr.Dataset:
    """Make a Ricker wavelet whose peak is 1.

    Parameters
    ----------
    frequency
        Of its spectrum's peak, in Hz.
    phase
        In degrees.
    length_ms
        By default four periods.
    interval_ms
        Methods resample a wavelet to their own interval.

    Returns
    -------
    xarray.Dataset
        ``wavelet`` over ``lag``.
    """
    _check_sampling(2 * frequency, interval_ms)
    square = (
        np.pi * frequency * wavelets.lags_of(length_ms or 4000 / frequency, interval_ms) / 1000
    ) ** 2
    return _rotated((1 - 2 * square) * np.exp(-square), phase, interval_ms)


@method("reduce")
def ormsby(
    *,
    frequencies: tuple[NonNegative, Positive, Positive, Positive] = (5, 10, 45, 60),
    phase: float = 0,
    length_ms: Positive = 300,
    interval_ms: Positive = 1,
) -> xr.Dataset:
    """Make an Ormsby wavelet, whose spectrum is a trapezoid and whose peak is 1.

    Parameters
    ----------
    frequencies
        The trapezoid's corners, in Hz.
    phase
        In degrees.
    length_ms
        Its outer quarters are tapered.
    interval_ms
        Methods resample a wavelet to their own interval.

    Returns
    -------
    xarray.Dataset
        ``wavelet`` over ``lag``.
    """
    a, b, c, d = frequencies
    if not a < b <= c < d:
        raise ParameterError(
            f"`frequencies={frequencies}` do not rise: give them as in 5 10 45 60."
        )
    _check_sampling(d, interval_ms)
    seconds = wavelets.lags_of(length_ms, interval_ms) / 1000
    cones = [(f * np.sinc(f * seconds)) ** 2 for f in frequencies]
    values = wavelets.tapered((cones[3] - cones[2]) / (d - c) - (cones[1] - cones[0]) / (b - a))
    return _rotated(values / values.max(), phase, interval_ms)


@method("reduce")
def read_wavelet(
    source: str | Path,
    *,
    interval_ms: Positive | None = None,
    centre_ms: float | None = None,
    decimal: Decimal | None = None,
) -> xr.Dataset:
    """Read a wavelet from a table, or from Petrel's format.

    Parameters
    ----------
    source
        Two columns, time in ms or s and amplitude, or amplitudes alone.
    interval_ms
        For amplitudes alone.
    centre_ms
        The time in the file that is lag zero. By default 0 if some times are negative, or else
        what its header says, or else the middle sample.
    decimal
        For a table in which 1,200 could be either: the mark before a number's fraction.

    Returns
    -------
    xarray.Dataset
        ``wavelet`` over ``lag``.
    """
    findings = Findings()
    lags, values = read_samples(locate(source), interval_ms, centre_ms, decimal, findings)
    step = float(np.round(lags[1] - lags[0], 9))
    wavelet = as_wavelet(wavelets.resampled(values, lags, step), step)
    return wavelet.to_dataset().assign_attrs(findings.reported())


def overlapping(first: float, last: float, count: int) -> Floats:
    """The start and end of windows that overlap by half."""
    edges = np.linspace(first, last, count + 2)
    return np.c_[edges[:-2], edges[2:]]


def usual_wavelet(traces: Floats, half: int, interval: float) -> Floats:
    return wavelets.statistical(traces, half) / (USUAL_REFLECTIVITY * np.sqrt(interval / 4))


@method("reduce")
def statistical_wavelet(
    ds: xr.Dataset,
    *,
    window_ms: tuple[float, float] | None = None,
    length_ms: Positive = 120,
    windows: Count = 1,
    phase: float = 0,
) -> xr.Dataset:
    """Estimate a wavelet from the spectrum of up to 400 traces.

    Its size assumes reflection coefficients of RMS 0.04 at 4 ms. A tie gives it the true one.

    Parameters
    ----------
    ds
        A stack, or angle gathers for a wavelet per angle.
    window_ms
        By default all times.
    length_ms
        Of the wavelet.
    windows
        More than 1 gives a wavelet that varies with time, from windows that overlap by half.
    phase
        In degrees. The spectrum cannot tell it.

    Returns
    -------
    xarray.Dataset
        ``wavelet`` over ``lag``, and over ``centre`` if it varies.
    """
    if not is_gathers(ds):
        return _statistical(ds, window_ms, length_ms, windows, phase).to_dataset()
    angles, ds = angles_of(ds), ds.isel(azimuth=0, missing_dims="ignore")
    each = [
        _statistical(ds.isel(angle=a, drop=True), window_ms, length_ms, windows, phase)
        for a in range(len(angles))
    ]
    return by_angle(each, angles).to_dataset()


def _statistical(
    ds: xr.Dataset,
    window_ms: tuple[float, float] | None,
    length_ms: float,
    windows: int,
    phase: float,
) -> xr.DataArray:
    times, interval = stack_times(ds)
    first, last = (float(end.flat[0]) for end in window_on(ds, None, None, None, window_ms))
    traces = traces_of(sampled(ds, lateral_dims(ds), 400)).reshape(-1, len(times))
    spans, half = (
        overlapping(max(first, times[0]), min(last, times[-1]), windows),
        len(wavelets.lags_of(length_ms, interval)) // 2,
    )
    if np.ptp(spans[0]) < 1.5 * length_ms:
        raise ParameterError(
            f"a window of {np.ptp(spans[0]):g} ms is too short for `length_ms={length_ms:g}`: "
            "widen it."
        )
    found = np.array(
        [usual_wavelet(traces[:, (times >= a) & (times <= b)], half, interval) for a, b in spans]
    )
    if not found.any(axis=1).all():
        raise DatasetError(
            f"{origin(ds)} is silent in a window between {first:g} and {last:g} ms: "
            "choose other times."
        )
    return as_wavelet(signals.rotated(found, phase), interval, spans.mean(axis=1))


@method("reduce")
def well_wavelet(
    *, ties: Ties, length_ms: Positive = 120, windows: Count = 1, damping: Positive = 0.01
) -> xr.Dataset:
    """Fit a wavelet to the reflectivity and the seismic of one or more ties, by least squares.

    It has many parameters and flatters any well, so judge it by its held-out correlation.

    Parameters
    ----------
    ties
        Results of tie, at one sample interval. Ties to gathers give a wavelet per angle.
    length_ms
        Of the wavelet.
    windows
        More than 1 gives a wavelet that varies with time, from windows that overlap by half.
    damping
        As a share of the reflectivity's energy. It is 30 times as strong at the ends.

    Returns
    -------
    xarray.Dataset
        ``wavelet``, and the attributes ``correlation`` and ``held_out_correlation``.
    """
    ties = checked_ties(ties)
    if not any("gather" in tie for tie in ties):
        return _fitted_wavelet(ties, length_ms, windows, damping)
    if not all("gather" in tie and tie["angle"].equals(ties[0]["angle"]) for tie in ties):
        raise DatasetError("the ties differ in their angles: tie all wells to one survey.")
    tied = np.flatnonzero(np.isfinite([tie["angle_correlation"] for tie in ties]).any(axis=0))
    each = [
        _fitted_wavelet([_at_angle(tie, int(a)) for tie in ties], length_ms, windows, damping)
        for a in tied
    ]
    wavelet = by_angle([found["wavelet"] for found in each], ties[0]["angle"].to_numpy()[tied])
    scores = {key: float(np.mean([found.attrs[key] for found in each])) for key in each[0].attrs}
    return wavelet.to_dataset().assign_attrs(scores)


def _at_angle(tie: xr.Dataset, position: int) -> xr.Dataset:
    """As a tie to a stack, whose window leaves out the mutes and where shear is not logged."""
    one = tie.isel(angle=position, drop=True)
    heard = one["time"].to_numpy()[in_window(one) & recorded(one["gather"].to_numpy())]
    sheared = as_logged(tie, "shear_impedance")[0]
    heard = heard[(heard >= sheared[0]) & (heard <= sheared[-1])]
    return one.assign(seismic=one["gather"], reflectivity=one["gather_reflectivity"]).assign_attrs(
        window_ms=heard[[0, -1]] if heard.size else (1, 0)
    )


def _fitted_wavelet(
    ties: list[xr.Dataset], length_ms: float, windows: int, damping: float
) -> xr.Dataset:
    interval = interval_of(ties[0])
    if not np.allclose([interval_of(tie) for tie in ties], interval):
        raise DatasetError("the ties differ in sample interval: tie all wells to one survey.")
    half = len(wavelets.lags_of(length_ms, interval)) // 2
    rows = np.vstack(
        [wavelets.design(tie["reflectivity"].to_numpy(), half)[in_window(tie)] for tie in ties]
    )
    data, times = (
        np.concatenate([tie[n].to_numpy()[in_window(tie)] for tie in ties])
        for n in ("seismic", "time")
    )
    spans = overlapping(times.min(), times.max(), windows)
    parts = [(times >= a) & (times <= b) for a, b in spans]
    if min(part.sum() for part in parts) < 2 * (2 * half + 1):
        raise ParameterError(
            f"the ties have too few samples for `length_ms={length_ms:g}`: "
            "shorten it, or use fewer windows."
        )
    shares = np.array([np.interp(times, spans.mean(axis=1), row) for row in np.eye(windows)])

    def fitted(used: Floats) -> tuple[Floats, Floats]:
        chosen = [part & used if (part & used).sum() > half else used for part in parts]
        found = np.array(
            [wavelets.least_squares(rows[each], data[each], damping) for each in chosen]
        )
        return found, ((found @ rows.T) * shares).sum(axis=0)

    found, synthetic = fitted(np.ones(len(data), bool))
    fold = np.arange(len(data)) * _FOLDS * windows // len(data) % _FOLDS
    held_out = np.choose(fold, [fitted(fold != k)[1] for k in range(_FOLDS)])
    wavelet = as_wavelet(
        found, interval, spans.mean(axis=1), **calibration(found.mean(axis=0), data, synthetic)
    )
    scores = {
        "correlation": signals.correlation(data, synthetic),
        "held_out_correlation": signals.correlation(data, held_out),
    }
    return wavelet.to_dataset().assign_attrs(scores)
