"""Applies terms to traces: as gains, or as filters."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Array, Fields
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.schema import origin, time_step, vertical_dim
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.headers import with_amplitude
from seisdask.errors import DatasetError
from seisdask.surface.factors import STATIONS, with_keys
from seisdask.surface.kernels.signals import inverse_filtered
from seisdask.surface.model import Model, model_of
from seisdask.surface.status import TRACE_STATUS


@method("lazy")
def compensate(ds: xr.Dataset, *, terms: xr.Dataset, factors: tuple[str, ...] = ()) -> xr.Dataset:
    """Remove the surface's imprint from amplitudes, lazily.

    Each trace is divided by the gain of its source and of its receiver. Stations are found by
    position or number, so the terms may come from another file of the same survey. The term of a
    station that is suspect, unknown or without data is not applied, and the trace's status says so.

    Parameters
    ----------
    ds
        Traces before stack.
    terms
        The result of surface.estimate, on RMS amplitude.
    factors
        The factors whose terms are removed. By default they are source and receiver, since offset
        and midpoint terms belong to the earth.

    Returns
    -------
    xarray.Dataset
        ``ds`` with new ``amplitude`` in the same units, and each trace's unitless ``gain`` and
        ``status``.

    Notes
    -----
    Each trace is multiplied by

        gain = exp(-s - r),

    where s and r are the terms of its source and its receiver.

    Examples
    --------
    >>> import seisdask as sd
    >>> line = sd.synthetic.line(sources=8, channels=12, samples=100, decay=0)
    >>> terms = sd.surface.estimate(line, offset_bin=25)
    >>> balanced = sd.surface.compensate(line, terms=terms)
    >>> again = sd.surface.estimate(balanced, offset_bin=25)
    >>> [round(float(abs(t["source_term"]).max()), 1) for t in (terms, again)]
    [0.3, 0.0]
    """
    vertical = vertical_dim(ds)
    model = _model(terms, factors)
    if "frequency" in terms.dims:
        raise DatasetError(
            f"{origin(terms)} has terms per frequency: apply them with surface.deconvolve."
        )
    keyed, fields = with_keys(ds, model.factors)
    found = map_blocks(
        _gained,
        keyed,
        outputs={"amplitude": Output({vertical: ds.sizes[vertical]}), "gain": Output(attrs=PLAIN)},
        status=TRACE_STATUS,
        fields=["live", *fields],
        model=model,
    )
    return with_amplitude(ds, found.pop("amplitude")).assign(found)


@method("lazy")
def deconvolve(
    ds: xr.Dataset,
    *,
    terms: xr.Dataset,
    phase: Literal["minimum", "zero"] = "minimum",
    whiten: bool = True,
    factors: tuple[str, ...] = (),
) -> xr.Dataset:
    """Remove each station's filter from its traces, lazily.

    The filter's log spectrum is the sum of the trace's source and receiver terms. Outside the
    band of the terms it stays at its last value. Stations are treated as in surface.compensate.

    Parameters
    ----------
    ds
        Traces before stack, in time, at the sample interval that the terms came from.
    terms
        The result of surface.estimate, on spectra.
    phase
        The phase that the filters are taken to have.
    whiten
        Remove the survey's mean spectrum too, which leaves an RMS near 1 at a middling offset.
        Without it, the stations are only made alike.
    factors
        The factors whose terms are removed, by default source and receiver.

    Returns
    -------
    xarray.Dataset
        ``ds`` with new ``amplitude``, and each trace's ``status``. The amplitude is unitless if it
        was whitened, and otherwise keeps its units.

    Notes
    -----
    The amplitude spectrum of each trace is multiplied by

        exp(-s(f) - r(f) - m(f)),

    where s and r are the terms of its source and its receiver at frequency f, and m is the survey's
    level, or zero without whiten. The minimum phase comes from folding the cepstrum.

    Examples
    --------
    >>> import seisdask as sd
    >>> line = sd.synthetic.line(sources=8, channels=12, samples=200, ringing=True)
    >>> options = {"quantity": "spectrum", "band": (10, 60), "offset_bin": 25}
    >>> terms = sd.surface.estimate(line, **options)
    >>> again = sd.surface.estimate(sd.surface.deconvolve(line, terms=terms), **options)
    >>> [round(float(t["receiver_term"].std()), 2) for t in (terms, again)]
    [0.35, 0.02]
    """
    nyquist = 500 / time_step(ds)
    model = _model(terms, factors)
    keyed, fields = with_keys(ds, model.factors)
    found = map_blocks(
        _deconvolved,
        keyed,
        outputs={"amplitude": Output({"time": ds.sizes["time"]}, attrs=PLAIN if whiten else {})},
        status=TRACE_STATUS,
        fields=["live", *fields],
        model=model,
        columns=_columns(terms, nyquist, origin(ds)),
        whiten=whiten,
        minimum_phase=phase == "minimum",
    )
    return with_amplitude(ds, found.pop("amplitude")).assign(found)


def _model(terms: xr.Dataset, names: Sequence[str]) -> Model:
    if not names:
        known = model_of(terms).factors
        names = [factor.name for factor in known if factor.name in STATIONS]
        others = [f.name for f in known if not f.is_binned and f.name not in STATIONS]
        if names and others:
            warn(
                f"the terms for {' and '.join(others)} are left in the traces. To remove them too, "
                f"pass `factors={(*names, *others)}`; naming only {' and '.join(names)} keeps them."
            )
        names = names or others
    if not names:
        raise DatasetError(
            f"{origin(terms)} has no terms for stations: estimate some, or name those to remove "
            "with `factors=NAME`."
        )
    return model_of(terms, names)


def _columns(terms: xr.Dataset, nyquist: float, name: str) -> NDArray[np.intp]:
    """Return, for each frequency from 0 to Nyquist, the index of the nearest that has terms."""
    if "frequency" not in terms.dims or "step" not in terms["frequency"].attrs:
        raise DatasetError(
            f"{origin(terms)} has no terms per frequency: give surface.estimate "
            "`quantity='spectrum'`, or apply these with surface.compensate."
        )
    axis, attrs = terms["frequency"].to_numpy(), terms["frequency"].attrs
    if not np.isclose(attrs["nyquist"], nyquist):
        raise DatasetError(
            f"{origin(terms)} comes from traces sampled at {500 / attrs['nyquist']:g} ms, and "
            f"{name} is at {500 / nyquist:g} ms: estimate terms from data at that interval."
        )
    wanted = np.linspace(0, nyquist, round(nyquist / attrs["step"]) + 1)
    order = np.argsort(axis)
    return order[np.rint(np.interp(wanted, axis[order], np.arange(len(axis)))).astype(np.intp)]


def _gained(samples: Array, fields: Fields, *, model: Model) -> Fields:
    total, status = model.correction(fields)
    gain = np.exp(-total).astype(samples.dtype)
    return {"amplitude": samples * gain, "gain": gain, "status": status}


def _deconvolved(
    samples: Array,
    fields: Fields,
    *,
    model: Model,
    columns: NDArray[np.intp],
    whiten: bool,
    minimum_phase: bool,
) -> Fields:
    total, status = model.correction(fields)
    levels = (total + model.level * whiten)[:, columns]
    return {"amplitude": inverse_filtered(samples, levels, minimum_phase), "status": status}
