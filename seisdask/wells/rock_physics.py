"""Logs as a seismic wave sees them, and with another fluid in the pores."""

from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.errors import ParameterError
from seisdask.wells.curves import named_curve
from seisdask.wells.kernels.signals import running_mean
from seisdask.wells.properties import with_impedances
from seisdask.wells.reading import as_well

Share = Annotated[float, Interval(ge=0, le=1)]
_GPA = 1e6  # (g/cm3)(m/s)²


def _with_logs(well: xr.Dataset, logs: dict[str, Floats]) -> xr.Dataset:
    return with_impedances(well.assign({name: well[name].copy(data=v) for name, v in logs.items()}))


@method("reduce")
def backus(ds: xr.Dataset, *, length: Positive = 10) -> xr.Dataset:
    """Replace thin layers by the medium that a long wave sees, at vertical incidence.

    Parameters
    ----------
    ds
        A well with a sonic and a density.
    length
        Of the running window, in m. A third of the shortest wavelength or less is usual.

    Returns
    -------
    xarray.Dataset
        The well with averaged ``vp``, ``vs``, ``density`` and impedances. Its times are unchanged.

    References
    ----------
    Backus (1962), Long-wave elastic anisotropy produced by horizontal layering, JGR 67.
    """
    well = as_well(ds, "vp", "density")
    md, density = well["md"].to_numpy(), well["density"].to_numpy()

    def mean(log: Floats) -> Floats:
        known = np.isfinite(log)
        if known.sum() < 2:
            return log
        lows, highs = (np.clip(md + side * length / 2, *md[known][[0, -1]]) for side in (-1, 1))
        return np.where(known, running_mean(md, log, lows, np.maximum(highs, lows + 1e-6)), np.nan)

    logs = {"density": mean(density)}
    for name in (name for name in ("vp", "vs") if name in well):
        logs[name] = (mean(1 / (density * well[name].to_numpy() ** 2)) * logs["density"]) ** -0.5
    return _with_logs(well, logs)


@method("reduce")
def substitute_fluid(
    ds: xr.Dataset,
    *,
    porosity: Share | str,
    new_water_saturation: Share,
    water_saturation: Share | str = 1.0,
    between: tuple[float, float] | None = None,
    mineral_modulus: Positive = 37,
    brine: tuple[Positive, Positive] = (2.8, 1.05),
    hydrocarbon: tuple[Positive, Positive] = (0.9, 0.78),
    new_hydrocarbon: tuple[Positive, Positive] | None = None,
) -> xr.Dataset:
    """Change the fluid in the pores by Gassmann's relation.

    Where the logs imply an impossible dry rock, as in tight rock or shale, they are kept.

    Parameters
    ----------
    ds
        A well with both sonics and a density.
    porosity
        A curve's name, or a fraction.
    new_water_saturation
        As a fraction. The fluids mix finely.
    water_saturation
        As logged: a curve's name, or a fraction.
    between
        Measured depths of the reservoir, in m. By default the whole well.
    mineral_modulus
        Bulk modulus of the grains, in GPa. The default is that of quartz.
    brine
        Bulk modulus in GPa, and density in g/cm3.
    hydrocarbon
        The same for the hydrocarbon as logged. The default is an oil.
    new_hydrocarbon
        The same for the new one, if it differs. A gas has about 0.06 and 0.2.

    Returns
    -------
    xarray.Dataset
        The well with new ``vp``, ``vs``, ``density`` and impedances, and ``substituted``. Its
        times are unchanged.
    """
    well = as_well(ds, "vp", "vs", "density")
    md, vp, vs, density = (well[name].to_numpy() for name in ("md", "vp", "vs", "density"))
    inside = (md >= min(between)) & (md <= max(between)) if between else np.isfinite(md)
    if not inside.any():
        raise ParameterError(
            f"`between={between}` is outside {origin(ds)}: "
            f"choose within {md[0]:.0f} to {md[-1]:.0f} m."
        )
    pores = _fraction(well, porosity)
    old_modulus, old_density = _mixed(_fraction(well, water_saturation), brine, hydrocarbon)
    new_modulus, new_density = _mixed(
        _fraction(well, new_water_saturation), brine, new_hydrocarbon or hydrocarbon
    )
    rigidity = density * vs**2 / _GPA
    bulk = density * vp**2 / _GPA - 4 / 3 * rigidity
    with np.errstate(divide="ignore", invalid="ignore"):
        # In Gassmann's relation K / (K_mineral - K) is a sum of a dry term and a fluid term.
        dry = bulk / (mineral_modulus - bulk) - old_modulus / (
            pores * (mineral_modulus - old_modulus)
        )
        wet = dry + new_modulus / (pores * (mineral_modulus - new_modulus))
        changed = density + pores * (new_density - old_density)
        logs = {
            "vp": np.sqrt(_GPA * (mineral_modulus * wet / (1 + wet) + 4 / 3 * rigidity) / changed),
            "vs": np.sqrt(_GPA * rigidity / changed),
            "density": changed,
        }
    done = inside & (dry > 0) & (pores > 0) & np.isfinite(logs["vp"])
    if not done.any():
        warn(f"no sample of {origin(ds)} could be substituted: check porosity and mineral_modulus.")
    well = _with_logs(well, {name: np.where(done, log, well[name]) for name, log in logs.items()})
    return well.assign(substituted=("md", done, {"units": "1"}))


def _fraction(well: xr.Dataset, given: float | str) -> Floats:
    if not isinstance(given, str):
        return np.full(well.sizes["md"], float(given))
    curve = well[named_curve(well, given)]
    per_cent = (
        curve.attrs.get("units", "").lower() in ("%", "pu", "percent", "percnt")
        or curve.median() > 1.5
    )
    return np.clip(curve.to_numpy() / (100 if per_cent else 1), 0, 1)


def _mixed(
    water: Floats, brine: tuple[float, float], other: tuple[float, float]
) -> tuple[Floats, Floats]:
    return 1 / (water / brine[0] + (1 - water) / other[0]), water * brine[1] + (1 - water) * other[
        1
    ]
