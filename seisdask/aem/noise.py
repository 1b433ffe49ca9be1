"""Measures noise on a flight too high to see the ground, and sets the noise of a survey."""

from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import Interval
from scipy.stats import median_abs_deviation

from seisdask.aem.forward import forward
from seisdask.aem.packing import survey_and_system
from seisdask.core.arguments import NonNegative
from seisdask.core.arrays import Floats, float_type
from seisdask.core.messages import counted, warn
from seisdask.core.methods import method
from seisdask.core.schema import origin, require_variables
from seisdask.core.soundings import CHANNEL, LAYER, SOUNDING
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError

_FEWEST_SOUNDINGS = 10
_MOST_SOUNDINGS = 200_000
# A value this many standard deviations out is a sferic or a fault. The inversion gives it little
# weight, so the noise should leave it out too.
_SPIKE = 5


@method("reduce")
def estimate_noise(ds: xr.Dataset, *, min_height: NonNegative = 500) -> xr.Dataset:
    """Measure each channel's noise and bias on a high-altitude calibration flight.

    Missing data and soundings that are all zero are ignored. Values more than five robust standard
    deviations from the median are spikes, and are left out. At most 200,000 soundings are read.

    Parameters
    ----------
    ds
        The calibration flight, or a survey that includes it.
    min_height
        Only soundings above this height are used, in m. With 0 all are used, even those without a
        height.

    Returns
    -------
    xarray.Dataset
        Over ``channel``: the standard deviation ``noise_floor`` and the mean ``bias``, both in the
        units of the data, and the ``count`` of values used. Give it to ``set_noise``.

    Examples
    --------
    >>> import numpy as np
    >>> import seisdask as sd
    >>> flight = sd.synthetic.aem_survey(soundings=2000, only="coils").drop_vars("height")
    >>> values = np.random.default_rng(0).normal(5, 2, flight["response"].shape)
    >>> flight["response"] = flight["response"].copy(data=values)
    >>> found = sd.aem.estimate_noise(flight, min_height=0)
    >>> round(float(found["bias"][0])), round(float(found["noise_floor"][0]))
    (5, 2)
    """
    ds, system = survey_and_system(ds)
    high = np.ones(ds.sizes[SOUNDING], bool)
    if min_height:
        require_variables(ds, ["height"], "pass `min_height=0`")
        high = loaded(ds[["height"]], "Reading heights")["height"].to_numpy() > min_height
    if high.sum() < _FEWEST_SOUNDINGS:
        raise DatasetError(
            f"{origin(ds)} has {counted(int(high.sum()), 'sounding')} above {min_height:g} m, too "
            "few to measure noise: give a calibration flight, or if its altimeter is out of range, "
            "pass `min_height=0`."
        )
    chosen = np.flatnonzero(high)[:: -(-high.sum() // _MOST_SOUNDINGS)]
    data = loaded(ds[["response"]].isel({SOUNDING: chosen}), "Reading")["response"].to_numpy()
    found = np.array([_level(column[np.isfinite(column) & data.any(axis=1)]) for column in data.T])
    if blind := [name for name, row in zip(system.channels, found, strict=True) if not row[0] > 0]:
        warn(
            f"{origin(ds)} shows no noise in {', '.join(blind)}, which keep the floor that they "
            "have."
        )
    if "height" in ds:
        _warn_of_ground(ds.isel({SOUNDING: [chosen[len(chosen) // 2]]}), found[:, 0], found[:, 1])
    units = {"units": system.units}
    variables = {
        "noise_floor": (CHANNEL, found[:, 0], units),
        "bias": (CHANNEL, found[:, 1], units),
        "count": (CHANNEL, found[:, 2].astype(int), {"units": "1"}),
    }
    return xr.Dataset(variables, system.coordinates())


def _warn_of_ground(one: xr.Dataset, floor: Floats, bias: Floats) -> None:
    """A large loop still sees conductive ground from 500 m, and that would pass for a bias."""
    one = one.drop_dims(LAYER, errors="ignore").drop_vars(["thickness", "depth"], errors="ignore")
    conductive = one.assign(resistivity=((SOUNDING, LAYER), [[10.0]]))
    ground = forward(conductive)["response"][0].to_numpy()
    seen = (np.abs(ground) > floor) & (bias / np.where(ground, ground, np.inf) > 0.1)
    if (seen & (np.abs(bias) > floor)).any():
        warn(
            f"the ground seems to show in {one[CHANNEL].to_numpy()[seen.argmax()]} of "
            f"{origin(one)}, so its floor and bias are too large: raise min_height."
        )


def _level(values: Floats) -> tuple[float, float, int]:
    """Return the standard deviation, the mean and the count of the values that are no spikes."""
    if len(values) < _FEWEST_SOUNDINGS:
        return np.nan, np.nan, len(values)
    spread = median_abs_deviation(values, scale="normal") or values.std()
    calm = values[np.abs(values - np.median(values)) <= _SPIKE * spread].astype(np.float64)
    return calm.std(ddof=1), calm.mean(), len(calm)


@method("lazy")
def set_noise(
    ds: xr.Dataset,
    *,
    relative: Annotated[float, Interval(ge=0, lt=1)] | None = None,
    floor: tuple[NonNegative, ...] | None = None,
    calibration: xr.Dataset | None = None,
    remove_bias: bool = False,
) -> xr.Dataset:
    """Replace a survey's noise by a relative level and a floor, added in squares, lazily.

    The noise is one standard deviation of each datum, and sets the datum's weight in an inversion.
    A missing datum has NaN as its noise.

    Parameters
    ----------
    ds
        An airborne EM survey.
    relative
        The relative noise, as a fraction of each datum. By default that of the system file.
    floor
        The noise floor, in the units of the data: one value, or one per channel. By default that of
        the system file.
    calibration
        The result of estimate_noise, in place of floor.
    remove_bias
        Also subtract the calibration's bias from the data.

    Returns
    -------
    xarray.Dataset
        The survey with a new ``noise``, in the units of the data. With remove_bias it also has a
        new ``response``.

    Notes
    -----
    The noise of a datum d is

        σ = √((relative · d)² + floor²)

    Examples
    --------
    >>> import seisdask as sd
    >>> survey = sd.synthetic.aem_survey(soundings=2, only="coils")
    >>> survey["response"] = survey["response"] * 0 + 400
    >>> result = sd.aem.set_noise(survey, relative=0.01, floor=3).compute()
    >>> round(float(result["noise"][0, 0]), 3)
    5.0
    """
    ds, system = survey_and_system(ds)
    count = len(system.channels)
    shares = system.per_channel("relative") if relative is None else np.full(count, relative)
    floors, response = system.per_channel("floor"), ds["response"].variable.chunk()
    dtype = float_type(response.dtype)
    if relative is None and not (shares + floors).all():
        raise ParameterError(
            f"the noise of {origin(ds)} came from its columns, so it has no relative level to "
            "keep: pass one, such as `relative=0.03`."
        )
    if floor is not None:
        if calibration is not None or len(floor) not in (1, count):
            raise ParameterError(
                f"floor has {len(floor)} values: give one, or {count}, and no calibration."
            )
        floors = np.broadcast_to(floor, count)
    if calibration is not None:
        measured, bias = _calibrated(calibration, system.channels)
        floors = np.where(measured > 0, measured, floors)
        if remove_bias:
            response = response.copy(data=response.data - np.nan_to_num(bias).astype(dtype))
    elif remove_bias:
        raise ParameterError("there is no bias to remove: pass `calibration=FILE` too.")
    if not (levels := shares + floors).all():
        raise ParameterError(
            f"the noise of {system.channels[levels.argmin()]} would be zero: "
            "pass `relative=0.03` or a floor."
        )
    noise = np.hypot(response.data * shares, floors).astype(dtype)
    ds = ds.assign(response=response, noise=response.copy(data=noise))
    return ds.assign_attrs(system=system.with_noise(shares, floors).as_attribute())


def _calibrated(calibration: xr.Dataset, channels: list[str]) -> tuple[Floats, Floats]:
    require_variables(
        calibration, ["noise_floor", "bias", CHANNEL], "give the result of aem.estimate_noise"
    )
    known = calibration[CHANNEL].to_numpy().tolist()
    if absent := [name for name in channels if name not in known]:
        raise DatasetError(
            f"{origin(calibration)} has no channel {absent[0]}: open the calibration flight with "
            "the survey's system file."
        )
    found = calibration.sel({CHANNEL: channels})
    return found["noise_floor"].to_numpy(), found["bias"].to_numpy()
