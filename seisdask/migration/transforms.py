"""The Laguerre transform of traces, and the band that sets its parameters."""

import functools

import numpy as np
import xarray as xr

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method
from seisdask.core.schema import origin, require_variables, time_step, without_amplitude
from seisdask.engine.blocks import Output, map_blocks, reduce_blocks
from seisdask.errors import DatasetError
from seisdask.migration.kernels import transform
from seisdask.migration.trace_input import STATUS, cleaned, frequency_of


@method("reduce")
def band(ds: xr.Dataset) -> xr.Dataset:
    """Measure the spectrum of a survey, and the highest frequency worth migrating.

    The attribute max_frequency is what a migration would choose: its taper, which starts at 0.8 of
    that, leaves 99.9 % of the energy untouched.

    Parameters
    ----------
    ds
        Traces in time. Dead ones, and those that are not finite, are left out.

    Returns
    -------
    xarray.Dataset
        The unitless ``spectrum`` over ``frequency`` in Hz: the RMS amplitude of all traces, scaled
        to a peak of 1. The attribute ``max_frequency`` is in Hz.

    Examples
    --------
    >>> import seisdask as sd
    >>> band = sd.migration.band(sd.synthetic.impulse(traces=9, samples=250, frequency=20))
    >>> float(band["spectrum"].idxmax())  # The wavelet's peak frequency
    20.0
    >>> round(band.attrs["max_frequency"])
    56
    """
    interval, samples = time_step(ds) / 1000, ds.sizes["time"]
    power = np.sum(list(reduce_blocks(_power, ds, label="Measuring", fields=["live"])), axis=0)
    if not power.any():
        raise DatasetError(f"{origin(ds)} has no live trace that varies: give seismic data.")
    return xr.Dataset(
        {"spectrum": ("frequency", np.sqrt(power / power.max()), {"units": "1"})},
        {"frequency": ("frequency", np.fft.rfftfreq(samples, interval), {"units": "Hz"})},
        {"max_frequency": transform.highest_frequency(power, samples, interval)},
    )


def _power(samples: Array, fields: Fields) -> Array:
    return transform.power_spectrum(cleaned(samples, fields)["amplitude"])


@method("lazy")
def laguerre_transform(
    ds: xr.Dataset, *, max_frequency: Positive | xr.Dataset | None = None
) -> xr.Dataset:
    """Expand traces in Laguerre functions, lazily.

    Each trace becomes a series of coefficients in its own units. Dead traces, and those that are
    not finite, count as zeros. The transform and its inverse each taper the band from 0.8 of
    max_frequency.

    Parameters
    ----------
    ds
        Traces in time.
    max_frequency
        Where the band ends, in Hz, or the result of migration.band. It sets the scale of the
        functions and the count of terms. By default Nyquist, which takes the most.

    Returns
    -------
    xarray.Dataset
        The headers of ``ds``, ``coefficient`` over ``term`` in the units of the amplitude, and each
        trace's ``status``.

    Notes
    -----
    A trace u is the series

        u(t) = Σₘ cₘ exp(-s/2) Lₘ(s),    s = 4π F (t - t₀),

    where cₘ are the coefficients, Lₘ the Laguerre polynomials, F is max_frequency, and the origin
    t₀ lies 4 / F before the first sample.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.impulse(traces=5, samples=100, time_ms=200)
    >>> series = sd.migration.laguerre_transform(stack, max_frequency=50)
    >>> series["coefficient"].shape  # 2π · 50 Hz · 0.556 s, the record with room at each end
    (5, 175)
    """
    frequency = frequency_of(ds, max_frequency) or 500 / time_step(ds)
    shape = ds.sizes["time"], time_step(ds) / 1000, frequency
    terms = _term_count(*shape)
    attrs = {
        "units": ds["amplitude"].attrs.get("units", "1"),
        "max_frequency": frequency,
        "origin_ms": float(ds["time"][0]) - 1000 * transform.lead_time(frequency),
    }
    outputs = {"coefficient": Output({"term": terms}, attrs=attrs)}
    found = map_blocks(_forward, ds, outputs=outputs, status=STATUS, fields=["live"], shape=shape)
    numbers = ("term", np.arange(terms), {"units": "1"})
    headers = without_amplitude(ds).drop_vars(found, errors="ignore").assign_coords(term=numbers)
    return xr.Dataset({**found, **headers.data_vars}, headers.coords, ds.attrs)


@method("lazy")
def inverse_laguerre_transform(ds: xr.Dataset) -> xr.Dataset:
    """Turn Laguerre coefficients back into traces, lazily.

    The traces come back on their original times, with the band tapered from 0.8 of the
    max_frequency of the transform. Dead traces, and those that are not finite, come back as zeros.

    Parameters
    ----------
    ds
        The result of laguerre_transform. Terms that were cut off count as zeros.

    Returns
    -------
    xarray.Dataset
        The headers of ``ds``, and ``amplitude`` over ``time`` in the units of the coefficients.

    Notes
    -----
    With the symbols of laguerre_transform, the trace is

        u(t) = Σₘ cₘ exp(-s/2) Lₘ(s).

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.impulse(traces=5, samples=100, time_ms=200)
    >>> series = sd.migration.laguerre_transform(stack, max_frequency=60)
    >>> back = sd.migration.inverse_laguerre_transform(series)
    >>> float(abs(back["amplitude"] - stack["amplitude"]).max().compute()) < 1e-4
    True
    """
    cure = "give the result of migration.laguerre_transform"
    require_variables(ds, ["coefficient", "term", "time"], cure)
    attrs = ds["coefficient"].attrs
    if "max_frequency" not in attrs or "origin_ms" not in attrs:
        raise DatasetError(f"coefficient in {origin(ds)} has lost its attributes: {cure}.")
    # The engine maps over traces in time, so the terms take that name for the call.
    series = ds.drop_dims("time").rename(coefficient="amplitude", term="time")
    seconds = (ds["time"].to_numpy() - attrs["origin_ms"]) / 1000
    output = Output({"time": len(seconds)}, attrs={"units": attrs.get("units", "1")})
    found = map_blocks(
        _inverse, series, outputs={"amplitude": output}, fields=["live"], seconds=seconds,
        frequency=attrs["max_frequency"], terms=ds["term"].to_numpy(),
    )  # fmt: skip
    return ds.drop_dims("term").assign(found)


def _term_count(samples: int, interval: float, frequency: float) -> int:
    """Count the terms, with as much room after the last sample as before the first."""
    duration = (samples - 1) * interval + 2 * transform.lead_time(frequency)
    return transform.term_count(duration, frequency)


@functools.lru_cache(maxsize=2)
def _analysis(samples: int, interval: float, frequency: float) -> Array:
    times = transform.lead_time(frequency) + interval * np.arange(samples)
    functions = transform.basis(times, frequency, _term_count(samples, interval, frequency))
    return 2 * transform.scale_of(frequency) * interval * functions


def _forward(samples: Array, fields: Fields, *, shape: tuple[int, float, float]) -> Fields:
    clean = cleaned(samples, fields)
    return {"coefficient": clean["amplitude"] @ _analysis(*shape), "status": clean["status"]}


def _inverse(
    coefficients: Array, fields: Fields, *, seconds: Array, frequency: float, terms: Array
) -> Fields:
    count = max(transform.term_count(seconds.max(), frequency), terms.max() + 1)
    functions = transform.basis(seconds, frequency, count)[:, terms]
    return {"amplitude": cleaned(coefficients, fields)["amplitude"] @ functions.T}
