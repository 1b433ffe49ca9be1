import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from tests.support.geometries import numbered, small_3d


@pytest.mark.parametrize("ringing", [False, True])
def test_shots_follow_their_stated_rule(ringing):
    ds = sd.synthetic.shots(samples=40, ringing=ringing).compute()
    sources, receivers = (
        ds[f"{r}_x"].values + 1j * ds[f"{r}_y"].values for r in ("source", "receiver")
    )
    np.testing.assert_allclose([sources, receivers], small_3d())
    expected = (
        ds["true_source_term"].values[numbered(sources)]
        + ds["true_receiver_term"].values[numbered(receivers)]
        - np.log(1 + abs(sources - receivers) // 100 / 2)
    )
    np.testing.assert_allclose(np.log((ds["amplitude"] ** 2).mean("time")) / 2, expected, atol=1e-5)


def test_noise_belongs_to_the_trace_and_not_to_the_selection():
    ds = sd.synthetic.line(samples=8, noise=0.5, end_on=True)
    chosen = {"trace": [700, 3, 49]}
    xr.testing.assert_allclose(ds.isel(chosen).compute(), ds.compute().isel(chosen))
    assert (ds["receiver_x"] - ds["source_x"]).min() == 25


def test_cube_without_relief_is_the_same_everywhere():
    cube = sd.synthetic.cube(inlines=3, crosslines=4, relief_ms=0)["amplitude"].compute()
    assert cube.std("time").min() > 0
    assert (cube == cube[0, 0]).all()
