"""The response of layered earths."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.aem import status as outcomes
from seisdask.aem.packing import BLOCK_SOUNDINGS, Packing, pack, per_sounding
from seisdask.core.arguments import Positive, Seed
from seisdask.core.arrays import Fields, Floats, float_type
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL, LAYER, SOUNDING, as_soundings
from seisdask.core.status import status_attrs
from seisdask.core.systems import System, system_of
from seisdask.engine.blocks import Output, map_blocks
from seisdask.errors import DatasetError
from seisdask.io.storage import locate

_STATUS = status_attrs(["good", "no_model", "bad_height"])
_ASSUMED_NOISE = 0.05
_MODEL_NAMES = ("resistivity", "conductivity", "thickness", "depth")


@method("lazy")
def forward(
    ds: xr.Dataset,
    *,
    system: str | Path | None = None,
    height: Positive | None = None,
    jacobian: bool = False,
    add_noise: bool = False,
    seed: Seed = 0,
) -> xr.Dataset:
    """Model what a system records over a layered earth at each sounding, lazily.

    The result is a survey that can be inverted. Coil pairs give ppm, positive over a conductor.
    Moments give B with z up and x behind, or minus its rate of change, so that a decay is positive.

    Parameters
    ----------
    ds
        Models, such as the result of an inversion: resistivity in ohm m or conductivity in S/m
        over sounding and layer, with the depth of each layer's top or its thickness.
    system
        A system file, whose columns are ignored. By default the system that the models carry.
    height
        Of the transmitter above ground, in m. By default that of each sounding, as an inversion
        corrected it.
    jacobian
        Also return the derivatives by the natural logarithm of each resistivity, and by height.
    add_noise
        Add Gaussian noise of the system's relative level and floor; 5 % where it has neither.
    seed
        Of that noise.

    Returns
    -------
    xarray.Dataset
        The models with ``response``, ``noise`` and ``status``, and if asked ``jacobian`` and
        ``height_derivative``. A sounding without a whole model or a usable height is NaN.
    """
    ds = _as_models(ds)
    instruments = system_of(ds) if system is None else _read(system)
    ds = ds.drop_dims(CHANNEL, errors="ignore")
    heights = dict.fromkeys(each.height for each in instruments.instruments)
    if height is not None:
        level = xr.Variable(SOUNDING, np.full(ds.sizes[SOUNDING], height), {"units": "m"})
        ds = ds.assign(dict.fromkeys(heights, level))
    elif "height_correction" in ds:
        ds = ds.assign({n: ds[n] + ds["height_correction"].fillna(0) for n in heights if n in ds})
    ds = ds.drop_vars(["height_correction", "misfit"], errors="ignore")
    arrays = {"resistivity": ds["resistivity"].data, "thickness": _thicknesses(ds)}
    arrays |= per_sounding(ds, instruments.geometry)
    arrays |= {"number": da.arange(ds.sizes[SOUNDING])} if add_noise else {}
    packed, packing = pack(arrays)

    dtype, units = float_type(ds["resistivity"].dtype), instruments.units
    channels = {CHANNEL: len(instruments.channels)}
    outputs = dict.fromkeys(("response", "noise"), Output(channels, dtype, {"units": units}))
    outputs["status"] = Output({}, np.uint8, _STATUS)
    if jacobian:
        outputs["jacobian"] = Output(channels | {LAYER: ds.sizes[LAYER]}, dtype, {"units": units})
        outputs["height_derivative"] = Output(channels, dtype, {"units": f"({units})/m"})
    found = map_blocks(
        _model_block,
        xr.Variable((SOUNDING, "packed"), packed),
        outputs=outputs,
        packing=packing,
        system=instruments,
        jacobian=jacobian,
        seed=seed,
    )
    ds = ds.assign(found)
    return ds.assign_coords(instruments.coordinates()).assign_attrs(
        system=instruments.as_attribute()
    )


def _read(system: str | Path) -> System:
    from seisdask.io.systems.building import build_system
    from seisdask.io.systems.system_file import read_system

    return build_system(read_system(locate(system)), None).system


def _as_models(ds: xr.Dataset) -> xr.Dataset:
    """A table's array fields, in any case, serve as a model too."""
    spelt = {str(name).lower(): name for name in ds.variables if ds[name].ndim}
    ds = ds.rename({spelt[n]: n for n in _MODEL_NAMES if n in spelt and n not in ds.variables})
    if "resistivity" not in ds and "conductivity" in ds:
        per_siemens = 1e3 if ds["conductivity"].attrs.get("units") == "mS/m" else 1
        resistivity = per_siemens / ds["conductivity"].where(ds["conductivity"] > 0)
        ds = ds.assign(resistivity=resistivity.drop_attrs().assign_attrs(units="ohm m"))
    if "resistivity" in ds and LAYER not in ds.dims:
        arrays = [dim for dim in ds["resistivity"].dims if str(dim).endswith("_element")]
        ds = ds.rename(dict.fromkeys(arrays[:1], LAYER))
    return as_soundings(ds, "resistivity", LAYER)


def _thicknesses(ds: xr.Dataset) -> Any:
    """Of all layers but the last, for each sounding."""
    count, layers = ds.sizes[SOUNDING], ds.sizes[LAYER]
    names = [name for name in ("thickness", "depth") if name in ds.variables]
    # A result may still carry a thickness column of the file that it was inverted from.
    name = min(names, key=lambda name: LAYER not in ds[name].dims, default=None)
    if layers == 1:
        return np.ones((count, 1))
    given = ds.variables[name].to_base_variable() if name else xr.Variable((), 0)
    within = [dim for dim in given.dims if dim != SOUNDING]
    allowed = (layers,) if name == "depth" else (layers - 1, layers)
    if len(within) != 1 or given.sizes[within[0]] not in allowed:
        raise DatasetError(
            f"{origin(ds)} does not place its {layers} layers: give depth, the top of each, or "
            "thickness."
        )
    if name == "depth" and given.chunks is None and (given.isel({within[0]: 0}) > 0).any():
        raise DatasetError(f"the first layer of {origin(ds)} is not at depth 0: give whole models.")
    values = given.transpose(..., within[0]).data
    values = values[..., 1:] - values[..., :-1] if name == "depth" else values[..., : layers - 1]
    if SOUNDING in given.dims:
        return values
    return da.broadcast_to(
        da.asarray(values).rechunk(-1), (count, layers - 1), (BLOCK_SOUNDINGS, layers - 1)
    )


def _model_block(
    rows: Floats, _: Fields, *, packing: Packing, system: System, jacobian: bool, seed: int
) -> Fields:
    from seisdask.aem.kernels.earth import evaluate_all
    from seisdask.aem.physics import FOR_MODELLING, physics_of

    values = packing.unpack(rows)
    geometry = {name: values[name] for name in system.geometry}
    modeller, placed = physics_of(system, FOR_MODELLING).modeller(geometry)
    resistivity = values["resistivity"]
    thickness = values["thickness"][:, : resistivity.shape[1] - 1]
    whole = (np.isfinite(resistivity) & (resistivity > 0)).all(axis=1)
    whole &= (np.isfinite(thickness) & (thickness >= 0)).all(axis=1)
    states = np.log(np.where(whole[:, None], resistivity, 1))
    states = np.ascontiguousarray(np.pad(states, [(0, 0), (0, 1)]))
    out = np.empty((len(rows), states.shape[1] + 1 if jacobian else 1, len(system.channels)))
    evaluate_all(
        modeller, states, np.ascontiguousarray(np.where(whole[:, None], thickness, 1.0)), out
    )
    out = np.where((whole[:, None] & placed)[:, None], out, np.nan)
    response = out[:, -1]
    relative, floor = system.per_channel("relative"), system.per_channel("floor")
    noise = np.hypot(np.where(relative + floor, relative, _ASSUMED_NOISE) * response, floor)
    if "number" in values:
        draws = np.random.default_rng([seed, int(values["number"][0])])
        response = response + noise * draws.standard_normal(noise.shape)
    status = outcomes.status_before_fitting(placed * 0 + whole[:, None], placed)
    found = {"response": response, "noise": noise, "status": status}
    if jacobian:
        found |= {"jacobian": out[:, :-2].transpose(0, 2, 1), "height_derivative": out[:, -2]}
    return found
