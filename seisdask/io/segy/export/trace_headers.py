"""Updates the trace headers of an export, and leaves every other byte as it was."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.errors import DatasetError
from seisdask.io.segy import fields
from seisdask.io.segy.export.plan import ExportPlan
from seisdask.io.segy.fields import (
    HEADER_BYTES,
    Bytes,
    Endianness,
    Field,
    choose_scalars,
    is_whole,
    unscaled,
)
from seisdask.io.segy.positions import EXTENDED, STANDARD, UNIT_CODES, has_extension
from seisdask.io.segy.trace_flags import AUXILIARY
from seisdask.io.segy.vertical import delays

Values = Mapping[str, NDArray[Any]]

_SU_OWN_BYTES = slice(180, HEADER_BYTES)
# Uphole times, statics, lags, the delay and the mute all share the time scalar.
_TIMES = [Field(byte, "int16") for byte in range(95, 115, 2)]
_EXTENSION_SAMPLES = Field(HEADER_BYTES + 137, "uint32")
_EXTENSION_INTERVAL = Field(HEADER_BYTES + 145, "float64")
_EXTENSION_WIDTHS = [8] * 17 + [4, 4, 8, 4, 2, 2, 8, 8]


def trace_headers(plan: ExportPlan, values: Values, places: NDArray[np.int64]) -> Bytes:
    """Make the headers for the traces that will stand at ``places`` in the file."""
    order = plan.endianness
    if "trace_header" in values:
        headers = _inherited(plan, values["trace_header"])
    else:
        headers = np.zeros((len(places), HEADER_BYTES), np.uint8)
        for field in (fields.LINE_SEQUENCE, fields.FILE_SEQUENCE, fields.ENSEMBLE):
            field.write(headers, order, places % (2**31 - 1) + 1)
        fields.TRACE_KIND.write(headers, order, 1)
        fields.COORDINATE_SCALAR.write(headers, order, 1)  # Some readers refuse 0.
    # A field that the user has edited is written last, so that nothing overwrites it.
    edited = {n: f.read(headers, order) != values[n] for n, f in plan.raw_fields.items()}
    if "live" in values:
        kinds = fields.TRACE_KIND.read(headers, order)
        flagged = np.isin(kinds, (fields.DEAD, *plan.auxiliary))
        known = [kind for kind in plan.auxiliary if kind in AUXILIARY[plan.container]]
        stays = np.isin(kinds, known) | (plan.verbatim & ~headers.any(axis=1))
        fields.TRACE_KIND.write(headers, order, fields.DEAD, ~values["live"] & ~stays)
        fields.TRACE_KIND.write(headers, order, 1, values["live"] & flagged)
    if not plan.verbatim:
        _put_counts(plan, headers)
        _put_domain(plan, headers)
    if plan.weights == "cleared":
        fields.WEIGHTING.write(headers, order, 0)
    if "delay" in values or not plan.verbatim:
        _put_delays(plan, headers, plan.first + values.get("delay", 0) / plan.vertical_unit)
    _put_positions(plan, headers, values)
    for name, field in plan.keys.items():
        unit = plan.positions.metres_per_unit
        _put_field(
            plan, headers, name, field, values[name] / unit if name == "offset" else values[name]
        )
    for name, field in plan.raw_fields.items():
        kept = field.read(headers, order)
        _put_field(plan, headers, name, field, np.where(edited[name], values[name], kept))
    return headers


def _inherited(plan: ExportPlan, source: Bytes) -> Bytes:
    headers = source[:, : plan.header_bytes].copy()
    if plan.source_container != plan.container:
        if plan.container == "su":  # The delay is written again, without the scalar.
            _rescale_times(headers, plan.positions.endianness, ..., np.ones(1))
        headers[:, _SU_OWN_BYTES] = 0
    if plan.endianness == plan.positions.endianness:
        return headers
    unswapped = headers.copy()
    reverse(headers, unswapped, _standard_layout(plan.source_container))
    stated = [*plan.keys.values(), *plan.raw_fields.values(), *plan.positions.fields.values()]
    reverse(headers, unswapped, [field for field in stated if field.span.stop <= plan.header_bytes])
    if has_extension(headers).all():
        starts = HEADER_BYTES + 1 + np.cumsum([0, *_EXTENSION_WIDTHS])
        layout = zip(starts.tolist(), _EXTENSION_WIDTHS, strict=False)
        reverse(headers, unswapped, [Field(byte, f"int{8 * width}") for byte, width in layout])
    return headers


def _standard_layout(container: str) -> list[Field]:
    standard = fields.standard_fields().values()
    if container == "segy":  # Bytes 233 and on may hold the header's name, as text.
        return [field for field in standard if field.byte < 233]
    own = [Field(byte, "int32") for byte in range(181, 209, 4)]
    own += [Field(byte, "int16") for byte in range(209, 241, 2)]
    return [field for field in standard if field.byte < 181] + own


def reverse(headers: Bytes, source: Bytes, layout: Iterable[Field]) -> None:
    """Copy fields from ``source`` in the other byte order."""
    for field in layout:
        headers[..., field.span] = source[..., field.span][..., ::-1]


def _put_counts(plan: ExportPlan, headers: Bytes) -> None:
    order = plan.endianness
    fields.TRACE_SAMPLES.write(headers, order, plan.samples if plan.samples < 2**16 else 0)
    fields.TRACE_INTERVAL.write(headers, order, plan.whole_interval)
    if (extended := has_extension(headers)).any():
        _EXTENSION_SAMPLES.write(headers, order, plan.samples, extended)
        _EXTENSION_INTERVAL.write(headers, order, plan.interval, extended)
        own = fields.OWN_EXTRA_HEADERS.read(headers, order)
        fields.OWN_EXTRA_HEADERS.write(
            headers, order, plan.header_bytes // HEADER_BYTES - 1, extended & (own > 0)
        )


def _put_domain(plan: ExportPlan, headers: Bytes) -> None:
    """Mark depth as this container does, and remove that mark from data in time."""
    order, marks = plan.endianness, fields.DEPTH_KINDS
    kinds = fields.TRACE_KIND.read(headers, order)
    marked = np.isin(kinds, list(marks.values()))
    if plan.in_depth and plan.container == "su":
        marked |= np.isin(kinds, (0, 1))
        fields.SU_STEP.write(headers, order, plan.interval / 1000 * plan.vertical_unit)
        fields.SU_FIRST.write(headers, order, plan.first * plan.vertical_unit)
    fields.TRACE_KIND.write(headers, order, marks[plan.container] if plan.in_depth else 1, marked)


def _put_delays(plan: ExportPlan, headers: Bytes, wanted: Any) -> None:
    order = plan.endianness
    wanted = np.nan_to_num(np.broadcast_to(wanted, len(headers)))
    wrong = np.flatnonzero(np.abs(delays(headers, order, plan.container) - wanted) > 1e-7)
    if not wrong.size:
        return
    scalars = np.ones(len(headers), np.int16)
    if plan.container == "segy":
        scalars = fields.time_scalars(headers, order)
        counts = unscaled(wanted, scalars)[wrong]
        stuck = wrong[~is_whole(counts) | (np.abs(counts) >= 2**15)]
        scalars[stuck] = choose_scalars(wanted[stuck, None], 2**15 - 1)
        _rescale_times(headers, order, stuck, scalars[stuck])
    fields.DELAY.write(headers, order, np.rint(unscaled(wanted, scalars)[wrong]), wrong)


def _rescale_times(headers: Bytes, order: Endianness, rows: Any, scalars: NDArray[Any]) -> None:
    """Change the time scalar. A mute or static that no longer fits is clipped."""
    old = fields.time_scalars(headers[rows], order)
    for field in _TIMES:
        counts = unscaled(fields.scaled(field.read(headers[rows], order), old), scalars)
        field.write(headers, order, np.rint(counts).clip(-(2**15), 2**15 - 1), rows)
    fields.TIME_SCALAR.write(headers, order, scalars, rows)


def _put_positions(plan: ExportPlan, headers: Bytes, values: Values) -> None:
    if not plan.positions.fields:
        return
    order = plan.endianness
    # New headers must be right by their own scalar, even if the user overrode the old one.
    held = replace(
        plan.positions, endianness=order, scalar=plan.positions.scalar if plan.verbatim else None
    )
    wanted = {name: held.to_file_unit(values[name].astype(np.float64)) for name in held.fields}
    wrong = np.zeros(len(headers), bool)
    for name, position in wanted.items():
        error = np.abs(held.in_file_unit(headers, name) - position)
        wrong |= np.isfinite(position) & ~(error < 1e-6)
    if not plan.verbatim and (plan.positions.units != "m" or wrong.any()):
        fields.COORDINATE_UNITS.write(headers, order, UNIT_CODES[held.unit])
    elif not plan.verbatim:
        angular = np.isin(fields.COORDINATE_UNITS.read(headers, order), (2, 3, 4))
        fields.COORDINATE_UNITS.write(headers, order, 1, angular)
    if wrong.any():
        changed = headers[wrong]
        _rewrite_positions(plan, changed, {name: at[wrong] for name, at in wanted.items()})
        headers[wrong] = changed


def _rewrite_positions(plan: ExportPlan, headers: Bytes, wanted: Values) -> None:
    """All coordinates share one scalar, so those that the Dataset lacks are rescaled too."""
    order = plan.endianness
    taken = {key.byte for key in plan.keys.values()}
    usable = [f for f in STANDARD.values() if plan.container == "segy" or f.byte < 181]
    old = fields.COORDINATE_SCALAR.read(headers, order)
    by_field = {
        field: fields.scaled(field.read(headers, order), old)
        for field in usable
        if field.byte not in taken
    }
    extended = has_extension(headers)
    for name, values in wanted.items():
        known = np.where(np.isfinite(values), values, 0.0)
        by_field[plan.positions.fields[name]] = known
        if extended.any():
            EXTENDED[name].write(headers, order, known[extended], extended)
    table = np.stack(list(by_field.values()), axis=1)
    counts = unscaled(table, old[:, None])
    keeps = (is_whole(counts) & (np.abs(counts) < 2**31)).all(axis=1) & (old != 0)
    scalars = np.where(keeps, old, choose_scalars(table, 2**31 - 1))
    fields.COORDINATE_SCALAR.write(headers, order, scalars)
    for field, values in by_field.items():
        counts = unscaled(values, scalars)
        field.write(headers, order, counts if "float" in field.dtype else np.rint(counts))


def _put_field(
    plan: ExportPlan, headers: Bytes, name: str, field: Field, values: NDArray[Any]
) -> None:
    if field.span.stop > plan.header_bytes:
        return
    if values.dtype.kind not in "iuf":
        raise DatasetError(f"{name} is of type {values.dtype}, which no header holds: use numbers.")
    if values.dtype.kind == "f" and "int" in field.dtype:
        if name in ("inline", "crossline") and not is_whole(values).all():
            raise DatasetError(f"SEG-Y holds whole {name} numbers only: renumber the lines.")
        values = np.rint(np.nan_to_num(values))
    field.write(headers, plan.endianness, values)
