"""The status codes of a sounding, its misfit, and the test for data in the wrong units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.core.status import status_attrs

GOOD, NO_DATA, BAD_HEIGHT, REJECTED, NO_HALF_SPACE = range(5)
UNITS_ADVICE = (
    "check the units and the sign of the data, the order of the columns, the height and the "
    "noise; the key scale in a system file converts units."
)
STATUS_ATTRS = status_attrs(
    ["good", "no_data", "bad_height", "rejected", "no_half_space_fits"],
    warn_of=["no_half_space_fits"],
    advice=UNITS_ADVICE,
)
MISFIT_ATTRS = {"units": "1", "long_name": "RMS of residuals over noise"}

# A layered earth departs from its best half-space by less than this factor.
_FAR_OFF = 30
# Data that all stay below this many standard deviations are too small even to be noise.
_SILENT = 0.3


def status_before_fitting(precision: Floats, placed: NDArray[np.bool_]) -> NDArray[np.int64]:
    has_data, usable = (precision > 0).any(axis=1), ((precision > 0) & placed).any(axis=1)
    return np.select([usable, has_data], [GOOD, BAD_HEIGHT], NO_DATA)


def rms_misfit(data: Floats, precision: Floats, modelled: Floats) -> Floats:
    """Return the RMS of each sounding's residuals, in standard deviations of their noise."""
    squares = np.where(precision > 0, ((data - modelled) * precision) ** 2, 0).sum(axis=1)
    counts = (precision > 0).sum(axis=1)
    return np.sqrt(squares / np.where(counts, counts, np.nan))


def off_scale(data: Floats, precision: Floats, half_space: Floats) -> NDArray[np.bool_]:
    """Mark the soundings whose size or sign no half-space can give."""
    z, f = data * precision, half_space * precision
    clear = np.abs(z) > 3
    far = clear & (np.abs(np.arcsinh(z / 3) - np.arcsinh(f / 3)) > np.log(_FAR_OFF) / 2)
    far &= (z * f <= 0) | (np.abs(z) > _FAR_OFF * np.abs(f)) | (np.abs(f) > _FAR_OFF * np.abs(z))
    silent = (np.abs(z).max(axis=1) < _SILENT) & (precision > 0).any(axis=1)
    return (2 * far.sum(axis=1) > clear.sum(axis=1)) | silent


@dataclass(frozen=True)
class SurveyName:
    """A survey's name for messages. It is no part of a task's identity, so a run can resume."""

    name: str

    def __dask_tokenize__(self) -> str:
        return "source"


def warn_of_units(source: SurveyName) -> None:
    warn(f"no half-space fits much of {source.name}: {UNITS_ADVICE}")
