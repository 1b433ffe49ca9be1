"""The usual time-frequency attributes, on the same grid as Prony's, to compare them with."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Ge

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method
from seisdask.core.schema import time_step
from seisdask.engine.blocks import Output, map_blocks
from seisdask.errors import ParameterError
from seisdask.prony import status as outcomes
from seisdask.prony import windows
from seisdask.prony.kernels import windowing
from seisdask.prony.kernels.spectra import share_inside, spectral_moments
from seisdask.prony.measures import spread_over_samples
from seisdask.prony.ranges import Range, check_band
from seisdask.prony.results import bare_survey, described, in_place_of_modes, in_smaller_blocks
from seisdask.prony.status import TRACE_STATUS, Status
from seisdask.prony.windows import Layout

_INSTANTANEOUS = ("instantaneous_frequency", "instantaneous_damping", "instantaneous_phase")
_PADDING = 4
_SCALES_PER_OCTAVE = 6
_LOWEST_FREQUENCY = 5.0
# Of Nyquist. Above it the wavelet would alias.
_HIGHEST_SHARE = 0.8
_BATCH_VALUES = 2**21


@method("lazy")
def fourier(
    ds: xr.Dataset,
    *,
    window_length_ms: Positive | None = None,
    hop_ms: Positive | None = None,
    band: Range | None = None,
) -> xr.Dataset:
    """Measure the Fourier spectrum of sliding windows, lazily.

    The windows are those of decompose, with a Hann taper.

    Parameters
    ----------
    ds
        Traces in time.
    window_length_ms
        By default 64 samples.
    hop_ms
        From one window to the next; by default a quarter of their length.
    band
        Also measure the energy between these frequencies, in Hz: its RMS, and its share.

    Returns
    -------
    xarray.Dataset
        Volumes of ``dominant_frequency``, ``mean_frequency`` and ``bandwidth``; with a band,
        ``band_rms`` and ``band_share``. Each trace has a ``status``.
    """
    ds = bare_survey(ds)
    layout, _ = windows.sliding(ds, None, None, window_length_ms, hop_ms)
    names = _spectral_names(ds, band)
    return _volumes(_fourier, ds, names, layout=layout, band=band)


@method("lazy")
def wavelet(
    ds: xr.Dataset,
    *,
    cycles: Annotated[float, Ge(3)] = 6,
    frequency: tuple[Positive, Positive] | None = None,
    band: Range | None = None,
) -> xr.Dataset:
    """Measure the spectrum at each sample by a continuous Morlet wavelet transform, lazily.

    Parameters
    ----------
    ds
        Traces in time.
    cycles
        The wavelet's frequency over its bandwidth. More sharpen frequencies and blur times.
    frequency
        The lowest and highest to analyse, in Hz. By default from 5 to 0.8 of Nyquist.
    band
        Also measure the energy between these frequencies, in Hz: its RMS, and its share.

    Returns
    -------
    xarray.Dataset
        Volumes of ``dominant_frequency``, ``mean_frequency`` and ``bandwidth``; with a band,
        ``band_rms`` and ``band_share``. Each trace has a ``status``.
    """
    step = time_step(ds) / 1000
    highest = _HIGHEST_SHARE * 0.5 / step
    if frequency:
        check_band(ds, "frequency", frequency)
    low, high = frequency or (min(_LOWEST_FREQUENCY, highest / 4), highest)
    high = min(high, 0.5 / step)
    names = _spectral_names(ds, band)
    if band and (band[1] <= low or band[0] >= high):
        raise ParameterError(
            f"`band={band}` is empty, as the wavelets run from {low:g} to {high:g} Hz: move it, or "
            "pass `frequency=(LOW, HIGH)`."
        )
    per_octave = _SCALES_PER_OCTAVE * max(cycles / 6, 1)
    frequencies = np.geomspace(low, high, max(round(per_octave * np.log2(high / low)) + 1, 3))
    options = {"frequencies": tuple(frequencies.tolist()), "cycles": cycles, "band": band}
    return _volumes(_wavelet, ds, names, step=step, **options)


@method("lazy")
def hilbert(ds: xr.Dataset) -> xr.Dataset:
    """Measure the envelope, frequency, damping and phase of the analytic trace, lazily.

    They describe one component. Where several overlap, they beat between and beyond them.

    Parameters
    ----------
    ds
        Traces in time.

    Returns
    -------
    xarray.Dataset
        Volumes of ``envelope``, ``instantaneous_frequency``, ``instantaneous_damping`` and
        ``instantaneous_phase``. Each trace has a ``status``.
    """
    return _volumes(_hilbert, ds, ["envelope", *_INSTANTANEOUS], step=time_step(ds) / 1000)


def _spectral_names(ds: xr.Dataset, band: Range | None) -> list[str]:
    if band:
        check_band(ds, "band", band)
    in_band = ["band_rms", "band_share"] if band else []
    return ["dominant_frequency", "mean_frequency", "bandwidth", *in_band]


def _volumes(
    function: Callable[..., Fields], ds: xr.Dataset, names: Sequence[str], **options: Any
) -> xr.Dataset:
    sizes = {"time": ds.sizes["time"]}
    outputs = {name: Output(sizes, attrs=described(name, ds["amplitude"])) for name in names}
    outputs["status"] = TRACE_STATUS
    ds = in_smaller_blocks(ds, len(names) * ds.sizes["time"])
    found = map_blocks(function, ds, outputs=outputs, fields=["live"], names=names, **options)
    return in_place_of_modes(ds, found)


def _of_spectra(power: Array, frequencies: Array, peak: Array, band: Range | None) -> Fields:
    """``power`` sums over its last axis to the mean square of samples that were over ``peak``."""
    found = spectral_moments(power, frequencies)
    if band:
        inside = power @ share_inside(frequencies, band)
        found["band_rms"] = np.sqrt(inside) * peak
        found["band_share"] = inside / np.maximum(power.sum(axis=-1), np.finfo(float).tiny)
    return found


def _fourier(
    samples: Array, fields: Fields, *, names: Sequence[str], layout: Layout, band: Range | None
) -> Fields:
    from scipy.signal import periodogram

    first, stop = (np.full(len(samples), end) for end in (0, layout.samples))
    starts, lengths = windowing.slid(first, stop, layout.length, layout.hop, layout.count)
    status = np.full(starts.shape, Status.DEAD)
    found = {name: np.full(starts.shape, np.nan) for name in names}
    live = np.broadcast_to(fields["live"][:, None].astype(bool), starts.shape)
    for places, length in windowing.batches(lengths, live):
        rows = windowing.cut(samples, starts, places, length)
        status.flat[places] = outcomes.of_samples(rows)
        if (sound := outcomes.is_fitted(status.take(places))).any():
            peak = np.abs(rows[sound]).max(axis=1).astype(float)
            frequencies, density = periodogram(
                rows[sound] / peak[:, None],
                1000 / layout.interval_ms,
                windowing.taper(length),
                _PADDING * length,
                detrend=False,
            )
            for name, values in _of_spectra(
                density * frequencies[1], frequencies, peak, band
            ).items():
                found[name].flat[places[sound]] = values
    return spread_over_samples(found, status, starts, lengths, samples)


def _whole_traces(
    samples: Array, fields: Fields, names: Sequence[str], values_per_sample: int
) -> tuple[dict[str, Array], Iterator[tuple[Array, Array, Array]]]:
    """Volumes to fill, and batches of sound traces: their rows, samples over peak, and peak."""
    status = np.where(fields["live"], outcomes.of_samples(samples), Status.DEAD)
    blank = np.where(status == Status.NOT_FINITE, np.nan, 0).astype(samples.dtype)[:, None]
    found = {name: np.repeat(blank, samples.shape[1], axis=1) for name in names}
    sound = np.flatnonzero(outcomes.is_fitted(status))
    size = max(_BATCH_VALUES // (samples.shape[1] * values_per_sample), 1)

    def scaled(rows: Array) -> tuple[Array, Array, Array]:
        peak = np.abs(samples[rows]).max(axis=1, keepdims=True).astype(float)
        return rows, samples[rows] / peak, peak

    parts = (scaled(sound[start : start + size]) for start in range(0, len(sound), size))
    return found | {"status": status}, parts


def _wavelet(
    samples: Array,
    fields: Fields,
    *,
    names: Sequence[str],
    step: float,
    frequencies: Sequence[float],
    cycles: float,
    band: Range | None,
) -> Fields:
    import pywt

    # PyWavelets cuts its wavelets off at ±8, so the envelope is fixed and the carrier varies.
    carrier, hertz = cycles / (2 * np.pi), np.array(frequencies)
    morlet, scales = f"cmor2.0-{carrier:.12f}", carrier / (hertz * step)
    # Its coefficients grow as the root of the scale, and are averaged over a sample. Summed over
    # scales, these weights make the power of a steady cosine its mean square.
    weights = 2 * np.log(hertz[1] / hertz[0]) * cycles / np.sqrt(np.pi)
    weights = weights / (scales * np.sinc(hertz * step) ** 2)
    found, parts = _whole_traces(samples, fields, names, len(scales))
    for rows, scaled, peak in parts:
        coefficients, _ = pywt.cwt(scaled, scales, morlet, method="fft", precision=16)
        power = np.moveaxis(coefficients.real**2 + coefficients.imag**2, 0, -1) * weights
        for name, values in _of_spectra(power, hertz, peak, band).items():
            found[name][rows] = values
    return found


def _hilbert(samples: Array, fields: Fields, *, names: Sequence[str], step: float) -> Fields:
    from scipy import fft, signal

    count = samples.shape[1]
    found, parts = _whole_traces(samples, fields, names, 4)
    for rows, scaled, peak in parts:
        # Padding keeps the end of a trace from wrapping round to its start.
        analytic = signal.hilbert(scaled, fft.next_fast_len(2 * count))[:, :count]
        envelope, phase = np.abs(analytic), np.angle(analytic)
        values = {
            "envelope": envelope * peak,
            "instantaneous_frequency": np.gradient(np.unwrap(phase), 2 * np.pi * step, axis=1),
            "instantaneous_damping": np.gradient(np.log(envelope + 1e-30), step, axis=1),
            "instantaneous_phase": np.degrees(phase),
        }
        for name in names:
            found[name][rows] = values[name]
    return found
