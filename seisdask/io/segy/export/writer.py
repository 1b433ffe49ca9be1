"""Exports a Dataset as SEG-Y or SU.

On a disk every block is written straight to its place in one draft. In a bucket the blocks are
staged, and then joined into one multipart upload.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.history import plain
from seisdask.core.schema import as_amplitude, volumes
from seisdask.core.status import StatusCounts, count_status
from seisdask.engine.blocks import aligned, whole_traces
from seisdask.engine.chunks import block_region
from seisdask.engine.execution import run_jobs
from seisdask.engine.jobs import Job, JobsFor, block_at
from seisdask.engine.progress import track
from seisdask.errors import DatasetError
from seisdask.io.commit import protocol
from seisdask.io.commit.protocol import Receipt
from seisdask.io.commit.receipts import Claim, fingerprint_of
from seisdask.io.segy.export.assembly import in_file_order
from seisdask.io.segy.export.file_header import file_header, file_trailer
from seisdask.io.segy.export.losses import check_losses
from seisdask.io.segy.export.order import (
    IrregularOrderError,
    Order,
    Spans,
    order_traces,
    regular_order,
)
from seisdask.io.segy.export.plan import Container, ExportPlan, plan_export
from seisdask.io.segy.export.records import padding_runs, record_arrays, trace_runs
from seisdask.io.segy.fields import Endianness
from seisdask.io.segy.grid import Arrangement
from seisdask.io.storage import DiskLocation, Location


def write_segy(
    ds: xr.Dataset,
    target: Location,
    overwrite: bool,
    *,
    format: int | str | None = None,
    endianness: Endianness | None = None,
    variable: str | None = None,
) -> StatusCounts:
    if variable is None and volumes(ds) == ["seismic"] and "component" in ds.dims:
        raise DatasetError(
            f"{target} would hold only the input, and none of its components: save a .zarr or .csv."
        )
    ds = as_amplitude(ds, variable)
    if "amplitude" in ds and "angle" in set(ds.dims) - set(ds["amplitude"].dims):
        # It is the axis of a pre-stack result's fit, not of this volume.
        ds = ds.drop_dims("angle")
    if "amplitude" not in ds.variables:
        raise DatasetError(
            f"{target} can hold only traces with an amplitude: save a .zarr or .csv."
        )
    container: Container = "su" if target.suffix == ".su" else "segy"
    plan = plan_export(ds, container, format, endianness)
    check_losses(ds, plan)
    traces = whole_traces(ds)
    identity = [repr(plan), plain(ds.attrs.get("segy")), traces.chunks]

    def export(order: Order, is_regular: bool) -> StatusCounts:
        form = _SegyExport(ds, traces, plan, order, target)
        fingerprint = fingerprint_of(ds, identity, is_regular)
        try:
            return protocol.export(form, target, fingerprint, overwrite)
        except DatasetError as error:
            raise DatasetError(f"cannot write {target}: {error}") from None

    regular = regular_order(ds, traces, plan)
    if regular and not protocol.was_begun(target, fingerprint_of(ds, identity, False)):
        with suppress(IrregularOrderError):
            return export(regular, True)
    return export(order_traces(ds, traces, plan), False)


class _SegyExport:
    def __init__(
        self, ds: xr.Dataset, traces: xr.Variable, plan: ExportPlan, order: Order, target: Location
    ) -> None:
        self._plan, self._order, self._target = plan, order, target
        self._head, self._trailer = file_header(ds, plan, order.count), file_trailer(ds, plan)
        self._stop = len(self._head) + order.size
        if not isinstance(target, DiskLocation):
            target.part_size(self.size([]))  # type: ignore[attr-defined]
        self._arrays = record_arrays(ds, traces, plan)
        if order.foreseen:
            self._arrays["trace_index"] = aligned(ds, "trace_index", traces)
        self._samples = samples = traces.data
        self._blocks: Sequence[int] = range(samples.npartitions)
        if (table := order.places.table) is not None:
            regions = (
                block_region(samples.chunks, block_at(samples, n))[:-1] for n in self._blocks
            )
            self._blocks = [n for n, region in enumerate(regions) if (table[region] >= 0).any()]
        self._padding: Any = None
        count = len(self._blocks)
        if order.padding.table is not None and order.padding.table.size:
            records = da.asarray(ds["padding_record"].data).rechunk({1: -1})
            self._padding, count = records, count + records.npartitions
        self.jobs = JobsFor(range(count), partial(self._job, None))

    def sound(self, work: Claim, receipts: dict[int, Receipt]) -> dict[int, Receipt]:
        if (draft := self._draft(work)) is None:
            return protocol.still_staged(work, receipts)
        if (stat := draft.stat()) and stat.size >= self._stop:
            return receipts
        for number in work.numbers():  # They would vouch for the zeros of the new draft.
            (work.folder / str(number)).delete()
        draft.allocate(self._stop)
        return {}

    def write(self, work: Claim, numbers: Sequence[int], done_bytes: int) -> Iterator[Receipt]:
        jobs = JobsFor(numbers, partial(self._job, work))
        return run_jobs(jobs, f"Writing {self._target.name}", done_bytes=done_bytes)

    def size(self, receipts: Sequence[Receipt]) -> int:
        return self._stop + len(self._trailer)

    def land(self, work: Claim, receipts: Sequence[Receipt]) -> None:
        if draft := self._draft(work):
            # Last, so that a draft left by a kill is not SEG-Y.
            with draft.explained("write"), draft.path.open("r+b") as file:
                file.write(self._head)
                file.seek(self._stop)
                file.write(self._trailer)
            draft.rename(self._target)  # type: ignore[arg-type]
            return

        def block(number: int) -> tuple[Location, Spans]:
            return protocol.staged(work, number), self._spans(number)

        def content() -> Iterator[Any]:
            yield self._head
            with track(f"Uploading {self._target.name}", self._order.size) as advance:
                for window in in_file_order([r["first"] for r in receipts], block, self._stop):
                    yield window
                    advance(len(window))
            yield self._trailer

        protocol.land_stream(work, self._target, content, self.size(receipts))

    def _draft(self, work: Claim | None) -> DiskLocation | None:
        if work is None or not isinstance(work.folder, DiskLocation):
            return None
        return DiskLocation(work.folder.path / "draft", str(self._target))

    def _spans(self, number: int) -> Spans:
        if number < len(self._blocks):
            array, places, number = self._samples, self._order.places, self._blocks[number]
        else:
            array, places, number = self._padding, self._order.padding, number - len(self._blocks)
        region = block_region(array.chunks, block_at(array, number))[:-1]
        return self._order.spans(places, region, len(self._head))

    def _job(self, work: Claim | None, number: int) -> Job:
        if number < len(self._blocks):
            arrays, index = self._arrays, block_at(self._samples, self._blocks[number])[:-1]
        else:
            arrays, index = {"padding": self._padding}, (number - len(self._blocks),)
        spans, foreseen = self._spans(number), self._order.foreseen
        call = partial(
            _write_block,
            work,
            self._draft(work),
            number,
            self._plan,
            spans,
            foreseen,
            tuple(arrays),
        )
        return Job(call, [(a, index + (0,) * (a.ndim - len(index))) for a in arrays.values()])


def _write_block(
    work: Any,
    draft: DiskLocation | None,
    number: int,
    plan: ExportPlan,
    spans: Spans,
    foreseen: Arrangement | None,
    names: Sequence[str],
    *values: Any,
) -> Receipt:
    blocks = dict(zip(names, values, strict=True))
    if foreseen and not np.array_equal(blocks.pop("trace_index"), foreseen.indices(spans.cells)):
        raise IrregularOrderError("the traces of the grid are not in a regular order.")
    placed = spans.resolve()
    runs = (
        padding_runs(placed, *values) if "padding" in blocks else trace_runs(plan, placed, blocks)
    )
    work.confirm()
    if draft is None:
        work.put(protocol.staged(work, number), (bytes(run.content) for run in runs))
    else:
        with draft.explained("write"), draft.path.open("r+b", buffering=0) as file:
            for start, rest in runs:
                file.seek(start)
                while rest:
                    rest = rest[file.write(rest) :]
    receipt = {
        "first": int(placed.starts[0]),
        "size": int(np.sum(placed.ends - placed.starts)),
        "status": count_status(np.ravel(blocks["status"])[placed.rows])
        if "status" in blocks
        else {},
    }
    work.record(number, receipt)
    return receipt
