"""Chooses the structure that a file really has.

The size of the file decides, and trace headers sampled along it confirm: a wrong trace length
can divide the size by chance, but then headers are not found where it puts them.
"""

import struct
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisdask.core.messages import counted
from seisdask.core.sampling import spread
from seisdask.errors import FormatError
from seisdask.io.location import Location, Stat
from seisdask.io.segy import fields, text
from seisdask.io.segy.candidates import segy_candidates, stated_orders, su_candidates
from seisdask.io.segy.fields import FILE_HEADER_BYTES, HEADER_BYTES, TEXT_BYTES
from seisdask.io.segy.options import Findings, Options
from seisdask.io.segy.samples import FIXED_POINT_WITH_GAIN, FORMATS
from seisdask.io.segy.structure import Structure, TraceFile

_PROBES = 48
_WALK_WINDOW = 2**20
# Sample count and interval: the same in every header of a file of equal traces.
_SIGNATURE = slice(114, 118)


def detect(source: Location, stat: Stat, options: Options, findings: Findings) -> TraceFile:
    head = source.read(0, min(stat.size, FILE_HEADER_BYTES))
    orders = stated_orders(head, options) if stat.size >= FILE_HEADER_BYTES else []
    readable = [
        order
        for order in orders
        if options.format is not None or int(fields.FORMAT.read(head, order)) in FORMATS
    ]
    segy = [
        structure
        for order in readable
        for structure in segy_candidates(source, stat.size, head, order, options)
    ]
    su = su_candidates(source, stat.size, head, options) if stat.size > HEADER_BYTES else []
    if source.suffix != ".su":  # Any bytes might be SU, so without the name it takes evidence.
        su = [] if text.is_text(head[:TEXT_BYTES]) else [s for s in su if not s.leftover]
        candidates = segy + su
    else:
        candidates = su + segy if not text.is_text(head[:TEXT_BYTES]) else segy + su
    structure = _choose([TraceFile(source, stat, candidate) for candidate in candidates])
    if structure is None:
        raise _unreadable(source, stat.size, head, orders, readable, segy)
    if structure.leftover:
        _truncated(source, structure, options, findings)
    return TraceFile(source, stat, structure)


def _choose(files: Sequence[TraceFile]) -> Structure | None:
    """``files`` has the structure that the headers declare first."""
    files = [file for file in files if not _starts_in_text(file)]
    agreeing = {
        file.structure: _agreeing_headers(file, declared=file is files[0]) for file in files
    }
    # Headers where a structure puts them confirm it, even in a cut file. One needs the size too.
    confirmed = [s for s, count in agreeing.items() if count > 1 or (count and not s.leftover)]
    if confirmed:
        # Twice the true length passes every test too, but finds only every other header.
        first = confirmed[0]
        finer = [
            s
            for s in confirmed
            if s.start == first.start and not first.record_bytes % s.record_bytes
        ]
        return min(finer, key=lambda structure: (structure.record_bytes, structure.leftover))
    by_start = {replace(file.structure, samples=0): file for file in files}
    walked = [found for file in by_start.values() if (found := _walk(file))]
    fitting = [structure for structure in (*walked, *agreeing) if not structure.leftover]
    cut_in_first_traces = [structure for structure, count in agreeing.items() if count]
    return next(iter([*fitting, *walked, *cut_in_first_traces]), None)


def _starts_in_text(file: TraceFile) -> bool:
    start = file.structure.start
    return text.is_unbroken_text(file.location.read(start, start + HEADER_BYTES))


def _agreeing_headers(file: TraceFile, declared: bool) -> int:
    """How many sampled headers there are, if all are alike, and else 0."""
    structure = file.structure
    indices = spread(structure.traces + (structure.leftover >= HEADER_BYTES), _PROBES)
    headers = file.read_at(structure.position(indices), HEADER_BYTES)
    # Padding traces have blank headers, but so has any wrong structure among silent samples.
    headers = headers[headers.any(axis=1)] if declared else headers
    signatures = headers[:, _SIGNATURE]
    if not len(headers) or (signatures != signatures[0]).any():
        return 0
    if signatures.any():
        return len(headers) if len(headers) > 1 or len(indices) == 1 else 0
    alike = headers.any(axis=1).all() and np.mean(headers == headers[0]) > 0.75
    return len(headers) if alike else 0


def _walk(file: TraceFile) -> Structure | None:
    """Follow each header's own sample count. None unless that shows traces of several lengths."""
    structure = file.structure
    signature = struct.Struct(">HH" if structure.endianness == "big" else "<HH")
    edges, counts, intervals = [structure.start], set(), set()
    window, window_start = b"", 0
    while (position := edges[-1]) + HEADER_BYTES <= structure.stop:
        if position + HEADER_BYTES > window_start + len(window):
            window_start = position
            window = file.location.read(position, min(position + _WALK_WINDOW, structure.stop))
        count, interval = signature.unpack_from(window, position - window_start + _SIGNATURE.start)
        intervals.add(interval)
        if len(intervals - {0}) > 1 or (count, interval) == (0, 0):
            return None
        end = position + structure.header_bytes + count * structure.form.size
        if end > structure.stop:
            break
        edges.append(end)
        counts.add(count)
    if len(counts) < 2:
        return None
    return replace(structure, samples=max(counts), edges=np.array(edges))


def _truncated(
    source: Location, structure: Structure, options: Options, findings: Findings
) -> None:
    texts = max(structure.start - FILE_HEADER_BYTES, 0) // TEXT_BYTES
    found = (
        (f"after {counted(texts, 'extended text header')}, " if texts else "")
        + counted(structure.traces, "whole trace")
        + (f" of {structure.record_bytes} bytes" if structure.edges is None else "")
        + f", then {structure.leftover} bytes"
    )
    if not structure.traces:
        raise FormatError(
            f"{source} is truncated, or claims too many samples ({structure.samples}): {found}. "
            "Copy it again, or pass `samples=NUMBER`."
        )
    if not options.salvage:
        raise FormatError(
            f"{source} is truncated: {found}. Copy it again, or pass `salvage=True` to read the "
            "whole traces."
        )
    findings.departures.append(f"it is truncated: {found}, which `salvage=True` leaves out.")


def _unreadable(
    source: Location,
    size: int,
    head: bytes,
    orders: Sequence[fields.Endianness],
    readable: Sequence[fields.Endianness],
    tried: Sequence[Structure],
) -> FormatError:
    has_text = size >= FILE_HEADER_BYTES and text.is_text(head[:TEXT_BYTES])
    has_binary = b"\0\0\0\0" in head[TEXT_BYTES:]
    if not readable and (orders or (has_text and has_binary)):
        code = int(fields.FORMAT.read(head, orders[0] if orders else "big"))
        meaning = " (fixed point with gain, obsolete)" if code == FIXED_POINT_WITH_GAIN else ""
        return FormatError(
            f"{source} has sample format code {code}{meaning} at byte 3225, which cannot be read: "
            "if the code is wrong, state the true format, such as `format=5` for IEEE floats."
        )
    if not readable:
        return FormatError(
            f"{source} is not SEG-Y, Seismic Unix, a CSV table or a Zarr store: check the name, "
            "and unpack it if it is compressed."
        )
    if size < FILE_HEADER_BYTES + HEADER_BYTES:
        return FormatError(
            f"{source} has no traces after its {FILE_HEADER_BYTES}-byte file header: "
            "copy or export it again."
        )
    lengths = ", ".join(map(str, dict.fromkeys(structure.samples for structure in tried)))
    return FormatError(
        f"{source} is truncated or its headers are wrong: no trace length in them "
        f"({lengths or 0} samples) fits its {size} bytes. State the truth with `samples=NUMBER`, "
        "`format=NAME` or `extended_text_headers=NUMBER`."
    )
