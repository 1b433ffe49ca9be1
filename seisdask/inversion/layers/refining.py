"""Improves a prior's impedances from the most coherent traces."""

from typing import Annotated

import dask.array as da
import numpy as np
import xarray as xr
from annotated_types import Interval
from scipy.spatial import KDTree

from seisdask.core.arguments import Count, Positive
from seisdask.core.arrays import Fields, Floats, float_type
from seisdask.core.methods import method
from seisdask.core.schema import lateral_dims, origin
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output, aligned, map_blocks, whole_traces
from seisdask.engine.execution import gather
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.inputs import aligned_axes
from seisdask.inversion.layers import models, neighbours
from seisdask.inversion.layers.inversion import layered
from seisdask.inversion.layers.kernels.terms import GOOD
from seisdask.wells.positions import stack_times
from seisdask.wells.survey_geometry import geometry_of
from seisdask.wells.tie_inputs import Wavelet

_NEAREST = 8


@method("reduce")
def refine_prior(
    ds: xr.Dataset,
    *,
    prior: xr.Dataset,
    wavelet: Wavelet | None = None,
    min_coherence: Annotated[float, Interval(ge=-1, le=1)] = 0.9,
    cell_traces: Count = 10,
    noise_rms: Positive | None = None,
    ln_impedance_sd: Positive | None = None,
    reference_layers: tuple[int, ...] | None = None,
) -> xr.Dataset:
    """Invert the best traces alone, and spread their changes of impedance over a layered prior.

    The boundaries stay, and so do the impedances at the prior's wells. Dead traces and those with
    NaN are never chosen.

    Parameters
    ----------
    ds
        A stacked line or cube.
    prior
        A result of layered_prior.
    wavelet
        The wavelet. By default it is the prior's.
    min_coherence
        The least correlation, within the frame, of a trace with the mean of those next to it.
    cell_traces
        The side of a cell, in traces. Only the best trace of each cell is inverted.
    noise_rms
        The noise in the data's units, with the same default as in layered.
    ln_impedance_sd
        How far ln impedance may move from the prior, with the same default as in layered.
    reference_layers
        The layers of known impedance, which are held to the prior.

    Returns
    -------
    xarray.Dataset
        The refined prior: ``layer_impedance`` and the volume ``impedance`` in (m/s)(g/cm3), and
        ``boundary_time`` in ms. The map ``coherence`` has each trace's correlation with its
        neighbours, and ``best_trace`` marks those that were used.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.carbonate(reservoir=True, noise=0.02)
    >>> prior, wavelet = (sd.synthetic.carbonate(part=part) for part in ("prior", "wavelet"))
    >>> refined = sd.inversion.refine_prior(stack, prior=prior, wavelet=wavelet)
    >>> beds = prior["layer_impedance"], refined["layer_impedance"], stack["true_layer_impedance"]
    >>> [round(float(each[50, 2]), -2) for each in beds]  # The porous bed, in mid-line.
    [16500.0, 14000.0, 13000.0]
    """
    stack_times(ds)
    count, traces, dims = models.layer_count(prior), whole_traces(ds), lateral_dims(ds)
    if np.prod(traces.shape[:-1]) < 2:
        raise DatasetError(f"{origin(ds)} is one trace, with no neighbours: give a line or a cube.")
    impedances, boundaries = models.aligned_tables(ds, prior, traces).values()
    coherence = _coherence(ds, traces, boundaries)
    best = _best(coherence, min_coherence, cell_traces)
    if not best.any():
        raise ParameterError(
            f"no trace of {origin(ds)} reaches `min_coherence={min_coherence:g}`: "
            f"the best has {np.nan_to_num(coherence).max():.2f}."
        )
    alone = layered(
        ds.assign(live=(dims, best)),
        prior=prior,
        wavelet=wavelet,
        noise_rms=noise_rms,
        ln_impedance_sd=ln_impedance_sd,
        reference_layers=reference_layers,
        sweeps=0,
    )
    at = np.nonzero(best)
    wanted = alone["layer_impedance"] / alone["prior_layer_impedance"], alone["status"]
    ratios, status = gather([each.data.vindex[at] for each in wanted], "Inverting the best traces")
    best[at] = status == GOOD
    ground = geometry_of(ds, None, prior.attrs.get("metres_per_line", {}))
    known = np.column_stack([ground.axes[k][index] for k, index in enumerate(np.nonzero(best))])
    changes = np.log(ratios[status == GOOD].astype(np.float64))
    if prior.sizes.get("axis") == len(dims):
        wells = prior["well_place"].transpose("well", "axis").to_numpy()
        apart = KDTree(wells).query(known)[0] > 0
        known = np.vstack([known[apart], wells])
        changes = np.vstack([changes[apart], np.zeros((len(wells), count))])
    if not len(known):
        raise DatasetError(f"the prior has no model at the best traces of {origin(ds)}: check it.")

    dtype = float_type(traces.dtype)
    refined = map_blocks(
        _refined_block,
        xr.Variable((*dims, "layer"), impedances),
        outputs={"refined": Output({"layer": count}, dtype)},
        arrays=aligned_axes(ground.axes, traces),
        shared={"known": da.from_array(known, -1), "changes": da.from_array(changes, -1)},
    )["refined"].data
    variables = models.model_variables(ds, refined, boundaries.astype(dtype))
    variables |= {"coherence": (dims, coherence, PLAIN), "best_trace": (dims, best, PLAIN)}
    small = {str(name): v for name, v in prior.data_vars.items() if {"well", "lag"} & set(v.dims)}
    if models.IMPEDANCE_SD in prior:
        variables[models.IMPEDANCE_SD] = (
            dims,
            models.aligned_impedance_sd(ds, prior, traces)[..., 0],
            PLAIN,
        )
    kept = {key: value for key, value in prior.attrs.items() if key not in ds.attrs}
    result = models.in_place_of_layers(ds, variables | small)
    return result.assign_coords(models.numbering(count)).assign_attrs(kept)


def _coherence(ds: xr.Dataset, traces: xr.Variable, boundaries: da.Array) -> Floats:
    found = map_blocks(
        _coherence_block,
        traces,
        outputs={"coherence": Output()},
        arrays={"live": aligned(ds, "live", traces), "boundaries": boundaries},
        halos=neighbours.tiles_of(ds, 1),
        times=ds["time"].to_numpy(),
        offsets=tuple(each for each in neighbours.adjacent(traces.shape[:-1]) if any(each)),
    )
    return gather([found["coherence"].data], "Comparing neighbours")[0]


def _coherence_block(
    samples: Floats, fields: Fields, *, times: Floats, offsets: neighbours.Offsets
) -> Fields:
    live = fields["live"].astype(bool) & np.isfinite(samples).all(axis=1) & samples.any(axis=1)
    top, base = fields["boundaries"][:, :1], fields["boundaries"][:, -1:]
    framed = (times >= top) & (times <= base) & live[:, None]
    rows = neighbours.rows_at(offsets, fields["block_shape"].tolist(), live)
    others = neighbours.mean_of(samples, rows)
    return {"coherence": models.cosines(np.where(framed, samples, 0), others * framed)}


def _best(coherence: Floats, least: float, side: int) -> Floats:
    """Mark the most coherent trace of each cell, if it reaches ``least``."""
    cell_indices = tuple(np.indices(coherence.shape) // side)
    cells = np.ravel_multi_index(cell_indices, coherence.shape).ravel()
    passing = np.flatnonzero(coherence >= least)
    passing = passing[np.argsort(-coherence.flat[passing], kind="stable")]
    best = np.zeros(coherence.shape, bool)
    best.flat[passing[np.unique(cells[passing], return_index=True)[1]]] = True
    return best


def _refined_block(impedances: Floats, fields: Fields) -> Fields:
    """Interpolate the changes from the nearest few points.

    Shepard's weights fade to zero before a point drops out, so the result has no steps.
    """
    known, changes = fields["known"], fields["changes"]
    places = np.column_stack([fields[f"axis_{k}"] for k in range(known.shape[1])])
    distances, nearest = KDTree(known).query(places, _NEAREST + 1)
    inverse = 1 / np.maximum(distances, 1e-6)
    weights = (inverse - 0.999 * inverse[:, -1:]) ** 2
    total = np.zeros(impedances.shape)
    for k in range(min(_NEAREST, len(known))):
        total += weights[:, k, None] * changes[nearest[:, k]]
    change = total / weights[:, :_NEAREST].sum(axis=1, keepdims=True)
    return {"refined": impedances * np.exp(change)}
