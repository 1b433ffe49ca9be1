"""Says, before an export starts, what its headers will not be able to hold."""

import numpy as np
import xarray as xr

from seisdask.core.messages import warn
from seisdask.core.schema import trace_dims, vertical_dim
from seisdask.errors import DatasetError
from seisdask.io.segy import fields
from seisdask.io.segy.export.plan import ExportPlan
from seisdask.io.segy.fields import choose_scalars, is_whole


def check_losses(ds: xr.Dataset, plan: ExportPlan) -> None:
    if not plan.verbatim:
        _check_axis(plan, vertical_dim(ds))
        _check_labels(ds, plan)


def _check_axis(plan: ExportPlan, dim: str) -> None:
    if plan.container == "su" and plan.needs_revision_2:
        raise DatasetError(
            f"an SU header cannot hold {plan.samples} samples at an interval of "
            f"{plan.interval / 1000:g}: resample, or save as SEG-Y."
        )
    first = np.array([[plan.first]])
    scalar = choose_scalars(first, 2**15 - 1) if plan.container == "segy" else np.ones(1)
    step = float(fields.scaled(np.ones(1), scalar)[0])
    if abs((written := round(plan.first / step) * step) - plan.first) > 1e-6:
        warn(
            f"the 16 bits at header byte 109 cannot hold a first {dim} of {plan.first:g}, so "
            f"{written:g} is written. Cut the data at a whole number to avoid that."
        )


def _check_labels(ds: xr.Dataset, plan: ExportPlan) -> None:
    if plan.container == "su" and plan.positions.in_feet:
        warn("SU cannot say that lengths are in feet: open the file with `coordinate_unit='ft'`.")
    for dim in trace_dims(ds):
        if dim not in plan.keys and dim not in plan.raw_fields:
            if dim in ds.coords and dim not in ("trace", *plan.positions.fields):
                warn(
                    f"no header field holds {dim}, so its labels are not written: name one, as in "
                    f"ds[{dim!r}].attrs['header_field'] = '233:int32'."
                )
        elif dim in ("offset", "angle") and dim in ds.coords:
            labels = ds[dim].to_numpy() / (plan.positions.metres_per_unit if dim == "offset" else 1)
            if len(np.unique(np.rint(labels))) < len(np.unique(labels)):
                raise DatasetError(
                    f"a header holds whole numbers, which would merge some {dim}s: rescale them."
                )
            if not is_whole(labels).all():
                warn(f"a header holds whole numbers, so each {dim} is rounded.")
