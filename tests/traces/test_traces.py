import gc

import numpy as np
import pytest
import segyio

import seisdask as sd
from seisdask.engine import tiling
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.combine import sorting
from tests.support.segy_files import cube_keys, ramp, write_segy

RANDOM = np.random.default_rng(0)
CDP, OFFSET = RANDOM.integers(1, 9, 90), RANDOM.integers(-500, 500, 90)


@pytest.fixture(params=["segy", "store in memory", "store through scratch"])
def source(request, tmp_path, monkeypatch):
    """Opens traces by each of the routes that a rearrangement can take, in several blocks."""
    monkeypatch.setattr(tiling, "BLOCK_BYTES", 5000)
    if "scratch" in request.param:
        monkeypatch.setattr(sorting, "IN_MEMORY_BYTES", 0)

    def opened(traces, headers):
        ds = sd.open(write_segy(tmp_path / "in.sgy", traces, headers, code=1), layout="traces")
        if request.param == "segy":
            return ds
        sd.save(ds, tmp_path / "in.zarr")
        return sd.open(tmp_path / "in.zarr")

    return opened


@pytest.mark.slow
def test_sort_moves_samples_and_headers_together(source, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    ds = source(ramp(90), {21: CDP, 37: OFFSET}).isel(trace=slice(5, None), time=slice(2, None))
    result = sd.traces.sort(ds, by=["CDP", 37], descending=[37], scratch=scratch)
    sd.save(result, tmp_path / "sorted.sgy")
    order = sorted(range(5, 90), key=lambda i: (CDP[i], -OFFSET[i]))
    with segyio.open(tmp_path / "sorted.sgy", ignore_geometry=True) as file:
        assert (file.attributes(1)[:] - 1).tolist() == order
        np.testing.assert_array_equal(file.trace.raw[:], ramp(90)[order, 2:])
    del result
    gc.collect()
    assert not list(scratch.iterdir())


def test_grid_places_shuffled_traces_and_exports_them_sorted(source, tmp_path):
    keys = cube_keys(range(1, 11), range(20, 40, 2))
    chosen = RANDOM.permutation(100)[:90]
    ds = source(ramp(100)[chosen], {9: keys[189][chosen], 21: keys[193][chosen]})
    cube = sd.traces.grid(ds, inline=9, crossline="CDP")
    present = np.isin(np.arange(100), chosen)
    np.testing.assert_array_equal(
        cube["amplitude"], (ramp(100) * present[:, None]).reshape(10, 10, 12)
    )
    assert cube["live"].values.ravel().tolist() == present.tolist()
    sd.save(cube, tmp_path / "cube.sgy")
    with segyio.open(tmp_path / "cube.sgy", ignore_geometry=True) as file:
        assert file.attributes(193)[:].tolist() == keys[193][present].tolist()
    back = sd.traces.sort(cube, by=["crossline", "inline"])
    assert back.sizes["trace"] == 90
    assert (np.diff(back["crossline"]) >= 0).all()


def test_grid_never_drops_a_duplicate(tmp_path):
    ds = sd.open(write_segy(tmp_path / "in.sgy", ramp(90), {9: 1, 21: CDP}))
    with pytest.raises(DatasetError, match="82 duplicates"):
        sd.traces.grid(ds, inline=9, crossline=21)


def test_subset_includes_both_ends_in_either_order():
    cube = sd.synthetic.cube(inlines=9, crosslines=9, samples=50)
    part = sd.traces.subset(cube, inline=(5, 3), crossline=(8, 99), window_ms=(10, 20))
    assert [part[dim].values.tolist() for dim in part["amplitude"].dims] == [
        [3, 4, 5],
        [8, 9],
        [12, 16, 20],
    ]
    with pytest.raises(ParameterError, match="its inlines, 1 to 9"):
        sd.traces.subset(cube, inline=(100, 200))
    with pytest.raises(DatasetError, match="depth does not apply"):
        sd.traces.subset(cube, depth=(0, 10))


@pytest.mark.parametrize("order", "<>")
def test_every_named_field_equals_segyio(tmp_path, order):
    path = write_segy(tmp_path / "in.sgy", ramp(3), order=order)
    content = np.fromfile(path, np.uint8)
    headers = content[3600:].reshape(3, -1)
    headers[:, :108] = RANDOM.integers(0, 256, (3, 108))
    headers[:, 118:218] = RANDOM.integers(0, 256, (3, 100))
    content.tofile(path)
    names = {name: byte for name, byte in segyio.tracefield.keys.items() if byte < 219}
    with pytest.warns(sd.errors.SeisdaskWarning):
        ds = sd.traces.headers(
            sd.open(path, layout="traces"), fields=list(names), alone=True
        ).compute()
    assert "amplitude" not in ds
    with segyio.open(
        path, ignore_geometry=True, endian="big" if order == ">" else "little"
    ) as file:
        wrong = [
            n
            for n, byte in names.items()
            if ds[n].values.tolist() != file.attributes(byte)[:].tolist()
        ]
    # segyio reads the four bytes of the water depth at the source as two.
    assert set(wrong) <= {"SourceWaterDepth"}


def test_field_by_byte_and_type(tmp_path):
    ds = sd.open(write_segy(tmp_path / "in.sgy", ramp(2), {233: 0x3FC00000}))
    assert sd.traces.headers(ds, fields=["233:float32"])["byte_233"].values.tolist() == [1.5, 1.5]
    for spec, message in (
        ("FeildRecord", "did you mean 'FieldRecord'"),
        (239, "outside"),
        ("9:int3", "type"),
    ):
        with pytest.raises(ParameterError, match=message):
            sd.traces.headers(ds, fields=[spec])


@pytest.mark.parametrize("key", [37, 25])
def test_grid_of_gathers_in_feet_keeps_its_offsets(tmp_path, key):
    headers = {189: 1, 193: [1, 1, 2, 2], 37: [100, 200] * 2, 25: [1, 2] * 2}
    path = write_segy(tmp_path / "in.sgy", ramp(4), headers, binary={3255: ("h", 2)})
    cube = sd.traces.grid(sd.open(path, layout="traces"), offset=key)
    assert key != 37 or cube["offset"].values.tolist() == [30.48, 60.96]
    sd.save(cube, tmp_path / "out.sgy")
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        assert [file.attributes(b)[:].tolist() for b in (37, 25)] == [headers[37], headers[25]]


def test_select_keeps_a_range_of_any_key(source):
    ds = source(ramp(90), {21: CDP})
    found = sd.traces.select(ds, by="CDP", between=(3, 4))
    np.testing.assert_array_equal(found["amplitude"], ramp(90)[np.isin(CDP, [3, 4])])
    with pytest.raises(ParameterError, match="its CDP, 1 to 8"):
        sd.traces.select(ds, by="CDP", between=(30, 40))
