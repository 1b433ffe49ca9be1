"""Lines, against exact solutions and a separate two-way modeller."""

import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.core import simd
from seisdask.migration import laguerre_tiles
from seisdask.migration.kernels import split
from seisdask.migration.kernels.operators import STENCIL, Axis, Grid, Layers
from seisdask.migration.planning import Stepping
from tests.support import migration as truth
from tests.support.migration import line, misfit, ricker

RIVALS = ("phase_shift", "split_step", "pspi", "fourier_finite_difference", "finite_difference")


def image(ds, method="laguerre", **options):
    migrate = getattr(sd.migration, method)
    return migrate(ds, **{"max_frequency": 36, **options})["amplitude"].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"scheme": "split"}, 1e-3),
        ({"scheme": "pade22"}, 5e-3),
        ({"scheme": "crank_nicolson"}, 3e-2),
        ({"scheme": "richardson"}, 5e-3),
        ({"scheme": "richardson_each_step"}, 5e-3),
        ({"scheme": "adams"}, 5e-3),
        *(({"method": name}, 5e-3) for name in RIVALS),
    ],
)
def test_one_trace_in_a_gradient_is_stretched_to_depth(options, error):
    time, depth = 4.0 * np.arange(70), 10.0 * np.arange(25)
    slowness = 1 / 2000 - 6e-7 * depth
    ds = xr.Dataset(
        {"amplitude": ("time", np.float32(ricker(time / 1000 - 0.11, 10)))}, {"time": time}
    )
    found = image(ds, velocity=xr.DataArray(1 / slowness, {"depth": depth}), **options)
    assert misfit(found, ricker((1 / 2000 + slowness) * depth - 0.11, 10)) < error


@pytest.fixture(scope="module")
def impulse():
    ds = sd.synthetic.impulse(traces=401, samples=300, time_ms=900).compute()
    depths = 10.0 * np.arange(161)
    return ds, truth.exact_in_constant_velocity(
        ds["amplitude"].to_numpy(), 10, 0.004, 3000, depths, 36
    )


@pytest.mark.parametrize("method", ["laguerre", "phase_shift", "finite_difference"])
def test_impulse_becomes_the_exact_half_circle(impulse, method):
    ds, exact = impulse
    found = image(ds, method, velocity=3000, depth_step=10, max_depth=1600)
    for dip in (0, 30, 45, 60, 70):
        radii = [truth.radius(values, 10, dip, near=1350) for values in (found, exact)]
        assert radii[0] == pytest.approx(radii[1], abs=2), dip
    x, z = 10 * np.ogrid[-200:201, :161][0], 10 * np.arange(161)
    ring = (abs(np.hypot(x, z) - 1350) <= 150) & (abs(np.arctan2(x, z)) <= np.pi / 3)
    assert misfit(found[ring], exact[ring]) < 0.03
    assert misfit(found, exact) < 0.06


def test_evanescent_energy_draws_arcs_without_the_taper(impulse):
    ds, exact = impulse
    found = image(ds, velocity=3000, depth_step=10, max_depth=1600, evanescent_taper=False)
    assert misfit(found, exact) > 0.3


def test_sides_absorb(impulse):
    ds, _ = impulse
    wide, narrow = (
        image(part, velocity=3000, depth_step=10, max_depth=1600)
        for part in (ds, ds.isel(trace=slice(140, 261)))
    )
    assert misfit(narrow, wide[140:261]) < 0.03


@pytest.fixture(scope="module")
def contact():
    velocity = sd.synthetic.velocity_model(structure="contact", traces=41, depths=21).compute()
    ds = sd.synthetic.impulse(traces=41, samples=50, time_ms=100, width=25).compute()

    def migrated(scheme, substeps):
        return image(ds, velocity=velocity, scheme=scheme, substeps=substeps, pad_traces=8)

    return migrated, migrated("pade22", 16)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "substeps", "gain"),
    [("split", 2, 3.7), ("crank_nicolson", 4, 3.7), ("pade22", 2, 14), ("richardson", 2, 12)],
)
def test_halving_the_step_cuts_the_error_by_the_schemes_order(contact, scheme, substeps, gain):
    migrated, limit = contact
    coarse, fine = (misfit(migrated(scheme, count), limit) for count in (substeps, 2 * substeps))
    assert gain < coarse / fine < 2 * gain


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["richardson_each_step", "adams"])
def test_published_schemes_agree_with_ours_in_a_contrast(contact, scheme):
    migrated, limit = contact
    assert misfit(migrated(scheme, None), limit) < 5e-3


def test_growth_is_an_error(contact, monkeypatch):
    migrated, _ = contact
    with pytest.raises(sd.errors.ParameterError, match=r"grow without bound.*at least 4"):
        migrated("adams", 2)
    monkeypatch.setitem(laguerre_tiles._STEPPINGS, "adams", Stepping("adams", 0.5, uniform=True))
    with pytest.raises(sd.errors.SolverError, match="adams grew without bound"):
        migrated("adams", 1)


def test_laguerre_is_nearer_the_exact_image_of_a_contact_than_fourier_methods():
    x, depths = 10.0 * np.arange(-60, 61), 10.0 * np.arange(41)
    speed = 3000 + 1000 * np.tanh((x - 120) / 10)
    ds = sd.synthetic.impulse(traces=121, samples=80, time_ms=220, width=35).compute()
    exact = truth.exact_in_columns(ds["amplitude"].to_numpy(), 10, 0.004, speed, depths, 36)
    velocity = line("velocity", np.outer(speed, np.ones(41)), 10, depth=10.0)
    errors = {
        m: misfit(image(ds, m, velocity=velocity), exact)
        for m in ("laguerre", "pspi", "split_step")
    }
    assert errors["laguerre"] < 0.07
    assert errors["laguerre"] < errors["pspi"] < errors["split_step"]


@pytest.mark.parametrize("method", ["laguerre", "finite_difference", "fourier_finite_difference"])
def test_rough_random_velocity_causes_no_growth(method):
    random = np.random.default_rng(0)
    ds = line("amplitude", random.normal(size=(40, 400)).astype("f4"), 5, time=4.0)
    velocity = line("velocity", random.uniform(1500, 4500, (40, 300)), 5, depth=7.5)
    assert image(ds, method, velocity=velocity).std() < ds["amplitude"].std()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "least"),
    [
        ("marmousi", "laguerre", 0.96),
        ("syncline", "laguerre", 0.99),
        # Seismic Unix's scores, less 0.01.
        ("syncline", "split_step", 0.645),
        ("syncline", "pspi", 0.984),
        ("syncline", "fourier_finite_difference", 0.985),
        ("syncline", "finite_difference", 0.981),
    ],
)
def test_two_way_sections_score_with_the_defaults(field_data, name, method, least):
    case, ds, velocity = truth.benchmark_case(field_data(f"migration/{name}_zo.npz"))
    assert truth.score(case, image(ds, method, velocity=velocity, max_frequency=None)) >= least


def test_single_precision_is_enough(impulse):
    ds, velocity = impulse[0], sd.synthetic.velocity_model(structure="salt", traces=401)
    double = ds.assign(amplitude=ds["amplitude"].astype(float))
    assert misfit(image(ds, velocity=velocity), image(double, velocity=velocity)) < 1e-4


def test_lanes_give_what_one_cell_at_a_time_does():
    random, count = np.random.default_rng(1), simd.lane_count("f4") - 3
    axis = Axis(30, 10, 1)
    slowness = 2 / random.uniform(1500, 4500, (count, 1, axis.size))
    object.__setattr__(axis, "absorption", np.zeros(axis.size))
    layers = Layers(
        Grid(Axis(1, 1, 0), axis), 226, 0, np.full(count, 5.0), slowness, np.zeros(count)
    )
    terms, weights = random.normal(size=(40, 1, axis.size)), random.normal(size=(count, 40))
    found, _ = split.descend(terms.astype("f4"), layers, weights, None)
    delay = layers.half_delay()[:, 0]
    expected = truth.scalar_split(
        terms[:, 0], delay, weights, 0.25**2, STENCIL, *layers.fractions()
    )
    assert misfit(found[:, 0], expected) < 1e-5


@pytest.mark.slow
def test_kernel_compiles_for_a_generic_processor(tmp_path):
    code = """
import sys, numpy as np, seisdask as sd
ds = sd.synthetic.impulse(traces=41, samples=60, time_ms=120)
velocity = sd.synthetic.velocity_model(structure="salt", traces=41, depths=21)
found = sd.migration.laguerre(ds, velocity=velocity, max_frequency=36)["amplitude"].to_numpy()
"""
    generic = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-c", f"{code}np.save(sys.argv[1], found)", tmp_path / "image.npy"]
    subprocess.run(command, env=generic, check=True)
    here = {}
    exec(code, here)
    assert misfit(np.load(tmp_path / "image.npy"), here["found"]) < 1e-4


@pytest.mark.slow
def test_narrow_vectors_of_a_long_line_give_the_same_image(contact, monkeypatch):
    migrated, _ = contact
    wide = migrated("split", 2)
    monkeypatch.setattr("seisdask.migration.kernels.wavefront._WIDTHS", ())
    assert misfit(migrated("split", 2), wide) < 1e-5
