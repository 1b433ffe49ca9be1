"""The apparent resistivity of each datum, and the half-space that best fits each sounding."""

import numpy as np
import xarray as xr

from seisdask.aem.packing import (
    Packing,
    measurements,
    pack,
    survey_and_system,
    usable_data,
    without_results,
)
from seisdask.aem.status import (
    GOOD,
    MISFIT_ATTRS,
    NO_HALF_SPACE,
    REJECTED,
    STATUS_ATTRS,
    SurveyName,
    off_scale,
    rms_misfit,
    status_before_fitting,
    warn_of_units,
)
from seisdask.core.aem_systems import System
from seisdask.core.arguments import NonNegative
from seisdask.core.arrays import Fields, Floats, float_type
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL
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
        The survey with ``apparent_resistivity`` over sounding and channel, and
        ``half_space_resistivity``, which best fits all channels, both in ohm m. ``misfit`` is the
        RMS of that half-space's residuals, each divided by its noise, so 1 is a fit to the noise.
        ``status`` rejects a sounding whose size or sign no half-space can give.

    Notes
    -----
    The apparent resistivity ρₐ of a channel solves

        f(ρₐ, h) = d

    where f is that channel's response to a half-space, h the measured height and d the datum.

    Examples
    --------
    >>> import seisdask as sd
    >>> survey = sd.synthetic.aem_survey(soundings=1, only="coils")
    >>> uniform = survey.assign(resistivity=(("sounding", "layer"), [[50.0]]))
    >>> result = sd.aem.apparent_resistivity(sd.aem.forward(uniform)).compute()
    >>> result["apparent_resistivity"][0, :4].round().values.tolist()
    [50.0, 50.0, 50.0, 50.0]
    >>> round(float(result["half_space_resistivity"][0]))
    50
    """
    ds, system = survey_and_system(ds)
    packed, packing = pack(measurements(ds, system), 256)
    dtype, attrs = float_type(ds["response"].dtype), {"units": "ohm m"}
    found = map_blocks(
        _apparent_block,
        packed,
        outputs={
            "apparent_resistivity": Output({CHANNEL: ds.sizes[CHANNEL]}, dtype, attrs),
            "half_space_resistivity": Output({}, dtype, attrs),
            "misfit": Output({}, dtype, MISFIT_ATTRS),
        },
        status=STATUS_ATTRS,
        packing=packing,
        system=system,
        min_signal=min_signal,
        source=SurveyName(origin(ds)),
    )
    return without_results(ds).assign(found)


def _apparent_block(
    rows: Floats,
    _: Fields,
    *,
    packing: Packing,
    system: System,
    min_signal: float,
    source: SurveyName,
) -> Fields:
    from seisdask.aem.kernel_inputs import FOR_MODELLING, physics_of
    from seisdask.aem.kernels import half_space

    values = packing.unpack(rows)
    modeller, placed = physics_of(system, FOR_MODELLING).modeller(values)
    data, precision = usable_data(values)
    status = status_before_fitting(precision, placed)
    precision = precision * placed
    counts = [len(instrument.channels) for instrument in system.instruments]
    groups = np.repeat(range(len(counts)), counts)
    each = half_space.per_channel(modeller, data, precision, groups)
    best, modelled = half_space.best_fit(modeller, data, precision, steps=8)
    misfit = rms_misfit(data, precision, modelled)
    bounds = np.log([1.01 * half_space.LEAST_RESISTIVITY, 0.99 * half_space.MOST_RESISTIVITY])
    off = off_scale(data, precision, modelled)
    off |= (best != np.clip(best, *bounds)) & (misfit > 3)
    status[off] = REJECTED
    if off.sum() > np.sum(status == GOOD):
        status[off] = NO_HALF_SPACE
        warn_of_units(source)
    above_noise = np.abs(data) * precision >= min_signal
    return {
        "apparent_resistivity": np.where(above_noise, np.exp(each), np.nan),
        "half_space_resistivity": np.where(status == GOOD, np.exp(best), np.nan),
        "misfit": misfit,
        "status": status,
    }
