"""Reads every shard of a store, and compares it with the store's record."""

import json
import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seisdask.core.messages import counted
from seisdask.engine.dask_internals import Index
from seisdask.engine.execution import run_jobs
from seisdask.engine.jobs import Job, JobsFor
from seisdask.errors import DamagedStoreError, FormatError
from seisdask.io.storage import Location, PathLike, locate
from seisdask.io.store import manifest
from seisdask.io.store.layout import ArrayLayout, shard_key
from seisdask.io.store.reader import refuse_unfinished
from seisdask.io.store.shards import CONSEQUENCE, Records, ShardRecord, read_chunks


class Fault(NamedTuple):
    name: str
    shard: Index
    text: str


class Findings(NamedTuple):
    shards: int
    size: int
    faults: list[str]


def verify(source: PathLike) -> None:
    """Read all of a store, and raise ``DamagedStoreError`` if any part is missing or damaged.

    It runs on the active scheduler. The error counts the faulty files and names the first few,
    with the part of the survey that each holds. The command lists them all.

    Parameters
    ----------
    source
        The path or URL of a store that seisdask wrote.

    Returns
    -------
    None
        The store is whole.

    Examples
    --------
    >>> import seisdask as sd
    >>> sd.save(sd.synthetic.cube(inlines=3, crosslines=4), "cube.zarr")
    >>> sd.verify("cube.zarr") is None
    True
    """
    store = locate(source)
    refuse_damage(store, examine(store).faults)


def refuse_damage(store: Location, faults: list[str], named: int = 3) -> None:
    if faults:
        listed = "; ".join([*faults[:named], *["and so on"] * (named < len(faults))])
        raise DamagedStoreError(
            f"{store} has {counted(len(faults), 'faulty file')} ({listed}): "
            "restore from a copy, or write the store again."
        )


def examine(store: Location) -> Findings:
    root = _own_root(store)
    layouts, records, faults = {}, {}, []
    try:
        listed = (root.get("consolidated_metadata") or {}).get("metadata", {})
        for name, traits in root["attributes"][manifest.MANIFEST_KEY]["variables"].items():
            try:
                described = _metadata(store / name / manifest.METADATA, listed.get(name))
                record = manifest.read_record(store / name, traits["record"])
            except DamagedStoreError as error:
                faults.append(str(error).removesuffix(CONSEQUENCE))
                continue
            layout = ArrayLayout.from_metadata(described)
            if len(record) != math.prod(layout.shard_grid):
                faults.append(f"{store / name} was resized by another tool")
                continue
            layouts[name], records[name] = layout, record
    except (KeyError, TypeError, AttributeError):
        faults.append(f"{store / manifest.METADATA} is altered")
    found = faults_in(store, layouts, records)
    faults += [f"{fault.text}{_extent(layouts[fault.name], fault.shard)}" for fault in found]
    sizes = np.concatenate([[], *(record[:, 0] for record in records.values())])
    return Findings(int(np.count_nonzero(sizes)), int(sizes.sum()), faults)


def faults_in(
    store: Location, layouts: Mapping[str, ArrayLayout], records: Mapping[str, Records]
) -> list[Fault]:
    names = list(layouts)
    firsts = np.cumsum([0, *(len(records[name]) for name in names)])

    def job(number: int) -> Job:
        which = int(np.searchsorted(firsts, number, "right")) - 1
        name, row = names[which], number - firsts[which]
        record, layout = ShardRecord(*records[name][row].tolist()), layouts[name]
        index = tuple(map(int, np.unravel_index(row, layout.shard_grid)))
        return Job(partial(_fault_of, store, name, layout, index, record), [], record.size)

    found = run_jobs(JobsFor(range(firsts[-1]), job), f"Verifying {store.name}")
    return [fault for fault in found if fault]


def _own_root(store: Location) -> dict[str, Any]:
    if not store.exists():
        from seisdask.io.formats import missing

        refuse_unfinished(store)
        raise missing(store)
    root = None if store.stat() else manifest.read_root(store)
    if root is None:
        refuse_unfinished(store)
    else:
        manifest.check_format(store, root)
    if root is None or manifest.MANIFEST_KEY not in root["attributes"]:
        raise FormatError(
            f"{store} is not a whole store that seisdask wrote, so it has no checksums to "
            "verify: give one that is."
        )
    return root


def _metadata(file: Location, consolidated: Any) -> Any:
    try:
        found = json.loads(file.read()) if file.stat() else None
    except ValueError:
        raise DamagedStoreError(f"{file} is altered") from None
    if found is None:
        raise DamagedStoreError(f"{file} is missing")
    if consolidated and _facts(found) != _facts(consolidated):
        raise DamagedStoreError(f"{file} differs from its copy in the root's")
    return found


def _facts(metadata: Any) -> object:
    return ArrayLayout.from_metadata(metadata), manifest.to_json(metadata.get("attributes", {}))


def _fault_of(
    store: Location, name: str, layout: ArrayLayout, index: Index, record: ShardRecord
) -> Fault | None:
    file = store / name / shard_key(index)
    if not record.size:  # Other readers would take the file for data.
        return Fault(name, index, f"{file} stands where zeros belong") if file.stat() else None
    try:
        for _ in read_chunks(file, layout, record, list(np.ndindex(layout.chunk_grid))):
            pass
    except DamagedStoreError as error:
        return Fault(name, index, str(error).removesuffix(CONSEQUENCE))
    return None


def _extent(layout: ArrayLayout, index: Index) -> str:
    axes = zip(layout.dims, layout.shape, layout.shard, index, strict=True)
    spans = [f"{dim}[{i * n}:{min(i * n + n, size)}]" for dim, size, n, i in axes if n < size]
    return f", at {' '.join(spans)}" * bool(spans)
