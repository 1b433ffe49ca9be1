"""URLs, against an S3 mock on this machine."""

import gc
import itertools
import math
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.core.history import plain
from seisdask.errors import MissingSourceError, StorageError, UnfinishedStoreError
from seisdask.io.combine import sorting
from seisdask.io.segy.export import assembly
from seisdask.io.storage import bucket as buckets
from seisdask.io.storage import locate
from seisdask.io.storage.services import connect
from tests.support.segy_files import cube_keys, ramp, write_segy
from tests.support.services import SECRET, free_port


@pytest.fixture
def cube(tmp_path):
    return write_segy(tmp_path / "cube.sgy", ramp(12), cube_keys([1, 2, 3], [1, 2, 3, 4]), code=1)


def test_segy_to_store_to_segy_within_a_bucket(bucket, cube):
    sd.save(sd.open(cube), f"{bucket}/in/cube.sgy")
    sd.save(sd.open(f"{bucket}/in/cube.sgy").chunk(inline=1), f"{bucket}/cube.zarr")
    sd.save(sd.open(f"{bucket}/cube.zarr"), f"{bucket}/back.sgy")
    assert locate(f"{bucket}/back.sgy").read() == cube.read_bytes()
    with pytest.raises(MissingSourceError):
        sd.open(f"{bucket}/other.zarr")


def test_overwrite_is_a_copy_that_resumes(bucket, monkeypatch):
    old, new = (xr.Dataset({name: ("row", np.arange(1.0, 7))}).chunk(2) for name in "ab")
    sd.save(old, f"{bucket}/a.zarr")
    copies, copy_to = [], buckets.BucketLocation.copy_to

    def failing(self, target):
        copies.append(target.address)
        if target.address.endswith("c/1") and copies.count(target.address) == 1:
            raise StorageError("the network is down")
        copy_to(self, target)

    monkeypatch.setattr(buckets.BucketLocation, "copy_to", failing)
    with pytest.raises(StorageError):
        sd.save(new, f"{bucket}/a.zarr", overwrite=True)
    with pytest.raises(UnfinishedStoreError, match="the new data is whole"):
        sd.open(f"{bucket}/a.zarr")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed again")):
        sd.save(new, f"{bucket}/a.zarr", overwrite=True)
    assert len(copies) == len(set(copies)) + 1
    xr.testing.assert_equal(sd.open(f"{bucket}/a.zarr").compute(), new.compute())
    assert locate(bucket).children() == ["a.zarr"]


def test_signed_web_address_is_read_and_its_signature_is_not_kept(moto, bucket, cube, cli):
    path = f"/{bucket.removeprefix('s3://')}/cube.sgy"
    moto.request("PUT", path, cube.read_bytes(), {"x-amz-acl": "public-read"})
    ds = sd.open(f"{moto.endpoint}{path}?token=hush")
    np.testing.assert_array_equal(ds["amplitude"], ramp(12).reshape(3, 4, 12))
    assert "hush" not in str(ds.attrs) + str(ds.encoding)
    with pytest.raises(StorageError, match="web address"):
        sd.save(ds, f"{moto.endpoint}{path}.zarr")
    for words in (
        ["info", f"{moto.endpoint}{path}?token=hush"],
        ["info", f"{moto.endpoint}{path}.lost?token=hush"],
        ["wells", "read", f"{moto.endpoint}{path}?token=hush", "well.zarr"],
        ["info", f"s3://key:hush@{path[1:]}"],
    ):
        assert "hush" not in str(cli(*words))


def test_store_is_read_from_a_web_server_without_ranges(cube, tmp_path):
    sd.save(sd.open(cube), tmp_path / "cube.zarr")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            for name in ("cube.zarr", "cube.sgy"):
                ds = sd.open(f"http://127.0.0.1:{server.server_port}/{name}")
                np.testing.assert_array_equal(ds["amplitude"], ramp(12).reshape(3, 4, 12))
        finally:
            server.shutdown()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_store_of_another_tool_opens_in_a_bucket(bucket, tmp_path):
    ds = xr.Dataset({"a": ("row", np.arange(6.0))})
    ds.to_zarr(tmp_path / "plain.zarr")
    for name in (folder := locate(tmp_path / "plain.zarr")).files():
        locate(f"{bucket}/deep/plain.zarr/{name}").write([(folder / name).read()])
    xr.testing.assert_equal(sd.open(f"{bucket}/deep/plain.zarr").compute(), ds)


def test_pattern_joins_files_in_a_bucket_in_natural_order(bucket, tmp_path):
    for shot in (10, 9):
        flat = write_segy(tmp_path / "shot.sgy", shot * ramp(2))
        locate(f"{bucket}/day {shot}/shot.sgy").write([flat.read_bytes()])
    for pattern in ("day */shot.sgy", "*/sho?.sgy"):
        joined = sd.open(f"{bucket}/{pattern}")["amplitude"]
        np.testing.assert_array_equal(joined, np.vstack([9 * ramp(2), 10 * ramp(2)]))
    with pytest.raises(MissingSourceError, match="no file matches"):
        sd.open(f"{bucket}/*.su")


def test_one_inline_costs_one_merged_range(bucket, proxy, tmp_path):
    samples = np.random.default_rng(0).normal(size=(40 * 50, 600)).astype("f4")
    path = write_segy(tmp_path / "big.sgy", samples, cube_keys(range(1, 41), range(1, 51)))
    locate(f"{bucket}/big.sgy").write([path.read_bytes()])
    ds = sd.open(f"{bucket}/big.sgy")
    proxy.reset()
    found = ds["amplitude"].sel(inline=7, crossline=slice(None, None, 2)).to_numpy()
    np.testing.assert_array_equal(found, samples[300:350:2])
    assert [method for method, _ in proxy.requests].count("GET") == 1
    assert proxy.sent <= 50 * (240 + 4 * 600)


@pytest.mark.parametrize("order", ["by inline", "by crossline", "shuffled"])
def test_export_is_a_multipart_upload_in_file_order(bucket, proxy, tmp_path, monkeypatch, order):
    monkeypatch.setattr(buckets, "LEAST_PART_BYTES", 5 * 2**20)
    monkeypatch.setattr(assembly, "WINDOW_BYTES", 3_000_001)
    random, keys = np.random.default_rng(0), cube_keys(range(1, 31), range(1, 41))
    places = {
        "by inline": np.arange(1200),
        "by crossline": np.arange(1200).reshape(30, 40).T.ravel(),
        "shuffled": random.permutation(1200)[:1100],
    }[order]
    samples = random.normal(size=(len(places), 2500)).astype("f4")
    keys = {field: np.asarray(values)[places] for field, values in keys.items()}
    path = write_segy(tmp_path / "in.sgy", samples, keys)
    sd.save(sd.open(path).chunk(inline=16, crossline=16), f"{bucket}/out.sgy")
    assert sum("partNumber" in path for _, path in proxy.requests) == 3
    assert locate(f"{bucket}/out.sgy").read() == path.read_bytes()
    assert locate(bucket).children() == ["out.sgy"]


@pytest.mark.parametrize(
    ("scheme", "most_parts", "largest"), [("s3", 10_000, 5 * 2**30), ("az", 50_000, 4000 * 2**20)]
)
def test_parts_of_ten_terabytes_stay_inside_the_limits(scheme, most_parts, largest):
    part = locate(f"{scheme}://bucket/a.sgy").part_size(10**13)
    assert 5 * 2**20 <= part <= largest
    assert math.ceil(10**13 / part) <= most_parts


def test_file_too_large_for_its_service_is_refused():
    with pytest.raises(StorageError, match=r"holds at most 5\.5 TB"):
        locate("gs://bucket/a.sgy").part_size(10**13)


def test_listing_goes_past_a_page(moto, bucket):
    for number in range(1003):
        moto.request("PUT", f"/{bucket.removeprefix('s3://')}/many/{number}", b"")
    folder = locate(f"{bucket}/many")
    assert set(folder.files()) == set(folder.children()) == set(map(str, range(1003)))
    folder.delete()
    assert not folder.exists()


@pytest.mark.parametrize("side", ["source", "target"])
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("no bucket", "no such bucket"),
        ("forbidden", "access was refused"),
        ("no server", "no answer came"),
    ],
)
def test_unusable_bucket_gets_one_line(cli, proxy, bucket, cube, monkeypatch, side, fault, said):
    if fault == "no server":
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
        monkeypatch.setattr(buckets, "_GREETING_SECONDS", 1)
    proxy.reset(lambda *_: fault if fault == "forbidden" else None)
    place = f"{bucket}{'x' * (fault == 'no bucket')}/a.zarr"
    code, out, err = cli("convert", *((place, "b.zarr") if side == "source" else (cube, place)))
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert said in err
    assert place in err
    assert not re.search(f"{SECRET}|Credential=|Signature=", err)
    assert len(proxy.requests) < 5, "what will not pass is not retried"


def test_credentials_come_from_an_aws_profile(bucket, proxy, cube, tmp_path, monkeypatch):
    (tmp_path / "credentials").write_text(
        f"[survey]\naws_access_key_id = test\naws_secret_access_key = {SECRET}\n"
    )
    (tmp_path / "config").write_text("[profile survey]\nregion = us-east-1\n")
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "REGION"):
        monkeypatch.delenv(f"AWS_{name}")
    monkeypatch.setenv("AWS_METADATA_ENDPOINT", proxy.endpoint)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "survey")
    sd.save(sd.open(cube), f"{bucket}/a.zarr")
    assert SECRET.encode() not in locate(f"{bucket}/a.zarr/zarr.json").read()
    monkeypatch.setenv("AWS_PROFILE", "other")
    with pytest.raises(StorageError, match="ProfileNotFound"):
        sd.open(f"{bucket}/a.zarr")


def test_sort_keeps_its_scratch_copy_in_a_bucket(bucket, monkeypatch):
    monkeypatch.setattr(sorting, "IN_MEMORY_BYTES", 0)
    key = np.random.default_rng(0).permutation(20)
    ds = xr.Dataset({"amplitude": (("trace", "time"), ramp(20)), "key": ("trace", key)})
    result = sd.traces.sort(ds.chunk(trace=6), by=("key",), scratch=f"{bucket}/scratch")
    np.testing.assert_array_equal(result["amplitude"], ramp(20)[np.argsort(key)])
    assert locate(bucket).children() == ["scratch"]
    del result
    gc.collect()
    assert locate(bucket).children() == []


def test_signature_is_dropped_from_a_link_with_a_space():
    assert plain("https://host/a b.las?sv=1&sig=hush") == "https://host/a b.las"


def test_outage_is_waited_out_once(bucket, proxy, cube, monkeypatch):
    monkeypatch.setattr(buckets, "PATIENCE_SECONDS", 4)
    monkeypatch.setattr(buckets, "_OUTAGES", {})
    slept = []
    clock = SimpleNamespace(monotonic=lambda: sum(slept), sleep=slept.append)
    monkeypatch.setattr(buckets, "time", clock)
    monkeypatch.setattr(buckets, "connect", lambda root, seconds, _: connect(root, seconds, 0))
    down = itertools.accumulate(iter(lambda: "amplitude/c" in proxy.requests[-1][1], None), max)
    proxy.reset(lambda *_: "throttled" if next(down) else None)
    monkeypatch.setattr(buckets, "_LONGEST_PAUSE", 1)
    with dask.config.set(scheduler="sync"), pytest.raises(StorageError, match="SlowDown") as stop:
        sd.save(sd.open(cube), f"{bucket}/a.zarr")
    assert stop.value.__notes__ == ["Run the same again to resume."]
    assert 4 <= sum(slept) < 6


def test_task_that_outlives_a_failed_run_does_not_bar_the_next(bucket, cube):
    for name in ("amplitude/c/0/0/0", "_unfinished/0123abc/0"):
        locate(f"{bucket}/a.zarr/{name}").write([b"late"])
    sd.save(sd.open(cube), f"{bucket}/a.zarr")
    sd.verify(f"{bucket}/a.zarr")
