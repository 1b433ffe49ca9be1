"""Rock physics on well logs: Backus averaging and Gassmann's fluid substitution."""

from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.core.units import PLAIN
from seisdask.errors import ParameterError
from seisdask.wells.curves import named_curve
from seisdask.wells.kernels.signals import running_mean
from seisdask.wells.properties import with_logs
from seisdask.wells.reading import as_well

Share = Annotated[float, Interval(ge=0, le=1)]
_GPA = 1e6  # One GPa is this many (g/cm3)(m/s)².


@method("reduce")
def backus(ds: xr.Dataset, *, length: Positive = 10) -> xr.Dataset:
    """Replace thin layers by the medium that a long wave sees, at vertical incidence.

    The window runs along measured depth, and is cut short at the ends of a log. A missing value
    stays NaN.

    Parameters
    ----------
    ds
        A well with a sonic and a density.
    length
        The length of the running window, in m. A third of the shortest wavelength or less is usual.

    Returns
    -------
    xarray.Dataset
        The well with averaged ``vp`` and ``vs`` in m/s, ``density`` in g/cm3, and impedances in
        (m/s)(g/cm3). Its times are unchanged.

    Notes
    -----
    With ⟨ ⟩ the mean over the window and ρ the density, each velocity V and the density become

        V' = (⟨1 / (ρV²)⟩ ⟨ρ⟩)^(-1/2),   ρ' = ⟨ρ⟩

    References
    ----------
    Backus (1962), Long-wave elastic anisotropy produced by horizontal layering, JGR 67.

    Examples
    --------
    Thin beds of 2000 and 4000 m/s act as 2530 m/s, and not as their mean.

    >>> import numpy as np
    >>> import xarray as xr
    >>> import seisdask as sd
    >>> logs = {"vp": ("md", np.tile([2000.0, 4000.0], 50)), "density": ("md", np.full(100, 2.3))}
    >>> well = xr.Dataset(logs, {"md": np.arange(100.0)})
    >>> round(float(sd.wells.backus(well, length=10)["vp"][50]))
    2530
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
    return with_logs(well, logs)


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
        The porosity, as a curve's name or a fraction.
    new_water_saturation
        The new water saturation, as a fraction. The fluids mix finely.
    water_saturation
        The water saturation as logged, as a curve's name or a fraction.
    between
        The range of measured depths of the reservoir, in m. By default the whole well.
    mineral_modulus
        The bulk modulus of the grains, in GPa. The default is that of quartz.
    brine
        The brine's bulk modulus in GPa, and its density in g/cm3.
    hydrocarbon
        The bulk modulus in GPa and density in g/cm3 of the hydrocarbon as logged. The default is an
        oil.
    new_hydrocarbon
        The bulk modulus and density of the new hydrocarbon, if it differs. A gas has about 0.06 and
        0.2.

    Returns
    -------
    xarray.Dataset
        The well with new ``vp`` and ``vs`` in m/s, ``density`` in g/cm3, and impedances in
        (m/s)(g/cm3). ``substituted`` marks the samples that changed. Its times are unchanged.

    Notes
    -----
    The bulk modulus K of the saturated rock obeys

        K / (Km - K) = Kd / (Km - Kd) + Kf / (φ (Km - Kf))

    where Km, Kd and Kf are the moduli of the mineral, the dry rock and the fluid, and φ is the
    porosity. The shear modulus does not change. Brine and hydrocarbon mix as

        1 / Kf = Sw / Kw + (1 - Sw) / Kh

    where Sw is the water saturation, and Kw and Kh are their moduli.

    Examples
    --------
    Oil in place of brine lowers the density by 0.25 (1.05 - 0.78), lowers Vp and raises Vs.

    >>> import xarray as xr
    >>> import seisdask as sd
    >>> logs = {"vp": ("md", [3000.0]), "vs": ("md", [1500.0]), "density": ("md", [2.25])}
    >>> well = xr.Dataset(logs, {"md": [2000.0]})
    >>> oil = sd.wells.substitute_fluid(well, porosity=0.25, new_water_saturation=0)
    >>> round(oil["density"].item(), 4), round(oil["vp"].item()), round(oil["vs"].item())
    (2.1825, 2731, 1523)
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
    new_saturation = _fraction(well, new_water_saturation)
    new_modulus, new_density = _mixed(new_saturation, brine, new_hydrocarbon or hydrocarbon)
    rigidity = density * vs**2 / _GPA
    bulk = density * vp**2 / _GPA - 4 / 3 * rigidity
    with np.errstate(divide="ignore", invalid="ignore"):
        # In Gassmann's relation K / (K_mineral - K) is a sum of a dry term and a fluid term.
        old_fluid = old_modulus / (pores * (mineral_modulus - old_modulus))
        dry = bulk / (mineral_modulus - bulk) - old_fluid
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
    well = with_logs(well, {name: np.where(done, log, well[name]) for name, log in logs.items()})
    return well.assign(substituted=("md", done, PLAIN))


def _fraction(well: xr.Dataset, given: float | str) -> Floats:
    if not isinstance(given, str):
        return np.full(well.sizes["md"], float(given))
    curve = well[named_curve(well, given)]
    units = curve.attrs.get("units", "").lower()
    per_cent = units in ("%", "pu", "percent", "percnt") or curve.median() > 1.5
    return np.clip(curve.to_numpy() / (100 if per_cent else 1), 0, 1)


def _mixed(
    water: Floats, brine: tuple[float, float], other: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return the bulk modulus and the density of a fine mixture with this share of brine."""
    modulus = 1 / (water / brine[0] + (1 - water) / other[0])
    return modulus, water * brine[1] + (1 - water) * other[1]
