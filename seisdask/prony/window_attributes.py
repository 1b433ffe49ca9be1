"""Condenses the components of each window into attributes."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method
from seisdask.engine.blocks import map_blocks
from seisdask.prony.components import (
    Components,
    Sampling,
    as_survey,
    present,
    traces_and_components,
)
from seisdask.prony.kernels import windowing
from seisdask.prony.kernels.spectra import log_energy
from seisdask.prony.ranges import Range, band_variables
from seisdask.prony.results import as_maps, outputs_for, with_results
from seisdask.prony.status import STATUS_ATTRS, Status, is_fitted, trace_status
from seisdask.prony.windows import WINDOW

# This replaces the infinite Q of undamped components, which SEG-Y could not hold.
_HIGHEST_Q = 1e6


@method("lazy")
def attributes(ds: xr.Dataset, *, band: Range | None = None, maps: bool = False) -> xr.Dataset:
    """Turn components into volumes or maps of frequency, damping, modal Q and energy, lazily.

    The dominant frequency and the damping are those of the cosine with the most energy in the
    window. modal_q is π times the energy-weighted frequency over the energy-weighted size of the
    damping. It says how ringing a window is, and is not the Q of the rock: for absorption, use
    spectral_ratio.

    Parameters
    ----------
    ds
        The result of decompose.
    band
        The lowest and highest frequency of a band, in Hz, whose RMS and share of the energy are
        also measured.
    maps
        Give a value per trace and window, such as a map for each interval between horizons.
        Otherwise there is one per sample.

    Returns
    -------
    xarray.Dataset
        ``dominant_frequency`` in Hz, ``damping`` in 1/s, unitless ``modal_q`` and ``misfit``, and
        ``status``. The misfit is that of decompose: the RMS of a window's residual over the RMS of
        its samples. A band adds ``band_rms``, in the units of the data, and ``band_share``. Where
        nothing was fitted, a volume is 0 and a map is NaN.

    Notes
    -----
    The modal Q of a window is

        Q = π Σ E f / Σ E |d|,

    where E is the energy of a cosine within the window, f its frequency and d its damping.

    Examples
    --------
    >>> import seisdask as sd
    >>> one = sd.synthetic.damped_cosines(
    ...     frequency=(20,), damping=(-5,), magnitude=(1,), phase=(0,)
    ... )
    >>> modes = sd.prony.decompose(one, order=2, intervals_ms=(0, 400))
    >>> maps = sd.prony.attributes(modes, maps=True).compute()
    >>> round(maps["dominant_frequency"].item(), 1), round(maps["modal_q"].item(), 1)  # 20π / 5
    (20.0, 12.6)
    """
    ds = as_survey(ds)
    names = ["dominant_frequency", "damping", "modal_q", *band_variables(ds, band), "misfit"]
    traces, arrays = traces_and_components(ds)
    dim = WINDOW if maps else "time"
    found = map_blocks(
        _attributes,
        traces,
        outputs=outputs_for(ds, names, **{dim: ds.sizes[dim]}),
        status=None if maps else STATUS_ATTRS,
        arrays=arrays,
        sampling=Sampling.of(ds),
        names=names,
        band=band,
        maps=maps,
        sliding=ds.attrs.get("prony", {}).get("sliding", True),
    )
    if not maps:
        return with_results(ds, found)
    passed = {name: ds.variables[name] for name in ("start_ms", "end_ms", "status")}
    return as_maps(ds, found | passed, ds[WINDOW].to_numpy())


def spread_over_samples(
    values: Mapping[str, Array],
    status: Array,
    starts: Array,
    lengths: Array,
    samples: Array,
    sliding: bool = True,
) -> Fields:
    """Turn values per window into volumes, and add the status of each trace."""
    stacked = np.stack(list(values.values())).astype(samples.dtype)
    known = is_fitted(status) & ~np.isnan(stacked).any(axis=0)
    known |= status == Status.NOT_FINITE
    volumes = windowing.on_samples(stacked, starts, lengths, known, samples.shape[1], sliding)
    return {**dict(zip(values, volumes, strict=True)), "status": trace_status(status)}


def _attributes(
    samples: Array,
    fields: Fields,
    *,
    sampling: Sampling,
    names: Sequence[str],
    band: Range | None,
    maps: bool,
    sliding: bool,
) -> Fields:
    block, status = Components(fields, sampling), fields["status"]
    found = {name: np.full(status.shape, np.nan) for name in names}
    for places, length in windowing.batches(block.lengths, is_fitted(status)):
        parts = block.at(places)
        some = present(parts).any(axis=1)
        if some.any():
            parts = {name: values[some] for name, values in parts.items()}
            for name, values in _measured(parts, block, length, band).items():
                found[name].flat[places[some]] = values
    found["misfit"] = fields["misfit"]
    if maps:
        return found
    return spread_over_samples(found, status, block.starts, block.lengths, samples, sliding)


def _measured(parts: Fields, block: Components, length: int, band: Range | None) -> Fields:
    there = present(parts)
    frequency, damping = (np.where(there, parts[name], 0) for name in ("frequency", "damping"))
    logs = np.full(there.shape, -np.inf)
    logs[there] = log_energy(
        parts["magnitude"][there],
        np.radians(parts["phase"][there]),
        damping[there] * block.step,
        2 * np.pi * frequency[there] * block.step,
        length,
    )
    energy = np.exp(logs - logs.max(axis=1, keepdims=True))
    # An offset or a drift is no cosine, and counts only where there is nothing else.
    ringing = energy * np.where((frequency > 0).any(axis=1, keepdims=True), frequency > 0, 1)
    strongest = np.arange(len(energy)), ringing.argmax(axis=1)
    cycles, loss = np.pi * np.vecdot(ringing, frequency), np.vecdot(ringing, np.abs(damping))
    found = {
        "dominant_frequency": frequency[strongest],
        "damping": damping[strongest],
        "modal_q": cycles / np.maximum(loss, cycles / _HIGHEST_Q + np.finfo(float).tiny),
    }
    if band:
        inside = there & (frequency >= band[0]) & (frequency <= band[1])
        waves = block.waves(parts, inside, length)
        found["band_rms"] = np.sqrt(np.vecdot(waves, waves) / length)
        found["band_share"] = np.vecdot(energy, inside) / energy.sum(axis=1)
    return found
