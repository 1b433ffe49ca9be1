"""Says where a file's real structure differs from what its headers claim."""

import numpy as np

from seisdask.core.messages import counted
from seisdask.core.subsampling import spread
from seisdask.io.segy import fields, ibm
from seisdask.io.segy.fields import FILE_HEADER_BYTES, HEADER_BYTES, TEXT_BYTES, Bytes, Field
from seisdask.io.segy.options import Options
from seisdask.io.segy.samples import IBM, IEEE, stored_view
from seisdask.io.segy.structure import TraceFile

_SUSPECT_SHARE = 0.01
_TESTED_BYTES = 2**21


def structure_discrepancies(
    file: TraceFile, file_header: bytes, headers: Bytes, options: Options
) -> list[str]:
    structure = file.structure
    found = []
    if structure.lengths_vary:
        found.append(
            f"its traces differ in length, so they are padded with zeros to {structure.samples} "
            "samples and sample_count holds each length. Override with `samples=NUMBER`."
        )
    if structure.has_filler:
        found.append(
            f"it ends in {counted(file.stat.size - structure.stop, 'byte')} of filler, kept as "
            "file_trailer. If they belong to a trace, override with `samples=NUMBER`."
        )
    if structure.container == "su":
        return found

    def claimed(field: Field) -> int:
        return int(field.read(file_header, structure.endianness))

    unmarked = structure.endianness == "little" and claimed(fields.ORDER_MARK) != fields.MARK
    if unmarked and options.endianness is None:
        found.append(
            "it is little-endian without saying so at byte 3297. Override with `endianness='big'`."
        )
    texts = (structure.start - FILE_HEADER_BYTES) // TEXT_BYTES
    if claimed(fields.EXTENDED_TEXTS) not in (texts, -1) and options.extended_text_headers is None:
        found.append(
            f"byte 3505 claims {counted(claimed(fields.EXTENDED_TEXTS), 'extended text header')}, "
            f"but there are {texts}. Override with `extended_text_headers=NUMBER`."
        )
    revised = fields.declares_revision_2(file_header)
    lacks_extras = claimed(fields.EXTRA_HEADERS_WIDE) and structure.header_bytes == HEADER_BYTES
    if (
        not revised
        and structure.header_bytes > HEADER_BYTES
        and options.extra_trace_headers is None
    ):
        found.append(
            "it has the extra trace headers that byte 3507 claims, though it is not revision 2. "
            "Override with `extra_trace_headers=0`."
        )
    if revised and lacks_extras and options.extra_trace_headers is None:
        found.append(
            "byte 3507 claims extra trace headers, but there are none. "
            "Override with `extra_trace_headers=NUMBER`."
        )
    if structure.edges is None and options.samples is None:
        counts = fields.TRACE_SAMPLES.read(headers, structure.endianness)
        claims = {
            "byte 3269": claimed(fields.LONG_SAMPLES) if revised else 0,
            "byte 3221": claimed(fields.SAMPLES) if structure.samples < 2**16 else 0,
            "trace byte 115": int(counts[np.argmax((counts != structure.samples) & (counts > 0))])
            * (structure.samples < 2**16),
        }
        wrong = [f"{at} says {n}" for at, n in claims.items() if n not in (0, structure.samples)]
        if wrong:
            found.append(
                f"traces have {structure.samples} samples by the file's size, though "
                f"{' and '.join(wrong)}. Override with `samples=NUMBER`."
            )
    if structure.form in (IBM, IEEE) and options.format is None:
        found += _other_float(file)
    return found


def _other_float(file: TraceFile) -> list[str]:
    """Warn if the floats look like the other kind.

    Unnormalised IBM is legal, so the format is never switched.
    """
    structure = file.structure
    tested = spread(structure.traces, 32)[: max(_TESTED_BYTES // structure.record_bytes, 1)]
    raw = file.records(tested)[:, structure.header_bytes :]
    words = stored_view(raw, "uint32", structure.endianness).astype(np.uint32)
    share = ibm.unnormalised_share(words)
    if structure.form == IEEE:
        # IEEE data of some range always has words that would be unnormalised as IBM.
        varied = len(np.unique(words)) > 400 and len(np.unique(words << 1 >> 24)) > 4
        if share or not varied:
            return []
        return [
            "it has format code 5 (IEEE), but the samples look like IBM floats. They are read as "
            "IEEE; pass `format=1` for IBM, or `format=5` to confirm IEEE."
        ]
    # IEEE numbers look unnormalised in one narrow band of magnitude per factor of four. Data that
    # swings through zero cannot stay in it, so that is true IBM with a fixed exponent.
    signs = np.unique(words[words << 1 != 0] >> 31)
    if share <= _SUSPECT_SHARE or (share > 0.6 and len(signs) == 2):
        return []
    return [
        f"it has format code 1 (IBM), but the samples look like IEEE floats: {share:.1%} are "
        "unnormalised as IBM. They are read as IBM; pass `format=5` for IEEE, or `format=1` to "
        "confirm IBM."
    ]


def headers_hold_data(headers: Bytes) -> bool:
    """True where trace headers agree on nothing, as when samples fill their place."""
    columns = (f.read(headers, "big") for f in (fields.TRACE_SAMPLES, fields.TRACE_INTERVAL))
    commonest = max(np.unique(column, return_counts=True)[1].max() for column in columns)
    return len(headers) > 2 and 2 * commonest < len(headers)
