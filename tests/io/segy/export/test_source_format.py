"""An export keeps the format of its source exactly as long as that holds every sample."""

import numpy as np
import pytest
import segyio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import seisdask as sd
from seisdask.io.segy import ibm
from seisdask.io.segy.export import writer

CUBE = sd.synthetic.cube(inlines=6, crosslines=4, samples=20)


def last_sample_divided(ds):
    ds = ds.chunk(inline=2)
    ds["amplitude"][-1, -1, -1] = np.float32(1 + 2**-23)
    return ds


def replaced(ds, change):
    return ds.assign(amplitude=ds["amplitude"].copy(data=change(ds["amplitude"].data)))


CHANGES = {
    "transposed": (lambda ds: ds.transpose("time", ...).chunk(time=7), 1),
    "joined": (lambda ds: xr.concat([ds.isel(inline=[0]), ds.isel(inline=[1, 2])], "inline"), 1),
    "persisted": (lambda ds: ds.persist(), 1),
    "one sample edited": (last_sample_divided, 5),
    "one sample edited in memory": (lambda ds: last_sample_divided(ds).load(), 5),
    "not a number": (lambda ds: replaced(ds, lambda a: a * np.float32("nan")), 5),
    "under a name of Dask's": (
        lambda ds: replaced(ds, lambda a: a.map_blocks(np.sin, token="getitem")),
        5,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("name", CHANGES)
def test_no_sample_is_rounded(tmp_path, name, stored):
    change, code = CHANGES[name]
    sd.save(CUBE, tmp_path / "in.sgy", format="ibm")
    ds = change(sd.open(tmp_path / "in.sgy"))
    if stored:
        sd.save(ds, tmp_path / "kept.zarr")
        ds = sd.open(tmp_path / "kept.zarr")
    sd.save(ds, tmp_path / "out.sgy")
    with segyio.open(tmp_path / "out.sgy") as file:
        assert int(file.format) == code
        np.testing.assert_array_equal(segyio.cube(file), ds["amplitude"].transpose(..., "time"))
    assert not list(tmp_path.glob("*seisdask*"))


def test_export_that_had_to_start_again_resumes(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    sd.save(CUBE, tmp_path / "in.sgy", format="ibm")
    ds = last_sample_divided(sd.open(tmp_path / "in.sgy"))
    with monkeypatch.context() as patch:
        patch.setattr(writer._SegyWriter, "assemble", interrupt)
        with pytest.raises(KeyboardInterrupt):
            sd.save(ds, tmp_path / "out.sgy")
    monkeypatch.setattr(writer, "trace_runs", interrupt)
    sd.save(ds, tmp_path / "out.sgy")
    np.testing.assert_array_equal(sd.open(tmp_path / "out.sgy")["amplitude"], ds["amplitude"])


@given(exponent=st.integers(1, 254), fraction=st.integers(0, 2**23 - 1), cut=st.integers(0, 3))
def test_quick_check_agrees_with_a_round_trip(exponent, fraction, cut):
    values = np.array([[exponent << 23 | fraction >> cut << cut, 0]], np.uint32).view(np.float32)
    ibm.encode(values, words := np.empty(values.shape, np.uint32))
    assert ibm.holds_exactly(values) == np.array_equal(ibm.decode(words), values)
