"""Opens a SEG-Y or SU file as a lazy Dataset."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import DTypeLike

from seisdask._version import __version__
from seisdask.core.history import history_entry
from seisdask.core.messages import warn
from seisdask.core.schema import AS_READ, POSITIONS, VERTICAL_UNITS
from seisdask.engine.reading import View
from seisdask.engine.tiling import trace_tile
from seisdask.io.findings import Findings
from seisdask.io.segy import blocks, fields
from seisdask.io.segy.detection import detect
from seisdask.io.segy.discrepancies import headers_hold_data, structure_discrepancies
from seisdask.io.segy.evidence import walk
from seisdask.io.segy.geometry import Geometry, find_geometry, key_candidates
from seisdask.io.segy.grid import Arrangement
from seisdask.io.segy.options import Options
from seisdask.io.segy.positions import Positions, find_positions
from seisdask.io.segy.samples import IBM
from seisdask.io.segy.scan import HeaderScan
from seisdask.io.segy.structure import TraceFile
from seisdask.io.segy.trace_flags import auxiliary_kinds, is_weighted, weighted_type
from seisdask.io.segy.vertical import Claims, Vertical, delay_name, delays, find_vertical
from seisdask.io.storage import Location, Stat


def open_segy(source: Location, stat: Stat, **stated: Any) -> xr.Dataset:
    options, findings = Options(**stated), Findings()
    scan, geometry = _scanned(detect(source, stat, options, findings), options, findings)
    file, structure = scan.file, scan.file.structure
    file_header = source.read(0, structure.start)
    garbled = headers_hold_data(scan.sample)
    headers = scan.sample[:1] if garbled else scan.sample
    findings.discrepancies[:0] = structure_discrepancies(file, file_header, headers, options)
    if garbled:
        findings.discrepancies.append(
            "its trace headers disagree so widely that only the first is believed. If the trace "
            "length is wrong, override it with `samples=NUMBER`."
        )
        first = float(delays(headers[0], structure.endianness, structure.container))
        claims = Claims((first, first), [])
    else:
        claims = Claims(scan.delay_range(geometry.padding), scan.distinct(fields.TRACE_INTERVAL))
    vertical = find_vertical(
        source.name, structure, file_header, headers, claims, options, findings
    )
    positions = find_positions(
        structure, file_header, headers, geometry.keys.values(), options, findings
    )

    token = tokenize(__version__, source.address, tuple(stat), repr(options))
    itemsize = max(structure.form.size, np.dtype(structure.form.dtype).itemsize)
    trace_bytes = structure.header_bytes - fields.HEADER_BYTES + structure.samples * itemsize
    tile = trace_tile(tuple(geometry.arrangement.sizes.values()), trace_bytes)
    assumed = {} if scan.is_complete or garbled else _assumptions(scan, claims, options)
    exponents = [] if garbled else scan.exponents()
    weighted = is_weighted(structure, exponents, options, findings)
    if assumed and exponents == [0] and options.weighting is None and structure.container == "segy":
        assumed["weighting factor"] = 0
    auxiliary = auxiliary_kinds(structure, headers, options, findings)
    reader = blocks.TraceReader(file, geometry, tile, token, assumed, bool(scan.sample.any()))

    for discrepancy in findings.discrepancies:
        warn(f"{source}: {discrepancy}")
    opened = {"source": source.address, "size": stat.size, "modified": stat.version, **stated}
    meanings = {"weighted": weighted, "auxiliary": list(auxiliary)}
    return xr.Dataset(
        _variables(reader, vertical, positions, weighted, auxiliary),
        _coordinates(file, file_header, geometry, vertical, positions),
        {
            "segy": _description(file, geometry, vertical, positions, findings) | meanings,
            "history": [history_entry("open", opened)],
        },
    )


def _scanned(file: TraceFile, options: Options, findings: Findings) -> tuple[HeaderScan, Geometry]:
    scan = HeaderScan(file, options.scan)
    asked = options.layout == "grid" or options.inline_byte is not None
    candidates = (
        key_candidates(scan, options) if asked or not headers_hold_data(scan.sample) else []
    )
    scan.want(key for keys, _ in candidates for key in keys.values())
    if scan.is_cheap:
        scan.complete()
    # Traces of varying length can add up to a whole number of equal ones, and so go unnoticed at
    # first.
    fixed = file.structure.edges is None and options.samples is None
    if fixed and len(scan.distinct(fields.TRACE_SAMPLES)) > 1:
        walked = walk(file)
        if walked and not walked.leftover:
            return _scanned(replace(file, structure=walked), options, findings)
    return scan, find_geometry(scan, candidates, options, findings)


def _assumptions(scan: HeaderScan, claims: Claims, options: Options) -> dict[str, float]:
    """Return what the sampled headers agree on and no option has settled."""
    counts, (earliest, latest) = scan.distinct(fields.TRACE_SAMPLES), claims.delay_range
    assumed = {}
    if earliest == latest and (options.delay_ms, options.first_depth) == (None, None):
        assumed["delay"] = earliest
    if len(claims.intervals) == 1 and (options.interval_ms, options.depth_step) == (None, None):
        assumed["interval"] = claims.intervals[0]
    if len(counts) == 1 and options.samples is None:
        assumed["sample count"] = counts[0]
    return assumed


def _variables(
    reader: blocks.TraceReader,
    vertical: Vertical,
    positions: Positions,
    weighted: bool,
    auxiliary: tuple[int, ...],
) -> dict[str, xr.Variable]:
    structure, geometry = reader.file.structure, reader.geometry
    order, dims = structure.endianness, tuple(geometry.arrangement.sizes)
    along_trace = {vertical.dim: structure.samples}
    variables: dict[str, xr.Variable] = {}

    def add(
        name: str,
        decode: Callable[..., Any],
        dtype: DTypeLike,
        inner: dict[str, int] | None = None,
        **attrs: str,
    ) -> None:
        inner = inner or {}
        array = View(name, reader, dtype, decode, tuple(inner.values()), is_original=True).array()
        variables[name] = xr.Variable((*dims, *inner), array, {"units": "1", **attrs})

    dtype = weighted_type(structure.form.dtype) if weighted else structure.form.dtype
    add("amplitude", partial(blocks.amplitude, structure, weighted), dtype, along_trace)
    variables["amplitude"].encoding[AS_READ] = True
    add("live", partial(blocks.live, order, auxiliary), bool)
    for name in positions.fields:
        decode = partial(blocks.position, positions, name)
        add(name, decode, np.float64, units=positions.units, long_name=POSITIONS[name])
    if vertical.varies:
        decode = partial(blocks.delay, structure, vertical.unit)
        add(delay_name(vertical.dim), decode, np.float64, units=VERTICAL_UNITS[vertical.dim])
    numbers = {name: key for name, key in geometry.keys.items() if name not in dims}
    if structure.lengths_vary:
        numbers["sample_count"] = fields.TRACE_SAMPLES
    for name, field in numbers.items():
        add(name, partial(blocks.header_field, field, order), field.dtype)
    header_bytes = {"header_byte": structure.header_bytes}
    add("trace_header", blocks.trace_header, np.uint8, header_bytes, endianness=order)
    index = blocks.IndexReader(geometry.arrangement, reader.tile, f"{reader.token}-index")
    variables["trace_index"] = xr.Variable(
        dims, View("trace_index", index, np.int64).array(), {"units": "1"}
    )
    if structure.form == IBM:
        add("ibm_raw", partial(blocks.ibm_raw, structure), np.uint32, along_trace)
    return variables | _padding_variables(reader)


def _padding_variables(reader: blocks.TraceReader) -> dict[str, xr.Variable]:
    indices, record_bytes = reader.geometry.padding, reader.file.structure.record_bytes
    if not len(indices):
        return {}
    outside = replace(
        reader,
        geometry=Geometry(Arrangement({"padding": len(indices)}, table=indices)),
        tile=trace_tile([len(indices)], record_bytes),
        token=f"{reader.token}-padding",
    )
    records = View("padding_record", outside, np.uint8, blocks.whole_record, (record_bytes,))
    return {
        "padding_record": xr.Variable(("padding", "record_byte"), records.array(), {"units": "1"}),
        "padding_index": xr.Variable("padding", indices, {"units": "1"}),
    }


def _coordinates(
    file: TraceFile,
    file_header: bytes,
    geometry: Geometry,
    vertical: Vertical,
    positions: Positions,
) -> dict[str, xr.Variable]:
    structure = file.structure
    coordinates = {}
    for dim, labels in geometry.arrangement.labels.items():
        in_feet = dim == "offset" and positions.in_feet
        units = "m" if dim == "offset" else "1"
        coordinates[dim] = xr.Variable(
            dim, labels * positions.metres_per_unit if in_feet else labels, {"units": units}
        )
    coordinates |= vertical.coordinate(structure.samples)
    trailer = file.location.read(structure.stop, file.stat.size)
    for name, content in (("file_header", file_header), ("file_trailer", trailer)):
        if content:
            octets = np.frombuffer(content, np.uint8)
            coordinates[name] = xr.Variable(f"{name}_byte", octets, {"units": "1"})
    return coordinates


def _description(
    file: TraceFile,
    geometry: Geometry,
    vertical: Vertical,
    positions: Positions,
    findings: Findings,
) -> dict[str, Any]:
    """Describe how the file was read, for ``info`` and for a later export."""
    structure = file.structure
    return {
        "container": structure.container,
        "endianness": structure.endianness,
        "format": structure.form.code,
        "traces": structure.traces,
        "samples": structure.samples,
        "headers_added": structure.heads is not None,
        "sizes": dict(geometry.arrangement.sizes),
        "domain": vertical.dim,
        "first": vertical.first,
        "interval": vertical.interval,
        "vertical_unit": vertical.unit,
        "keys": {dim: list(key) for dim, key in geometry.keys.items()},
        "positions": positions.described(),
        "departures": findings.discrepancies,
        "guesses": findings.guesses,
    }
