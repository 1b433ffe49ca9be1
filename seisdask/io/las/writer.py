"""Writes a well as LAS 2.0, through lasio."""

import re

import xarray as xr

from seisdask.core.schema import origin
from seisdask.core.status import StatusCounts
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError
from seisdask.io.commit.files import drafted
from seisdask.io.las import ASSUMED, TIME_FROM
from seisdask.io.storage import Location

_HEADER_ITEMS = {"x": "XWELL", "y": "YWELL", "kelly_bushing": "EKB", "ground_level": "EGL"}
# Other programs, and `wells.read`, know these logs under these names and units.
_EXPORTED = {
    "md": ("DEPT", "M"),
    "vp": ("VP", "M/S"),
    "vs": ("VS", "M/S"),
    "density": ("RHOB", "G/CC"),
    "twt": ("TWT", "MS"),
}


def write_las(ds: xr.Dataset, target: Location, overwrite: bool) -> StatusCounts:
    import lasio

    if "md" not in ds.dims:
        raise DatasetError(
            f"{target} can hold only a well, and {origin(ds)} is none: save a .zarr or .csv."
        )
    ds = loaded(ds, f"Writing {target.name}")
    las = lasio.LASFile()
    las.well["WELL"].value = ds.attrs.get("name", "")
    las.well["UWI"].value = ds.attrs.get("uwi", "")
    las.other = "\n".join(ASSUMED + " ".join(line.split()) for line in ds.attrs.get("assumed", ()))
    for key, mnemonic in _HEADER_ITEMS.items():
        if ds.attrs.get(key) is not None:
            words = key.replace("_", " ")
            las.well[mnemonic] = lasio.HeaderItem(mnemonic, "M", ds.attrs[key], words)
    if ds.attrs.get("time_from") == "sonic":  # Else the times would pass for checkshots.
        las.well[TIME_FROM] = lasio.HeaderItem(TIME_FROM, "", "sonic", "source of TWT")
    logs = [str(n) for n, v in ds.data_vars.items() if v.dims == ("md",) and v.dtype.kind in "fiu"]
    for name in ["md", *logs]:
        attrs = ds[name].attrs
        mnemonic, unit = _EXPORTED.get(name, (name.upper(), attrs.get("units", "")))
        # The curves that ours were made from would be found first on reading, and are stale.
        mnemonic += "_RAW" * (name in ds.attrs.get("made_from", ()))
        described = "" if mnemonic.endswith("_RAW") else attrs.get("long_name", "")
        mnemonic, unit = re.sub(r"[\s.:]", "_", mnemonic), unit.replace(" ", "")
        las.append_curve(mnemonic, ds[name].to_numpy(), unit, described.replace(":", " "))
    with (
        drafted(target) as draft,
        draft.explained("write"),
        draft.path.open("w", encoding="utf-8") as file,
    ):
        las.write(file, version=2, fmt="%.10g", len_numeric_field=16)
    return {}
