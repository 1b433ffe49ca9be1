"""Where the windows of a survey lie: sliding along traces, at listed times or between horizons."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.messages import suggest
from seisdask.core.schema import lateral_dims, origin, time_step, vertical_axis
from seisdask.engine.blocks import aligned, whole_traces
from seisdask.errors import ParameterError
from seisdask.io.horizons.surfaces import surfaces_on
from seisdask.prony.kernels import windowing

WINDOW, COMPONENT = "window", "component"
USUAL_SAMPLES, _OVERLAP = 64, 4
FEWEST_SAMPLES = 4

Times = tuple[float, ...] | tuple[tuple[float, float], ...]


class Spans(NamedTuple):
    """The first and last times of intervals, over ``window`` and any of the lateral dimensions."""

    first: xr.Variable
    last: xr.Variable
    names: list[str]

    def arrays(self, ds: xr.Dataset) -> dict[str, Any]:
        """Return the first and last times as arrays in the blocks of the traces."""
        traces, both = whole_traces(ds), ds.assign(first=self.first, last=self.last)
        return {end: aligned(both, end, traces, [WINDOW]) for end in ("first", "last")}


@dataclass(frozen=True)
class Layout:
    """Windows of ``length`` samples that slide through a span, or without a length, whole spans."""

    origin_ms: float
    interval_ms: float
    samples: int
    count: int
    length: int = 0
    hop: int = 0

    def limits(self, first: Array, last: Array) -> tuple[Array, Array]:
        """Turn times into samples. A span excludes its last sample, unless that ends the trace."""
        start, stop = (
            np.floor(np.clip((times - self.origin_ms) / self.interval_ms, 0, self.samples) + 0.5)
            for times in (first, last)
        )
        stop = np.where(stop == self.samples - 1, self.samples, stop)
        return start.astype(np.int64), stop.astype(np.int64)

    def place(self, fields: Fields) -> tuple[Array, Array]:
        """Return the starts and lengths of a block's windows, in samples."""
        delay = fields["delay_ms"][:, None]
        start, stop = self.limits(fields["first"] - delay, fields["last"] - delay)
        if self.length:
            return windowing.slide(start[:, 0], stop[:, 0], self.length, self.hop, self.count)
        return start, np.maximum(stop - start, 0)


def listed(intervals_ms: Times) -> Spans:
    times = np.array(intervals_ms, float)
    pairs = times if times.ndim == 2 else np.c_[times[:-1], times[1:]]
    if not len(pairs) or (pairs[:, 1] <= pairs[:, 0]).any():
        raise ParameterError(
            f"`intervals_ms={intervals_ms}` must rise from each start to its end: give two or "
            "more boundaries, such as `intervals_ms=(0, 200, 500)`."
        )
    pairs = np.array(list(dict.fromkeys(map(tuple, pairs))))
    names = [f"{first:g}-{last:g} ms" for first, last in pairs]
    return Spans(xr.Variable(WINDOW, pairs[:, 0]), xr.Variable(WINDOW, pairs[:, 1]), names)


def between(
    ds: xr.Dataset,
    horizons: xr.Dataset,
    top: str | None,
    base: str | None,
    window_ms: tuple[float, float] | None,
) -> Spans:
    """Return each interval from the top horizon to the base, with ``window_ms`` added to those."""
    surfaces = surfaces_on(ds, horizons)
    names = list(surfaces)
    for name in (top, base):
        if name and name not in names:
            raise ParameterError(
                f"{origin(horizons)} has no horizon {name!r}: {suggest(name, names)}"
            )
    top, base = top or base or names[0], base or top or names[-1]
    chosen = names[names.index(top) : names.index(base) + 1]
    if not chosen:
        raise ParameterError(f"the horizon {top} lies below {base}: swap top and base.")
    if top == base and not window_ms:
        raise ParameterError(
            f"the horizon {top} alone bounds no interval: name a top and a base, or where windows "
            "may hang on one horizon, add `window_ms=(-20, 236)`."
        )
    titles = [top] if top == base else [f"{upper}-{lower}" for upper, lower in pairwise(chosen)]
    times = np.stack([surfaces[name] for name in chosen * (2 if top == base else 1)], -1)
    times = times.astype(np.float64)
    times[..., [0, -1]] += window_ms or 0
    dims = (*lateral_dims(ds), WINDOW)
    return Spans(xr.Variable(dims, times[..., :-1]), xr.Variable(dims, times[..., 1:]), titles)


def intervals_of(
    ds: xr.Dataset,
    intervals_ms: Times | None,
    horizons: xr.Dataset | None,
    top: str | None,
    base: str | None,
    window_ms: tuple[float, float] | None,
) -> Spans | None:
    if horizons is None and (top or base):
        raise ParameterError("top and base name horizons: pass `horizons=FILE` too.")
    if window_ms and window_ms[1] <= window_ms[0] and horizons is None:
        raise ParameterError(f"`window_ms={window_ms}` must end after it starts: swap the two.")
    if intervals_ms is None:
        return None if horizons is None else between(ds, horizons, top, base, window_ms)
    if horizons is not None or window_ms:
        other = "window_ms" if window_ms else "horizons"
        raise ParameterError(f"intervals_ms and {other} both say where to look: leave one out.")
    return listed(intervals_ms)


def fixed(ds: xr.Dataset, spans: Spans) -> tuple[Layout, Array]:
    """Lay out a window per interval. Also return the most samples that each has in any trace."""
    axis = vertical_axis(ds)
    layout = Layout(float(axis[0]), time_step(ds), len(axis), len(spans.names))
    first, last = spans.first.to_numpy(), spans.last.to_numpy()
    if "delay_ms" in ds:  # The delays are not read yet, so any part of a span may meet a trace.
        lengths = np.minimum(np.ceil((last - first) / layout.interval_ms), len(axis))
    else:
        start, stop = layout.limits(first, last)
        lengths = stop - start
    longest = lengths.reshape(-1, layout.count).max(axis=0).astype(int)
    if longest.max() < FEWEST_SAMPLES:
        asked = f" between {first.min():g} and {last.max():g} ms" * bool(np.isfinite(first).all())
        raise ParameterError(
            f"no window{asked} holds {FEWEST_SAMPLES} samples of {origin(ds)}, which runs from "
            f"{axis[0]:g} to {axis[-1]:g} ms: give longer windows within the traces, in ms."
        )
    return layout, longest


def sliding(
    ds: xr.Dataset,
    within: Spans | None,
    window_ms: tuple[float, float] | None,
    window_length_ms: float | None,
    hop_ms: float | None,
) -> tuple[Layout, Spans]:
    """Slide windows through the intervals ``within``, or else ``window_ms``, or the whole trace."""
    if within:
        span = Spans(within.first[..., :1], within.last[..., -1:], [""])
    else:
        first, last = window_ms or (-np.inf, np.inf)
        span = Spans(xr.Variable(WINDOW, [first]), xr.Variable(WINDOW, [last]), [""])
    layout, [room] = fixed(ds, span)
    length = (
        samples_in(ds, window_length_ms, room) if window_length_ms else min(USUAL_SAMPLES, room)
    )
    hop = round(hop_ms / layout.interval_ms) if hop_ms else max(length // _OVERLAP, 1)
    if not 1 <= hop <= length:
        raise ParameterError(
            f"`hop_ms={hop_ms:g}` does not suit {origin(ds)}: give one from a sample to a window, "
            f"{layout.interval_ms:g} to {length * layout.interval_ms:g} ms."
        )
    count = -((length - room) // hop) + 1
    return replace(layout, count=int(count), length=int(length), hop=int(hop)), span


def samples_in(ds: xr.Dataset, window_length_ms: float, room: int) -> int:
    interval = time_step(ds)
    length = round(window_length_ms / interval)
    if length > room:
        what = "traces" if room == ds.sizes["time"] else "chosen times"
        raise ParameterError(
            f"`window_length_ms={window_length_ms:g}` is longer than the {what} of {origin(ds)}: "
            f"give at most {room * interval:g}."
        )
    if length < FEWEST_SAMPLES:
        raise ParameterError(
            f"`window_length_ms={window_length_ms:g}` holds under {FEWEST_SAMPLES} samples of "
            f"{origin(ds)}: give at least {FEWEST_SAMPLES * interval:g}, in ms."
        )
    return length
