"""Writes a store so that it can be resumed, and never opens before it is whole."""

import math
import zlib
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.schema import with_one_volume
from seisdask.core.status import StatusCounts, count_status, has_status
from seisdask.engine.dask_internals import Index
from seisdask.engine.jobs import Job
from seisdask.errors import DatasetError, StorageError
from seisdask.io.commit.locks import confirm_locks
from seisdask.io.commit.protocol import Receipt, Writer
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
    return _StoreWriter(plan, target, has_status(ds), verify).commit(plan.fingerprint, overwrite)


class _StoreWriter(Writer):
    """A receipt holds "shards", with the size and checksum of each variable's shard."""

    def __init__(self, plan: Plan, target: Location, counts_status: bool, verify: bool) -> None:
        super().__init__(target, len(plan.groups))
        self._plan, self._counts_status, self._verify = plan, counts_status, verify
        # A store is written in its place, unless a whole one stands there.
        self._store = target
        self._records: dict[str, Records] = {}

    def job(self, claim: Claim | None, number: int) -> Job:
        arrays, shards = self._plan.arrays, self._plan.groups.shards(number)
        layouts = {name: (arrays[name].layout, index) for name, index in shards.items()}
        return Job(
            partial(_write_shards, self._store, claim, number, layouts, self._counts_status),
            [(arrays[name].data, index) for name, index in shards.items()],
        )

    def prepare(self, fingerprint: str, overwrite: bool) -> Location | None:
        target, new, ours = self.target, self.target.sibling(NEW), State("whole", fingerprint)
        present, beside = state_of(target), state_of(new)
        is_written = present == ours and beside.fingerprint is None
        if is_written and (
            beside.kind != "absent" or is_untidy(target) or target.sibling(OLD).exists()
        ):
            return None
        if present.kind == "whole" and not overwrite:
            raise already_exists(target)
        is_replacement = "whole" in (present.kind, beside.kind)
        self._store, state = (new, beside) if is_replacement else (target, present)
        if state.kind != "absent" and state.fingerprint != fingerprint:
            if not overwrite and state.fingerprint is not None:
                raise begun_otherwise(target)
            if state.kind == "whole":  # It may be the only whole copy, so it is kept till later.
                swap_in(self._store, target, str(state.fingerprint))
            remove_store(self._store)
        for name, array in self._plan.arrays.items():
            self._records[name] = np.zeros((math.prod(array.layout.shard_grid), 2), np.int64)
        return None if state == ours else self._store

    def accept(self, number: int, receipt: Receipt) -> None:
        super().accept(number, receipt)
        for name, index in self._plan.groups.shards(number).items():
            row = self._plan.arrays[name].layout.shard_number(index)
            self._records[name][row] = receipt["shards"][name]

    def intact(self, claim: Claim, numbers: list[int]) -> Collection[int]:
        lost: set[tuple[str, Index]] = set()
        for name, array in self._plan.arrays.items() if numbers else ():
            found = {key: stat.size for key, stat in (self._store / name).files().items()}
            sizes = zip(np.ndindex(array.layout.shard_grid), self._records[name][:, 0], strict=True)
            lost |= {(name, index) for index, n in sizes if found.get(shard_key(index), 0) != n}
        return {n for n in numbers if lost.isdisjoint(self._plan.groups.shards(n).items())}

    def finish(self, claim: Claim) -> None:
        if self._verify:
            _read_back(self._plan, self._store, self._records)
        _write_metadata(self._plan, self._store, claim, self._records)

    def give_up(self, claim: Claim, error: BaseException) -> None:
        kept = " as it was, and its replacement is" * (self._store != self.target)
        if not claim.is_worth_keeping(error, self.blocks, f"{self.target} is{kept}"):
            remove_store(self._store)

    def tidy(self, fingerprint: str) -> None:
        if self._store != self.target:
            (self._store / UNFINISHED).delete()
            swap_in(self._store, self.target, fingerprint)
        for ending in (NEW, OLD):
            remove_store(self.target.sibling(ending))
        (self.target / UNFINISHED).delete()


def _write_shards(
    store: Location,
    claim: Any,
    number: int,
    layouts: Mapping[str, tuple[ArrayLayout, Index]],
    counts_status: bool,
    *blocks: NDArray[Any],
) -> Receipt:
    claim.confirm()
    receipt: Receipt = {"shards": {}, "status": {}}
    for (name, (layout, index)), block in zip(layouts.items(), blocks, strict=True):
        values = np.asarray(block)
        _check_block(name, values, layout, index)
        write = partial(claim.put, store / name / shard_key(index))
        receipt["shards"][name] = write_shard(values, layout, write)
        if counts_status and name == "status":
            receipt["status"] = count_status(values)
    claim.record(number, receipt)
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


def _write_metadata(
    plan: Plan, store: Location, claim: Claim, records: Mapping[str, Records]
) -> None:
    metadata = {name: array.layout.metadata(array.attrs) for name, array in plan.arrays.items()}

    def describe(name: str) -> dict[str, Any]:
        record = manifest.encode_record(records[name])
        claim.put(store / name / manifest.RECORD, [record])
        claim.put(store / name / manifest.METADATA, [manifest.to_json(metadata[name])])
        return {**plan.arrays[name].traits, "record": zlib.crc32(record)}

    claim.confirm()
    variables = dict(zip(metadata, in_parallel(describe, list(metadata)), strict=True))
    attributes: dict[str, Any] = {
        **plan.attrs,
        manifest.FORMAT_KEY: manifest.FORMAT,
        manifest.MANIFEST_KEY: {"fingerprint": plan.fingerprint, "variables": variables},
    }
    if "coordinates" in attributes:
        attributes[manifest.MANIFEST_KEY]["attrs"] = {"coordinates": attributes.pop("coordinates")}
    # This is how xarray names the coordinates that are not dimensions.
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
    claim.confirm()
    claim.put(store / manifest.METADATA, [manifest.to_json(root)])
