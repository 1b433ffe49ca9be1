"""Forward modelling: the response of an airborne system to layered earths."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.aem.packing import BLOCK_SOUNDINGS, Packing, pack, per_sounding
from seisdask.aem.status import status_before_fitting
from seisdask.core.aem_systems import System, system_of
from seisdask.core.arguments import Positive, Seed
from seisdask.core.arrays import Fields, Floats, float_type
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL, LAYER, SOUNDING, as_soundings
from seisdask.core.status import status_attrs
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
        A system file, whose columns are ignored. By default the system that the models carry is
        used.
    height
        The height of the transmitter above ground, in m. By default each sounding has its own, with
        any correction that an inversion found.
    jacobian
        Also return the derivatives by the natural logarithm of each resistivity, and by height.
    add_noise
        Add Gaussian noise with the system's relative level and floor, or 5 % where it has neither.
    seed
        The seed of the random noise.

    Returns
    -------
    xarray.Dataset
        The models with ``status``, and with ``response`` and its standard deviation ``noise`` over
        sounding and channel, in the system's units. ``jacobian=True`` adds ``jacobian``, in the
        same units, and ``height_derivative``, in those units per m. A sounding without a whole
        model or a usable height is NaN.

    Notes
    -----
    The secondary vertical field of a vertical dipole of unit moment is

        Hz(ω) = 1/(4π) ∫ r(λ, ω) exp(-λH) λ² J₀(λs) dλ

    where r is the reflection coefficient of the layers at wavenumber λ, H the sum of the heights
    of transmitter and receiver, and s their horizontal distance. Other orientations change only
    the Bessel function. Gates are linear sums of this spectrum, which include the waveform and the
    receiver's filters. Displacement currents are neglected.

    Examples
    --------
    A better conductor gives a stronger in-phase response, here in ppm at 1800 Hz.

    >>> import seisdask as sd
    >>> survey = sd.synthetic.aem_survey(soundings=2, only="coils")
    >>> models = survey.assign(resistivity=(("sounding", "layer"), [[100.0], [10.0]]))
    >>> result = sd.aem.forward(models, height=30).compute()
    >>> result["response"].sel(channel="I_1800").round(-1).values.tolist()
    [60.0, 610.0]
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
        packed,
        outputs=outputs,
        packing=packing,
        system=instruments,
        jacobian=jacobian,
        seed=seed,
    )
    ds = ds.assign(found).assign_coords(instruments.coordinates())
    return ds.assign_attrs(system=instruments.as_attribute())


def _read(system: str | Path) -> System:
    from seisdask.io.systems.building import build_system
    from seisdask.io.systems.system_file import read_system

    return build_system(read_system(locate(system)), None).system


def _as_models(ds: xr.Dataset) -> xr.Dataset:
    """Return ``ds`` with resistivity over sounding and layer.

    The array fields of a table also serve as a model, whether their names are upper or lower case.
    """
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
    """Return the thicknesses of all layers but the last, with a row for each sounding."""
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
    shared = da.asarray(values).rechunk(-1)
    return da.broadcast_to(shared, (count, layers - 1), (BLOCK_SOUNDINGS, layers - 1))


def _model_block(
    rows: Floats, _: Fields, *, packing: Packing, system: System, jacobian: bool, seed: int
) -> Fields:
    from seisdask.aem.kernel_inputs import FOR_MODELLING, physics_of
    from seisdask.aem.kernels.earth import evaluate_all

    values = packing.unpack(rows)
    modeller, placed = physics_of(system, FOR_MODELLING).modeller(values)
    resistivity = values["resistivity"]
    thickness = values["thickness"][:, : resistivity.shape[1] - 1]
    whole: Any = (np.isfinite(resistivity) & (resistivity > 0)).all(axis=1)
    whole &= (np.isfinite(thickness) & (thickness >= 0)).all(axis=1)
    states = np.log(np.where(whole[:, None], resistivity, 1))
    states = np.ascontiguousarray(np.pad(states, [(0, 0), (0, 1)]))
    out = np.empty((len(rows), states.shape[1] + 1 if jacobian else 1, len(system.channels)))
    thickness = np.ascontiguousarray(np.where(whole[:, None], thickness, 1.0))
    evaluate_all(modeller, states, thickness, out)
    out = np.where((whole[:, None] & placed)[:, None], out, np.nan)
    response = out[:, -1]
    relative, floor = system.per_channel("relative"), system.per_channel("floor")
    noise = np.hypot(np.where(relative + floor, relative, _ASSUMED_NOISE) * response, floor)
    if "number" in values:
        draws = np.random.default_rng([seed, int(values["number"][0])])
        response = response + noise * draws.standard_normal(noise.shape)
    status = status_before_fitting(placed * 0 + whole[:, None], placed)
    found = {"response": response, "noise": noise, "status": status}
    if jacobian:
        found |= {"jacobian": out[:, :-2].transpose(0, 2, 1), "height_derivative": out[:, -2]}
    return found
