"""Cuts traces into windows, and puts what was found in them back on the traces.

Windows are given by ``starts`` and ``lengths`` in samples, each shaped ``(traces, windows)``.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisdask.core.arrays import Array

# A batch stays in the processor's cache, and its Hankel matrices in a few tens of MB.
_BATCH_WINDOWS, _BATCH_VALUES = 2048, 2**24


def slide(first: Array, stop: Array, length: int, hop: int, count: int) -> tuple[Array, Array]:
    """Place ``count`` windows in each span, the last flush with its end. Spare ones are empty."""
    first, span = first[:, None], np.maximum(stop - first, 0)[:, None]
    offsets, room = hop * np.arange(count), np.maximum(span - length, 0)
    lengths = np.where(offsets < room + hop, np.minimum(span, length), 0)
    return first + np.minimum(offsets, room), lengths


def batches(lengths: Array, wanted: Array) -> Iterator[tuple[Array, int]]:
    """Yield the flat positions of wanted windows that have one length, and that length."""
    places = np.flatnonzero(wanted)
    theirs = lengths.take(places)
    for length in np.flatnonzero(np.bincount(theirs)).tolist():
        same = places[theirs == length]
        size = min(max(_BATCH_VALUES // length**2, 1), _BATCH_WINDOWS)
        for start in range(0, len(same), size):
            yield same[start : start + size], length


def cut(samples: Array, starts: Array, places: Array, length: int) -> Array:
    views = sliding_window_view(samples, length, axis=1)
    return views[places // starts.shape[1], starts.take(places)]


def clipping_levels(samples: Array) -> Array:
    """Return each trace's lowest and highest value if it rests there twice or more, else NaN."""
    levels = np.stack([np.fmin.reduce(samples, axis=1), np.fmax.reduce(samples, axis=1)])
    resting = samples == levels[..., None]
    flat = np.count_nonzero(resting[..., 1:] & resting[..., :-1], axis=-1) >= 2
    return np.where(flat & (levels * [[-1], [1]] > 0), levels, np.nan)


def taper(length: int) -> Array:
    """Return a sine-squared taper. It is never zero, so a sample in one window keeps its value."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


def add_to(total: Array, starts: Array, places: Array, values: Array) -> None:
    """Add a row of ``values`` at each of these windows. What overhangs a trace is dropped."""
    rows, count = places // starts.shape[1], total.shape[1]
    samples = starts.take(places)[:, None] + np.arange(values.shape[-1])
    values = np.broadcast_to(values, samples.shape)
    if samples[:, 0].min() < 0 or samples[:, -1].max() >= count:
        values = np.where((samples >= 0) & (samples < count), values, 0)
        samples = samples.clip(0, count - 1)
    samples += count * (rows - rows[0])[:, None]
    part = total[rows[0] : rows[-1] + 1]
    part += np.bincount(samples.ravel(), values.ravel(), part.size).reshape(part.shape)


def on_samples(
    values: Array, starts: Array, lengths: Array, known: Array, count: int, sliding: bool
) -> Array:
    """Spread ``values[attribute, trace, window]`` over samples, with 0 outside known windows.

    Between the centres of sliding windows they are interpolated. An interval has one value.
    """
    out = np.zeros((*values.shape[:2], count), values.dtype)
    samples, middles, stops = np.arange(count), starts + (lengths - 1) / 2, starts + lengths
    for trace in np.flatnonzero(known.any(axis=1)):
        own = np.flatnonzero(known[trace])
        first, stop = starts[trace, own].clip(0, count), stops[trace, own].clip(0, count)
        if not sliding:
            for window, start, end in zip(own, first, stop, strict=True):
                out[:, trace, start:end] = values[:, trace, window, None]
            continue
        changes = np.bincount(first, minlength=count + 1) - np.bincount(stop, minlength=count + 1)
        covered = samples[changes.cumsum()[:-1] > 0]
        for target, series in zip(out[:, trace], values[:, trace, own], strict=True):
            target[covered] = np.interp(covered, middles[trace, own], series)
    return out
