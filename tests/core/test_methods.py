import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from tests.support.reservoir import small
from tests.support.surveys import fixed_spread

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offset_bin": -4}, "`offset_bin=-4` is not valid: it should be greater than 0"),
        ({"offset_bin": np.nan}, "finite"),
        ({"solver": "fast"}, "'auto', 'direct', 'cg' or 'gauss_seidel'"),
        ({"window_ms": (100,)}, "needs more values"),
        ({"window_ms": 100}, "should be a list"),
    ],
)
def test_arguments_are_checked_against_their_annotations(options, message):
    with pytest.raises(sd.errors.ParameterError, match=re.escape(message)):
        sd.surface.estimate(fixed_spread()[0], **options)


def test_history_grows_with_each_method_and_holds_resolved_parameters():
    ds = sd.synthetic.line(sources=4, channels=8, samples=16)
    terms = sd.surface.estimate(ds, offset_bin=np.int64(50), factors=["source", "receiver"])
    history = sd.surface.compensate(ds, terms=terms).attrs["history"]
    assert [step["method"] for step in history] == ["synthetic.line", "surface.compensate"]
    estimated = history[1]["parameters"]["terms"]["history"][-1]["parameters"]
    assert (estimated["offset_bin"], estimated["robust"]) == (50.0, False)


def test_another_tools_history_is_kept():
    ds = fixed_spread()[0].assign_attrs(history="made by hand")
    assert sd.surface.measure(ds).attrs["history"][0] == {"note": "made by hand"}


def test_importing_the_package_and_its_help_loads_no_heavy_library():
    script = (
        "import sys, seisdask.app.cli as cli; cli.main(['--help']);"
        "print([name for name in ('numpy', 'xarray', 'dask', 'numba') if name in sys.modules])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("[]\n")
    assert "surface" in done.stdout


@pytest.mark.slow
def test_the_method_in_contributing_works_with_no_other_edit(tmp_path):
    """The guide's files go into a copy of the package, as a contributor would add them."""
    shutil.copytree(ROOT / "seisdask", tmp_path / "seisdask")
    guide = (ROOT / "CONTRIBUTING.md").read_text()
    files = re.findall(r"```python\n# (seisdask/\S+)\n(.*?)```", guide, re.DOTALL)
    assert files
    for name, source in files:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)
    time = np.arange(200) * 4.0
    sines = np.array([[1.0], [50.0]]) * np.sin(2 * np.pi * time / 100)
    sd.save(
        xr.Dataset({"amplitude": (("trace", "time"), sines)}, {"time": time}), tmp_path / "in.zarr"
    )
    recipe = (
        '[steps.a]\nmethod = "gain.agc"\ninput = "in.zarr"\nwindow_length_ms = 96\nsave = "b.zarr"'
    )
    (tmp_path / "job.toml").write_text(recipe)
    for words in ("gain agc in.zarr a.zarr --window-length-ms 96", "run job.toml"):
        command = [sys.executable, "-m", "seisdask", *words.split()]
        subprocess.run(
            command, cwd=tmp_path, check=True, env=os.environ | {"PYTHONPATH": str(tmp_path)}
        )
    for name in ("a.zarr", "b.zarr"):
        found = sd.open(tmp_path / name)["amplitude"][:, 12:-12]
        np.testing.assert_allclose(found, 2**0.5 * sines[[0, 0], 12:-12], atol=1e-9)


def test_variable_of_a_result_keeps_its_history(tmp_path):
    sd.save(small().tie, tmp_path / "tie.zarr")
    for tie in (small().tie, sd.open(tmp_path / "tie.zarr")):
        result = sd.inversion.recursive(small().stack, wavelet=tie["wavelet"])
        wavelet = result.attrs["history"][-1]["parameters"]["wavelet"]
        assert wavelet["history"] == tie.attrs["history"] != []
