"""Maps the time, thickness and impedance of a layer, or of several merged layers."""

from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats, row_batches
from seisdask.core.methods import method
from seisdask.core.schema import time_step, vertical_axis
from seisdask.core.units import IMPEDANCE, MILLISECONDS
from seisdask.engine.blocks import Output, aligned, map_blocks, whole_traces
from seisdask.engine.chunks import sliced
from seisdask.errors import ParameterError
from seisdask.inversion.geology import predicting
from seisdask.inversion.geology.layering import aligned_boundaries, impedance_of
from seisdask.inversion.layers.models import aligned_table, check_indices

_BATCH = 256
_ROUNDING = 0.01  # A result may fall short of the layers by this many ms, and still cover them.


@method("lazy")
def layer_maps(
    ds: xr.Dataset,
    *,
    layers: tuple[int, ...] | None = None,
    rocks: xr.Dataset | None = None,
    layering: xr.Dataset | None = None,
    group_layering: xr.Dataset | None = None,
) -> xr.Dataset:
    """Map the time, thickness, impedance and net thickness of a layer or of merged layers, lazily.

    A layered result is measured between its exact boundaries, and any other by its samples. Layers
    count from 0. Every map is NaN on a dead trace, and the impedance and net thicknesses are NaN
    where the result does not cover the layers.

    Parameters
    ----------
    ds
        The result of any inversion, or impedance from SEG-Y.
    layers
        One layer's number, or several to merge all from the least to the greatest. By default all
        layers are merged.
    rocks
        A result of fit_rocks, to map the thickness in which each facies is the likeliest.
    layering
        A layered model, or horizons of which the first two hold layer 0. By default it is the
        result's own layers.
    group_layering
        The layering by whose groups the rocks were fitted, if that is another one.

    Returns
    -------
    xarray.Dataset
        For each trace: ``mean_impedance`` in (m/s)(g/cm3); ``top_time``, ``base_time``,
        ``thickness_ms`` and a map such as ``net_sand`` for each facies, all in ms; and ``status``.

    Examples
    --------
    >>> import seisdask as sd
    >>> maps = sd.inversion.layer_maps(sd.synthetic.wedge(part="prior"), layers=(1,))
    >>> maps["thickness_ms"].sel(trace=[0, 50, 100]).values.tolist()
    [3.0, 23.0, 43.0]
    >>> round(float(maps["mean_impedance"][50]))
    16000
    """
    stack, layering = impedance_of(ds), ds if layering is None else layering
    traces = whole_traces(stack)
    limits = aligned_boundaries(stack, layering, traces)
    if (count := limits.shape[-1] - 1) < 1:
        raise ParameterError("one horizon holds no layer: give two or more, or use wells.extract.")
    check_indices(layers or (), count, "layers")
    chosen = layers or range(count)
    ends = {"top": min(chosen), "base": max(chosen) + 1}
    everywhere = [slice(None)] * (limits.ndim - 1)
    arrays = {name: sliced(limits, [*everywhere, at]) for name, at in ends.items()}
    classifier = None if rocks is None else predicting.classifier_of(rocks)
    if rocks is not None:
        groups = layering if group_layering is None else group_layering
        arrays |= predicting.aligned_dividers(stack, rocks, groups, traces, "group_layering")
    times, values = vertical_axis(stack), traces
    if "layer_impedance" in ds:
        arrays["edges"] = aligned_boundaries(stack, ds, traces)
        table = aligned_table(stack, ds["layer_impedance"], traces, "layer", "layers")
        values = xr.Variable((*traces.dims[:-1], "layer"), table)
    names = ["top_time", "base_time", "thickness_ms"]
    names += [f"net_{name}" for name in classifier.names] if classifier else []
    found = map_blocks(
        _map_block,
        values,
        outputs={"mean_impedance": Output(attrs=IMPEDANCE)}
        | dict.fromkeys(names, Output(attrs=MILLISECONDS)),
        status=predicting.STATUS_ATTRS,
        arrays=arrays | {"live": aligned(stack, "live", values)},
        limits=(0, np.inf) if rocks is None else predicting.range_of(rocks),
        cells=np.r_[times, times[-1] + time_step(stack)] - time_step(stack) / 2,
        classifier=classifier,
    )
    kept = {name: stack[name].variable for name in ("x", "y", "live") if name in stack.data_vars}
    coords = {
        name: v.variable for name, v in stack.coords.items() if set(v.dims) <= set(traces.dims[:-1])
    }
    shown = [name for name in found if name not in ("base_time", "status")]
    return xr.Dataset(found | kept, coords, {"map": shown[0], "maps": shown})


def _map_block(
    values: Floats,
    fields: Fields,
    *,
    cells: Floats,
    classifier: predicting.Classifier | None,
    limits: tuple[float, float],
) -> Fields:
    top, base = fields["top"].astype(float), fields["base"].astype(float)
    names = classifier.names if classifier else []
    mean, status = np.empty(len(values)), np.empty(len(values), np.uint8)
    net = np.zeros((len(names), len(values)))
    for rows in row_batches(len(values), _BATCH):
        edges: Any = fields["edges"][rows] if "edges" in fields else cells
        inside = np.clip(edges, top[rows, None], base[rows, None])
        own, status[rows] = predicting.usable(values[rows], fields["live"][rows], limits)
        lengths = np.diff(inside) * np.isfinite(own)
        whole = (lengths.sum(axis=1) > (base - top)[rows] - _ROUNDING) & (status[rows] == 0)
        with np.errstate(invalid="ignore"):  # A pinched layer has no mean.
            weighted = (np.nan_to_num(own) * lengths).sum(axis=1) / lengths.sum(axis=1)
        mean[rows] = np.where(whole, weighted, np.nan)
        if classifier:
            middles = (inside[:, 1:] + inside[:, :-1]) / 2
            rock = classifier(own, predicting.groups(fields, rows, middles)).argmax(axis=-1)
            for k in range(len(names)):
                net[k, rows] = np.where(whole, (lengths * (rock == k)).sum(axis=1), np.nan)
    top[status == 1] = base[status == 1] = np.nan
    maps = {"top_time": top, "base_time": base, "thickness_ms": base - top}
    maps |= {"mean_impedance": mean, "status": status}
    return maps | {f"net_{name}": each for name, each in zip(names, net, strict=True)}
