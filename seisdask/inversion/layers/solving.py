"""Builds the lazy graph of layered inversion: the solver on blocks, and then the volumes."""

from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats
from seisdask.core.sample_checks import bridged, warn_unless_seismic
from seisdask.core.status import status_attrs
from seisdask.core.units import IMPEDANCE, MILLISECONDS, PLAIN
from seisdask.engine.blocks import Output, aligned, map_blocks, whole_traces
from seisdask.inversion.layers import models, neighbours
from seisdask.inversion.layers.kernels import terms as layer_terms
from seisdask.inversion.layers.kernels.reflections import Tables, tabulate
from seisdask.inversion.layers.kernels.terms import DEAD, GOOD, NO_PRIOR, OUT_OF_RANGE, Terms
from seisdask.inversion.layers.models import TABLES
from seisdask.inversion.layers.neighbours import Offsets
from seisdask.inversion.layers.settings import USUAL_IMPEDANCE_SD
from seisdask.inversion.status import LARGEST_UPDATE

_STATUS = status_attrs(
    ["good", "dead", "no_prior", "out_of_range", "unsolved", "conflict"],
    warn_of=["no_prior", "out_of_range", "unsolved", "conflict"],
    advice="check the prior, min_thickness_ms, and that the wavelet has the seismic's size.",
)
_USUAL_NOISE = 0.2
_BLENDS = 8


class Signal(NamedTuple):
    """The wavelets, the samples at which they apply, and the time axis."""

    shapes: Floats
    centres: Floats
    start: float
    interval: float

    def tables(self) -> Tables:
        steps = np.linspace(0, len(self.shapes) - 1, _BLENDS * (len(self.shapes) - 1) + 1)
        index = np.arange(len(self.shapes))
        shares = np.array([np.interp(steps, index, row) for row in np.eye(len(index))])
        centres = self.interval * np.interp(steps, index, self.centres)
        return tabulate(shares.T @ self.shapes, centres, self.interval)


class SolverSetup(NamedTuple):
    signal: Signal
    terms: Terms
    noise: float | None
    stacked: Offsets = ()
    coupled: Offsets = ()

    @property
    def halo_depth(self) -> int:
        steps = (abs(step) for offset in self.stacked for step in offset)
        return self.terms.sweeps + max(steps, default=0)


def solve_lazily(ds: xr.Dataset, prior: xr.Dataset, setup: SolverSetup) -> dict[str, xr.Variable]:
    traces, halos = whole_traces(ds), neighbours.tiles_of(ds, setup.halo_depth)
    layers = prior.sizes["layer"]
    arrays = models.aligned_tables(ds, prior, traces) | {"live": aligned(ds, "live", traces)}
    arrays |= (
        {"impedance_sd": models.aligned_impedance_sd(ds, prior, traces)}
        if models.IMPEDANCE_SD in prior
        else {}
    )
    by_layer, by_boundary = {"layer": layers}, {"boundary": layers + 1}
    solved = map_blocks(
        solve_block,
        traces,
        outputs={
            "layer_impedance": Output(by_layer, attrs=IMPEDANCE),
            "boundary_time": Output(by_boundary, attrs=MILLISECONDS),
            "layer_impedance_sd": Output(by_layer, attrs=IMPEDANCE),
            "boundary_time_sd": Output(by_boundary, attrs=MILLISECONDS),
            # The volumes take the inputs from this task. A second read would be scheduled last,
            # and whole volumes would wait for it in memory.
            "samples": Output({"time": traces.shape[-1]}, attrs=traces.attrs),
            "prior_layer_impedance": Output(by_layer, attrs=IMPEDANCE),
            "prior_boundary_time": Output(by_boundary, attrs=MILLISECONDS),
        },
        status=_STATUS,
        arrays=arrays,
        halos=halos,
        setup=setup,
    )
    result = {name: solved[name].data for name in TABLES}
    given = {name: solved[f"prior_{name}"].data for name in TABLES}
    tiled = solved.pop("samples")
    shared = {"status": solved["status"].data, "frame": given["boundary_time"]}
    volumes = {
        f"{prefix}{name}": variable
        for prefix, model in (("", result), ("prior_", given))
        for name, variable in _volumes(ds, tiled, model | shared, setup.signal).items()
    }
    del volumes["prior_residual"]
    return volumes | solved


def _halo_distance(fields: Fields) -> Floats:
    """Count the steps along the axes from each trace to the nearest of the block's own."""
    steps = [
        np.r_[start:0:-1, [0] * (stop - start), 1 : size - stop + 1].astype(np.int64)
        for (start, stop), size in zip(fields["own"], fields["block_shape"], strict=True)
    ]
    return np.ravel(sum(np.ix_(*steps), np.int64(0)))


def solve_block(samples: Floats, fields: Fields, *, setup: SolverSetup) -> Fields:
    from seisdask.inversion.layers.kernels.sweeps import Tile, solve_tile

    signal, shape = setup.signal, tuple(fields["block_shape"].tolist())
    prior, valid = models.unknowns(fields["boundary_time"], fields["layer_impedance"], signal.start)
    times = signal.interval * np.arange(samples.shape[1])
    framed = (times >= prior[:, :1]) & (times <= prior[:, -1:])
    valid &= framed.sum(axis=1) > 1
    samples = bridged(samples)
    warn_unless_seismic(samples)
    finite = np.isfinite(samples)
    live = fields["live"].astype(bool) & (finite | ~framed).all(axis=1)
    samples = samples if finite.all() else np.where(finite, samples, 0)
    live &= samples.any(axis=1)
    if len(setup.stacked) > 1:
        data = neighbours.mean_of(samples, neighbours.rows_at(setup.stacked, shape, live))
    else:
        data = np.array(samples, np.float64, order="C")
    data[~live] = 0
    live &= ~valid | np.any(samples, axis=1, where=framed)
    status = np.select([~live, ~valid], [DEAD, NO_PRIOR], GOOD).astype(np.uint8)
    rms = np.sqrt((data**2 * framed).sum(axis=1) / np.maximum(framed.sum(axis=1), 1))
    noise = _USUAL_NOISE * rms if setup.noise is None else np.full(len(data), float(setup.noise))
    offsets = tuple(each for each in setup.coupled if any(each))
    others = neighbours.rows_at(offsets, shape, status == GOOD)
    pull = np.tile(setup.terms.pull, (len(prior), 1))
    if "impedance_sd" in fields:
        mapped = np.where(fields["impedance_sd"] > 0, fields["impedance_sd"], USUAL_IMPEDANCE_SD)
        pull[:, 1::2] *= (USUAL_IMPEDANCE_SD / mapped) ** 2
    tile = Tile(data, noise, prior, pull, others, _halo_distance(fields), status)
    x, errors = prior.copy(), 1 / np.sqrt(pull)
    errors[:, [0, -1]] = 0
    solve_tile(signal.tables(), setup.terms, tile, x, errors)
    solved = np.isin(status, (GOOD, layer_terms.CONFLICT))[:, None]
    # No rock departs so far from its prior, and no reflections add up to so many wavelets.
    too_large = np.abs(x - prior)[:, 1::2].max(axis=1) > LARGEST_UPDATE
    status[solved[:, 0] & (too_large | (rms > 2 * np.abs(signal.shapes).max()))] = OUT_OF_RANGE
    with np.errstate(over="ignore", invalid="ignore"):
        impedances = np.where(solved, np.exp(x[:, 1::2].copy()), fields["layer_impedance"])
        return {
            "layer_impedance": impedances,
            "boundary_time": np.where(solved, x[:, ::2] + signal.start, fields["boundary_time"]),
            "layer_impedance_sd": impedances * errors[:, 1::2],
            "boundary_time_sd": errors[:, ::2],
            "status": status,
            "samples": samples,
        } | {f"prior_{name}": fields[name] for name in TABLES}


def _volumes(
    ds: xr.Dataset, traces: xr.Variable, arrays: dict[str, da.Array], signal: Signal
) -> dict[str, Any]:
    """Make the sampled volumes in passes of their own, which cost nothing if they are unused."""
    amplitude = Output({"time": traces.shape[-1]}, attrs={"units": traces.attrs.get("units", "1")})
    outputs = {"synthetic": amplitude, "residual": amplitude, "correlation": Output(attrs=PLAIN)}
    fitted = map_blocks(_fit_block, traces, outputs=outputs, arrays=arrays, signal=signal)
    tables = arrays["boundary_time"], arrays["layer_impedance"]
    return {"impedance": models.rasterised(ds, *tables, traces.dims[:-1])} | fitted


def _fit_block(samples: Floats, fields: Fields, *, signal: Signal) -> Fields:
    from seisdask.inversion.layers.kernels.sweeps import synthetics

    prior, _ = models.unknowns(fields["frame"], fields["layer_impedance"], signal.start)
    x, _ = models.unknowns(fields["boundary_time"], fields["layer_impedance"], signal.start)
    synthetic, spans = np.zeros(samples.shape), np.zeros((len(x), 2), np.int64)
    synthetics(signal.tables(), prior, x, synthetic, spans)
    index = np.arange(samples.shape[1])
    used = (index >= spans[:, :1]) & (index < spans[:, 1:])
    used &= ~np.isin(fields["status"], (DEAD, NO_PRIOR))[:, None]
    synthetic *= used
    data = np.ascontiguousarray(np.where(used, samples, 0), np.float64)
    fit = models.cosines(data, synthetic)
    data -= synthetic
    return {
        "synthetic": synthetic.astype(samples.dtype),
        "residual": data.astype(samples.dtype),
        "correlation": fit,
    }
