"""Wavelets: from a formula, a file, the seismic, or wells."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisdask.core.arguments import Count, NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.core.schema import lateral_dims, origin
from seisdask.core.subsampling import sampled
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.findings import Findings
from seisdask.io.horizons.surfaces import window_on
from seisdask.io.storage import locate
from seisdask.io.table.in_memory import Decimal
from seisdask.wells.files.wavelet_files import read_samples
from seisdask.wells.gathers import angles_of, is_gathers
from seisdask.wells.kernels import signals, wavelets
from seisdask.wells.kernels.elastic import unmuted
from seisdask.wells.positions import stack_times, traces_of
from seisdask.wells.tie_inputs import (
    Ties,
    as_logged,
    as_wavelet,
    by_angle,
    calibration,
    checked_ties,
    in_window,
    interval_of,
)

# This is the RMS of reflection coefficients 4 ms apart, where no well says otherwise.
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

    The peak is at lag zero, and is 1 before any rotation of the phase. Methods resample a wavelet
    to their own interval.

    Parameters
    ----------
    frequency
        The frequency of the spectrum's peak, in Hz.
    phase
        The angle by which the phase is rotated, in degrees.
    length_ms
        The length of the wavelet. By default four periods.
    interval_ms
        The sample interval.

    Returns
    -------
    xarray.Dataset
        ``wavelet``, without units, over ``lag`` in ms.

    Notes
    -----
    At the lag t and the frequency f, the zero-phase wavelet is

        w = (1 - 2π²f²t²) exp(-π²f²t²)

    Examples
    --------
    At 25 Hz it crosses zero at 9 ms, and has its trough near 16 ms.

    >>> import seisdask as sd
    >>> wavelet = sd.wells.ricker(frequency=25)["wavelet"]
    >>> wavelet.sel(lag=[0, 9, 16]).round(2).values.tolist()
    [1.0, 0.0, -0.44]
    """
    _check_sampling(2 * frequency, interval_ms)
    lags = wavelets.lags_of(length_ms or 4000 / frequency, interval_ms)
    square = (np.pi * frequency * lags / 1000) ** 2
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

    The peak is at lag zero, and is 1 before any rotation of the phase. Methods resample a wavelet
    to their own interval.

    Parameters
    ----------
    frequencies
        The trapezoid's corners, in Hz.
    phase
        The angle by which the phase is rotated, in degrees.
    length_ms
        The length of the wavelet, whose outer quarters are tapered.
    interval_ms
        The sample interval.

    Returns
    -------
    xarray.Dataset
        ``wavelet``, without units, over ``lag`` in ms.

    Notes
    -----
    With the corners f₁ to f₄, the wavelet at the lag t is in proportion to

        (g₄ - g₃) / (f₄ - f₃) - (g₂ - g₁) / (f₂ - f₁),   gᵢ = (sin(π fᵢ t) / (π t))²

    Examples
    --------
    The spectrum is flat between the inner corners, and zero beyond the outer ones.

    >>> import numpy as np
    >>> import seisdask as sd
    >>> wavelet = sd.wells.ormsby(frequencies=(5, 10, 45, 60))["wavelet"]
    >>> spectrum = np.abs(np.fft.rfft(wavelet, 1000))
    >>> (spectrum[[20, 40, 70]] / spectrum[30]).round(1).tolist()
    [1.0, 1.0, 0.0]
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

    The times must be evenly spaced. The amplitudes keep their size and sign, and the wavelet is
    padded so that lag zero is in its middle.

    Parameters
    ----------
    source
        A file with two columns, time in ms or s and amplitude, or with amplitudes alone.
    interval_ms
        The sample interval, for a file of amplitudes alone.
    centre_ms
        The time in the file that is lag zero. By default 0 if some times are negative, or else
        what its header says, or else the middle sample.
    decimal
        The mark before a number's fraction, for a table in which 1,200 could be read either way.

    Returns
    -------
    xarray.Dataset
        ``wavelet`` over ``lag`` in ms. The attribute ``assumed`` lists what the file left open.

    Examples
    --------
    >>> from pathlib import Path
    >>> import seisdask as sd
    >>> rows = ["Time (ms),Amplitude", "0,-0.5", "4,1", "8,-0.25"]
    >>> _ = Path("wavelet.csv").write_text("\\n".join(rows))
    >>> found = sd.wells.read_wavelet("wavelet.csv", centre_ms=4)
    >>> found["lag"].values.tolist(), found["wavelet"].round(3).values.tolist()
    ([-4.0, 0.0, 4.0], [-0.5, 1.0, -0.25])
    """
    findings = Findings()
    lags, values = read_samples(locate(source), interval_ms, centre_ms, decimal, findings)
    step = float(np.round(lags[1] - lags[0], 9))
    wavelet = as_wavelet(wavelets.resampled(values, lags, step), step)
    return wavelet.to_dataset().assign_attrs(findings.reported())


def overlapping(first: float, last: float, count: int) -> Floats:
    """Return the start and the end of ``count`` windows that overlap by half."""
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

    Its size assumes reflection coefficients of RMS 0.04 at 4 ms. A tie gives it the true one. Dead
    and silent traces are left out, and NaN counts as zero.

    Parameters
    ----------
    ds
        A stack, or angle gathers for a wavelet per angle.
    window_ms
        The times to take the spectrum from. By default all.
    length_ms
        The length of the wavelet.
    windows
        The number of windows, which overlap by half. More than 1 gives a wavelet that varies with
        time.
    phase
        The phase to give the wavelet, in degrees. The spectrum cannot tell it.

    Returns
    -------
    xarray.Dataset
        ``wavelet`` over ``lag`` in ms, over ``centre`` in ms if it varies with time, and over
        ``angle`` for gathers.

    Notes
    -----
    If the reflectivity is white, the wavelet's amplitude spectrum is

        |W(f)| = √P(f) / r

    where P is the smoothed mean power spectrum of the traces, and r the RMS of the reflectivity.

    Examples
    --------
    The estimate has nearly the shape of the Ricker wavelet that made the data.

    >>> import seisdask as sd
    >>> import xarray as xr
    >>> stack = sd.synthetic.stack(inlines=2, crosslines=3, frequency=28)
    >>> found = sd.wells.statistical_wavelet(stack)["wavelet"]
    >>> true = sd.wells.ricker(frequency=28, interval_ms=4)["wavelet"]
    >>> float(xr.corr(found, true)) > 0.9
    True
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
    spans = overlapping(max(first, times[0]), min(last, times[-1]), windows)
    half = wavelets.half_length(length_ms, interval)
    if np.ptp(spans[0]) < 1.5 * length_ms:
        raise ParameterError(
            f"a window of {np.ptp(spans[0]):g} ms is too short for `length_ms={length_ms:g}`: "
            "widen it."
        )
    parts = [traces[:, (times >= a) & (times <= b)] for a, b in spans]
    found = np.array([usual_wavelet(part, half, interval) for part in parts])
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
        The length of the wavelet.
    windows
        The number of windows, which overlap by half. More than 1 gives a wavelet that varies with
        time.
    damping
        The damping, as a share of the reflectivity's energy. It is about 30 times as strong at the
        wavelet's ends.

    Returns
    -------
    xarray.Dataset
        ``wavelet`` over ``lag`` in ms, scaled so that its synthetic has the RMS of the seismic.
        The attributes ``correlation`` and ``held_out_correlation`` judge the fit.

    Notes
    -----
    Before it is scaled, the wavelet w minimises

        |Rw - s|² + damping · E · Σ (1 + 30 uᵢ²) wᵢ²

    where R convolves with the reflectivity, s is the seismic, E is the reflectivity's energy, and
    u runs from -1 to 1 along the wavelet.

    Examples
    --------
    The fit recovers the shape and the phase of the wavelet that made the data.

    >>> import seisdask as sd
    >>> import xarray as xr
    >>> stack = sd.synthetic.stack(inlines=3, crosslines=3, frequency=28, phase=60).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=2, crossline=2))
    >>> found = sd.wells.well_wavelet(ties=[tie])["wavelet"]
    >>> true = sd.wells.ricker(frequency=28, phase=60, interval_ms=4)["wavelet"]
    >>> float(xr.corr(found, true)) > 0.95
    True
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
    """Return one angle as a tie to a stack, whose window is unmuted and has a shear log."""
    one = tie.isel(angle=position, drop=True)
    heard = one["time"].to_numpy()[in_window(one) & unmuted(one["gather"].to_numpy())]
    sheared = as_logged(tie, "shear_impedance")[0]
    heard = heard[(heard >= sheared[0]) & (heard <= sheared[-1])]
    one = one.assign(seismic=one["gather"], reflectivity=one["gather_reflectivity"])
    return one.assign_attrs(window_ms=heard[[0, -1]] if heard.size else (1, 0))


def _fitted_wavelet(
    ties: list[xr.Dataset], length_ms: float, windows: int, damping: float
) -> xr.Dataset:
    interval = interval_of(ties[0])
    if not np.allclose([interval_of(tie) for tie in ties], interval):
        raise DatasetError("the ties differ in sample interval: tie all wells to one survey.")
    half = wavelets.half_length(length_ms, interval)
    rows = np.vstack(
        [wavelets.design(tie["reflectivity"].to_numpy(), half)[in_window(tie)] for tie in ties]
    )
    data = np.concatenate([tie["seismic"].to_numpy()[in_window(tie)] for tie in ties])
    times = np.concatenate([tie["time"].to_numpy()[in_window(tie)] for tie in ties])
    spans = overlapping(times.min(), times.max(), windows)
    parts = [(times >= a) & (times <= b) for a, b in spans]
    if min(part.sum() for part in parts) < 2 * (2 * half + 1):
        raise ParameterError(
            f"the ties have too few samples for `length_ms={length_ms:g}`: "
            "shorten it, or use fewer windows."
        )
    shares = wavelets.blend_weights(times, spans.mean(axis=1))

    def fitted(used: Floats) -> tuple[Floats, Floats]:
        chosen = [part & used if (part & used).sum() > half else used for part in parts]
        found = np.array([wavelets.least_squares(rows[at], data[at], damping) for at in chosen])
        return found, ((found @ rows.T) * shares).sum(axis=0)

    found, synthetic = fitted(np.ones(len(data), bool))
    fold = np.arange(len(data)) * _FOLDS * windows // len(data) % _FOLDS
    held_out = np.choose(fold, [fitted(fold != k)[1] for k in range(_FOLDS)])
    levels = calibration(found.mean(axis=0), data, synthetic)
    wavelet = as_wavelet(found, interval, spans.mean(axis=1), **levels)
    scores = {
        "correlation": signals.correlation(data, synthetic),
        "held_out_correlation": signals.correlation(data, held_out),
    }
    return wavelet.to_dataset().assign_attrs(scores)
