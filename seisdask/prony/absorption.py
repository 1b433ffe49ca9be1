"""Estimates the Q of the rock from the high frequencies that are lost between two times."""

import numpy as np
import xarray as xr

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method
from seisdask.core.schema import origin, time_step, vertical_axis
from seisdask.engine.blocks import Output, map_blocks
from seisdask.errors import ParameterError
from seisdask.prony import windows
from seisdask.prony.kernels import windowing
from seisdask.prony.kernels.spectra import fit_slopes
from seisdask.prony.ranges import Range, check_band
from seisdask.prony.results import as_maps, bare_survey, outputs_for
from seisdask.prony.status import STATUS_ATTRS, Status, row_status
from seisdask.prony.windows import WINDOW, Times

_TAPERED_SHARE = 0.2
_FEWEST_FREQUENCIES = 3
# Padding adds frequencies, so that the two at the ends of the band do not dominate the line fit.
_PADDING = 4
# This fraction of a window's peak is added to its spectrum, so that a notch has a logarithm.
_FLOOR = 1e-12


@method("lazy")
def spectral_ratio(
    ds: xr.Dataset,
    *,
    intervals_ms: Times | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    window_length_ms: Positive = 200,
    band: Range = (10, 50),
) -> xr.Dataset:
    """Estimate the Q of the rock in each interval from the spectra at its two ends, lazily.

    Absorption weakens high frequencies more than low ones, so the log ratio of the two spectra
    falls with frequency. Thin beds colour the spectra too, so on field data take the median of many
    traces, as tabulate does. The result is NaN where a window is dead, not finite or off the trace.

    Parameters
    ----------
    ds
        Traces in time, without time-variant filters, whitening or Q compensation.
    intervals_ms
        The times on which windows are centred: two or more, rising. Python and recipes may also
        give pairs of an upper and a lower time.
    horizons
        Horizons on which to centre the windows, in place of intervals_ms.
    top
        The first horizon to use.
    base
        The last horizon to use.
    window_length_ms
        The length of each window. A fifth of it is tapered.
    band
        The frequencies of the line fit, in Hz. Both windows need signal all through it.

    Returns
    -------
    xarray.Dataset
        For each trace and interval, along ``window``: unitless ``q``, ``inverse_q`` and its
        standard error ``inverse_q_sd``, ``start_ms``, ``end_ms`` and ``status``. Where the lower
        window has lost nothing, ``inverse_q`` is zero or negative, ``q`` is infinite and the status
        is ``no_loss``.

    Notes
    -----
    A straight line in frequency f is fitted by least squares to

        ln(A₂(f) / A₁(f)) = c - π f Δt / Q,

    where A₁ and A₂ are the amplitude spectra of the upper and lower windows, Δt is the time between
    them in seconds, and c is a constant.

    Examples
    --------
    >>> import seisdask as sd
    >>> import numpy as np, xarray as xr
    >>> f = np.fft.rfftfreq(250, 0.004)
    >>> spikes = [np.exp(-2j * np.pi * f * t - np.pi * f * t / 50) for t in (0.2, 0.6)]  # Q is 50.
    >>> trace = np.fft.irfft(sum(spikes))
    >>> ds = xr.Dataset({"amplitude": ("time", trace)}, {"time": 4.0 * np.arange(250)})
    >>> round(sd.prony.spectral_ratio(ds, intervals_ms=(200, 600))["q"].compute().item())
    50
    """
    ds, interval = bare_survey(ds), time_step(ds)
    spans = windows.intervals_of(ds, intervals_ms, horizons, top, base, None)
    if spans is None:
        raise ParameterError(
            "a spectral ratio needs two times: pass `intervals_ms=(400, 800)` or `horizons=FILE`."
        )
    length = windows.samples_in(ds, window_length_ms, ds.sizes["time"])
    check_band(ds, "band", band)
    if np.count_nonzero(_bins(length, interval, band)[1]) < _FEWEST_FREQUENCIES:
        raise ParameterError(
            f"`band={band}` holds under {_FEWEST_FREQUENCIES} of the frequencies of such a window, "
            f"which lie {1000 / (length * interval):.3g} Hz apart: widen the band or the window."
        )
    axis = vertical_axis(ds)
    if "delay_ms" not in ds:
        _check_reach(ds, spans, length, listed=bool(intervals_ms))

    sizes = {WINDOW: len(spans.names)}
    outputs = outputs_for(ds, ["q", "inverse_q", "inverse_q_sd", "start_ms", "end_ms"], **sizes)
    found = map_blocks(
        _spectral_ratio,
        ds,
        outputs=outputs | {"status": Output(sizes, np.uint8, STATUS_ATTRS)},
        fields=("live", "delay_ms"),
        arrays=spans.arrays(ds),
        origin_ms=float(axis[0]),
        interval_ms=interval,
        length=length,
        band=band,
    )
    return as_maps(ds, found, spans.names)


def _check_reach(ds: xr.Dataset, spans: windows.Spans, length: int, listed: bool) -> None:
    axis, interval = vertical_axis(ds), time_step(ds)
    first, last = (
        _starts(end.to_numpy() - axis[0], interval, length) for end in (spans.first, spans.last)
    )
    fits = ((first >= 0) & (last + length <= len(axis))).reshape(-1, len(spans.names)).any(axis=0)
    if not (fits.all() if listed else fits.any()):
        raise ParameterError(
            f"the windows of {length * interval:g} ms at the ends of {spans.names[fits.argmin()]} "
            f"reach beyond {origin(ds)}, which runs from {axis[0]:g} to {axis[-1]:g} ms: move "
            "them, or lower window_length_ms."
        )


def _starts(centres_ms: Array, interval_ms: float, length: int) -> Array:
    return np.rint(centres_ms / interval_ms).astype(int) - length // 2


def _bins(length: int, interval_ms: float, band: Range) -> tuple[Array, Array]:
    frequencies = np.fft.rfftfreq(length, interval_ms / 1000)
    return frequencies, (frequencies > max(band[0] - 1e-6, 0)) & (frequencies < band[1] + 1e-6)


def _spectral_ratio(
    samples: Array,
    fields: Fields,
    *,
    origin_ms: float,
    interval_ms: float,
    length: int,
    band: Range,
) -> Fields:
    from scipy.signal.windows import tukey

    first, last = fields["first"], fields["last"]
    zero = origin_ms + fields["delay_ms"][:, None]
    upper, lower = (_starts(end - zero, interval_ms, length) for end in (first, last))
    live = fields["live"][:, None].astype(bool)
    inside = (upper >= 0) & (lower > upper) & (lower + length <= samples.shape[1])
    status = np.where(live & ~inside, Status.TOO_SHORT, Status.DEAD)
    inverse, error = np.full((2, *first.shape), np.nan)
    frequencies, used = _bins(_PADDING * length, interval_ms, band)
    independent = int(used[::_PADDING].sum())

    for places, _ in windowing.batches(np.full(first.shape, length), live & inside):
        pair = np.stack([windowing.cut(samples, at, places, length) for at in (upper, lower)])
        above, below = map(row_status, pair)
        status.flat[places] = np.where(above == Status.GOOD, below, above)
        good = status.take(places) == Status.GOOD
        pair, places = pair[:, good].astype(float), places[good]
        pair *= tukey(length, _TAPERED_SHARE) / np.abs(pair).max(axis=-1, keepdims=True)
        logs = np.log(np.abs(np.fft.rfft(pair, _PADDING * length)[..., used]) + _FLOOR)
        slope, spread = fit_slopes(logs[1] - logs[0], frequencies[used], independent)
        scale = 1000 / (np.pi * (last - first).take(places))
        inverse.flat[places], error.flat[places] = -slope * scale, spread * scale

    status[inverse <= 0] = Status.NO_LOSS
    with np.errstate(divide="ignore"):
        q = np.where(inverse <= 0, np.inf, 1 / inverse)
    found = {"q": q, "inverse_q": inverse, "inverse_q_sd": error}
    return {**found, "start_ms": first, "end_ms": last, "status": status}
