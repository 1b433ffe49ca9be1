"""The files in which a store describes itself."""

import json
import zlib
from typing import Any

import numpy as np

from seisdask.errors import DamagedStoreError, FormatError
from seisdask.io.storage import Location
from seisdask.io.store.shards import Records

FORMAT = 1
FORMAT_KEY = "seisdask_format"
MANIFEST_KEY = "seisdask_store"

# The root's copy is written last: a store without it is no Zarr group to any reader.
METADATA = "zarr.json"
RECORD = "shards.json"


def to_json(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


def read_root(store: Location) -> dict[str, Any] | None:
    """Read the root's metadata, or None where there is none."""
    root = store / METADATA
    if root.stat() is None:
        return None
    try:
        metadata = json.loads(root.read())
        metadata.setdefault("attributes", {}).keys()
    except (ValueError, AttributeError):
        raise DamagedStoreError(
            f"{root} is not Zarr metadata: restore it, or delete the store and write it again."
        ) from None
    return dict(metadata)


def check_format(store: Location, root: dict[str, Any]) -> None:
    found = root["attributes"].get(FORMAT_KEY, FORMAT)
    if not isinstance(found, int) or found > FORMAT:
        raise FormatError(
            f"{store} has store format {found}, and this seisdask reads formats up to {FORMAT}: "
            "upgrade seisdask."
        )


def own_manifest(store: Location, root: dict[str, Any] | None) -> dict[str, Any] | None:
    """Return our manifest, or None for another tool's store, even a copy of ours."""
    manifest = root["attributes"].get(MANIFEST_KEY) if root else None
    if not isinstance(manifest, dict):
        return None
    names = manifest.get("variables", {})
    recorded = not names or any((store / name / RECORD).stat() for name in names)
    return manifest if recorded else None


def encode_record(shards: Records) -> bytes:
    return to_json({"sizes": shards[:, 0].tolist(), "checksums": shards[:, 1].tolist()})


def read_record(array: Location, checksum: int | None) -> Records:
    record = array / RECORD
    content = record.read() if record.stat() else None
    if content is None or checksum not in (None, zlib.crc32(content)):
        raise DamagedStoreError(
            f"{record} is {'missing' if content is None else 'altered'}, so its store is "
            "damaged: restore the file, or write the store again."
        )
    lists = json.loads(content)
    return np.array([lists["sizes"], lists["checksums"]], np.int64).T
