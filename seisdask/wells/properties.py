"""The units of the logs that every well names alike, and the impedances that follow from them."""

import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.units import IMPEDANCE

UNITS = {
    "vp": "m/s",
    "vs": "m/s",
    "density": "g/cm3",
    "impedance": IMPEDANCE["units"],
    "shear_impedance": IMPEDANCE["units"],
    "twt": "ms",
    "tvdss": "m",
    "east": "m",
    "north": "m",
}


def with_impedances(well: xr.Dataset) -> xr.Dataset:
    pairs = {"impedance": "vp", "shear_impedance": "vs"} if "density" in well else {}
    for name, velocity in pairs.items():
        if velocity in well:
            impedance = well[velocity].to_numpy() * well["density"].to_numpy()
            well = well.assign({name: ("md", impedance, IMPEDANCE)})
    return well


def with_logs(well: xr.Dataset, logs: dict[str, Floats]) -> xr.Dataset:
    """Replace the values of some logs, and compute the impedances again."""
    return with_impedances(well.assign({name: well[name].copy(data=v) for name, v in logs.items()}))
