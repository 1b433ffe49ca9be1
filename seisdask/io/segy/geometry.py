"""Finds a file's line numbers, and from them its grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from seisdask.engine.reading import Selection, as_array
from seisdask.errors import FormatError, ParameterError
from seisdask.io.findings import Findings
from seisdask.io.segy import fields
from seisdask.io.segy.fields import Bytes, Endianness, Field, find_field
from seisdask.io.segy.grid import Arrangement, NoGrid, arrange
from seisdask.io.segy.guess import guess_grid
from seisdask.io.segy.options import Options
from seisdask.io.segy.padding import find_padding
from seisdask.io.segy.scan import HeaderScan
from seisdask.io.segy.structure import Indices

Keys = Mapping[str, Field]

# Older software puts inline and crossline here. Shots and CDPs can look like a grid there.
_OTHER_PAIRS = ((9, 21), (5, 21), (221, 21))


@dataclass(frozen=True)
class Geometry:
    arrangement: Arrangement
    keys: Keys = field(default_factory=dict)  # Flat traces may have them too.
    # These traces have no line numbers or data. They get no cell, but are kept for export.
    padding: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    guessed: bool = False  # A grid that was guessed from a sample is checked by every read.


def key_candidates(scan: HeaderScan, options: Options) -> list[tuple[Keys, str]]:
    """List the sets of keys that the sampled headers allow, each with our confidence in it."""
    structure = scan.file.structure

    def stated(spec: int | str | None, default: Field) -> Field:
        return default if spec is None else find_field(spec, structure.header_bytes)[1]

    keys = {
        "inline": stated(options.inline_byte, fields.INLINE),
        "crossline": stated(options.crossline_byte, fields.CROSSLINE),
        "offset": stated(options.offset_byte, fields.OFFSET),
    }
    if keys["inline"].byte == keys["crossline"].byte:
        raise ParameterError(
            f"inline and crossline are both at byte {keys['inline'].byte}: give each its own."
        )
    if (options.inline_byte, options.crossline_byte) != (None, None):
        return [(keys, "forced" if options.layout == "grid" else "standard")]
    if structure.container == "su":
        return []
    inline, crossline, offset = map(scan.sampled, keys.values())
    found: list[tuple[Keys, str]] = []
    # A key that is zero throughout is unset, unless the file has no other kind of label.
    if (inline.any() and crossline.any()) or (
        offset.min() < offset.max() and _only_keys_vary(scan, keys)
    ):
        found.append((keys, "forced" if options.layout == "grid" else "standard"))
    elif options.layout == "grid" and (inline.any() or crossline.any()):
        found.append((keys, "forced"))
    if (
        len(np.unique(offset)) == 1
        and not _moves_within_record(scan)
        and options.layout != "traces"
    ):
        for pair in _OTHER_PAIRS:
            other = {dim: Field(byte, "int32") for dim, byte in zip(keys, pair, strict=False)}
            if all(len(np.unique(scan.sampled(key))) > 1 for key in other.values()):
                found.append((other, "low"))
    return found


def _only_keys_vary(scan: HeaderScan, keys: Keys) -> bool:
    varies = (scan.sample != scan.sample[0]).any(axis=0)
    for key in keys.values():
        varies[key.span] = False
    return not varies.any()


def _moves_within_record(scan: HeaderScan) -> bool:
    """True for field records, whose receivers move while their source stands."""
    source, receiver = (
        np.diff([scan.sampled(Field(byte + step, "int32")) for step in (0, 4)]).any(axis=0)
        for byte in (73, 81)
    )
    return bool((receiver & ~source).any())


def find_geometry(
    scan: HeaderScan, candidates: list[tuple[Keys, str]], options: Options, findings: Findings
) -> Geometry:
    file = scan.file
    flat = Geometry(Arrangement({"trace": file.structure.traces}))
    refusal = NoGrid("its headers have no inline and crossline numbers")
    for keys, confidence in candidates:
        lines = {dim: keys[dim] for dim in ("inline", "crossline")}
        found: Geometry | NoGrid = NoGrid("that layout was asked for")
        if options.layout != "traces":
            found = _guess(scan, keys) or _guess(scan, lines) or _scanned(scan, keys, confidence)
        where = f"bytes {lines['inline'].byte} and {lines['crossline'].byte}"
        if isinstance(found, Geometry):
            _report_grid(found, where, confidence, findings)
            return found
        if confidence != "low":
            flat, refusal = replace(flat, keys=lines), found
            if found.duplicates:
                break
    if options.layout == "grid":
        raise FormatError(
            f"{file.location} is no grid, because {refusal.reason}: find the keys with "
            "'seisdask info' and pass `inline_byte=BYTE` and `crossline_byte=BYTE`, or pass "
            "`layout='traces'`."
        )
    stated = (options.inline_byte, options.crossline_byte) != (None, None)
    if options.layout is None and (refusal.duplicates or stated):
        findings.discrepancies.append(
            f"{refusal.reason}, so all traces are kept flat, in file order. "
            "Pass `layout='traces'` to accept that, or name other key bytes."
        )
    else:
        findings.guesses.append(f"Traces are flat, in file order: {refusal.reason}.")
    return flat


def _report_grid(geometry: Geometry, where: str, confidence: str, findings: Findings) -> None:
    if confidence == "low":
        findings.discrepancies.append(
            f"bytes 189 and 193 give no grid, but {where} do, and are taken for inline and "
            "crossline. Override with `inline_byte=BYTE` and `crossline_byte=BYTE`, or "
            "`layout='traces'`."
        )
    else:
        basis = "a sample of headers, checked as traces are read" if geometry.guessed else "a scan"
        findings.guesses.append(f"The line numbers at {where} form a grid, by {basis}.")
    if len(geometry.padding):
        findings.discrepancies.append(
            f"{len(geometry.padding)} of its traces have neither line numbers nor data, and are "
            "kept outside the grid, as padding_record. Override with `layout='traces'`."
        )


def _scanned(scan: HeaderScan, keys: Keys, confidence: str) -> Geometry | NoGrid:
    if not scan.is_cheap and confidence != "forced" and _has_irregular_gathers(scan, keys):
        return NoGrid("its gathers do not share a regular set of offsets")
    columns = {dim: scan.column(key) for dim, key in keys.items()}
    padding = find_padding(scan.file, columns["inline"], columns["crossline"])
    kept = np.delete(np.arange(scan.file.structure.traces), padding)
    found = arrange(
        {dim: values[kept] for dim, values in columns.items()}, kept, confidence=confidence
    )
    if isinstance(found, NoGrid):
        return found
    return Geometry(found, {dim: keys[dim] for dim in found.sizes}, padding)


def _has_irregular_gathers(scan: HeaderScan, keys: Keys) -> bool:
    """Tell field data from a grid by a sample of headers, which spares a scan of a large file."""
    if "offset" not in keys or 2 * len(np.unique(scan.sampled(keys["offset"]))) <= len(scan.sample):
        return False
    cells = math.prod(
        np.ptp(scan.sampled(keys[dim]).astype(float)) + 1 for dim in ("inline", "crossline")
    )
    return bool(2 * cells < scan.file.structure.traces)


def _guess(scan: HeaderScan, keys: Keys) -> Geometry | None:
    found = None if scan.is_cheap else guess_grid(scan, keys)
    if found is None:
        return None
    return Geometry(found, {dim: keys[dim] for dim in found.sizes}, guessed=True)


def misplaced(
    geometry: Geometry, headers: Bytes, selection: Selection, order: Endianness
) -> NDArray[np.bool_]:
    """Say which traces of a block have other line numbers than their cell."""
    wrong = np.zeros(headers.shape[:-1], bool)
    labels = geometry.arrangement.labels
    mesh = np.ix_(*(labels[dim][as_array(at)] for dim, at in zip(labels, selection, strict=True)))
    for dim, expected in zip(labels, mesh, strict=True):
        wrong |= geometry.keys[dim].read(headers, order) != expected
    return wrong
