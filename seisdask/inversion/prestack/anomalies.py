"""Finds where elastic impedance departs from its trend with acoustic impedance."""

import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output, map_blocks, whole_traces
from seisdask.engine.headers import with_headers
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.geology.layering import impedance_of
from seisdask.inversion.inputs import aligned_background
from seisdask.wells.ties import Ties, checked_ties, in_window


@method("lazy")
def avo_anomaly(
    ds: xr.Dataset,
    *,
    acoustic: xr.Dataset,
    ties: Ties | None = None,
    trend: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Find how far elastic impedance departs from what acoustic impedance predicts, lazily.

    The anomaly is ln EI - (slope ln AI + intercept). At far angles gas sand is negative.

    Parameters
    ----------
    ds
        Elastic or extended elastic impedance, from an inversion.
    acoustic
        Acoustic impedance on the same traces.
    ties
        Of wells from wells.elastic_impedance. The trend is fitted to their logs, by medians, so
        that pay does not bend it.
    trend
        In their place, the slope and the intercept. By default 1 and 0: the plain ratio.

    Returns
    -------
    xarray.Dataset
        ``avo_anomaly``, with the attribute ``trend``.
    """
    elastic = impedance_of(ds)
    if ties is not None and trend is not None:
        raise ParameterError("ties and trend both set the trend: give one of them.")
    slope, intercept = _fitted(checked_ties(ties)) if ties is not None else trend or (1.0, 0.0)
    traces = whole_traces(elastic)
    found = map_blocks(
        _departure,
        traces,
        outputs={"avo_anomaly": Output({"time": traces.shape[-1]}, attrs=PLAIN)},
        arrays={"acoustic": aligned_background(elastic, acoustic, traces, "impedance")[0]},
        slope=slope,
        intercept=intercept,
    )
    return with_headers(elastic, found).assign_attrs(trend=[slope, intercept])


def _fitted(ties: list[xr.Dataset]) -> tuple[float, float]:
    from scipy.stats import theilslopes

    if plain := [tie.attrs["name"] for tie in ties if "acoustic_impedance" not in tie]:
        raise DatasetError(
            f"the well {plain[0]} has no elastic impedance: "
            "tie a result of wells.elastic_impedance."
        )
    names = ["impedance", "acoustic_impedance"]
    logs = [tie[names].to_dataarray().to_numpy()[:, in_window(tie)] for tie in ties]
    pairs = np.log(np.hstack(logs))
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    fit = theilslopes(*pairs[:, :: -(-pairs.shape[1] // 2000)], method="joint")
    return float(fit.slope), float(fit.intercept)


def _departure(samples: Floats, fields: Fields, *, slope: float, intercept: float) -> Fields:
    with np.errstate(all="ignore"):
        found = np.log(samples, dtype=float) - slope * np.log(fields["acoustic"], dtype=float)
    return {"avo_anomaly": np.where(np.isfinite(found), found - intercept, np.nan)}
