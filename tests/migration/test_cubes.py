"""True 3D, its cheaper relatives, and the graphs that carry them."""

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from numpy.polynomial import chebyshev

import seisdask as sd
from seisdask.migration.kernels import polynomial
from tests.support.migration import misfit, radius
from tests.support.surveys import no_computing


def image(ds, method="laguerre", **options):
    return getattr(sd.migration, method)(ds, **{"max_frequency": 36, **options})["amplitude"]


@pytest.fixture(scope="module")
def salt():
    velocity = sd.synthetic.velocity_model(structure="salt", traces=40, depths=24).compute()
    stack = sd.migration.exploding_reflectors(
        velocity, record_length_ms=240, frequency=12
    ).compute()
    return stack, velocity


def extruded(ds, dim, count, spacing=10.0):
    """The line repeated along ``dim`` of a cube."""
    other = "crossline" if dim == "inline" else "inline"
    cube = ds.rename_dims(trace=other).expand_dims({dim: np.arange(count)})
    cube = cube.assign_coords({other: np.arange(cube.sizes[other])})
    return cube.assign(y=cube["y"] + spacing * cube[dim]).transpose("inline", "crossline", ...)


@pytest.mark.slow
def test_impulse_is_round_in_true_3d_and_not_when_alternating():
    ds = sd.synthetic.impulse(traces=57, lines=57, samples=72, spacing=12.5, time_ms=200, width=15)
    options = {"velocity": 3000, "depth_step": 10, "max_depth": 380, "pad_traces": 8}

    def radii(dip, values):
        return [radius(values, [12.5, 12.5, 10], dip, a, near=300, within=40) for a in (0, 45, 90)]

    true, exact = (
        image(ds, method, **options).to_numpy() for method in ("laguerre", "phase_shift")
    )
    for dip in (20, 45, 60):
        assert np.ptp(radii(dip, true)) < 12.5 / 16
        np.testing.assert_allclose(radii(dip, true), radii(dip, exact), atol=12.5 / 8)
    alternating = radii(60, image(ds, mode="alternating", **options).to_numpy())
    assert alternating[0] == pytest.approx(alternating[2], abs=0.2)
    assert abs(alternating[0] - alternating[1]) > 12.5 / 4


@pytest.mark.parametrize(
    ("dim", "options"),
    [
        ("inline", {}),
        ("crossline", {}),
        ("crossline", {"mode": "alternating"}),
        ("inline", {"method": "pspi"}),
        ("crossline", {"method": "fourier_finite_difference"}),
    ],
)
def test_model_that_is_constant_along_y_gives_the_2d_image(salt, dim, options):
    stack, velocity = salt
    flat = image(stack, options.get("method", "laguerre"), velocity=velocity).to_numpy()
    cube = image(extruded(stack, dim, 3), velocity=extruded(velocity, dim, 3), **options).compute()
    assert cube.dims == ("inline", "crossline", "depth")
    for n in range(3):
        assert misfit(cube.isel({dim: n}), flat) < 5e-3


@pytest.mark.parametrize("bound", [0.05, 1, 7, 60, 500])
def test_polynomial_is_accurate_for_waves_and_never_amplifies(bound):
    rounded, series = polynomial.inverse(bound, 0.9)
    x = np.linspace(0, rounded, 20_001)[1:]
    f = chebyshev.chebval(2 * x / rounded - 1, series)
    assert ((f > 0) & (f < 1)).all()
    np.testing.assert_allclose((1 / f - 1)[x <= 0.9], x[x <= 0.9], rtol=4e-4)


@pytest.mark.parametrize("on_its_grid", [True, False])
@pytest.mark.parametrize("dim", ["inline", "crossline"])
def test_line_by_line_migrates_each_line_alone(salt, dim, on_its_grid):
    stack, velocity = salt
    gains = xr.DataArray([1, 1.1, 1.2], {dim: [0, 1, 2]})
    model = extruded(velocity, dim, 3)
    model["velocity"] = model["velocity"] * gains
    if not on_its_grid:
        model = model.assign_coords({dim: [7, 8, 9]})
    with no_computing():
        lazy = image(
            extruded(stack, dim, 3).chunk(), velocity=model.chunk(), mode=f"{dim}_by_{dim}"
        )
    assert lazy.chunksizes[dim] == (1, 1, 1)
    expected = image(stack, velocity=velocity.assign(velocity=1.2 * velocity["velocity"]))
    assert misfit(lazy.isel({dim: 2}), expected) < 1e-4


def test_each_offset_is_migrated_alone(salt):
    stack, velocity = salt
    gathers = stack.assign(
        amplitude=stack["amplitude"] * xr.DataArray(np.float32([1, -2]), {"offset": [50, 100]})
    )
    found = image(gathers, velocity=velocity).compute()
    assert found.dims == ("trace", "offset", "depth")
    assert misfit(found.sel(offset=100), -2 * image(stack, velocity=velocity)) < 1e-5


@pytest.mark.parametrize("scheme", ["split", "crank_nicolson"])
def test_tiles_give_the_whole_image_even_if_tasks_run_twice(scheme):
    velocity = sd.synthetic.velocity_model(structure="salt", traces=30, depths=150, depth_step=4)
    ds = sd.synthetic.impulse(traces=30, samples=110, time_ms=320, width=30)
    tiles = []

    def twice(key, graph, state):
        if key[0].startswith("tile"):
            tiles.append(
                graph[key]({name: state["cache"][name] for name in graph[key].dependencies})
            )

    whole = image(ds, velocity=velocity, scheme=scheme, substeps=1).to_numpy()
    with (
        Callback(pretask=twice),
        dask.config.set(scheduler="sync", **{"optimization.fuse.active": False}),
    ):
        tiled = image(ds, velocity=velocity, scheme=scheme, substeps=1, term_blocks=4).to_numpy()
    assert len(tiles) == 5 * 4
    assert misfit(tiled, whole) < 1e-5


@pytest.mark.parametrize("mode", ["3d", "alternating"])
def test_term_blocks_do_not_change_a_cube(salt, mode):
    stack, velocity = (extruded(ds, "inline", 2) for ds in salt)
    one, three = (image(stack, velocity=velocity, mode=mode, term_blocks=n) for n in (1, 3))
    assert misfit(three, one) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("target", ["image.zarr", "image.sgy"])
def test_saving_a_cube_of_many_blocks_migrates_it_once(salt, target, tmp_path, monkeypatch):
    monkeypatch.setattr("seisdask.engine.tiling.BLOCK_BYTES", 1)
    stack, velocity = (extruded(ds, "inline", 16) for ds in salt)
    lazy = sd.migration.split_step(stack.chunk(), velocity=velocity, max_frequency=20)
    prepared = []
    with Callback(pretask=lambda key, *_: prepared.append(str(key).count("prepare"))):
        sd.save(lazy, tmp_path / target)
    assert lazy["amplitude"].data.npartitions > 100
    assert sum(prepared) == 1


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_short_lines_that_share_a_task_equal_each_alone():
    ds = sd.synthetic.impulse(traces=12, lines=65, samples=40, time_ms=80)
    ds["amplitude"] = ds["amplitude"].copy(
        data=np.random.default_rng(0).normal(size=ds["amplitude"].shape).astype("f4")
    )
    options = {"velocity": 3000, "depth_step": 10, "max_depth": 100, "max_frequency": 30}
    joined = sd.migration.laguerre(ds, mode="inline_by_inline", **options)["amplitude"]
    assert joined.chunksizes["inline"] == (*[2] * 32, 1)
    for line in (0, 33, 64):
        alone = sd.migration.laguerre(ds.isel(inline=[line]), mode="inline_by_inline", **options)
        np.testing.assert_allclose(joined.isel(inline=[line]), alone["amplitude"], atol=1e-6)
