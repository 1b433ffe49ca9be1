"""Tests a structure against the trace headers that it says are there."""

import bisect
import struct
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from seisdask.core.subsampling import spread
from seisdask.io.segy import fields, text
from seisdask.io.segy.fields import HEADER_BYTES, Bytes
from seisdask.io.segy.structure import Structure, TraceFile

_PROBES = 48
_WALK_WINDOW = 2**20
_MOST_INTERVALS = 4
_MOST_FILLER = 2**16
# Tapes and old systems fill the last block with NULs, spaces or end-of-file marks.
_FILLERS = b"\0 \x40\x1a"
# The sample count and interval are the same in every header of a file of equal traces.
_SIGNATURE, _COUNT = slice(114, 118), slice(114, 116)


def starts_in_text(file: TraceFile) -> bool:
    start = file.structure.start
    return text.is_unbroken_text(file.location.read(start, start + HEADER_BYTES))


def agreeing_headers(file: TraceFile, declared: bool) -> int:
    """Count the sampled headers if they are all alike, and otherwise return 0."""
    _, headers = _probes(file)
    signed = headers[:, _SIGNATURE].any(axis=1)
    if not signed.any():
        # Zeros turn up among samples too, so such headers must be alike in most other bytes.
        written = headers[headers.any(axis=1)]
        alike = len(written) > 0.6 * len(headers) and np.mean(written == written[0]) > 0.75
        return len(written) if alike and (declared or _set_alike(written)) else 0
    # Padding traces have blank headers, but a wrong structure also finds blanks among silent
    # samples.
    if not declared and signed.mean() < 0.6:
        return 0
    count = int(signed.sum())
    return count if _alike(headers[signed]).all() and (count > 1 or len(headers) == 1) else 0


def _set_alike(headers: Bytes) -> bool:
    """Say whether these set the same fields, as real headers do and muted samples do not."""
    words = np.ascontiguousarray(headers).view(np.uint32) != 0
    shared = (words & words[0]).sum(axis=1) / (words | words[0]).sum(axis=1)
    return bool(np.mean(shared >= 0.5) > 0.9)


def has_counts(file: TraceFile) -> bool:
    """Say whether the sampled headers state the sample count that the structure has."""
    counts = fields.TRACE_SAMPLES.read(_probes(file)[1], file.structure.endianness)
    return bool(np.mean(counts == file.structure.samples) > 0.6)


def before_junk(file: TraceFile) -> Structure | None:
    """Cut the structure where its traces end, if something else follows them."""
    indices, headers = _probes(file)
    signed = headers[:, _SIGNATURE].any(axis=1)
    if not signed.any():
        return None
    reference, alike = headers[signed][0], _alike(headers[signed])
    good = int(alike.argmin())
    if good < 2 or alike[good:].any():
        return None

    def is_junk(index: int) -> bool:
        header = file.read_at(file.structure.position(np.array([index])), HEADER_BYTES)[0]
        return bool((header[_SIGNATURE] != reference[_SIGNATURE]).any())

    last_good, first_bad = indices[signed][good - 1 : good + 1]
    count = bisect.bisect_left(range(first_bad), True, last_good, key=is_junk)
    return replace(file.structure, most_traces=count)


def without_filler(file: TraceFile) -> Structure:
    """Leave any filler after the last trace out of the structure. It is kept as a trailer."""
    structure = file.structure
    tail = file.location.read(max(structure.stop - _MOST_FILLER, structure.start), structure.stop)
    filler = tail[-1:]
    # Whole records of zeros are padding traces.
    if not filler or filler not in _FILLERS or (filler == b"\0" and not structure.leftover):
        return structure
    first = structure.stop - (len(tail) - len(tail.rstrip(filler)))
    count = bisect.bisect_left(range(structure.traces + 1), first, key=structure.position_of)
    if not 0 < count <= structure.traces:
        return structure
    end = structure.position_of(count)
    if filler == b"\0":  # A file cut early in a header ends in zeros as well.
        header = file.headers(np.array([count - 1])).tobytes()
        if structure.stop - end <= len(header) - len(header.lstrip(filler)) + 4:
            return structure
    edges = None if structure.edges is None else structure.edges[: count + 1]
    return replace(structure, stop=end, edges=edges, has_filler=end < structure.stop)


def walk(file: TraceFile) -> Structure | None:
    """Follow each header's own sample count. Return None unless the traces differ in length."""
    structure = file.structure
    signature = struct.Struct(">HH" if structure.endianness == "big" else "<HH")
    edges, counts, intervals = [structure.start], set(), set()
    window, window_start, heads = b"", 0, []
    while (position := edges[-1]) + HEADER_BYTES <= structure.stop:
        if position + structure.header_bytes > window_start + len(window):
            window_start = position
            window = file.location.read(position, min(position + _WALK_WINDOW, structure.stop))
        count, interval = signature.unpack_from(window, position - window_start + _SIGNATURE.start)
        head = structure.header_bytes
        if head > 2 * HEADER_BYTES and position + 2 * HEADER_BYTES <= structure.stop:
            own = np.frombuffer(window, np.uint8, 2 * HEADER_BYTES, position - window_start)
            head = int(fields.own_header_bytes(own, structure.endianness, head))
        end = position + head + count * structure.form.size
        if end > structure.stop or not count:
            break
        intervals.add(interval)
        if len(intervals) > _MOST_INTERVALS:
            return None
        edges.append(end)
        counts.add(count)
        heads.append(head)
    is_even = set(heads) <= {structure.header_bytes}
    if len(counts) < 2 and is_even:
        return None
    found = replace(
        structure,
        samples=max(counts),
        edges=np.array(edges),
        heads=None if is_even else np.array(heads),
    )
    found = without_filler(replace(file, structure=found))
    # If bytes are left over, only a constant interval shows that these were real headers.
    return None if found.leftover and len(intervals) > 1 else found


def may_lack_headers(file: TraceFile) -> bool:
    structure = file.structure
    if structure.header_bytes <= 2 * HEADER_BYTES:
        return False
    headers = file.headers(spread(structure.traces, _PROBES))
    own = fields.own_header_bytes(headers, structure.endianness, structure.header_bytes)
    return bool(structure.leftover or (own < structure.header_bytes).any())


def _probes(file: TraceFile) -> tuple[NDArray[np.int64], Bytes]:
    structure = file.structure
    indices = spread(structure.traces + (structure.leftover >= HEADER_BYTES), _PROBES)
    return indices, file.read_at(structure.position(indices), HEADER_BYTES)


def _alike(headers: Bytes) -> NDArray[np.bool_]:
    """Say which headers are like the first. If many counts are equal, the intervals may differ."""
    counted = headers[0, _COUNT].any() and len(headers) > 3
    compared = headers[:, _COUNT if counted else _SIGNATURE]
    return (compared == compared[0]).all(axis=1)
