"""Where each trace of a Dataset goes in an exported file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Array, Fields
from seisdask.core.schema import origin
from seisdask.engine.blocks import Output, aligned, map_blocks
from seisdask.engine.chunks import sliced
from seisdask.engine.execution import gather
from seisdask.engine.reading import Selection, is_original
from seisdask.errors import DatasetError, GuessError
from seisdask.io.segy.export.plan import ExportPlan
from seisdask.io.segy.fields import TRACE_SAMPLES, own_header_bytes
from seisdask.io.segy.grid import Arrangement
from seisdask.io.segy.structure import Indices

# The order of a larger grid is predicted from its corners, and checked block by block.
MOST_READ_CELLS = 2**22


class IrregularOrderError(GuessError):
    """A grid's traces do not follow the order that its corners suggested."""


class Placed(NamedTuple):
    """A block's rows in file order, with their places, first bytes and ends."""

    rows: Indices
    places: Indices
    starts: Indices
    ends: Indices


@dataclass(frozen=True)
class Spans:
    """The part of an order that one block needs."""

    places: Arrangement
    cells: Selection
    start: int
    record_bytes: int
    edges: tuple[Indices, Indices] | None

    def resolve(self) -> Placed:
        cells = self.places.indices(self.cells).ravel()
        rows = np.flatnonzero(cells >= 0)
        rows = rows[np.argsort(cells[rows], kind="stable")]
        places = cells[rows]
        if self.edges is not None:
            starts, ends = (self.start + edge.ravel()[rows] for edge in self.edges)
            return Placed(rows, places, starts, ends)
        starts = self.start + places * self.record_bytes
        return Placed(rows, places, starts, starts + self.record_bytes)


@dataclass(frozen=True)
class Order:
    # This has each cell's number among the file's traces, or -1 for an empty cell.
    places: Arrangement
    padding: Arrangement
    count: int
    record_bytes: int
    edges: Indices | None = None  # These are set if unprocessed traces keep their own lengths.
    # If trace_index was not read, it must turn out to hold this.
    predicted: Arrangement | None = None

    @property
    def size(self) -> int:
        return self.count * self.record_bytes if self.edges is None else int(self.edges[-1])

    def spans(self, places: Arrangement, region: Sequence[slice], start: int) -> Spans:
        cells: Selection = tuple(range(span.start, span.stop) for span in region)
        if places.table is None:
            return Spans(places, cells, start, self.record_bytes, None)
        table = places.table[tuple(region)]
        edges = None if self.edges is None else (self.edges[table], self.edges[table + 1])
        cells = tuple(map(range, table.shape))
        return Spans(Arrangement({}, table=table), cells, start, self.record_bytes, edges)


def regular_order(ds: xr.Dataset, traces: xr.Variable, plan: ExportPlan) -> Order | None:
    """Predict the order of a large survey that has no gaps, so that its index need not be read."""
    shape, source = traces.shape[:-1], ds.attrs.get("segy", {})
    count, none = math.prod(shape), Arrangement({}, table=np.empty(0, np.int64))
    if (
        count <= MOST_READ_CELLS
        or plan.is_uneven
        or (plan.verbatim and "sample_count" in ds.variables)
    ):
        return None
    if not _goes_by_index(ds, traces):
        return Order(_nested(shape, list(range(len(shape), 0, -1))), none, count, plan.record_bytes)
    if "trace" in traces.dims or source.get("traces") != math.prod(
        source.get("sizes", {}).values()
    ):
        return None
    index = aligned(ds, "trace_index", traces)
    steps = [
        tuple(int(a == axis and n > 1) for a, n in enumerate(shape)) for axis in range(len(shape))
    ]
    corners = [(0,) * len(shape), *steps, tuple(n - 1 for n in shape)]
    first, *near, last = gather([sliced(index, corner) for corner in corners], "Ordering traces")
    if index.dtype.kind != "i" or min(first, *near, last) < 0:
        return None
    strides, reach = [int(value - first) for value in near], 0
    for stride, size in sorted(zip(map(abs, strides), shape, strict=True)):
        if size > 1 and stride <= reach:
            return None
        reach += stride * (size - 1)
    if last != first + np.dot(strides, corners[-1]):
        return None
    predicted = Arrangement({}, strides=tuple(strides), origin=int(first))
    return Order(_nested(shape, strides), none, count, plan.record_bytes, predicted=predicted)


def _nested(shape: Sequence[int], like: Sequence[int]) -> Arrangement:
    """Number all cells from 0, in the order and the directions of the strides ``like``."""
    strides, origin, step = [0] * len(shape), 0, 1
    for axis in np.argsort(np.abs(like), kind="stable"):
        strides[axis] = -step if like[axis] < 0 else step
        origin += step * (shape[axis] - 1) * (like[axis] < 0)
        step *= shape[axis]
    return Arrangement({}, strides=tuple(strides), origin=origin)


def _goes_by_index(ds: xr.Dataset, traces: xr.Variable) -> bool:
    # Flat traces have empty cells only if they were cut from a grid.
    return "trace_index" in ds.variables and (
        "trace" not in traces.dims or "inline" in ds.variables
    )


def order_traces(ds: xr.Dataset, traces: xr.Variable, plan: ExportPlan) -> Order:
    """Flat traces go in the Dataset's order. A grid goes in the order of its source."""
    shape, flat = traces.shape[:-1], "trace" in traces.dims
    dtype: Any = np.int32 if np.prod(shape) < 2**30 else np.int64
    padding: NDArray[Any] = np.empty(0, dtype)
    places: NDArray[Any]
    if not _goes_by_index(ds, traces):
        places = np.arange(np.prod(shape, dtype=np.int64), dtype=dtype).reshape(shape)
    else:
        # A cell that was empty and has been made live, as by interpolation, gets a trace.
        edited = "live" in ds.variables and not is_original(ds["live"].variable)
        names = ["trace_index", *["live"] * edited]
        index, *live = gather([aligned(ds, name, traces) for name in names], "Ordering traces")
        present = (index >= 0) | np.any(np.nan_to_num(live), axis=0)
        found = index[present]
        if plan.verbatim and "padding_index" in ds.variables:
            outside = ds["padding_index"].to_numpy()
            if len(found) + len(outside) == ds.attrs["segy"]["traces"]:
                found = np.append(found, outside)
        ranks = np.arange(len(found), dtype=dtype) if flat else _ranks(found, dtype)
        places = np.full(shape, -1, dtype)
        cells = np.count_nonzero(present)
        places[present], padding = ranks[:cells], ranks[cells:]
    count = int(np.count_nonzero(places >= 0)) + len(padding)
    if not count:
        raise DatasetError(f"the selection from {origin(ds)} holds no traces: widen it.")
    edges = None
    if plan.verbatim and "sample_count" in ds.variables:
        [counts] = gather([aligned(ds, "sample_count", traces)], "Measuring traces")
        lengths = np.zeros(count, np.int64)
        lengths[places[places >= 0]] = counts[places >= 0]
        if len(padding):
            headers = ds["padding_record"][:, : plan.header_bytes].to_numpy()
            lengths[padding] = TRACE_SAMPLES.read(headers, plan.endianness)
        edges = np.cumsum(np.append(0, plan.header_bytes + lengths * plan.form.size))
    if plan.is_uneven:
        raw = aligned(ds, "trace_header", traces, ["header_byte"])
        outputs = {"size": Output(dtype=np.int64)}
        found = map_blocks(_header_sizes, xr.Variable(traces.dims, raw), outputs=outputs, plan=plan)
        [heads] = gather([found["size"].data], "Measuring traces")
        lacking = np.zeros(count + 1, np.int64)
        lacking[1 + places[places >= 0]] = plan.header_bytes - heads[places >= 0]
        even = plan.record_bytes * np.arange(count + 1)
        edges = (even if edges is None else edges) - np.cumsum(lacking)
    of_cells, of_padding = Arrangement({}, table=places), Arrangement({}, table=padding)
    return Order(of_cells, of_padding, count, plan.record_bytes, edges)


def _header_sizes(headers: Array, _: Fields, *, plan: ExportPlan) -> Fields:
    return {"size": own_header_bytes(headers.astype(np.uint8), plan.endianness, plan.header_bytes)}


def _ranks(positions: Indices, dtype: Any) -> NDArray[Any]:
    ranks = np.arange(len(positions), dtype=dtype)
    order = np.argsort(positions, kind="stable")
    # Repeated positions come from joined files, and new cells have none: both go by cell.
    if np.diff(positions[order]).all() and (positions >= 0).all():
        ranks[order] = ranks.copy()
    return ranks
