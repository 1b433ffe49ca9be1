"""URLs, against an S3 mock on this machine."""

import uuid

import dask
import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import MissingSourceError, StorageError, UnfinishedStoreError
from seisdask.io.location import bucket as buckets
from seisdask.io.location import locate
from tests.support.segy_files import cube_keys, ramp, write_segy


@pytest.fixture(scope="module")
def endpoint():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def s3(endpoint, monkeypatch):
    import os

    import boto3

    for name in [
        name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")
    ]:
        monkeypatch.delenv(name)
    settings = {"ENDPOINT_URL": endpoint, "ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test"}
    for name, value in (settings | {"REGION": "us-east-1", "ALLOW_HTTP": "true"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    yield boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
    buckets._connect.cache_clear()


@pytest.fixture
def bucket(s3):
    name = uuid.uuid4().hex
    s3.create_bucket(Bucket=name)
    return f"s3://{name}"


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
        if len(copies) == 3:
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


def test_signed_web_address_is_read_and_its_signature_is_not_kept(s3, bucket, cube):
    name = bucket.removeprefix("s3://")
    s3.put_object(Bucket=name, Key="cube.sgy", Body=cube.read_bytes(), ACL="public-read")
    ds = sd.open(f"{s3.meta.endpoint_url}/{name}/cube.sgy?token=hush")
    np.testing.assert_array_equal(ds["amplitude"], ramp(12).reshape(3, 4, 12))
    assert "hush" not in str(ds.attrs) + str(ds.encoding)
    with pytest.raises(StorageError, match="web address"):
        sd.save(ds, f"{s3.meta.endpoint_url}/{name}/cube.zarr")
