"""Encodes and decodes shards in the format of Zarr's ``sharding_indexed`` codec.

Doing it here, not through zarr-python, gives each shard's checksum without reading it back, lets
a read tell a lost shard from an empty one, and is faster (see docs/benchmarks.md).
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc
from numpy.typing import NDArray

from seisdask.errors import DamagedStoreError, MissingSourceError
from seisdask.io.storage import Location
from seisdask.io.store.layout import ArrayLayout

CONSEQUENCE = ", so its store is damaged: restore the file, or write the store again."
_ABSENT = 2**64 - 1
_CRC_BYTES = 4

# This has a ``ShardRecord`` for each shard, in C order.
Records = NDArray[np.int64]


class ShardRecord(NamedTuple):
    """A size of 0 marks a shard of zeros, which is not stored."""

    size: int = 0
    checksum: int = 0


def write_shard(
    block: NDArray[Any], layout: ArrayLayout, write: Callable[[Iterator[bytes]], None]
) -> ShardRecord:
    chunks = _encoded_chunks(block, layout)
    first = next(chunks, None)
    if first is None:
        return ShardRecord()
    index = np.full((*layout.chunk_grid, 2), _ABSENT, "<u8")
    size = checksum = 0

    def sealed(content: bytes) -> Iterator[bytes]:
        nonlocal size, checksum
        crc = _crc(content)
        # CRC-32C over bytes that hold their own CRC-32C is a constant, so another sum is used.
        size, checksum = size + len(content) + _CRC_BYTES, zlib.crc32(crc, checksum)
        yield from (content, crc)

    def parts() -> Iterator[bytes]:
        for position, content in chain([first], chunks):
            index[position] = size, len(content) + _CRC_BYTES
            yield from sealed(content)
        if layout.shape:
            yield from sealed(index.tobytes())

    write(parts())
    return ShardRecord(size, checksum)


def read_chunks(
    source: Location, layout: ArrayLayout, record: ShardRecord, wanted: Sequence[tuple[int, ...]]
) -> Iterator[tuple[tuple[int, ...], NDArray[Any]]]:
    """Yield those of the wanted chunks that are not all zero, each with its position."""
    found = source.stat()
    if found is None or found.size != record.size:
        problem = "is missing" if found is None else f"has {found.size} of {record.size} bytes"
        raise _damaged(source, problem)
    index, index_crc = _read_index(source, layout, record)
    stored = [position for position in wanted if index[position][0] != _ABSENT]
    spans = [index[position].tolist() for position in stored]
    buffers = [memoryview(np.empty(length, np.uint8).data) for _, length in spans]
    source.read_into([start for start, _ in spans], buffers)
    if len(stored) == np.count_nonzero(index[..., 0] != _ABSENT):
        # Only a read of the whole shard sees every checksum, and so can notice a shard from another
        # store.
        ordered = (buffers[i] for i in sorted(range(len(spans)), key=spans.__getitem__))
        sums = b"".join(bytes(buffer[-_CRC_BYTES:]) for buffer in ordered)
        if zlib.crc32(sums + index_crc) != record.checksum:
            raise _damaged(source, "is not the shard that was written")
    for position, buffer in zip(stored, buffers, strict=True):
        yield position, _decode(_unsealed(buffer, source), layout)


def _read_index(
    source: Location, layout: ArrayLayout, record: ShardRecord
) -> tuple[NDArray[np.uint64], bytes]:
    if not layout.shape:  # A scalar is one bare chunk.
        return np.array([0, record.size], "<u8"), b""
    length = 16 * int(np.prod(layout.chunk_grid)) + _CRC_BYTES
    try:
        tail = source.read(max(record.size - length, 0), record.size)
    except MissingSourceError:
        raise _damaged(source, "is missing") from None
    index = np.frombuffer(_unsealed(memoryview(tail), source), "<u8")
    return index.reshape(*layout.chunk_grid, 2), tail[-_CRC_BYTES:]


def _encoded_chunks(
    block: NDArray[Any], layout: ArrayLayout
) -> Iterator[tuple[tuple[int, ...], bytes]]:
    if block.size > 1 and not any(block.strides) and _is_zero(block.flat[:1]):
        return
    order, settings = layout.axis_order, layout.blosc
    buffer = np.empty([layout.chunk[axis] for axis in order], layout.dtype.newbyteorder("<"))
    chunk = buffer.transpose(np.argsort(order)) if order else buffer
    shuffle = blosc.SHUFFLE if settings["shuffle"] == "shuffle" else blosc.NOSHUFFLE
    for position in np.ndindex(layout.chunk_grid):
        spans = (slice(i * n, (i + 1) * n) for i, n in zip(position, layout.chunk, strict=True))
        part = np.asarray(block[tuple(spans)], block.dtype)
        if not part.size:
            continue
        if part.shape != layout.chunk:
            buffer.fill("" if layout.is_text else 0)
        chunk[tuple(map(slice, part.shape)) or ...] = part
        if _is_zero(buffer):
            continue
        content = VLenUTF8().encode(buffer.ravel()) if layout.is_text else buffer.ravel()
        name, level = settings["cname"].encode(), settings["clevel"]
        yield position, blosc.compress(content, name, level, shuffle, 0, settings["typesize"])


def _decode(content: NDArray[np.uint8], layout: ArrayLayout) -> NDArray[Any]:
    raw = blosc.decompress(content)
    if layout.is_text:
        values = VLenUTF8().decode(raw)
    else:
        values = np.frombuffer(raw, layout.dtype.newbyteorder("<"))
    order = layout.axis_order
    chunk: NDArray[Any] = values.reshape([layout.chunk[axis] for axis in order])
    return chunk.transpose(np.argsort(order)) if order else chunk


def _is_zero(values: NDArray[Any]) -> bool:
    """Compare bit for bit, so that -0.0 is kept."""
    if values.dtype.kind == "O":
        return False
    octets = values.ravel().view(np.uint8)
    return not octets[::1021].any() and not octets.max()


def _crc(content: Any) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(_CRC_BYTES, "little")


def _unsealed(sealed: memoryview, source: Location) -> NDArray[np.uint8]:
    content = np.frombuffer(sealed[:-_CRC_BYTES], np.uint8)
    if _crc(content) != sealed[-_CRC_BYTES:]:
        raise _damaged(source, "fails its checksum")
    return content


def _damaged(source: Location, problem: str) -> DamagedStoreError:
    return DamagedStoreError(f"{source} {problem}{CONSEQUENCE}")
