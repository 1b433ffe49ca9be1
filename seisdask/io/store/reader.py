"""Opens a store as a lazy Dataset whose every read is checked against the store's record."""

import functools
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from seisdask.core.messages import warn
from seisdask.core.schema import AS_READ
from seisdask.engine.reading import Positions, Selection, View, as_array
from seisdask.engine.tiling import BLOCK_BYTES, block_bytes
from seisdask.errors import DamagedStoreError, FormatError, UnfinishedStoreError
from seisdask.io.commit.receipts import UNFINISHED
from seisdask.io.commit.targets import NEW
from seisdask.io.storage import Location, in_parallel
from seisdask.io.store import manifest
from seisdask.io.store.foreign import open_foreign
from seisdask.io.store.layout import ArrayLayout, shard_key
from seisdask.io.store.shards import Records, ShardRecord, read_chunks

# A longer record does not travel with each batch: workers read it themselves.
_MOST_SENT_SHARDS = 4096

# Along one axis, this says where values go in the result and where they lie in their chunk.
Span = tuple[slice | NDArray[np.intp], slice | NDArray[np.intp]]


def open_store(store: Location) -> xr.Dataset:
    root = manifest.read_root(store)
    if root is None:
        refuse_unfinished(store)
        if (store / ".zgroup").stat():
            return open_foreign(store)
        raise FormatError(
            f"{store} is a folder but not a whole Zarr store, as it has no {manifest.METADATA}: "
            "give a store or a file."
        )
    manifest.check_format(store, root)
    own = manifest.own_manifest(store, root)
    listed = (root.get("consolidated_metadata") or {}).get("metadata", {})
    if own is None:
        return _with_records(open_foreign(store), store, root, listed)
    try:
        names = list(own["variables"])
        most = _longest_blocks([ArrayLayout.from_metadata(listed[n]) for n in names if n in listed])
        traits = own["variables"]
        opened = in_parallel(lambda n: _variable(store, n, listed.get(n), traits[n], most), names)
        variables = dict(zip(names, opened, strict=True))
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise DamagedStoreError(
            f"the metadata of {store} is damaged ({error!r}): restore it, or write the store again."
        ) from None
    private = (manifest.FORMAT_KEY, manifest.MANIFEST_KEY, "coordinates")
    attrs = {key: value for key, value in root["attributes"].items() if key not in private}
    coords = {n: variables.pop(n) for n in names if traits[n]["coordinate"]}
    ds = xr.Dataset(variables, coords, attrs | own.get("attrs", {}))
    if added := [name for name in listed if name not in own["variables"]]:
        foreign = open_foreign(store)
        ds = ds.assign({name: foreign[name].variable for name in added if name in foreign})
    return ds


def _with_records(
    ds: xr.Dataset, store: Location, root: Mapping[str, Any], listed: Mapping[str, Any]
) -> xr.Dataset:
    """Check the reads from a store to which xarray has appended, by its arrays' records."""
    recorded = [str(name) for name in ds.data_vars if (store / str(name) / manifest.RECORD).stat()]
    if recorded:
        warn(f"another tool has replaced the attributes of {store}, and with them its history.")
    elif manifest.MANIFEST_KEY in root["attributes"]:
        warn(f"{store} has no record of its shards, so a lost one would read as zeros.")
    traits = {"record": None, "loaded": False, AS_READ: False}
    numeric = (name for name in recorded if ds[name].dtype.kind in "biufc")
    return ds.assign(
        {name: _variable(store, name, listed.get(name), traits, {}) for name in numeric}
    )


def refuse_unfinished(store: Location) -> None:
    if (store.sibling(NEW) / manifest.METADATA).stat():
        raise UnfinishedStoreError(
            f"{store} was being replaced when the run stopped, and the new data is whole in "
            f"{store.sibling(NEW)}: repeat that run to finish."
        )
    if (store / UNFINISHED).is_folder():
        raise UnfinishedStoreError(
            f"{store} is unfinished: wait for the run that writes it, or repeat that run to resume."
        )


def _longest_blocks(layouts: Sequence[ArrayLayout]) -> dict[str, int]:
    """Limit the block lengths by dimension, if a whole shard would be too large for the workers."""
    limit = block_bytes()
    if limit >= BLOCK_BYTES or not layouts:
        return {}
    largest = max(layouts, key=lambda layout: math.prod(layout.shard) * layout.dtype.itemsize)
    lengths = dict(zip(largest.dims, largest.shard, strict=True))
    while math.prod(lengths.values()) * largest.dtype.itemsize > limit:
        if not (even := [dim for dim in largest.dims[:-1][:2] if lengths[dim] % 2 == 0]):
            break
        lengths[max(even, key=lengths.__getitem__)] //= 2
    return {
        dim: n for (dim, n), shard in zip(lengths.items(), largest.shard, strict=True) if n < shard
    }


def _variable(
    store: Location,
    name: str,
    metadata: Mapping[str, Any] | None,
    traits: Mapping[str, Any],
    longest: Mapping[str, int],
) -> xr.Variable:
    folder, checksum = store / name, traits["record"]
    metadata = metadata or json.loads((folder / manifest.METADATA).read())
    layout = ArrayLayout.from_metadata(metadata)
    is_long = checksum is not None and math.prod(layout.shard_grid) > _MOST_SENT_SHARDS
    shards = None if is_long else _record(folder, layout, checksum)
    tile = tuple(longest.get(dim, n) for dim, n in zip(layout.dims, layout.shard, strict=True))
    token = tokenize(folder.address, repr(layout), checksum, shards)
    reader = StoredArray(folder, layout, checksum, shards, tile, token)
    data: Any
    if traits["loaded"] or not layout.shape or 0 in layout.shape:
        data = reader.read(tuple(map(range, layout.shape)))
    else:
        data = View(name, reader, layout.dtype).array()
    attrs = {**metadata.get("attributes", {}), **traits.get("attrs", {})}
    if "dtype" in traits:
        dtype = np.dtype(traits["dtype"])
        if dtype.kind in "Mm":
            attrs = {key: value for key, value in attrs.items() if key not in ("units", "dtype")}
            data = data.astype(f"{dtype.kind}8[ns]")
        data = data.astype(dtype)
    return xr.Variable(layout.dims, data, attrs, {AS_READ: True} if traits[AS_READ] else None)


def _record(folder: Location, layout: ArrayLayout, checksum: int | None) -> Records:
    shards = manifest.read_record(folder, checksum)
    if len(shards) != math.prod(layout.shard_grid):
        raise DamagedStoreError(
            f"{folder} was resized by another tool: open the store with xarray.open_zarr, "
            "and save that."
        )
    return shards


_long_record = functools.lru_cache(maxsize=32)(_record)


@dataclass(frozen=True, eq=False)
class StoredArray:
    folder: Location
    layout: ArrayLayout
    checksum: int | None
    shards: Records | None
    tile: tuple[int, ...]
    token: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    @property
    def least_read(self) -> tuple[int, ...]:
        """The shape of the least that a read decodes."""
        return self.layout.chunk

    def read(self, selection: Selection) -> NDArray[Any]:
        layout = self.layout
        values = np.zeros([len(positions) for positions in selection], layout.dtype)
        axes = list(map(_spans, selection, layout.chunk, layout.chunk_grid))
        shards = self.shards
        if shards is None:
            shards = _long_record(self.folder, layout, self.checksum)
        for index in itertools.product(*axes):
            if not (record := ShardRecord(*shards[layout.shard_number(index)].tolist())).size:
                continue
            spans = [axis[i] for axis, i in zip(axes, index, strict=True)]
            wanted = list(itertools.product(*spans))
            for position, chunk in read_chunks(
                self.folder / shard_key(index), layout, record, wanted
            ):
                _copy(chunk, values, [axis[i] for axis, i in zip(spans, position, strict=True)])
        return values


def _spans(positions: Positions, length: int, per_shard: int) -> dict[int, dict[int, Span]]:
    """Group the spans of one axis, by shard and by chunk within the shard."""
    spans: dict[int, dict[int, Span]] = {}
    for chunk, places, within in _by_chunk(as_array(positions), length):
        shard, position = divmod(chunk, per_shard)
        spans.setdefault(shard, {})[position] = (_as_slice(places), _as_slice(within))
    return spans


def _by_chunk(
    positions: NDArray[np.intp], length: int
) -> Iterator[tuple[int, NDArray[np.intp], NDArray[np.intp]]]:
    chunks, within = np.divmod(positions, length)
    order = np.argsort(chunks, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1):
        if places.size:
            yield int(chunks[places[0]]), places, within[places]


def _as_slice(positions: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    steps = np.diff(positions)
    step = int(steps[0]) if steps.size else 1
    even = step > 0 and (steps == step).all()
    return slice(int(positions[0]), int(positions[-1]) + 1, step) if even else positions


def _copy(chunk: NDArray[Any], values: NDArray[Any], spans: Sequence[Span]) -> None:
    for axis, (_, within) in enumerate(spans):
        chunk = chunk[(*[slice(None)] * axis, within)]
    places: Any = [place for place, _ in spans]
    if sum(isinstance(place, np.ndarray) for place in places) > 1:
        places = np.ix_(*(np.r_[place] for place in places))
    values[(*places, ...)] = chunk
