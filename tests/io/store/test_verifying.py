import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import DamagedStoreError, StorageError
from seisdask.io.storage import DiskLocation
from seisdask.io.store import reader
from tests.support.segy_files import ramp


def survey():
    values = ramp(20) * (np.arange(20) >= 5)[:, None]
    ds = xr.Dataset({"amplitude": (("trace", "time"), values)}, {"time": np.arange(12.0)})
    return ds.chunk(trace=5)


@pytest.fixture
def store(tmp_path):
    sd.save(survey(), tmp_path / "a.zarr")
    return tmp_path / "a.zarr"


def flip(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)


HARMS = {
    "is missing": lambda path: path.unlink(),
    "has 10 of": lambda path: path.write_bytes(path.read_bytes()[:10]),
    "fails its checksum": lambda path: flip(path, 20),
    "fails its": lambda path: flip(path, -9),
}


def test_whole_store_passes(store, cli):
    sd.verify(store)
    assert cli("verify", store)[1].startswith(f"{store} is whole: 4 shards")


@pytest.mark.parametrize("sent", [True, False])
@pytest.mark.parametrize("said", HARMS)
def test_damage_is_found_and_never_read_as_zeros(store, said, sent, monkeypatch):
    monkeypatch.setattr(reader, "_MOST_SENT_SHARDS", 100 * sent)
    HARMS[said](store / "amplitude/c/2/0")
    with pytest.raises(DamagedStoreError, match=rf"c/2/0 {said}.*, at trace\[10:15\]"):
        sd.verify(store)
    amplitude = sd.open(store)["amplitude"]
    with pytest.raises(DamagedStoreError, match=said):
        amplitude[11].compute()
    np.testing.assert_array_equal(amplitude[15:], ramp(20)[15:])


def test_command_lists_every_fault(store, cli):
    (store / "amplitude/c/0").mkdir()
    (store / "amplitude/c/1/0").rename(store / "amplitude/c/0/0")
    flip(store / "time/shards.json", 10)
    code, out, err = cli("verify", store)
    assert (code, err.count("\n")) == (1, 1)
    assert "3 faulty files" in err
    assert [line.partition("a.zarr/")[2] for line in out.splitlines()] == [
        "time/shards.json is altered",
        "amplitude/c/0/0 stands where zeros belong, at trace[0:5]",
        "amplitude/c/1/0 is missing, at trace[5:10]",
    ]


@pytest.mark.parametrize(
    ("name", "said"), [("a.zarr/time", "no checksums"), ("b.zarr", "not exist")]
)
def test_what_is_no_store_is_refused(store, cli, name, said):
    assert said in cli("verify", name)[2]


def test_verified_save_keeps_the_old_store_and_writes_the_bad_shard_again(store, monkeypatch):
    write, written = DiskLocation.write, []

    def rotten(self, parts, **options):
        write(self, parts, **options)
        if self.address.endswith("amplitude/c/3/0") and self.address not in written:
            flip(self.path, 20)
        written.append(self.address)

    monkeypatch.setattr(DiskLocation, "write", rotten)
    with pytest.raises(StorageError, match="just after it was written"):
        sd.save(2 * survey(), store, overwrite=True, verify=True)
    xr.testing.assert_equal(sd.open(store), survey())
    sd.save(2 * survey(), store, overwrite=True, verify=True)
    xr.testing.assert_equal(sd.open(store), 2 * survey())
    assert sum("amplitude/c/" in address for address in written) == 4


def test_altered_units_are_found(tmp_path):
    sd.save(sd.synthetic.cube(inlines=2, crosslines=2), tmp_path / "a.zarr")
    root = tmp_path / "a.zarr/zarr.json"
    root.write_text(root.read_text().replace('"units":"ms"', '"units":"us"'))
    with pytest.raises(DamagedStoreError, match=r"time/zarr\.json differs"):
        sd.verify(root.parent)
