"""Decides how a Dataset goes into a SEG-Y or SU file, and refuses what cannot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from seisdask.core.messages import warn
from seisdask.core.schema import AS_READ, origin, sample_interval, trace_dims, vertical_axis
from seisdask.core.schema import vertical_dim as find_vertical_dim
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.segy import fields
from seisdask.io.segy.fields import HEADER_BYTES, Endianness, Field, find_field
from seisdask.io.segy.positions import STANDARD, Positions
from seisdask.io.segy.samples import FORMATS, IEEE, SampleFormat, find_format
from seisdask.io.segy.scalars import choose_scalars

Container = Literal["segy", "su"]
_KEYS = {"inline": fields.INLINE, "crossline": fields.CROSSLINE, "offset": fields.OFFSET}


@dataclass(frozen=True)
class ExportPlan:
    container: Container
    endianness: Endianness
    form: SampleFormat
    header_bytes: int
    samples: int
    interval: float  # in microseconds or millimetres; 0 where unknown
    first: float  # in the unit of the headers
    vertical_unit: float
    keys: Mapping[str, Field]
    raw_fields: Mapping[str, Field]  # variables that name their own place in the header
    positions: Positions  # as they lie in the source's headers
    source_container: Container
    # The samples and their axis are the source's, so its headers stand, true or not.
    verbatim: bool

    @property
    def record_bytes(self) -> int:
        return self.header_bytes + self.samples * self.form.size

    @property
    def whole_interval(self) -> int:
        """What the 16-bit fields can say of the interval."""
        return round(self.interval) if self.interval < 2**16 - 0.5 else 0

    @property
    def needs_revision_2(self) -> bool:
        return self.samples >= 2**16 or abs(self.interval - self.whole_interval) > 1e-6


def plan_export(
    ds: xr.Dataset, container: Container, format: int | str | None, endianness: Endianness | None
) -> ExportPlan:
    dim = find_vertical_dim(ds)
    _check_headers(ds)
    has_headers = "trace_header" in ds.variables
    source: Mapping[str, Any] = ds.attrs.get("segy", {}) if has_headers else {}
    source_order: Any = ds["trace_header"].attrs.get("endianness", "big") if has_headers else "big"
    source_form = FORMATS.get(source.get("format", 0), IEEE)
    source_container = source.get("container", container)
    amplitude = ds["amplitude"]
    as_read = bool(source) and amplitude.encoding.get(AS_READ, False)
    as_read = as_read and amplitude.dtype == source_form.dtype

    form = find_format(format) if format is not None else source_form if as_read else IEEE
    if container == "su":
        if format is not None and form != IEEE:
            raise ParameterError("an SU file holds IEEE floats only: leave the format out.")
        form = IEEE
    stays = as_read and container == source_container
    usual: Endianness = "big" if container == "segy" else "little"
    order = endianness or (source_order if stays else usual)

    unknown_axis = as_read and source["interval"] is None and dim not in ds.coords
    first = source["first"] if unknown_axis else float(vertical_axis(ds)[0])
    interval = None if unknown_axis else sample_interval(ds) or source.get("interval")
    same_axis = as_read and (dim, ds.sizes[dim]) == (source["domain"], source["samples"])
    same_axis = same_axis and np.allclose(
        [first, interval or 0], [source["first"], source["interval"] or 0], rtol=1e-7, atol=1e-8
    )
    positions = _positions(ds, source, source_order, container)
    unit = source.get("vertical_unit", 1.0) if dim == source.get("domain") else 1.0
    if dim == "depth" and positions.unit == "ft":  # Byte 3255 speaks for depths too.
        unit = positions.metres_per_unit
    raw_fields = {
        str(name): find_field(variable.attrs["header_field"], ds.sizes.get("header_byte", 240))[1]
        for name, variable in ds.data_vars.items()
        if "header_field" in variable.attrs
    }
    plan = ExportPlan(
        container=container,
        endianness=order,
        form=form,
        header_bytes=ds.sizes["header_byte"] if has_headers and container == "segy" else 240,
        samples=ds.sizes[dim],
        interval=round((interval or 0) / unit * 1000, 6),
        first=first / unit,
        vertical_unit=unit,
        keys={name: key for name, key in _keys(ds, source).items() if name not in raw_fields},
        raw_fields=raw_fields,
        positions=positions,
        source_container=source_container,
        verbatim=bool(stays and same_axis and format is None and order == source_order),
    )
    _check_axis(plan, dim)
    return plan


def _check_headers(ds: xr.Dataset) -> None:
    """Arithmetic on a whole Dataset also hits its headers, and shows in their types."""
    kinds = {"trace_header": np.uint8, "live": np.bool_}
    if spoilt := [name for name, kind in kinds.items() if name in ds and ds[name].dtype != kind]:
        raise DatasetError(
            f"{spoilt[0]} is now of type {ds[spoilt[0]].dtype}, so arithmetic or masking has "
            "reached the headers: change only the samples, with ds.assign(amplitude=...), or "
            "drop trace_header and live to export with new headers."
        )
    if "trace_header" in ds and ds.sizes.get("header_byte", 1) % HEADER_BYTES:
        raise DatasetError(
            f"trace_header in {origin(ds)} is not whole headers of {HEADER_BYTES} bytes: "
            "drop it to export with new headers."
        )


def _keys(ds: xr.Dataset, source: Mapping[str, Any]) -> dict[str, Field]:
    places = _KEYS | {name: Field(*key) for name, key in source.get("keys", {}).items()}
    if "angle" in ds.variables and "offset" not in ds.variables:
        places["angle"] = places["offset"]
    # A bare dimension is numbered from 1, unless the raw headers have the numbers.
    bare = () if "trace_header" in ds.variables else trace_dims(ds)
    return {name: key for name, key in places.items() if name in ds.variables or name in bare}


def _positions(
    ds: xr.Dataset, source: Mapping[str, Any], order: Endianness, container: Container
) -> Positions:
    read = Positions(order, {})
    if "positions" in source:
        read = Positions.from_description(order, source["positions"])
    places = {name: key for name, key in (STANDARD | dict(read.fields)).items() if name in ds}
    if container == "su":  # Its bytes 181 and on hold other things.
        places = {name: key for name, key in places.items() if key.byte < 181}
    units = {ds[name].attrs.get("units", read.units) for name in places}
    unit = read.unit if units <= {read.units} else "degrees" if "degrees" in units else "m"
    return Positions(order, places, unit, read.scalar)


def _check_axis(plan: ExportPlan, dim: str) -> None:
    if plan.verbatim:
        return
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
