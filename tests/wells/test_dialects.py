"""A known well, horizon or wavelet comes back from every dialect, however it was saved."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seisdask as sd
from seisdask.io.table import decoding
from tests.support import horizon_files as horizons
from tests.support import well_files as files

wells = st.builds(
    files.Well,
    height=st.sampled_from([8.0, 25.0, 312.5, 655.25]),
    azimuth=st.integers(0, 357).map(float),
)
surfaces = st.builds(
    horizons.Surface,
    columns=st.integers(3, 12),
    rows=st.integers(2, 7),
    dx=st.sampled_from([12.5, 50.0]),
    dy=st.sampled_from([25.0, 100.0]),
)
saved = st.sampled_from(list(files.SAVED))
quick = settings(max_examples=14)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def file(name, text, way="as it is"):
        path = tmp_path_factory.mktemp("dialect") / name
        path.write_bytes(text if isinstance(text, bytes) else files.SAVED[way](text))
        return path

    return file


def deviated(write, well, **tables):
    path = write("path.txt", files.PATHS["angles"](well))
    return sd.wells.read(write("a.las", files.las(well)), deviation=path, **tables)


@pytest.mark.slow
@pytest.mark.parametrize("dialect", files.LOGS)
@quick
@given(well=wells, way=saved)
def test_logs(write, dialect, well, way):
    found = sd.wells.read(write("a.txt", files.LOGS[dialect](well), way))
    assert found.attrs["name"] == files.NAME
    np.testing.assert_allclose(found["md"], well.md, atol=1e-3)
    np.testing.assert_allclose(found["tvdss"], well.md - well.height, atol=1e-3)
    np.testing.assert_allclose(
        found["impedance"], files.VELOCITY * well.density(well.md), rtol=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("dialect", files.PATHS)
@quick
@given(well=wells, way=saved)
def test_paths(write, dialect, well, way):
    path = write("path.txt", files.PATHS[dialect](well), way)
    found = sd.wells.read(write("a.las", files.las(well)), deviation=path)
    expected = [well.tvdss(well.md), *well.offsets(well.md)]
    np.testing.assert_allclose(
        found[["tvdss", "east", "north"]].to_dataarray(), expected, atol=0.02
    )
    if dialect in ("Petrel", "OpendTect"):
        assert (found.attrs["x"], found.attrs["y"]) == pytest.approx((well.x, well.y), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("dialect", files.CHECKSHOTS)
@quick
@given(well=wells, way=saved)
def test_checkshots(write, dialect, well, way):
    found = deviated(write, well, time_depth=write("t.txt", files.CHECKSHOTS[dialect](well), way))
    np.testing.assert_allclose(found["twt"], well.twt(well.md), atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("dialect", files.TOPS)
@quick
@given(well=wells, way=saved)
def test_tops(write, dialect, well, way):
    found = deviated(write, well, tops=write("tops.txt", files.TOPS[dialect](well), way))
    assert found["top_md"].to_series().to_dict() == pytest.approx(dict(well.tops), abs=0.01)


@pytest.mark.parametrize("dialect", files.WAVELETS)
@pytest.mark.parametrize("way", files.SAVED)
def test_wavelets(write, dialect, way):
    found = sd.wells.read_wavelet(write("w.txt", files.WAVELETS[dialect], way))
    np.testing.assert_allclose(found["wavelet"].sel(lag=files.LAGS), files.WAVELET, atol=1e-6)


def assert_same_picks(found, surface):
    assert set(found["horizon"].values) == {"Reed"}
    points = np.array([found[name] for name in ("x", "y", "pick_time")])
    np.testing.assert_allclose(points, surface.points[2:], rtol=0, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("dialect", horizons.TEXTS)
@quick
@given(surface=surfaces, way=saved)
def test_horizons(write, dialect, surface, way):
    path = write("Reed.txt", horizons.TEXTS[dialect](surface), way)
    assert_same_picks(sd.wells.read_horizons(path), surface)


@pytest.mark.parametrize("dialect", horizons.BINARIES)
@quick
@given(surface=surfaces)
def test_binary_grids(write, dialect, surface):
    path = write("Reed.grd", horizons.BINARIES[dialect](surface))
    assert_same_picks(sd.wells.read_horizons(path), surface)


@pytest.mark.parametrize("dialect", horizons.TEXTS)
def test_horizon_of_many_blocks_is_the_same(write, monkeypatch, dialect):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 4096)
    surface = horizons.Surface(columns=40, rows=30)
    assert_same_picks(
        sd.wells.read_horizons(write("Reed.txt", horizons.TEXTS[dialect](surface))), surface
    )


def test_rotated_grid_turns_anticlockwise_about_its_origin(write):
    surface = horizons.Surface()
    found = sd.wells.read_horizons(write("Reed.irap", horizons.irap(surface, rotation=90)))
    _, _, x, y, _ = surface.points
    np.testing.assert_allclose(found["x"] - surface.west, surface.south - y, atol=1e-6)
    np.testing.assert_allclose(found["y"] - surface.south, x - surface.west, atol=1e-6)
