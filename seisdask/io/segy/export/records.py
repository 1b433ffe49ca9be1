"""Makes the records of one block of an export, in file order."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import runs
from seisdask.core.status import has_status
from seisdask.engine.blocks import aligned
from seisdask.errors import DatasetError, GuessError
from seisdask.io.segy import ibm, samples
from seisdask.io.segy.export.order import Placed
from seisdask.io.segy.export.plan import ExportPlan
from seisdask.io.segy.export.trace_headers import trace_headers
from seisdask.io.segy.fields import Bytes, own_header_bytes
from seisdask.io.segy.structure import Indices
from seisdask.io.segy.trace_flags import weighted
from seisdask.io.segy.vertical import delay_name

# Traces are encoded and written in pieces of this size, which stay in the processor's cache.
_PIECE_BYTES = 2**21


class EditedSamplesError(GuessError):
    """The samples are marked as read, but the format of their source cannot hold them."""


class Run(NamedTuple):
    """Bytes and their place in the file. They last only until the next run is asked for."""

    start: int
    content: memoryview


def record_arrays(ds: xr.Dataset, traces: xr.Variable, plan: ExportPlan) -> dict[str, da.Array]:
    """Return all the arrays that records are made from, in the blocks of the samples."""
    vertical = str(traces.dims[-1])
    numbered = {
        key: np.arange(1, ds.sizes[key] + 1) for key in plan.keys if key not in ds.variables
    }
    ds = ds.assign_coords(numbered)
    flags = ["live", "status"] if has_status(ds) else ["live"]
    names = [*plan.keys, *plan.raw_fields, *plan.positions.fields, *flags]
    arrays = {"amplitude": traces.data}
    arrays |= {name: aligned(ds, name, traces) for name in names if name in ds.variables}
    if delay_name(vertical) in ds.variables:
        arrays["delay"] = aligned(ds, delay_name(vertical), traces)
    if "trace_header" in ds.variables:
        arrays["trace_header"] = aligned(ds, "trace_header", traces, ["header_byte"])
    if plan.form == samples.IBM and "ibm_raw" in ds and ds["ibm_raw"].dtype == np.uint32:
        arrays["ibm_raw"] = aligned(ds, "ibm_raw", traces, [vertical])
    return arrays


def trace_runs(plan: ExportPlan, placed: Placed, blocks: Mapping[str, Any]) -> Iterator[Run]:
    rows, places, starts, ends = placed
    cells, outer = blocks["amplitude"].size // plan.samples, blocks["amplitude"].ndim - 1
    by_cell = {
        name: np.asarray(block).reshape(cells, *np.shape(block)[outer:])
        for name, block in blocks.items()
    }
    amplitude, originals = by_cell.pop("amplitude"), by_cell.pop("ibm_raw", None)
    if originals is not None and not (originals if any(originals.strides) else originals[:1]).any():
        originals = None
    if plan.weights == "undone":
        amplitude = weighted(amplitude, by_cell["trace_header"], plan.positions.endianness, 1)
    if not plan.must_be_exact:
        samples.refuse_rounding_to_zero(amplitude, plan.form)
    headers = trace_headers(plan, _restored({n: a[rows] for n, a in by_cell.items()}), places)
    step = max(_PIECE_BYTES // plan.record_bytes, 1)
    buffer = np.empty((min(step, len(rows)), plan.record_bytes), np.uint8)
    for first in range(0, len(rows), step):
        piece = slice(first, first + step)
        records, chosen = buffer[: len(rows[piece])], _rows(rows[piece])
        records[:, : plan.header_bytes] = headers[piece]
        kept = None if originals is None else originals[chosen]
        _encode(plan, amplitude[chosen], kept, records[:, plan.header_bytes :])
        if plan.is_uneven:
            heads = own_header_bytes(headers[piece], plan.endianness, plan.header_bytes)
            for record, head in zip(records, heads.tolist(), strict=True):
                record[head : head + plan.record_bytes - plan.header_bytes] = record[
                    plan.header_bytes :
                ]
        yield from _runs(records, starts[piece], ends[piece])


def padding_runs(placed: Placed, records: Bytes) -> Iterator[Run]:
    return _runs(records[placed.rows], placed.starts, placed.ends)


def _restored(values: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Turn headers that Dataset.where made floats back into bytes, and refuse any that changed."""
    types: dict[str, Any] = {"live": bool, "trace_header": np.uint8}
    for name in types.keys() & values.keys():
        if values[name].dtype != types[name]:
            filled = np.nan_to_num(values[name], posinf=-1)
            restored = filled.clip(0, 255).astype(types[name])
            if (restored != filled).any():
                raise DatasetError(
                    f"arithmetic on the whole Dataset has changed {name}: change only the "
                    "samples, with ds.assign(amplitude=...)."
                )
            values = {**values, name: restored}
    return values


def _rows(rows: Indices) -> slice | Indices:
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows


def _encode(
    plan: ExportPlan, values: NDArray[Any], originals: NDArray[np.uint32] | None, raw: Bytes
) -> None:
    if originals is not None:
        # An original word is used only while it still means the value beside it.
        valid = (originals != 0) & (ibm.decode(originals) == values)
        values = np.where(valid, 0, values)
    if plan.must_be_exact and not samples.holds_exactly(plan.form, values):
        raise EditedSamplesError
    try:
        samples.encode(values, raw, plan.form, plan.endianness)
    except DatasetError as error:  # The source cannot have held NaN, or a value out of its range.
        raise EditedSamplesError if plan.must_be_exact else error from None
    if originals is not None:
        samples.stored_view(raw, "uint32", plan.endianness)[valid] = originals[valid]


def _runs(records: Bytes, starts: Indices, ends: Indices) -> Iterator[Run]:
    length = records.shape[1]
    joined = (starts[1:] == ends[:-1]) & (ends[:-1] - starts[:-1] == length)
    firsts, lasts = runs(joined)
    flat = records.reshape(-1).data
    for row, start, end in zip(firsts, starts[firsts].tolist(), ends[lasts].tolist(), strict=True):
        yield Run(start, flat[row * length : row * length + end - start])
