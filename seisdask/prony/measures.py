"""Condenses the components of each window into attributes."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method
from seisdask.engine.blocks import Output
from seisdask.prony import status as outcomes
from seisdask.prony.kernels import windowing
from seisdask.prony.kernels.spectra import log_energy
from seisdask.prony.modes import Block, as_survey, map_modes, present
from seisdask.prony.ranges import Range, check_band
from seisdask.prony.results import as_maps, described, in_place_of_modes
from seisdask.prony.status import TRACE_STATUS, Status
from seisdask.prony.windows import WINDOW

# Stands for the infinite Q of undamped components, which SEG-Y could not hold.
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
        Also measure the energy between these frequencies, in Hz: its RMS, and its share.
    maps
        Give a value per trace and window, such as a map for each interval between horizons.
        Otherwise there is one per sample.

    Returns
    -------
    xarray.Dataset
        ``dominant_frequency``, ``damping``, ``modal_q``, ``misfit`` and ``status``; with a band,
        ``band_rms`` and ``band_share``. Where nothing was fitted, a volume is 0 and a map is NaN.
    """
    ds = as_survey(ds)
    if band:
        check_band(ds, "band", band)
    dim = WINDOW if maps else "time"
    outputs = {
        name: Output({dim: ds.sizes[dim]}, attrs=described(name, ds["amplitude"]))
        for name in _names(band)
    }
    if maps:
        found = map_modes(_per_window, ds, outputs, band=band)
        passed = {name: ds.variables[name] for name in ("start_ms", "end_ms", "status")}
        return as_maps(ds, found | passed, ds[WINDOW].to_numpy())
    sliding = ds.attrs.get("prony", {}).get("sliding", True)
    outputs["status"] = TRACE_STATUS
    return in_place_of_modes(ds, map_modes(_per_sample, ds, outputs, band=band, sliding=sliding))


def spread_over_samples(
    values: Mapping[str, Array],
    status: Array,
    starts: Array,
    lengths: Array,
    samples: Array,
    sliding: bool = True,
) -> Fields:
    """Values per window as volumes, with the status of each trace."""
    stacked = np.stack(list(values.values())).astype(samples.dtype)
    known = outcomes.is_fitted(status) & ~np.isnan(stacked).any(axis=0)
    known |= status == Status.NOT_FINITE
    volumes = windowing.on_samples(stacked, starts, lengths, known, samples.shape[1], sliding)
    return {**dict(zip(values, volumes, strict=True)), "status": outcomes.of_traces(status)}


def _names(band: Range | None) -> list[str]:
    in_band = ["band_rms", "band_share"] if band else []
    return ["dominant_frequency", "damping", "modal_q", *in_band, "misfit"]


def _per_sample(
    samples: Array, fields: Fields, block: Block, *, band: Range | None, sliding: bool
) -> Fields:
    values = _per_window(samples, fields, block, band=band)
    return spread_over_samples(
        values, fields["status"], block.starts, block.lengths, samples, sliding
    )


def _per_window(samples: Array, fields: Fields, block: Block, *, band: Range | None) -> Fields:
    found = {name: np.full(block.starts.shape, np.nan) for name in _names(band)}
    for places, length in windowing.batches(block.lengths, outcomes.is_fitted(fields["status"])):
        parts = block.at(places)
        some = present(parts).any(axis=1)
        if some.any():
            parts = {name: values[some] for name, values in parts.items()}
            for name, values in _measured(parts, block, length, band).items():
                found[name].flat[places[some]] = values
    return found | {"misfit": fields["misfit"]}


def _measured(parts: Fields, block: Block, length: int, band: Range | None) -> Fields:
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
