"""Cleans the traces that this family's methods take, and checks the band asked of them."""

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.sample_checks import bridged
from seisdask.core.schema import origin, time_step
from seisdask.core.status import status_attrs
from seisdask.errors import ParameterError

STATUS = status_attrs(
    ("good", "dead", "not_finite"),
    warn_of=("not_finite",),
    advice="traces that hold a run of NaN or infinity were taken as zeros.",
)


def cleaned(samples: Array, fields: Fields) -> Fields:
    """Put zeros in place of the traces that are dead, or have a gap too long to bridge."""
    samples = bridged(samples)
    finite = np.isfinite(samples).all(axis=1)
    status = np.where(fields["live"], np.where(finite, ~samples.any(axis=1), 2), 1)
    return {"amplitude": np.where(status[:, None] == 0, samples, 0), "status": status}


def frequency_of(ds: xr.Dataset, stated: float | xr.Dataset | None) -> float | None:
    """Return the highest frequency in Hz, from a number or from the result of ``band``."""
    nyquist = 500 / time_step(ds)
    if isinstance(stated, xr.Dataset) and "max_frequency" not in stated.attrs:
        raise ParameterError(
            f"{origin(stated)} is no band: give max_frequency in Hz, or as migration.band's result."
        )
    max_frequency = stated.attrs["max_frequency"] if isinstance(stated, xr.Dataset) else stated
    if max_frequency and max_frequency > nyquist * (1 + 1e-9):
        raise ParameterError(
            f"`max_frequency={max_frequency:g}` is above the Nyquist frequency of {origin(ds)}: "
            f"pass {nyquist:g} Hz or less."
        )
    if max_frequency and max_frequency < (lowest := 2 * nyquist / ds.sizes["time"]) / 2:
        raise ParameterError(
            f"`max_frequency={max_frequency:g}` is below the lowest frequency of {origin(ds)}, "
            f"{lowest:.2g} Hz: give it in Hz."
        )
    return max_frequency


def even_steps(step: float, last: float) -> Array:
    return step * np.arange(last / step + 1e-6)
