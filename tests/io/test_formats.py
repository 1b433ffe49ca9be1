"""A file is known by its content before any reader takes it."""

import gzip

import numpy as np
import pytest

import seisdask as sd
from seisdask.errors import FormatError
from tests.support import horizon_files, well_files

SURFACE = horizon_files.Surface()
LAS = well_files.las(well_files.Well())


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("geometry/l2sall.txt", "SPS"),
        ("geometry/sps.txt", "SPS"),
        ("geometry/MGL1407MCS15.TEST.p190", "UKOOA"),
        ("field_formats/329.dat", "SEG-2"),
        ("field_formats/3stomp_test.segd", "SEG-D"),
    ],
)
def test_field_format_without_a_reader_is_named(field_data, name, words):
    with pytest.raises(FormatError, match=f"is {words}"):
        sd.open(field_data(f"reflection/{name}"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(LAS.encode()), "compressed.*unpack it"),
        (b"PK\x03\x04" + bytes(500), "workbook"),
        (b"LASF" + bytes(500), "point cloud"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
    ],
)
@pytest.mark.parametrize("read", [sd.open, sd.wells.read, sd.wells.read_horizons])
def test_every_reader_names_a_foreign_file(tmp_path, read, content, words):
    (tmp_path / "a.las").write_bytes(content)
    with pytest.raises(FormatError, match=words):
        read(tmp_path / "a.las")


def test_one_kind_of_file_does_not_pass_for_another(tmp_path):
    (las := tmp_path / "a.txt").write_text(LAS)
    (grid := tmp_path / "b.txt").write_text(horizon_files.irap(SURFACE))
    with pytest.raises(FormatError, match=r"a\.txt is LAS: give a horizon"):
        sd.wells.read_horizons(las)
    with pytest.raises(FormatError, match=r"b\.txt is an IRAP grid: give a table of tops"):
        sd.wells.read(las, tops=grid)


@pytest.mark.parametrize("dialect", ["ZMAP+", "Surfer"])
def test_grid_opens_as_a_map_and_serves_as_a_horizon(cli, tmp_path, dialect):
    surface = horizon_files.Surface(dx=25, west=500_000, south=6_000_000)
    (tmp_path / "Reed.dat").write_text(horizon_files.TEXTS[dialect](surface))
    grid = sd.open("Reed.dat")
    np.testing.assert_array_equal(grid["z"], surface.times)
    stack = sd.synthetic.cube(inlines=3, crosslines=4, samples=400)
    y, x = np.meshgrid(grid["y"], grid["x"], indexing="ij")
    sd.save(stack.assign(x=(("inline", "crossline"), x), y=(("inline", "crossline"), y)), "a.zarr")
    assert cli("wells", "place-horizons", "a.zarr", "on.zarr", "--horizons", "Reed.dat")[0] == 0
    np.testing.assert_array_equal(sd.open("on.zarr")["Reed"][1:], surface.times[1:])
    assert cli("plot", "Reed.dat", "map.png")[0] == 0


def test_grid_that_lacks_values_is_refused(tmp_path):
    (tmp_path / "a.irap").write_text(horizon_files.irap(SURFACE).rsplit("\n", 2)[0])
    with pytest.raises(
        FormatError, match="has 6 values, where its header gives 4 columns and 3 rows"
    ):
        sd.wells.read_horizons(tmp_path / "a.irap")
