"""Surveys of 10 TB that take no room: stores whose shards are all empty, and a served SEG-Y."""

import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import seisdask as sd
from seisdask.engine.tiling import trace_tile
from seisdask.io.commit.receipts import UNFINISHED, Claim
from seisdask.io.storage import locate
from seisdask.io.store import writer
from seisdask.io.store.plan import plan_store

SAMPLES, SIDE = 1201, 45_700
RECORD_BYTES = 240 + 4 * SAMPLES


def survey(sizes: dict[str, int], names: tuple[str, ...], vertical: str = "time") -> xr.Dataset:
    """``names`` are its volumes."""
    dims, shape = tuple(sizes), tuple(sizes.values())
    tile = trace_tile(shape, 4 * SAMPLES)

    def zeros(dtype: str, **inner: int) -> tuple[object, ...]:
        array = da.zeros((*shape, *inner.values()), chunks=(*tile, *inner.values()), dtype=dtype)
        return (*dims, *inner), array, {"units": "m" if dtype == "f8" else "1"}

    places = (
        ("x", "y") if "inline" in dims else ("source_x", "source_y", "receiver_x", "receiver_y")
    )
    variables = {name: zeros("f4", **{vertical: SAMPLES}) for name in names}
    variables |= {name: zeros("f8") for name in places}
    variables |= {"live": zeros("bool"), "trace_header": zeros("u1", header_byte=240)}
    steps = {"offset": 100, "azimuth": 30}
    axes = {d: steps.get(d, 1) * np.arange(1, n + 1) for d, n in sizes.items() if d != "trace"}
    return xr.Dataset(variables, {**axes, vertical: 4.0 * np.arange(SAMPLES)})


def soundings(count: int) -> xr.Dataset:
    """Lines of 10,000. No airborne survey comes near 10 TB, and its line numbers are loaded."""
    small = sd.synthetic.aem_survey(soundings=2)[["response", "noise", "height", "x", "y"]]
    lazy = {
        name: (v.dims, da.zeros((count, *v.shape[1:]), chunks=(2**16, *v.shape[1:])), v.attrs)
        for name, v in small.variables.items()
        if "sounding" in v.dims and name != "line"
    }
    line = ("sounding", np.arange(count, dtype=np.int32) // 10_000)
    return small.drop_dims("sounding").assign(lazy).assign_coords(line=line)


def write_empty(ds: xr.Dataset, path: Path) -> None:
    """A real store, in which all is zero but the coordinates and the first block, with the well."""
    plan, store = plan_store(ds, "balanced"), locate(path)
    claim = Claim.begin(store, plan.fingerprint, str(path))
    records = {}
    for name, array in plan.arrays.items():
        records[name] = np.zeros((math.prod(array.layout.shard_grid), 2), np.int64)
        indices = np.ndindex(array.layout.shard_grid)
        for index in indices if ds[name].chunks is None else [next(indices)]:
            block, layouts = array.data.blocks[index].compute(), {name: (array.layout, index)}
            if name in ("amplitude", "live"):
                block = np.random.default_rng(0).normal(size=block.shape).astype(block.dtype)
            receipt = writer._write_shards(store, claim, 0, layouts, False, block)
            records[name][array.layout.shard_number(index)] = receipt["shards"][name]
    writer._write_metadata(plan, store, claim, records)
    (store / UNFINISHED).delete()


def _segy_bytes(start: int, stop: int) -> bytes:
    head = np.zeros(3600, np.uint8)
    head[:3200] = 0x40
    head[3216:3226].view(">i2")[[0, 2, 4]] = 4000, SAMPLES, 5
    first, last = (max(place - 3600, 0) // RECORD_BYTES for place in (start, stop))
    numbers = np.arange(first, last + 1)
    words = np.zeros((len(numbers), RECORD_BYTES // 4), ">i4")
    words[:, 47], words[:, 48] = np.add(np.divmod(numbers, SIDE), 1)
    words[:, 45], words[:, 46] = 25 * words[:, 48], 25 * words[:, 47]
    words.view(">i2")[:, [14, 57, 58]] = 1, SAMPLES, 4000
    words[:, 60:].view(">f4")[:] = np.sin(np.arange(SAMPLES))
    offset = 3600 + first * RECORD_BYTES
    body = words.tobytes()[max(start - offset, 0) : max(stop - offset, 0)]
    return head.tobytes()[start:stop] + body


class _Segy(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    size = 3600 + SIDE**2 * RECORD_BYTES

    def do_HEAD(self) -> None:
        self._begin(200, self.size)

    def do_GET(self) -> None:
        start, last = map(int, re.findall(r"\d+", self.headers["Range"]))
        self._begin(206, last + 1 - start, f"bytes {start}-{last}/{self.size}")
        self.wfile.write(_segy_bytes(start, last + 1))

    def _begin(self, status: int, length: int, span: str = "") -> None:
        self.send_response_only(status)
        for name, value in {"Content-Length": length, "ETag": "0", "Content-Range": span}.items():
            if value:
                self.send_header(name, str(value))
        self.end_headers()


@contextmanager
def served_segy() -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), _Segy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/survey.sgy"
        finally:
            server.shutdown()
