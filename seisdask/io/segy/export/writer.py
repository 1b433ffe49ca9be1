"""Exports a Dataset as SEG-Y or SU.

On a disk every block is written straight to its place in one draft. In a bucket the blocks are
staged, and then joined into one multipart upload.
"""

from collections.abc import Collection, Iterator, Sequence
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
from seisdask.engine.jobs import Job, block_at
from seisdask.engine.progress import track
from seisdask.errors import DatasetError
from seisdask.io.commit.files import FileWriter, staged, was_begun
from seisdask.io.commit.fingerprints import fingerprint_of
from seisdask.io.commit.protocol import Receipt
from seisdask.io.commit.receipts import Claim
from seisdask.io.commit.targets import NEW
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
from seisdask.io.segy.export.records import (
    EditedSamplesError,
    padding_runs,
    record_arrays,
    trace_runs,
)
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
    traces = whole_traces(ds)

    def fingerprint(plan: ExportPlan, is_regular: bool) -> str:
        return fingerprint_of(
            ds, repr(plan), plain(ds.attrs.get("segy")), traces.chunks, is_regular
        )

    def commit(plan: ExportPlan, order: Order, is_regular: bool) -> StatusCounts:
        writer = _SegyWriter(ds, traces, plan, order, target)
        try:
            return writer.commit(fingerprint(plan, is_regular), overwrite)
        except DatasetError as error:
            raise DatasetError(f"cannot write {target}: {error}") from None

    def export(plan: ExportPlan) -> StatusCounts:
        check_losses(ds, plan)
        regular = regular_order(ds, traces, plan)
        if regular and not was_begun(target, fingerprint(plan, False)):
            with suppress(IrregularOrderError):
                return commit(plan, regular, True)
        return commit(plan, order_traces(ds, traces, plan), False)

    def was_begun_as_processed() -> bool:
        with suppress(DatasetError):  # Processed samples need more, such as a known interval.
            return any(was_begun(target, fingerprint(plan_for(False), r)) for r in (True, False))
        return False

    # The source's format is kept unless a block turns up that it cannot hold exactly.
    plan_for = partial(plan_export, ds, container, format, endianness)
    if not (plan := plan_for(True)).must_be_exact:
        return export(plan)
    if not (target.sibling(NEW).exists() and was_begun_as_processed()):
        with suppress(EditedSamplesError):
            return export(plan)
    return export(plan_for(False))


class _SegyWriter(FileWriter):
    def __init__(
        self, ds: xr.Dataset, traces: xr.Variable, plan: ExportPlan, order: Order, target: Location
    ) -> None:
        self._plan, self._order = plan, order
        self._head, self._trailer = file_header(ds, plan, order.count), file_trailer(ds, plan)
        self._stop = len(self._head) + order.size
        if not isinstance(target, DiskLocation):
            target.part_size(self.size([]))  # type: ignore[attr-defined]
        self._arrays = record_arrays(ds, traces, plan)
        if order.predicted:
            self._arrays["trace_index"] = aligned(ds, "trace_index", traces)
        self._samples = samples = traces.data
        self._trace_blocks: Sequence[int] = range(samples.npartitions)
        if (table := order.places.table) is not None:
            regions = (
                block_region(samples.chunks, block_at(samples, n))[:-1] for n in self._trace_blocks
            )
            self._trace_blocks = [
                n for n, region in enumerate(regions) if (table[region] >= 0).any()
            ]
        self._padding: Any = None
        count = len(self._trace_blocks)
        if order.padding.table is not None and order.padding.table.size:
            records = da.asarray(ds["padding_record"].data).rechunk({1: -1})
            self._padding, count = records, count + records.npartitions
        super().__init__(target, count)

    def intact(self, claim: Claim, numbers: list[int]) -> Collection[int]:
        if (draft := self._draft(claim)) is None:
            return super().intact(claim, numbers)
        if (stat := draft.stat()) and stat.size >= self._stop:
            return set(numbers)
        for number in claim.numbers():  # They would vouch for the zeros of the new draft.
            (claim.folder / str(number)).delete()
        draft.allocate(self._stop)
        return ()

    def size(self, receipts: list[Receipt]) -> int:
        return self._stop + len(self._trailer)

    def assemble(self, claim: Claim, receipts: list[Receipt]) -> None:
        if draft := self._draft(claim):
            # The header is written last, so that a draft left by a kill is not SEG-Y.
            with draft.explained("write"), draft.path.open("r+b") as file:
                file.write(self._head)
                file.seek(self._stop)
                file.write(self._trailer)
            draft.rename(self.target)  # type: ignore[arg-type]
            return

        def block(number: int) -> tuple[Location, Spans]:
            return staged(claim, number), self._spans(number)

        def content() -> Iterator[Any]:
            yield self._head
            with track(f"Uploading {self.target.name}", self._order.size) as advance:
                for window in in_file_order([r["first"] for r in receipts], block, self._stop):
                    yield window
                    advance(len(window))
            yield self._trailer

        self.stream(claim, content, self.size(receipts))

    def _draft(self, claim: Claim | None) -> DiskLocation | None:
        if claim is None or not isinstance(claim.folder, DiskLocation):
            return None
        return DiskLocation(claim.folder.path / "draft", str(self.target))

    def _spans(self, number: int) -> Spans:
        if (padding := number - len(self._trace_blocks)) < 0:
            array, places, number = self._samples, self._order.places, self._trace_blocks[number]
        else:
            array, places, number = self._padding, self._order.padding, padding
        region = block_region(array.chunks, block_at(array, number))[:-1]
        return self._order.spans(places, region, len(self._head))

    def job(self, claim: Claim | None, number: int) -> Job:
        if (padding := number - len(self._trace_blocks)) < 0:
            arrays, index = self._arrays, block_at(self._samples, self._trace_blocks[number])[:-1]
        else:
            arrays, index = {"padding": self._padding}, (padding,)
        place = self._spans(number), self._order.predicted
        call = partial(
            _write_block, claim, self._draft(claim), number, self._plan, *place, [*arrays]
        )
        return Job(call, [(a, index + (0,) * (a.ndim - len(index))) for a in arrays.values()])


def _write_block(
    claim: Any,
    draft: DiskLocation | None,
    number: int,
    plan: ExportPlan,
    spans: Spans,
    predicted: Arrangement | None,
    names: Sequence[str],
    *values: Any,
) -> Receipt:
    blocks = dict(zip(names, values, strict=True))
    if predicted and not np.array_equal(blocks.pop("trace_index"), predicted.indices(spans.cells)):
        raise IrregularOrderError("the traces of the grid are not in a regular order.")
    placed = spans.resolve()
    runs = (
        padding_runs(placed, *values) if "padding" in blocks else trace_runs(plan, placed, blocks)
    )
    claim.confirm()
    if draft is None:
        claim.put(staged(claim, number), (bytes(run.content) for run in runs))
    else:
        with draft.explained("write"), draft.path.open("r+b", buffering=0) as file:
            for start, rest in runs:
                file.seek(start)
                while rest:
                    rest = rest[file.write(rest) :]
    status = count_status(np.ravel(blocks["status"])[placed.rows]) if "status" in blocks else {}
    size = int(np.sum(placed.ends - placed.starts))
    receipt = {"first": int(placed.starts[0]), "size": size, "status": status}
    claim.record(number, receipt)
    return receipt
