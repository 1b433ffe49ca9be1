"""Apparent resistivity."""

import numpy as np
import xarray as xr

from seisdask.aem import status as outcomes
from seisdask.aem.packing import (
    Packing,
    measurements,
    pack,
    survey_and_system,
    usable_data,
    without_results,
)
from seisdask.core.arguments import NonNegative
from seisdask.core.arrays import Fields, Floats, float_type
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL, SOUNDING
from seisdask.core.systems import System
from seisdask.engine.blocks import Output, map_blocks


@method("lazy")
def apparent_resistivity(ds: xr.Dataset, *, min_signal: NonNegative = 1) -> xr.Dataset:
    """Find the uniform earth that gives each datum at the measured height, lazily.

    Where two resistivities give a datum, the one that better fits the other part of its coil pair,
    or the neighbouring gates, is taken. Where none between 0.05 and 100,000 ohm m does, it is NaN.

    Parameters
    ----------
    ds
        An airborne EM survey.
    min_signal
        Data smaller than this many standard deviations of their noise give NaN.

    Returns
    -------
    xarray.Dataset
        The survey with ``apparent_resistivity`` per channel, ``half_space_resistivity``, which best
        fits all channels, its ``misfit`` and ``status``. A sounding that is of another size or sign
        than any half-space's is rejected.
    """
    ds, system = survey_and_system(ds)
    packed, packing = pack(measurements(ds, system), 256)
    dtype, attrs = float_type(ds["response"].dtype), {"units": "ohm m"}
    found = map_blocks(
        _apparent_block,
        xr.Variable((SOUNDING, "packed"), packed),
        outputs={
            "apparent_resistivity": Output({CHANNEL: ds.sizes[CHANNEL]}, dtype, attrs),
            "half_space_resistivity": Output({}, dtype, attrs),
            "misfit": Output({}, dtype, outcomes.MISFIT_ATTRS),
            "status": Output({}, np.uint8, outcomes.STATUS_ATTRS),
        },
        packing=packing,
        system=system,
        min_signal=min_signal,
        source=outcomes.Source(origin(ds)),
    )
    return without_results(ds).assign(found)


def _apparent_block(
    rows: Floats,
    _: Fields,
    *,
    packing: Packing,
    system: System,
    min_signal: float,
    source: outcomes.Source,
) -> Fields:
    from seisdask.aem.kernels import half_space
    from seisdask.aem.physics import FOR_MODELLING, physics_of

    values = packing.unpack(rows)
    geometry = {name: values[name] for name in system.geometry}
    modeller, placed = physics_of(system, FOR_MODELLING).modeller(geometry)
    data, precision = usable_data(values)
    status = outcomes.status_before_fitting(precision, placed)
    precision = precision * placed
    groups = np.repeat(
        range(len(system.instruments)), [len(i.channels) for i in system.instruments]
    )
    each = half_space.per_channel(modeller, data, precision, groups)
    best, modelled = half_space.best_fit(modeller, data, precision, steps=8)
    misfit = outcomes.misfit(data, precision, modelled)
    bounds = np.log([1.01 * half_space.LEAST_RESISTIVITY, 0.99 * half_space.MOST_RESISTIVITY])
    off = outcomes.off_scale(data, precision, modelled)
    off |= (best != np.clip(best, *bounds)) & (misfit > 3)
    status[off] = outcomes.REJECTED
    if off.sum() > np.sum(status == outcomes.GOOD):
        status[off] = outcomes.NO_HALF_SPACE
        warn(outcomes.units_warning(source))
    return {
        "apparent_resistivity": np.where(
            np.abs(data) * precision >= min_signal, np.exp(each), np.nan
        ),
        "half_space_resistivity": np.where(status == outcomes.GOOD, np.exp(best), np.nan),
        "misfit": misfit,
        "status": status,
    }
