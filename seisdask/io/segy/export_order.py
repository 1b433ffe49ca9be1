"""Where each trace of a Dataset goes in an exported file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.blocks import beside
from seisdask.core.execution import gather
from seisdask.core.schema import origin
from seisdask.errors import DatasetError
from seisdask.io.lazy import is_as_read
from seisdask.io.segy.export_plan import ExportPlan
from seisdask.io.segy.fields import TRACE_SAMPLES
from seisdask.io.segy.structure import Indices


@dataclass(frozen=True)
class Spans:
    """The part of an order that one block needs."""

    places: NDArray[Any]
    start: int
    record_bytes: int
    edges: tuple[Indices, Indices] | None

    def resolve(self) -> tuple[Indices, Indices, Indices, Indices]:
        """The block's rows in file order, with their places, first bytes and ends."""
        cells = self.places.ravel()
        rows = np.flatnonzero(cells >= 0)
        rows = rows[np.argsort(cells[rows], kind="stable")]
        places = cells[rows].astype(np.int64)
        if self.edges is not None:
            starts, ends = (self.start + edge.ravel()[rows] for edge in self.edges)
            return rows, places, starts, ends
        starts = self.start + places * self.record_bytes
        return rows, places, starts, starts + self.record_bytes


@dataclass(frozen=True)
class Order:
    places: NDArray[Any]  # of each cell among the file's traces, or -1 for an empty one
    padding: NDArray[Any]  # of each padding trace
    count: int
    record_bytes: int
    edges: Indices | None  # where unprocessed traces keep lengths of their own

    @property
    def size(self) -> int:
        return self.count * self.record_bytes if self.edges is None else int(self.edges[-1])

    def spans(self, places: NDArray[Any], start: int) -> Spans:
        edges = None if self.edges is None else (self.edges[places], self.edges[places + 1])
        return Spans(places, start, self.record_bytes, edges)


def order_traces(ds: xr.Dataset, traces: xr.Variable, plan: ExportPlan) -> Order:
    """Flat traces go in the Dataset's order. A grid goes in the order of its source."""
    shape, flat = traces.shape[:-1], "trace" in traces.dims
    dtype: Any = np.int32 if np.prod(shape) < 2**30 else np.int64
    padding: NDArray[Any] = np.empty(0, dtype)
    places: NDArray[Any]
    # Flat traces have empty cells only if they were cut from a grid.
    if "trace_index" not in ds.variables or (flat and "inline" not in ds.variables):
        places = np.arange(np.prod(shape, dtype=np.int64), dtype=dtype).reshape(shape)
    else:
        # A cell that was empty and has been made live, as by interpolation, gets a trace.
        edited = "live" in ds.variables and not is_as_read(ds["live"].variable)
        names = ["trace_index", *["live"] * edited]
        index, *live = gather([beside(ds, name, traces) for name in names], "Ordering traces")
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
        [counts] = gather([beside(ds, "sample_count", traces)], "Measuring traces")
        lengths = np.zeros(count, np.int64)
        lengths[places[places >= 0]] = counts[places >= 0]
        if len(padding):
            headers = ds["padding_record"][:, : plan.header_bytes].to_numpy()
            lengths[padding] = TRACE_SAMPLES.read(headers, plan.endianness)
        edges = np.cumsum(np.append(0, plan.header_bytes + lengths * plan.form.size))
    return Order(places, padding, count, plan.record_bytes, edges)


def _ranks(positions: Indices, dtype: Any) -> NDArray[Any]:
    ranks = np.arange(len(positions), dtype=dtype)
    order = np.argsort(positions, kind="stable")
    # Repeated positions come from joined files, and new cells have none: both go by cell.
    if np.diff(positions[order]).all() and (positions >= 0).all():
        ranks[order] = ranks.copy()
    return ranks
