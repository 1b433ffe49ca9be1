"""Chooses the structure that a file really has.

The size of the file decides, and trace headers sampled along it confirm: a wrong trace length
can divide the size by chance, but then headers are not found where it puts them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisdask.core.messages import counted
from seisdask.errors import FormatError
from seisdask.io.findings import Findings
from seisdask.io.formats import refuse_known_bytes
from seisdask.io.segy import evidence, fields, text
from seisdask.io.segy.candidates import segy_candidates, stated_orders, su_candidates
from seisdask.io.segy.fields import FILE_HEADER_BYTES, HEADER_BYTES, TEXT_BYTES
from seisdask.io.segy.options import Options
from seisdask.io.segy.samples import FIXED_POINT_WITH_GAIN, FORMATS, find_format
from seisdask.io.segy.structure import Structure, TraceFile
from seisdask.io.storage import Location, Stat


def detect(source: Location, stat: Stat, options: Options, findings: Findings) -> TraceFile:
    head = source.read(0, min(stat.size, FILE_HEADER_BYTES))
    if source.suffix not in (".sgy", ".segy", ".su"):
        refuse_known_bytes(source, head)
    orders = stated_orders(head, options) if stat.size >= FILE_HEADER_BYTES else []
    readable = orders
    if options.format is None:
        readable = [order for order in orders if int(fields.FORMAT.read(head, order)) in FORMATS]
    by_order = (segy_candidates(source, stat.size, head, order, options) for order in readable)
    segy = [structure for structures in by_order for structure in structures]
    su = su_candidates(source, stat.size, options) if stat.size > HEADER_BYTES else []
    has_text = text.is_text(head[:TEXT_BYTES])
    if source.suffix == ".su":
        candidates = segy + su if has_text else su + segy
    else:  # Any bytes might be SU, so a file with another name needs evidence.
        candidates = segy + [s for s in su if not (has_text or s.leftover)]
    structure = _choose([TraceFile(source, stat, candidate) for candidate in candidates], options)
    if structure is None:
        raise _unreadable(source, stat.size, head, orders, readable, segy)
    if structure.leftover:
        _truncated(source, structure, options, findings)
    return TraceFile(source, stat, structure)


def _choose(files: Sequence[TraceFile], options: Options) -> Structure | None:
    """Choose the structure that the evidence supports.

    The one that the headers declare comes first in ``files``.
    """
    files = [file for file in files if not evidence.starts_in_text(file)]
    is_uneven = files and evidence.may_lack_headers(files[0])
    if is_uneven and (uneven := evidence.walk(files[0])) and not uneven.leftover:
        return uneven
    if files:
        trimmed = replace(files[0], structure=evidence.without_filler(files[0]))
        files[0] = trimmed if evidence.agreeing_headers(trimmed, True) else files[0]
    agreeing = {file: evidence.agreeing_headers(file, file is files[0]) for file in files}
    # Several headers in the expected places confirm a structure, even in a cut file. A single
    # header confirms it only if the file's size fits too.
    confirmed = [f for f, n in agreeing.items() if n > 1 or (n and not f.structure.leftover)]
    # Headers that lack a sample count also look alike when read a few bytes off, so such structures
    # rank last.
    if len(confirmed) > 1 and not evidence.has_counts(confirmed[0]):
        exact = [file for file in confirmed if not file.structure.leftover]
        best = list(filter(evidence.has_counts, exact)) or exact
        confirmed.sort(key=lambda file: file not in best)
    if confirmed:
        return _finest(confirmed, options)
    by_start = {replace(file.structure, samples=0): file for file in files}
    walked = [found for file in by_start.values() if (found := evidence.walk(file))]
    if whole := [structure for structure in walked if not structure.leftover]:
        return whole[0]
    if files and options.format is None:
        _refuse_other_width(files[0])
    ending_in_junk = [found for file in files if (found := evidence.before_junk(file))]
    fitting = [file.structure for file in files if not file.structure.leftover]
    # One changed byte can make the last header of a whole file look like junk.
    nearly = [s for s in fitting if any(j.traces + 1 == s.traces for j in ending_in_junk)]
    cut_in_first_trace = [file.structure for file, count in agreeing.items() if count]
    return next(iter([*nearly, *walked, *ending_in_junk, *fitting, *cut_in_first_trace]), None)


def _finest(confirmed: Sequence[TraceFile], options: Options) -> Structure:
    """Choose the structure with the most traces.

    A multiple of the true trace length, or a start some traces late, also finds true headers.
    """
    file, first = confirmed[0], confirmed[0].structure
    rivals = [
        rival.structure
        for rival in confirmed
        if rival.structure.start == first.start or rival.headers(np.zeros(1, np.int64)).any()
    ]
    for parts in (2, 3, 4) if options.samples is None else ():
        samples, rest = divmod(
            first.record_bytes - parts * first.header_bytes, parts * first.form.size
        )
        shorter = replace(first, samples=samples)
        if (
            samples > 0
            and not rest
            and evidence.agreeing_headers(replace(file, structure=shorter), False) > 3
        ):
            rivals.append(shorter)
    covering = [
        s
        for s in rivals
        if s.start <= first.start
        and not first.record_bytes % s.record_bytes
        and not (first.start - s.start) % s.record_bytes
    ]
    return min(covering, key=lambda s: (s.record_bytes, s.start, s.leftover))


def _refuse_other_width(file: TraceFile) -> None:
    structure = file.structure
    for name in ("int16", "ieee", "int8", "float64") if structure.container == "segy" else ():
        other = replace(structure, form=find_format(name))
        if (
            not other.leftover
            and evidence.agreeing_headers(replace(file, structure=other), False) > 3
        ):
            raise FormatError(
                f"{file.location} has format code {structure.form.code}, but its trace headers "
                f"lie as if each sample had {counted(other.form.size, 'byte')}: state the true "
                f"format, such as `format={name!r}`."
            )


def _truncated(
    source: Location, structure: Structure, options: Options, findings: Findings
) -> None:
    texts = max(structure.start - FILE_HEADER_BYTES, 0) // TEXT_BYTES
    after = f"after {counted(texts, 'extended text header')}, " if texts else ""
    size = f" of {structure.record_bytes} bytes" if structure.edges is None else ""
    traces = counted(structure.traces, "whole trace")
    found = f"{after}{traces}{size}, then {structure.leftover} bytes"
    if not structure.traces:
        raise FormatError(
            f"{source} is truncated, or claims too many samples ({structure.samples}): {found}. "
            "Copy it again, or pass `samples=NUMBER`."
        )
    problem = "ends in bytes that are no trace" if structure.most_traces else "is truncated"
    if not options.salvage:
        raise FormatError(
            f"{source} {problem}: {found}. Copy it again, or pass `salvage=True` to read the "
            "whole traces."
        )
    findings.discrepancies.append(f"it {problem}: {found}, which `salvage=True` leaves out.")


def _unreadable(
    source: Location,
    size: int,
    head: bytes,
    orders: Sequence[fields.Endianness],
    readable: Sequence[fields.Endianness],
    tried: Sequence[Structure],
) -> FormatError:
    refuse_known_bytes(source, head)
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
            f"{source} is not SEG-Y, Seismic Unix, a text table or a Zarr store: check the name."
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
