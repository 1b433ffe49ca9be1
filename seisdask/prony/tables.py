"""Tabulates the attributes of each interval, and correlates them with properties of the rock."""

from collections.abc import Hashable, Mapping
from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import Ge

from seisdask.core.arrays import Array
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.schema import origin, require_variables
from seisdask.core.subsampling import sampled
from seisdask.core.units import PLAIN
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.prony.rock_properties import per_interval
from seisdask.prony.status import Status
from seisdask.prony.window_attributes import attributes
from seisdask.prony.windows import COMPONENT, WINDOW

_MOST_VALUES = 1_000_000
_FEWEST_INTERVALS = 3
_MEASURES = ("dominant_frequency", "damping", "modal_q", "band_rms", "band_share", "q", "inverse_q")
_COUNTED = (Status.GOOD, Status.CLIPPED, Status.CANCELLING, Status.NO_LOSS)
_COEFFICIENTS = ("correlation", "rank_correlation", "p_value")


@method("reduce")
def tabulate(
    ds: xr.Dataset,
    *,
    properties: xr.Dataset | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    trace: int | None = None,
    radius: Annotated[int, Ge(0)] = 0,
) -> xr.Dataset:
    """Tabulate the attributes of each interval, and correlate them with properties of the rock.

    Each value is the median over the traces chosen. A handful of intervals can correlate by chance,
    so read the p-value too. modal_q is not the Q of the rock; q, from spectral_ratio, is.

    Parameters
    ----------
    ds
        The result of decompose, of attributes with maps, or of spectral_ratio.
    properties
        A table, a well or a tie. Rows are matched to intervals by a column of names, by top_ms and
        base_ms, by time_ms, or else in their order.
    inline
        The inline to use alone, such as a well's. By default all inlines count.
    crossline
        The crossline to use alone. By default all crosslines count.
    trace
        The one trace to use among flat traces, counted from 0.
    radius
        The number of lines or traces to each side that are used as well.

    Returns
    -------
    xarray.Dataset
        For each ``window``: ``start_ms``, ``end_ms``, the count of ``traces``, each attribute in
        its own units with its ``_spread`` (half the interquartile range), and each property. A
        decomposition also gives the median ``misfit``, which is the RMS of a window's residual over
        the RMS of its samples. For each ``attribute`` and ``property``: Pearson's ``correlation``
        with its ``p_value``, and Spearman's ``rank_correlation``.

    Examples
    --------
    >>> import seisdask as sd
    >>> line = sd.synthetic.damped_cosines(
    ...     frequency=(20,), damping=(-5,), magnitude=(1,), phase=(0,), traces=3
    ... )
    >>> table = sd.prony.tabulate(sd.prony.decompose(line, order=2, intervals_ms=(0, 200, 400)))
    >>> table["damping"].round(1).values.tolist(), table["traces"].values.tolist()
    ([-5.0, -5.0], [3, 3])
    """
    cure = "give the result of prony.decompose, prony.spectral_ratio or prony.attributes with maps"
    require_variables(ds, ["start_ms", "end_ms", "status"], cure)
    if WINDOW not in ds["status"].dims:
        raise DatasetError(f"{origin(ds)} has no attributes per window: {cure}.")
    maps = _around(ds, {"inline": inline, "crossline": crossline, "trace": trace}, radius)
    dims = [dim for dim in maps["status"].dims if dim != WINDOW]
    maps = sampled(maps, dims, max(_MOST_VALUES // ds.sizes[WINDOW], 1))
    maps = attributes(maps, maps=True) if COMPONENT in ds.dims else maps
    measures = [name for name in _MEASURES if name in maps]
    names = ["start_ms", "end_ms", *measures, *["misfit"] * ("misfit" in maps)]
    maps = loaded(maps[[*names, "status"]], "Measuring intervals").transpose(WINDOW, ...)
    counted = np.isin(maps["status"], _COUNTED).reshape(ds.sizes[WINDOW], -1)
    if not counted.any():
        raise DatasetError(
            f"the chosen traces of {origin(ds)} have no usable window: choose others."
        )

    table = xr.Dataset(coords={WINDOW: maps[WINDOW].variable})
    for name in names:
        rows = zip(maps[name].to_numpy().reshape(counted.shape), counted, strict=True)
        low, middle, high = np.transpose([_quartiles(row[good]) for row, good in rows])
        table[name] = (WINDOW, middle, maps[name].attrs)
        if name in measures and name != "q":
            table[f"{name}_spread"] = (WINDOW, (high - low) / 2, {"units": maps[name].units})
    if "q" in table:  # Take the median of 1 / Q, since loss adds up and may be negative.
        with np.errstate(divide="ignore"):
            table["q"] = table["q"].copy(data=1 / table["inverse_q"].to_numpy().clip(0))
    table["traces"] = (WINDOW, counted.sum(axis=1), PLAIN)
    return table if properties is None else _correlated(table, measures, properties)


def _around(ds: xr.Dataset, place: Mapping[str, int | None], radius: int) -> xr.Dataset:
    keys: dict[Hashable, slice] = {}
    for dim, wanted in place.items():
        if wanted is None:
            continue
        if dim not in ds["status"].dims:
            raise ParameterError(f"{origin(ds)} has no {dim} dimension: leave that option out.")
        labels = np.arange(ds.sizes[dim]) if dim == "trace" else ds[dim].to_numpy()
        if wanted not in labels:
            raise ParameterError(
                f"`{dim}={wanted}` is not in {origin(ds)}: choose one of its {dim}s, "
                f"{labels.min()} to {labels.max()}."
            )
        at = int(np.argmax(labels == wanted))
        keys[dim] = slice(max(at - radius, 0), at + radius + 1)
    if radius and not keys:
        raise ParameterError("radius needs a centre: pass `inline=NUMBER`, a crossline or a trace.")
    return ds.isel(keys)


def _quartiles(values: Array) -> Array:
    values = values[np.isfinite(values)].astype(float)
    return np.percentile(values, [25, 50, 75]) if values.size else np.full(3, np.nan)


def _correlated(table: xr.Dataset, measures: list[str], properties: xr.Dataset) -> xr.Dataset:
    labels = [str(label) for label in table[WINDOW].to_numpy()]
    found = per_interval(
        properties, labels, table["start_ms"].to_numpy(), table["end_ms"].to_numpy()
    )
    taken = {*map(str, table.variables), *_COEFFICIENTS, "attribute", "property"}
    rock = {f"rock_{name}" if name in taken else name: column for name, column in found.items()}
    table = table.assign(rock)
    values = np.array(
        [[_coefficients(table[a].to_numpy(), table[b].to_numpy()) for b in rock] for a in measures]
    )
    if np.isnan(values).all():
        warn(
            f"{origin(properties)} gives no correlation: that needs {_FEWEST_INTERVALS} intervals "
            "or more whose values are known and differ."
        )
    dims = ("attribute", "property")
    table = table.assign({n: (dims, values[..., k], PLAIN) for k, n in enumerate(_COEFFICIENTS)})
    lead = "modal_q" if "modal_q" in measures else measures[-1]
    findings = [
        f"{lead} against {name}: correlation {pearson:.2f}, p-value {chance:.2g}"
        for name, (pearson, _, chance) in zip(rock, values[measures.index(lead)], strict=True)
        if np.isfinite(pearson)
    ]
    coords = {"attribute": (dims[0], measures, PLAIN), "property": (dims[1], list(rock), PLAIN)}
    return table.assign_coords(coords).assign_attrs(findings=findings)


def _coefficients(first: Array, second: Array) -> tuple[float, float, float]:
    from scipy import stats

    pairs = np.stack([first, second])[:, np.isfinite(first) & np.isfinite(second)]
    if pairs.shape[1] < _FEWEST_INTERVALS:
        return np.nan, np.nan, np.nan
    if (np.ptp(pairs, axis=1) <= 1e-9 * np.abs(pairs).max(axis=1)).any():
        return np.nan, np.nan, np.nan
    pearson = stats.pearsonr(*pairs)
    return pearson.statistic, stats.spearmanr(*pairs).statistic, pearson.pvalue
