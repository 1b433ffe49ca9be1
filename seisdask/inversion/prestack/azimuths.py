"""Fits the strength and direction of anisotropy to the inversions of azimuth sectors."""

from typing import Literal

import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.schema import as_amplitude, origin, time_step, trace_dims, volumes
from seisdask.core.units import DEGREES, PLAIN
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.headers import headers_without, with_headers
from seisdask.errors import DatasetError
from seisdask.inversion.prestack.gathers import live_flags, whole_gathers
from seisdask.inversion.prestack.kernels.convolution import group_by_mutes

_TERMS = 5
_VOLUMES = ("anisotropy", "anisotropy_azimuth", "fourth_order", "isotropic", "misfit")


@method("lazy")
def azimuthal_fit(
    ds: xr.Dataset, *, variable: str | None = None, along_axis: Literal["high", "low"] = "high"
) -> xr.Dataset:
    """Fit b0 + b1 cos 2(φ - φ0) + b2 cos 4(φ - φ0) to a property's logarithm, lazily.

    The data cannot tell φ0 from φ0 + 90 degrees with b1 reversed. Only what you know of the rock
    can, and along_axis states it. Azimuths are in degrees. A sector that is dead, or has any value
    that is NaN or not positive, is left out of that trace's fit.

    Parameters
    ----------
    ds
        A result of simultaneous over five or more azimuth sectors.
    variable
        The name of the property. By default it is vp_vs.
    along_axis
        Whether the property is highest or lowest along the axis of symmetry.

    Returns
    -------
    xarray.Dataset
        ``anisotropy`` is the size of b1, ``anisotropy_azimuth`` is φ0 from 0 to 180 degrees,
        ``fourth_order`` is b2, and ``isotropic`` is exp b0 in the property's units. ``misfit`` is
        the RMS over the sectors of the property's logarithm less the fitted curve. It is not
        divided by any noise, so 0.01 means about 1 %. All are NaN where fewer than five sectors are
        live.

    Notes
    -----
    At each sample, least squares fits five terms to the property p at the azimuths φ:

        ln p = b0 + c2 cos 2φ + s2 sin 2φ + c4 cos 4φ + s4 sin 4φ

    Then |b1| = √(c2² + s2²), tan 2φ0 = s2 / c2, and b2 = c4 cos 4φ0 + s4 sin 4φ0.

    Examples
    --------
    >>> import seisdask as sd
    >>> import numpy as np
    >>> import xarray as xr
    >>> azimuth = np.arange(0, 180, 30)
    >>> ratio = 1.8 * np.exp(0.05 * np.cos(2 * np.radians(azimuth - 40)))
    >>> volume = ("azimuth", "time"), np.column_stack([ratio, ratio])
    >>> sectors = xr.Dataset({"vp_vs": volume}, {"azimuth": azimuth, "time": [0.0, 4.0]})
    >>> fit = sd.inversion.azimuthal_fit(sectors).isel(time=0)
    >>> [round(float(fit[name]), 2) for name in ("anisotropy", "anisotropy_azimuth", "isotropic")]
    [0.05, 40.0, 1.8]
    """
    name = variable or ("vp_vs" if "vp_vs" in ds else next(iter(volumes(ds)), None))
    sectors = as_amplitude(ds, name)
    time_step(sectors)
    dims = trace_dims(sectors)
    if "azimuth" not in dims or "azimuth" not in ds.coords or {"angle", "offset"} & set(dims):
        raise DatasetError(
            f"{name} of {origin(ds)} is over {dims}: "
            "invert azimuth sectors with simultaneous first."
        )
    azimuths = ds["azimuth"].to_numpy().astype(float)
    if (count := len(np.unique(azimuths.round(3) % 180))) < _TERMS:
        raise DatasetError(
            f"{origin(ds)} has {count} distinct azimuth sectors, opposite ones being the same: "
            f"give at least {_TERMS}."
        )
    if "status" in ds and "azimuth" in ds["status"].dims:
        sectors = sectors.assign(live=ds["status"] == 0)
    sizes, units = {"time": ds.sizes["time"]}, sectors["amplitude"].attrs.get("units", "1")
    attrs = {"anisotropy_azimuth": DEGREES, "isotropic": {"units": units}}
    attrs["misfit"] = PLAIN | {"long_name": "RMS residual of the logarithm over azimuths"}
    outputs = {name: Output(sizes, attrs=attrs.get(name, PLAIN)) for name in _VOLUMES}
    gathers = whole_gathers(sectors, "azimuth")
    found = map_blocks(
        _fourier,
        gathers,
        outputs=outputs,
        arrays=live_flags(sectors, gathers, "azimuth"),
        core_ndim=2,
        turns=np.radians(azimuths),
        sign=1 if along_axis == "high" else -1,
    )
    kept = sectors.drop_vars([key for key in ds if str(key).endswith("_resolution")])
    return with_headers(headers_without(kept), found)


def _fourier(values: Floats, fields: Fields, *, turns: Floats, sign: int) -> Fields:
    used = fields["live"].astype(bool) & (np.isfinite(values) & (values > 0)).all(axis=2)
    basis = np.array([turns**0, *(f(k * turns) for k in (2, 4) for f in (np.cos, np.sin))]).T
    out = np.full((len(_VOLUMES), len(values), values.shape[2]), np.nan, values.dtype)
    for rows, _ in group_by_mutes(used):
        live = used[rows][0]
        if live.sum() < _TERMS or np.linalg.matrix_rank(basis[live]) < _TERMS:
            continue
        logs = np.log(values[rows][:, live], dtype=float)
        terms = np.linalg.pinv(basis[live]) @ logs
        mean, c2, s2, c4, s4 = terms.swapaxes(0, 1)
        axis = np.arctan2(sign * s2, sign * c2) / 2
        residual = np.sqrt(np.mean((logs - basis[live] @ terms) ** 2, axis=1))
        fourth = c4 * np.cos(4 * axis) + s4 * np.sin(4 * axis)
        out[:, rows] = np.hypot(c2, s2), np.degrees(axis) % 180, fourth, np.exp(mean), residual
    return dict(zip(_VOLUMES, out, strict=True))
