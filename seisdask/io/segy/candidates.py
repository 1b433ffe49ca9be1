"""Lists the structures that a file's headers allow, the most credible first."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from seisdask.io.segy import fields, text
from seisdask.io.segy.fields import FILE_HEADER_BYTES, HEADER_BYTES, TEXT_BYTES, Endianness, Field
from seisdask.io.segy.options import Options
from seisdask.io.segy.samples import (
    FIXED_POINT_WITH_GAIN,
    FORMATS,
    IEEE,
    find_format,
    stored_view,
)
from seisdask.io.segy.structure import Structure
from seisdask.io.storage import Location

# Claims beyond these are taken for junk, so nothing is ever allocated for them.
MOST_SAMPLES = 2**24
MOST_EXTRA_HEADERS = 255
MOST_EXTENDED_TEXTS = 4096
_MOST_BLANK_BYTES = 2**22

ORDERS: tuple[Endianness, ...] = ("big", "little")


def stated_orders(head: bytes, options: Options) -> list[Endianness]:
    """List the byte orders in which the binary header has a format code."""
    if options.endianness:
        return [options.endianness]
    known = {*FORMATS, FIXED_POINT_WITH_GAIN}
    coded = [order for order in ORDERS if int(fields.FORMAT.read(head, order)) in known]
    marked = [order for order in ORDERS if fields.ORDER_MARK.read(head, order) == fields.MARK]
    # A format code is valid in one byte order only, so it counts for more than the byte order mark,
    # which writers copy.
    return coded or marked or list(ORDERS if options.format is not None else ())


def segy_candidates(
    source: Location, size: int, head: bytes, order: Endianness, options: Options
) -> Iterator[Structure]:
    def value(field: Field) -> int:
        return int(field.read(head, order))

    form = find_format(options.format) if options.format else FORMATS[value(fields.FORMAT)]
    revised = fields.declares_revision_2(head)
    extras = [value(fields.EXTRA_HEADERS), value(fields.EXTRA_HEADERS_WIDE)]
    if options.extra_trace_headers is not None:
        extras = [options.extra_trace_headers]
    else:
        extras = [count for count in extras if 0 < count <= MOST_EXTRA_HEADERS]
        # These bytes were unassigned before revision 2, so an older file is first tried without
        # extra headers.
        extras = [*extras, 0] if revised else [0, *extras]
    trailers = [value(fields.TRAILERS)] if revised and value(fields.TRAILERS) > 0 else []
    for start in _starts(source, size, head, order, options):
        own = _own_count(source, start, size, order, form.size)
        counts = [value(fields.LONG_SAMPLES) if revised else 0, value(fields.SAMPLES)]
        counts = [options.samples or 0] if options.samples else [*counts, own]
        for extra, samples in itertools.product(_distinct(extras), _distinct(counts)):
            if not 0 < samples <= MOST_SAMPLES:
                continue
            header_bytes = HEADER_BYTES * (1 + extra)
            stops = [size - TEXT_BYTES * count for count in trailers] + [size]
            # The trace count then says where the trailer starts.
            if revised and value(fields.TRAILERS) == -1:
                record = header_bytes + samples * form.size
                stops.insert(0, start + value(fields.TRACE_COUNT) * record)
            for stop in stops:
                if start < stop <= size:
                    yield Structure("segy", order, form, start, stop, samples, header_bytes)


def su_candidates(source: Location, size: int, options: Options) -> list[Structure]:
    """List the possible SU structures.

    A count such as 257 reads the same in both byte orders, so the samples decide.
    """
    found = [
        Structure("su", order, IEEE, 0, size, samples)
        for order in ([options.endianness] if options.endianness else ORDERS)
        if (samples := options.samples or _own_count(source, 0, size, order, IEEE.size))
    ]
    data = np.frombuffer(source.read(0, min(size, 2**16)), np.uint8)

    def wildness(structure: Structure) -> int:
        count = max(len(data) // structure.record_bytes, 1)
        length = min(structure.record_bytes, len(data) // 4 * 4)
        raw = data[: count * length].reshape(count, length)[:, HEADER_BYTES:]
        words = stored_view(raw, "uint32", structure.endianness)
        exponents = (words[words != 0] >> 23) & 0xFF
        return int(np.count_nonzero((exponents < 40) | (exponents > 190)))

    return sorted(found, key=lambda structure: (structure.leftover > 0, wildness(structure)))


def _starts(
    source: Location, size: int, head: bytes, order: Endianness, options: Options
) -> list[int]:
    if options.extended_text_headers is not None:
        starts = [FILE_HEADER_BYTES + TEXT_BYTES * options.extended_text_headers]
    else:
        declared = int(fields.EXTENDED_TEXTS.read(head, order))
        counts = [declared, _count_texts(source, size, until_stanza=declared == -1), 0]
        if declared == 0:  # A file may have extended text headers even though it declares none.
            counts.pop(0)
        starts = [FILE_HEADER_BYTES + TEXT_BYTES * n for n in counts if n <= MOST_EXTENDED_TEXTS]
        if fields.declares_revision_2(head):
            starts.insert(0, int(fields.FIRST_TRACE.read(head, order)))
    return _distinct(at for at in starts if FILE_HEADER_BYTES <= at <= size - HEADER_BYTES)


def _count_texts(source: Location, size: int, until_stanza: bool) -> int:
    room = min((size - FILE_HEADER_BYTES) // TEXT_BYTES, MOST_EXTENDED_TEXTS)
    leading = room
    for count in range(room):
        start = FILE_HEADER_BYTES + count * TEXT_BYTES
        block = source.read(start, start + TEXT_BYTES)
        if text.is_end_stanza(block) and (until_stanza or leading == room):
            return count + 1
        if not (text.is_unbroken_text(block[:40]) and text.is_text(block)):
            leading = min(leading, count)
            if not until_stanza:
                break
    return leading


def _own_count(source: Location, start: int, size: int, order: Endianness, width: int) -> int:
    """Return the sample count in the first trace header, or in the first after any blank traces."""
    header = source.read(start, start + HEADER_BYTES)
    if any(header):
        return int(fields.TRACE_SAMPLES.read(header, order))
    window = source.read(start, min(start + _MOST_BLANK_BYTES, size))
    written = len(window) - len(window.lstrip(b"\0"))
    for at in range(max(written - 116, 1), min(written, len(window) - HEADER_BYTES) + 1):
        count = int(fields.TRACE_SAMPLES.read(window[at : at + HEADER_BYTES], order))
        if count and not at % (HEADER_BYTES + count * width):
            return count
    return 0


def _distinct(values: Iterable[int]) -> list[int]:
    return list(dict.fromkeys(values))
