"""Land shots whose amplitudes are exactly surface-consistent."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arguments import Count, NonNegative, Positive, Seed
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.errors import ParameterError
from seisdask.synthetic.recording import Spread, record


@method("lazy")
def shots(
    *,
    receivers: tuple[Count, Count] = (60, 12),
    receiver_spacing: tuple[Positive, Positive] = (25.0, 200.0),
    sources: tuple[Count, Count] = (8, 11),
    patch: tuple[Count, Count] = (30, 6),
    samples: Count = 500,
    interval_ms: Positive = 2.0,
    decay: NonNegative = 1.0,
    noise: NonNegative = 0.0,
    ringing: bool = False,
    seed: Seed = 0,
) -> xr.Dataset:
    """Make a 3D land survey with known source and receiver terms, lazily.

    The logarithm of each trace's RMS is exactly surface-consistent. The source and receiver terms
    have long waves and a scatter of 0.2. Traces are in shot order, and none is dead.

    Parameters
    ----------
    receivers
        The number of stations along x, and of lines along y.
    receiver_spacing
        The distances between stations and between lines, in m.
    sources
        The numbers of shots along x and along y. They are spread evenly over the area.
    patch
        The numbers of stations and of lines that record each shot. The patch slides inward at the
        edges.
    samples
        The number of samples in a trace.
    interval_ms
        The sample interval.
    decay
        The strength of the fall with offset. With 0 there is none.
    noise
        The standard deviation of each trace's own error in log amplitude.
    ringing
        Give each station a resonance of its own, for deconvolution to remove.
    seed
        The seed of the random numbers.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` over ``trace`` and ``time`` in ms; ``source_x``, ``source_y``, ``receiver_x``,
        ``receiver_y`` and ``offset`` in m; ``FieldRecord`` and ``TraceNumber``. The terms are
        ``true_source_term`` and ``true_receiver_term``, in natural logarithms, at positions such as
        ``true_source_x``.

    Notes
    -----
    With S and R the terms of a trace's source and receiver, and k its offset bin of 100 m,

        ln RMS = S + R - decay ln(1 + k / 2) + noise

    Examples
    --------
    >>> import seisdask as sd
    >>> import numpy as np
    >>> survey = sd.synthetic.shots(samples=100, decay=0)
    >>> level = np.log((survey["amplitude"][0] ** 2).mean()) / 2
    >>> terms = survey["true_source_term"][0] + survey["true_receiver_term"][0]
    >>> round(float(level), 2), round(float(terms), 2)
    (0.3, 0.3)
    """
    if patch[0] > receivers[0] or patch[1] > receivers[1]:
        raise ParameterError(f"`patch={patch}` exceeds the {receivers} receivers: make it smaller.")
    spacing, counts, size = np.array(receiver_spacing), np.array(receivers), np.array(patch)
    receiver_xy = _lattice(receivers) * spacing
    source_xy = (_lattice(sources) + 0.5) * (counts - 1) * spacing / sources
    corner = np.clip(source_xy // spacing - (size - 1) // 2, 0, counts - size).astype(np.int64)
    strides = (1, receivers[0])
    spread = Spread(source_xy, receiver_xy, corner @ strides, _lattice(patch) @ strides)
    return record(spread, samples, interval_ms, decay, noise, ringing, seed)


@method("lazy")
def line(
    *,
    sources: Count = 40,
    channels: Count = 48,
    source_step: Count = 2,
    receiver_spacing: Positive = 25.0,
    end_on: bool = False,
    samples: Count = 500,
    interval_ms: Positive = 2.0,
    decay: NonNegative = 1.0,
    noise: NonNegative = 0.0,
    ringing: bool = False,
    seed: Seed = 0,
) -> xr.Dataset:
    """Make a rolling 2D line with known source and receiver terms, lazily.

    The logarithm of each trace's RMS is exactly surface-consistent, as in synthetic.shots. The line
    runs along x, its traces are in shot order, and none is dead.

    Parameters
    ----------
    sources
        The number of shots.
    channels
        The number of stations that record each shot.
    source_step
        The number of stations by which the shot and the spread move on.
    receiver_spacing
        The distance between stations, in m.
    end_on
        Shoot one station before the spread, and not in its middle.
    samples
        The number of samples in a trace.
    interval_ms
        The sample interval.
    decay
        The strength of the fall with offset. With 0 there is none.
    noise
        The standard deviation of each trace's own error in log amplitude.
    ringing
        Give each station a resonance of its own, for deconvolution to remove.
    seed
        The seed of the random numbers.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` over ``trace`` and ``time`` in ms; ``source_x``, ``source_y``, ``receiver_x``,
        ``receiver_y`` and ``offset`` in m; ``FieldRecord`` and ``TraceNumber``. The terms are
        ``true_source_term`` and ``true_receiver_term``, in natural logarithms, at positions such as
        ``true_source_x``.

    Notes
    -----
    With S and R the terms of a trace's source and receiver, and k its offset bin of 100 m,

        ln RMS = S + R - decay ln(1 + k / 2) + noise

    Examples
    --------
    >>> import seisdask as sd
    >>> survey = sd.synthetic.line(sources=2, channels=3, end_on=True)
    >>> survey["source_x"].values.tolist()
    [-25.0, -25.0, -25.0, 25.0, 25.0, 25.0]
    >>> survey["receiver_x"].values.tolist()
    [0.0, 25.0, 50.0, 50.0, 75.0, 100.0]
    """
    first = np.arange(sources) * source_step
    along = first + (-1 if end_on else (channels - 1) / 2)
    source_xy: Floats = np.c_[along * receiver_spacing, np.zeros(sources)]
    receiver_xy = _lattice((first[-1] + channels, 1)).astype(np.float64) * receiver_spacing
    spread = Spread(source_xy, receiver_xy, first, np.arange(channels))
    return record(spread, samples, interval_ms, decay, noise, ringing, seed)


def _lattice(counts: tuple[int, int]) -> NDArray[np.int64]:
    y, x = np.divmod(np.arange(counts[0] * counts[1]), counts[0])
    return np.stack([x, y], axis=1)
