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
from seisdask.wells.tie_inputs import Ties, checked_ties, in_window


@method("lazy")
def avo_anomaly(
    ds: xr.Dataset,
    *,
    acoustic: xr.Dataset,
    ties: Ties | None = None,
    trend: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Find how far elastic impedance departs from what acoustic impedance predicts, lazily.

    At far angles gas sand has a negative anomaly. It is NaN where either impedance is NaN or is not
    positive.

    Parameters
    ----------
    ds
        Elastic or extended elastic impedance, from an inversion.
    acoustic
        Acoustic impedance on the same traces.
    ties
        Ties of wells from wells.elastic_impedance. The trend is fitted to their logs by medians, so
        that pay does not bend it.
    trend
        The slope and the intercept, in place of ties. By default they are 1 and 0, which gives the
        logarithm of the plain ratio.

    Returns
    -------
    xarray.Dataset
        The volume ``avo_anomaly``, which has no unit, with the survey's headers. The attribute
        ``trend`` has the slope and the intercept.

    Notes
    -----
    With EI the elastic impedance and AI the acoustic impedance,

        anomaly = ln EI - (slope ln AI + intercept)

    Examples
    --------
    >>> import seisdask as sd
    >>> import xarray as xr
    >>> time = {"time": [0.0, 4.0, 8.0]}
    >>> acoustic = xr.Dataset({"impedance": ("time", [6000.0, 6000.0, 6000.0])}, time)
    >>> elastic = xr.Dataset({"impedance": ("time", [6000.0, 5000.0, 6000.0])}, time)
    >>> found = sd.inversion.avo_anomaly(elastic, acoustic=acoustic)
    >>> found["avo_anomaly"].values.round(2).tolist()  # ln(5000 / 6000) is -0.18.
    [0.0, -0.18, 0.0]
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
