import numpy as np
import pytest
import segyio

import seisdask as sd
from seisdask.errors import DatasetError, MissingSourceError
from tests.support.segy_files import ramp, write_segy


@pytest.fixture
def folder(tmp_path):
    for shot in (9, 10, 11):
        write_segy(tmp_path / f"shot{shot}.sgy", shot * ramp(3), {9: shot, 81: [1, 2, 3]})
    return tmp_path


def test_pattern_joins_files_in_the_order_of_their_numbers(folder):
    ds = sd.open(folder / "shot*.sgy")
    sd.save(ds, folder / "all.sgy")
    with segyio.open(folder / "all.sgy", ignore_geometry=True) as file:
        assert file.attributes(9)[:].tolist() == [9] * 3 + [10] * 3 + [11] * 3
        np.testing.assert_array_equal(file.trace.raw[3:6], 10 * ramp(3))


def test_files_that_do_not_fit_are_named(folder):
    write_segy(folder / "other.sgy", ramp(3), interval=2000)
    with pytest.raises(DatasetError, match=r"other.sgy has samples 12 in time from 0 to 22"):
        sd.open([folder / "shot9.sgy", folder / "other.sgy"])
    with pytest.raises(MissingSourceError, match="no file matches"):
        sd.open(folder / "*.su")
