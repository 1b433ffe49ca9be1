"""Recursive, coloured and model-based inversion."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import signal

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.inputs import Window, cutoff_of
from seisdask.inversion.options import window_over_background
from seisdask.inversion.poststack.kernels import filters, operators, quadratic
from seisdask.inversion.poststack.kernels.operators import Source
from seisdask.inversion.poststack.solving import invert
from seisdask.wells.kernels import signals
from seisdask.wells.positions import stack_times
from seisdask.wells.ties import Ties, Wavelet, checked_ties, in_window, interval_of, sampled_wavelet

# This slope belongs to reflection coefficients that are somewhat blue, as those of most logs are.
_USUAL_SLOPE = -0.5


@method("lazy")
@window_over_background
def recursive(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet | None = None,
    background: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    deconvolve: bool = False,
    whitening: Positive = 0.02,
    cutoff: Positive | None = None,
) -> xr.Dataset:
    """Integrate the traces as if they were reflection coefficients, lazily.

    Parameters
    ----------
    ds
        A stack.
    wavelet
        Its size and phase are removed first. By default the data are taken as zero phase, and
        sized by a statistical wavelet from the middle of the survey.
    background
        Without one, the result is relative.
    WINDOW
    deconvolve
        Also flatten the wavelet's spectrum.
    whitening
        For that: the noise, as a share of the wavelet's peak power.
    cutoff
        Below this many Hz the background is used. By default its own cutoff, or 6.

    Returns
    -------
    xarray.Dataset
        ``impedance``, or ``relative_impedance`` as a change in its logarithm, with
        ``synthetic``, ``residual``, ``status`` and the survey's headers.

    References
    ----------
    Lindseth (1979), Synthetic sonic logs, Geophysics 44.
    """
    solve = partial(_recursive, whitening if deconvolve else None, cutoff_of(background, cutoff))
    return invert(ds, solve, wavelet, background, Window(window_ms, horizons, top, base))


def _recursive(
    whitening: float | None, cutoff: float, source: Source, data: Floats, *_: object
) -> tuple[Floats, None]:
    reflectivity = filters.to_reflectivity(source, whitening, data.dtype)(data)
    return operators.above(cutoff, operators.integrate(reflectivity), source.interval), None


@method("lazy")
@window_over_background
def coloured(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet | None = None,
    background: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    ties: Ties | None = None,
    slope: float | None = None,
    frequencies: tuple[NonNegative, Positive, Positive, Positive] = (5, 10, 50, 65),
    length_ms: Positive = 200,
) -> xr.Dataset:
    """Filter the traces to the spectrum of impedance logs, lazily.

    Parameters
    ----------
    ds
        A stack.
    wavelet
        It stands for the seismic's spectrum and phase. By default the first tie's, or else a
        zero-phase statistical one from the middle of the survey.
    background
        Without one, the result is relative.
    WINDOW
    ties
        Their logs give the slope, and the size of the result.
    slope
        The power of frequency that the logs' spectrum follows. Without ties, -0.5.
    frequencies
        The corners of a trapezoid in Hz, outside which nothing is passed.
    length_ms
        Of the filter.

    Returns
    -------
    xarray.Dataset
        As for recursive, with the attribute ``slope``.

    References
    ----------
    Lancaster and Whitcombe (2000), Fast-track coloured inversion, SEG Expanded Abstracts.
    """
    interval, scale = stack_times(ds)[1], 1.0
    if (np.diff(frequencies) <= 0).any() or frequencies[1] >= 500 / interval:
        raise ParameterError(
            f"`frequencies={frequencies}` does not rise below {500 / interval:g} Hz: "
            "give it as in 5 10 50 65."
        )
    if ties is not None:
        ties = checked_ties(ties)
        wavelet = ties[0]["wavelet"] if wavelet is None else wavelet
        if slope is None:
            slope = float(np.mean([_log_slope(tie, frequencies) for tie in ties]))
        pairs = np.hstack([_at_well(tie, wavelet, slope, frequencies, length_ms) for tie in ties])
        scale = float(pairs[0].std() / pairs[1].std())
    slope = _USUAL_SLOPE if slope is None else slope
    solve = partial(_coloured, slope, frequencies, length_ms, scale)
    window = Window(window_ms, horizons, top, base)
    return invert(ds, solve, wavelet, background, window).assign_attrs(slope=slope)


def _log_slope(tie: xr.Dataset, band: tuple[float, ...]) -> float:
    log = np.log(tie["impedance"].to_numpy())[in_window(tie)]
    frequencies, power = signal.welch(
        log, 1000 / interval_of(tie), nperseg=min(len(log), 128), nfft=1024, detrend="linear"
    )
    flat = (frequencies >= band[1]) & (frequencies <= min(band[2], 0.7 * frequencies[-1]))
    return float(np.polyfit(np.log(frequencies[flat]), np.log(power[flat]) / 2, 1)[0])


def _at_well(
    tie: xr.Dataset, wavelet: Wavelet, slope: float, band: tuple[float, ...], length_ms: float
) -> Floats:
    """Return the band-passed log and the filtered seismic, over the tie's window."""
    times, interval = tie["time"].to_numpy(), interval_of(tie)
    shapes, centres = sampled_wavelet(wavelet, times)
    source = Source(shapes.tobytes(), tuple(centres), len(times), interval)
    colouring = source.matrix(filters.colouring(source, slope, band, length_ms))
    middles = (band[0] + band[1]) / 2, (band[2] + band[3]) / 2
    log = signals.band_pass(np.log(tie["impedance"].to_numpy()), middles, interval)
    return np.array([log, colouring @ tie["seismic"].to_numpy()])[:, in_window(tie)]


def _coloured(
    slope: float,
    band: tuple[float, ...],
    length_ms: float,
    scale: float,
    source: Source,
    data: Floats,
    *_: object,
) -> tuple[Floats, None]:
    return scale * filters.to_colour(source, slope, band, length_ms, data.dtype)(data), None


@method("lazy")
@window_over_background
def model_based(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet,
    background: xr.Dataset,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    damping: Positive | xr.Dataset = 0.1,
    lateral_smoothing: NonNegative = 0,
) -> xr.Dataset:
    """Find the impedance nearest the background that explains the traces, lazily.

    Parameters
    ----------
    ds
        A stack.
    wavelet
        Of the seismic's size, as a tie's is. It may vary with time.
    background
        Impedance over time and any of the survey's trace dimensions.
    WINDOW
    damping
        Towards the background, as a share of the model's peak power gain, or the result of
        choose_damping. Very good ties bear 0.01 to 0.03.
    lateral_smoothing
        The weight, on the same scale, of curvature between neighbouring traces. It acts on the
        departure from the background, along flat time. Try 0.01 to 1.

    Returns
    -------
    xarray.Dataset
        ``impedance``, ``synthetic``, ``residual``, ``status`` and the survey's headers.

    References
    ----------
    Russell and Hampson (1991), Comparison of poststack seismic inversion methods, SEG Expanded
    Abstracts.
    """
    damping = _chosen_damping(damping)
    solve = partial(_model_based, damping, lateral_smoothing)
    window = Window(window_ms, horizons, top, base)
    depth = quadratic.halo_depth(damping, lateral_smoothing)
    return invert(ds, solve, wavelet, background, window, halo_depth=depth)


def _chosen_damping(given: float | xr.Dataset) -> float:
    if not isinstance(given, xr.Dataset):
        return given
    if "damping" not in given.attrs:
        raise DatasetError(
            "damping is neither a number nor a result of choose_damping: give one of those."
        )
    return float(given.attrs["damping"])


def _model_based(
    damping: float,
    lateral: float,
    source: Source,
    data: Floats,
    trend: Floats,
    shape: tuple[int, ...],
) -> tuple[Floats, None]:
    unexplained = data - operators.synthetic(source, trend)
    lateral = lateral if np.prod(shape) > 1 else 0
    return quadratic.smooth_update(source, unexplained, damping, lateral, shape), None
