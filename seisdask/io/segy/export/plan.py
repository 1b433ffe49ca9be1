"""Decides how a Dataset goes into a SEG-Y or SU file, and refuses what cannot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from seisdask.core.history import history_of
from seisdask.core.schema import (
    AS_READ,
    origin,
    sample_interval,
    trace_dims,
    vertical_axis,
    vertical_dim,
)
from seisdask.engine.reading import is_original
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.segy import fields
from seisdask.io.segy.fields import HEADER_BYTES, Endianness, Field, find_field
from seisdask.io.segy.header_variables import header_endianness
from seisdask.io.segy.positions import STANDARD, Positions
from seisdask.io.segy.samples import FORMATS, IBM, IEEE, SampleFormat, find_format
from seisdask.io.segy.trace_flags import weighted_type

Container = Literal["segy", "su"]
_KEYS = {"inline": fields.INLINE, "crossline": fields.CROSSLINE, "offset": fields.OFFSET}
_ALIASES = {"shot": "FieldRecord", "channel": "TraceNumber", "cdp": "CDP"}


@dataclass(frozen=True)
class ExportPlan:
    container: Container
    endianness: Endianness
    form: SampleFormat
    header_bytes: int
    samples: int
    interval: float  # This is in microseconds or millimetres, and 0 if it is unknown.
    first: float  # This is in the unit of the headers.
    vertical_unit: float
    keys: Mapping[str, Field]
    raw_fields: Mapping[str, Field]  # These variables name their own place in the header.
    positions: Positions  # This is how they lie in the source's headers.
    source_container: Container
    # The export is the whole source, unprocessed, so even wrong headers are left as they are.
    verbatim: bool
    in_depth: bool = False
    headers_added: bool = False  # Blank headers were added to traces that had fewer than others.
    # Samples that were weighted by byte 169 either go back as the file had them, or have that byte
    # cleared.
    weights: Literal["none", "undone", "cleared"] = "none"
    auxiliary: tuple[int, ...] = ()  # These codes at byte 29 already say "not live".
    # The format is the source's, and would round the samples if someone had edited them.
    must_be_exact: bool = False

    @property
    def record_bytes(self) -> int:
        return self.header_bytes + self.samples * self.form.size

    @property
    def is_uneven(self) -> bool:
        """Say whether the blank headers that were added on reading are removed again."""
        return self.verbatim and self.headers_added

    @property
    def whole_interval(self) -> int:
        """The interval as the 16-bit fields hold it, or 0 if it is too long for them."""
        return round(self.interval) if self.interval < 2**16 - 0.5 else 0

    @property
    def needs_revision_2(self) -> bool:
        return self.samples >= 2**16 or abs(self.interval - self.whole_interval) > 1e-6


def plan_export(
    ds: xr.Dataset,
    container: Container,
    format: int | str | None,
    endianness: Endianness | None,
    may_be_as_read: bool,
) -> ExportPlan:
    dim = vertical_dim(ds)
    _check_headers(ds)
    has_headers = "trace_header" in ds.variables
    source: Mapping[str, Any] = ds.attrs.get("segy", {}) if has_headers else {}
    source_order = header_endianness(ds)
    source_form = FORMATS.get(source.get("format", 0), IEEE)
    source_container = source.get("container", container)
    amplitude = ds["amplitude"]
    as_read = may_be_as_read and bool(source) and bool(amplitude.encoding.get(AS_READ))
    is_weighted = bool(source.get("weighted"))
    read_type = weighted_type(source_form.dtype) if is_weighted else source_form.dtype
    as_read = as_read and amplitude.dtype == read_type

    form = find_format(format) if format is not None else source_form if as_read else IEEE
    if container == "su":
        if format is not None and form != IEEE:
            raise ParameterError("an SU file holds IEEE floats only: leave the format out.")
        form = IEEE
    stays = as_read and container == source_container
    usual: Endianness = "big" if container == "segy" else "little"
    order = endianness or (source_order if stays else usual)
    restores = stays and form == source_form
    is_narrow = is_weighted or form == IBM
    may_round = (as_read and format is None and is_narrow) or (restores and is_weighted)

    unknown_axis = as_read and source["interval"] is None and dim not in ds.coords
    first = source["first"] if unknown_axis else float(vertical_axis(ds)[0])
    interval = None if unknown_axis else sample_interval(ds) or source.get("interval")
    same_axis = as_read and (dim, ds.sizes[dim]) == (source["domain"], source["samples"])
    same_axis = same_axis and np.allclose(
        [first, interval or 0], [source["first"], source["interval"] or 0], rtol=1e-7, atol=1e-8
    )
    sizes = {str(name): size for name, size in amplitude.sizes.items() if name != dim}
    whole = same_axis and sizes == source["sizes"] and len(history_of(ds)) == 1
    is_uneven = bool(source.get("headers_added"))
    whole = whole and not (is_uneven and "padding_record" in ds.variables)
    positions = _positions(ds, source, source_order, container)
    unit = source.get("vertical_unit", 1.0) if dim == source.get("domain") else 1.0
    if dim == "depth" and positions.in_feet:  # The unit at byte 3255 applies to depths too.
        unit = positions.metres_per_unit
    raw_fields = _raw_fields(ds)
    keys = _keys(ds, source if container == source_container else {})
    return ExportPlan(
        container=container,
        endianness=order,
        form=form,
        header_bytes=ds.sizes["header_byte"] if has_headers and container == "segy" else 240,
        samples=ds.sizes[dim],
        interval=round((interval or 0) / unit * 1000, 6),
        first=first / unit,
        vertical_unit=unit,
        keys={name: key for name, key in keys.items() if name not in raw_fields},
        raw_fields=raw_fields,
        positions=positions,
        source_container=source_container,
        verbatim=bool(stays and whole and format is None and order == source_order),
        headers_added=is_uneven,
        in_depth=dim == "depth",
        weights="none" if not is_weighted else "undone" if restores else "cleared",
        must_be_exact=may_round and not is_original(amplitude.variable),
        auxiliary=tuple(source.get("auxiliary", ())),
    )


def _raw_fields(ds: xr.Dataset) -> dict[str, Field]:
    """Find the variables that name their field. For new headers, a field's own name is enough."""
    stated = {str(name): v.attrs.get("header_field") for name, v in ds.variables.items()}
    specs = {name: spec for name, spec in stated.items() if spec is not None}
    if "trace_header" not in ds.variables:
        named = {name: name for name in fields.standard_fields() if name != "offset"} | _ALIASES
        specs = {name: spec for name, spec in named.items() if name in ds.variables} | specs
    return {
        name: find_field(spec, ds.sizes.get("header_byte", 240))[1] for name, spec in specs.items()
    }


def _check_headers(ds: xr.Dataset) -> None:
    if "file_header" in ds.variables and ds["file_header"].ndim > 1:  # xarray.concat does this.
        first_bytes = ds["file_header"].isel(file_header_byte=fields.FORMAT.byte - 1)
        if len(np.unique(first_bytes == 0)) > 1:
            raise DatasetError(
                "the traces come from files of different byte orders, so their raw headers do not "
                "match: export each with one byte order before joining them."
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
    # A dimension without labels is numbered from 1, unless the raw headers have its numbers.
    bare = () if "trace_header" in ds.variables else trace_dims(ds)
    return {name: key for name, key in places.items() if name in ds.variables or name in bare}


def _positions(
    ds: xr.Dataset, source: Mapping[str, Any], order: Endianness, container: Container
) -> Positions:
    read = Positions(order, {})
    if "positions" in source:
        read = Positions.from_description(order, source["positions"])
    places = {name: key for name, key in (STANDARD | dict(read.fields)).items() if name in ds}
    if container == "su":  # SU keeps other things from byte 181 on.
        if "x" in places and "source_x" not in places:
            places |= {axis: STANDARD[f"source_{axis}"] for axis in "xy" if axis in places}
        places = {name: key for name, key in places.items() if key.byte < 181}
    units = {ds[name].attrs.get("units", read.units) for name in places}
    unit = read.unit if units <= {read.units} else "degrees" if "degrees" in units else "m"
    return Positions(order, places, unit, read.scalar, read.feet and unit != "m")
