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

    The logarithm of a trace's RMS is its source's term, plus its receiver's, plus
    -decay ln(1 + bin / 2) for offset bins of 100 m, plus noise. The terms have long waves and a
    scatter of 0.2, and travel with the survey as true_source_term and true_receiver_term.

    Parameters
    ----------
    receivers
        Stations along x, and lines along y.
    receiver_spacing
        Between stations and between lines, in m.
    sources
        Shots along x and along y, spread evenly over the area.
    patch
        Stations and lines that record each shot. The patch slides inward at the edges.
    samples
        Samples per trace.
    interval_ms
        Sample interval.
    decay
        Strength of the fall with offset; 0 for none.
    noise
        Standard deviation of each trace's own error in log amplitude.
    ringing
        Give each station a resonance of its own, for deconvolution to remove.
    seed
        Fixes the random numbers.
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

    Amplitudes follow the same rule as in synthetic.shots.

    Parameters
    ----------
    sources
        Number of shots.
    channels
        Stations that record each shot.
    source_step
        Stations by which shot and spread move on.
    receiver_spacing
        Between stations, in m.
    end_on
        Shoot one station before the spread, and not in its middle.
    samples
        Samples per trace.
    interval_ms
        Sample interval.
    decay
        Strength of the fall with offset; 0 for none.
    noise
        Standard deviation of each trace's own error in log amplitude.
    ringing
        Give each station a resonance of its own, for deconvolution to remove.
    seed
        Fixes the random numbers.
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
