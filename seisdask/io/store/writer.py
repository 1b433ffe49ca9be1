"""Writes a store so that it can be resumed, and never opens before it is whole."""

import math
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.schema import with_one_volume
from seisdask.core.status import StatusCounts, add_counts, count_status, has_status
from seisdask.engine.dask_internals import Index
from seisdask.engine.dry_run import stop_if_dry_run
from seisdask.engine.execution import run_jobs
from seisdask.engine.jobs import Job, JobsFor, total_bytes
from seisdask.errors import DatasetError, SeisdaskError, StorageError
from seisdask.io.commit.locks import confirm_locks, exclusive
from seisdask.io.commit.receipts import UNFINISHED, Claim, begun_otherwise
from seisdask.io.commit.targets import NEW, OLD, already_exists
from seisdask.io.storage import Location, in_parallel
from seisdask.io.store import manifest
from seisdask.io.store.layout import ArrayLayout, Preset, shard_key
from seisdask.io.store.plan import Plan, plan_store
from seisdask.io.store.shards import Records, write_shard
from seisdask.io.store.state import State, is_untidy, remove_store, state_of
from seisdask.io.store.swap import swap_in
from seisdask.io.store.verifying import faults_in

# What a finished piece reports: {"shards": {variable: [size, checksum]}, "status": tally}.
Receipt = dict[str, Any]


def write_store(
    ds: xr.Dataset,
    target: Location,
    overwrite: bool,
    *,
    chunks: Preset = "balanced",
    variable: str | None = None,
    verify: bool = False,
) -> StatusCounts:
    ds = ds if variable is None else with_one_volume(ds, variable)
    plan = plan_store(ds, chunks)
    jobs = JobsFor(range(len(plan.pieces)), partial(_job, plan, None, target, False))
    stop_if_dry_run(jobs, f"Writing {target.name}", writes=True)
    new, old = target.sibling(NEW), target.sibling(OLD)
    counts: StatusCounts = {}
    with exclusive(target):
        present, beside = state_of(target), state_of(new)
        ours = State("whole", plan.fingerprint)
        written = present == ours and beside.fingerprint is None
        only_tidying = written and (beside.kind != "absent" or is_untidy(target) or old.exists())
        if not only_tidying:
            if present.kind == "whole" and not overwrite:
                raise already_exists(target)
            place, state = (
                (new, beside) if "whole" in (present.kind, beside.kind) else (target, present)
            )
            if state.kind != "absent" and state.fingerprint != plan.fingerprint:
                _clear(place, state, target, overwrite)
            if state != ours:
                counts = _fill(plan, place, target, has_status(ds), verify)
            if place == new:
                swap_in(new, target, plan.fingerprint)
        for leftover in (new, old):
            remove_store(leftover)
        (target / UNFINISHED).delete()
    return counts


def _clear(place: Location, state: State, target: Location, overwrite: bool) -> None:
    """Remove what another run has begun."""
    if not overwrite and state.fingerprint is not None:
        raise begun_otherwise(target)
    if state.kind == "whole":  # It may be the only whole copy, so it is kept till later.
        swap_in(place, target, str(state.fingerprint))
    remove_store(place)


def _fill(
    plan: Plan, store: Location, target: Location, counts_status: bool, verify: bool
) -> StatusCounts:
    work, total = Claim.begin(store, plan.fingerprint, str(target)), len(plan.pieces)
    records = {
        name: np.zeros((math.prod(array.layout.shard_grid), 2), np.int64)
        for name, array in plan.arrays.items()
    }
    tallies: dict[int, StatusCounts] = {}

    def enter(number: int, receipt: Receipt) -> None:
        tallies[number] = receipt["status"]
        for name, index in plan.pieces.shards(number).items():
            records[name][plan.arrays[name].layout.shard_number(index)] = receipt["shards"][name]

    try:
        for number, receipt in work.receipts():
            enter(number, receipt)
        done = _sound(plan, store, records, list(tallies))
        waiting = [number for number in range(total) if number not in done]
        job = partial(_job, plan, work, store, counts_status)
        done_bytes = total_bytes(JobsFor(list(done), job))
        results = run_jobs(JobsFor(waiting, job), f"Writing {target.name}", done_bytes=done_bytes)
        for number, receipt in zip(waiting, results, strict=True):
            enter(number, receipt)
        if verify:
            _read_back(plan, store, records)
        _seal(plan, store, work, records)
    except BaseException as error:
        with suppress(SeisdaskError):
            subject = f"{target} is" + " as it was, and its replacement is" * (store != target)
            if not work.is_worth_keeping(error, total, subject):
                remove_store(store)
        raise
    if store != target:
        (store / UNFINISHED).delete()
    return add_counts(tallies.values())


def _sound(
    plan: Plan, store: Location, records: Mapping[str, Records], numbers: list[int]
) -> set[int]:
    """The pieces of an earlier run whose shards are all still there."""
    lost: dict[str, set[Index]] = {}
    for name, array in plan.arrays.items() if numbers else ():
        sizes = {key: found.size for key, found in (store / name).files().items()}
        shards = zip(np.ndindex(array.layout.shard_grid), records[name][:, 0].tolist(), strict=True)
        lost[name] = {index for index, size in shards if sizes.get(shard_key(index), 0) != size}
    return {
        number
        for number in numbers
        if not any(index in lost[name] for name, index in plan.pieces.shards(number).items())
    }


def _job(plan: Plan, work: Claim | None, store: Location, counts_status: bool, number: int) -> Job:
    shards = plan.pieces.shards(number)
    layouts = {name: (plan.arrays[name].layout, index) for name, index in shards.items()}
    return Job(
        partial(_write_piece, store, work, number, layouts, counts_status),
        [(plan.arrays[name].data, index) for name, index in shards.items()],
    )


def _write_piece(
    store: Location,
    work: Any,
    number: int,
    layouts: Mapping[str, tuple[ArrayLayout, Index]],
    counts_status: bool,
    *blocks: NDArray[Any],
) -> Receipt:
    work.confirm()
    receipt: Receipt = {"shards": {}, "status": {}}
    for (name, (layout, index)), block in zip(layouts.items(), blocks, strict=True):
        values = np.asarray(block)
        _check_block(name, values, layout, index)
        write = partial(work.put, store / name / shard_key(index))
        receipt["shards"][name] = write_shard(values, layout, write)
        if counts_status and name == "status":
            receipt["status"] = count_status(values)
    work.record(number, receipt)
    return receipt


def _read_back(plan: Plan, store: Location, records: Mapping[str, Records]) -> None:
    layouts = {name: array.layout for name, array in plan.arrays.items()}
    if faults := faults_in(store, layouts, records):
        for fault in faults:  # The next run misses it, and writes it again.
            (store / fault.name / shard_key(fault.shard)).delete()
        raise StorageError(f"{faults[0].text} just after it was written: check the storage.")


def _check_block(name: str, block: NDArray[Any], layout: ArrayLayout, index: Index) -> None:
    sizes = zip(layout.shape, layout.shard, index, strict=True)
    expected = tuple(min(length, size - i * length) for size, length, i in sizes)
    if block.shape != expected:
        raise DatasetError(
            f"block {index} of {name} has shape {block.shape}, where its Dask array promises "
            f"{expected}: correct the chunks given to map_blocks."
        )


def _seal(plan: Plan, store: Location, work: Claim, records: Mapping[str, Records]) -> None:
    metadata = {name: array.layout.metadata(array.attrs) for name, array in plan.arrays.items()}

    def describe(name: str) -> dict[str, Any]:
        record = manifest.encode_record(records[name])
        work.put(store / name / manifest.RECORD, [record])
        work.put(store / name / manifest.METADATA, [manifest.to_json(metadata[name])])
        return {**plan.arrays[name].traits, "record": zlib.crc32(record)}

    work.confirm()
    variables = dict(zip(metadata, in_parallel(describe, list(metadata)), strict=True))
    attributes: dict[str, Any] = {
        **plan.attrs,
        manifest.FORMAT_KEY: manifest.FORMAT,
        manifest.MANIFEST_KEY: {"fingerprint": plan.fingerprint, "variables": variables},
    }
    if "coordinates" in attributes:
        attributes[manifest.MANIFEST_KEY]["attrs"] = {"coordinates": attributes.pop("coordinates")}
    # xarray's way to name the coordinates that are not dimensions.
    if loose := [
        name
        for name, array in plan.arrays.items()
        if array.traits["coordinate"] and array.layout.dims != (name,)
    ]:
        attributes["coordinates"] = " ".join(loose)
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": metadata},
    }
    confirm_locks()
    work.confirm()
    work.put(store / manifest.METADATA, [manifest.to_json(root)])
