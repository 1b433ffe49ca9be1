"""The text and binary headers of an export."""

import numpy as np
import xarray as xr

from seisdask._version import __version__
from seisdask.core.history import history_of
from seisdask.core.schema import VERTICAL_UNITS, vertical_dim
from seisdask.io.segy import fields, text
from seisdask.io.segy.export.plan import ExportPlan
from seisdask.io.segy.export.trace_headers import reverse
from seisdask.io.segy.fields import FILE_HEADER_BYTES, HEADER_BYTES, TEXT_BYTES, Bytes, Field
from seisdask.io.segy.vertical import FEET

_REVISION_1 = [
    *(Field(byte, "int32") for byte in (3201, 3205, 3209)),
    *(Field(byte, "int16") for byte in range(3213, 3261, 2)),
]
_REVISION_2 = [
    *(Field(byte, "int32") for byte in (3261, 3265, 3289, 3293)),
    Field(3281, "float64"),
    Field(3511, "int16"),
]


def file_header(ds: xr.Dataset, plan: ExportPlan, traces: int) -> bytes:
    if plan.container == "su":
        return b""
    inherited = "file_header" in ds.variables and "trace_header" in ds.variables
    header = _header_bytes(ds, "file_header") if inherited else _new_header(ds, plan)
    revised = fields.declares_revision_2(header)
    if inherited and plan.verbatim:
        return header.tobytes()
    if inherited and plan.endianness != plan.positions.endianness:
        reverse(header, header.copy(), _REVISION_1 + _REVISION_2 * revised)
    is_unmarked = plan.in_depth and not text.says_depth(header[:TEXT_BYTES].tobytes())
    if inherited and (
        is_unmarked or vertical_dim(ds) != ds.attrs.get("segy", {}).get("domain", "time")
    ):
        marked = text.with_sampling(header[:TEXT_BYTES].tobytes(), _sampling(ds, plan))
        header[:TEXT_BYTES] = np.frombuffer(marked, np.uint8)
    _state_structure(header, plan, revised, traces, len(file_trailer(ds, plan)))
    return header.tobytes()


def file_trailer(ds: xr.Dataset, plan: ExportPlan) -> bytes:
    """Return what follows the traces.

    Revision 2's stanzas are kept, and filler only in an exact copy.
    """
    if not {"file_trailer", "trace_header"} <= set(ds.variables):
        return b""
    trailer = _header_bytes(ds, "file_trailer").tobytes()
    stanzas = plan.container == "segy" and "file_header" in ds and len(set(trailer)) > 1
    return trailer if plan.verbatim or stanzas else b""


def _header_bytes(ds: xr.Dataset, name: str) -> Bytes:
    """Return a header's bytes.

    After a concatenation each trace has a copy, and the first is used.
    """
    variable = ds.variables[name]
    first = variable.isel({dim: 0 for dim in variable.dims if dim != f"{name}_byte"})
    return first.to_numpy().astype(np.uint8)


def _state_structure(
    header: Bytes, plan: ExportPlan, revised: bool, traces: int, trailer_bytes: int
) -> None:
    def put(field: Field, value: float) -> None:
        field.write(header, plan.endianness, value)

    extras = plan.header_bytes // HEADER_BYTES - 1
    texts, loose_bytes = divmod(len(header) - FILE_HEADER_BYTES, TEXT_BYTES)
    if revised or plan.needs_revision_2 or extras or loose_bytes:
        if not revised:  # Before revision 2 these bytes were free, and may hold anything.
            header[3260:FILE_HEADER_BYTES] = 0
        minor = int(header[3500] == 2 and header[3501] == 1)
        put(fields.MAJOR_REVISION, 2)
        put(fields.MINOR_REVISION, minor)
        put(fields.LONG_SAMPLES, plan.samples)
        put(fields.FINE_INTERVAL, plan.interval)
        put(fields.EXTRA_HEADERS_WIDE, 0)
        put(fields.EXTRA_HEADERS, extras)
        put(fields.TRACE_COUNT, traces)
        put(fields.FIRST_TRACE, len(header))
        put(fields.TRAILERS, -1 if trailer_bytes % TEXT_BYTES else trailer_bytes // TEXT_BYTES)
        put(fields.ORDER_MARK, fields.MARK)
    else:
        header[fields.LONG_SAMPLES.span] = 0  # Some readers use this field in any revision.
        if plan.endianness == "little" or header[3296] == 4:
            put(fields.ORDER_MARK, fields.MARK)
    put(fields.SAMPLES, plan.samples if plan.samples < 2**16 else 0)
    put(fields.INTERVAL, plan.whole_interval)
    put(fields.FORMAT, plan.form.code)
    put(fields.EXTENDED_TEXTS, texts)
    # Zero means that lengths may vary, which is always true. A set flag is rewritten in the new
    # byte order.
    if header[fields.FIXED_LENGTH.span].any():
        put(fields.FIXED_LENGTH, 1)
    in_feet = fields.MEASUREMENT_SYSTEM.read(header, plan.endianness) == FEET
    if plan.positions.in_feet or (in_feet and plan.vertical_unit == 1):
        put(fields.MEASUREMENT_SYSTEM, FEET if plan.positions.in_feet else 1)


def _sampling(ds: xr.Dataset, plan: ExportPlan) -> str:
    """Describe the sampling in words for `open`, as SEG-Y has no field for the domain."""
    dim = vertical_dim(ds)
    step = plan.interval / 1000 * plan.vertical_unit
    return f"{plan.samples} SAMPLES IN {dim} EVERY {step:g} {VERTICAL_UNITS[dim]}".upper()


def _new_header(ds: xr.Dataset, plan: ExportPlan) -> Bytes:
    places = {**plan.keys, **plan.positions.fields}
    lines = [
        f"WRITTEN BY SEISDASK {__version__}",
        _sampling(ds, plan),
        *(f"{name} AT BYTE {field.byte}" for name, field in places.items()),
        *(f"STEP: {step['method']}" for step in history_of(ds) if "method" in step),
    ]
    header = np.zeros(FILE_HEADER_BYTES, np.uint8)
    header[:TEXT_BYTES] = np.frombuffer(text.text_header([s.upper() for s in lines]), np.uint8)
    fields.MAJOR_REVISION.write(header, plan.endianness, 1)
    fields.FIXED_LENGTH.write(header, plan.endianness, 1)
    fields.MEASUREMENT_SYSTEM.write(header, plan.endianness, 1)
    return header
