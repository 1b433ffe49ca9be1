"""Methods from a user's file, and families from other packages."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

import seisdask as sd
from seisdask.core.families import plugin_families
from seisdask.core.methods import all_methods, find_method
from seisdask.errors import FunctionError, ParameterError, SeisdaskWarning

CUBE = sd.synthetic.cube(inlines=4, crosslines=3, samples=20).compute()
SOURCE = '''"""Filters of our own."""
import xarray as xr
import seisdask as sd

__all__ = ["scale", "bare"]

def _scale(samples, factor):
    return factor * samples

@sd.method("lazy")
def scale(ds: xr.Dataset, *, factor: float = 2.0) -> xr.Dataset:
    """Scale traces, lazily."""
    return sd.map_traces(_scale, ds, factor=factor)

@sd.method("lazy")
def bare(cube, factor=2, workers=0, flip=False):
    return sd.map_traces(_scale, cube, factor=(factor + workers) * (-1 if flip else 1))
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a module with an entry point, as pip would."""

    def installed(family, module, source):
        about = tmp_path / "site" / f"{module}-1.0.dist-info"
        about.mkdir(parents=True)
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
        (about / "entry_points.txt").write_text(f"[seisdask.families]\n{family} = {module}\n")
        if source is not None:
            (tmp_path / "site" / f"{module}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path / "site")
        plugin_families.cache_clear()

    yield installed
    plugin_families.cache_clear()
    for name in [name for name in sys.modules if name.startswith("plug_")]:
        del sys.modules[name]


def assert_scaled(path, factor, method):
    ds = sd.open(path)
    np.testing.assert_allclose(ds["amplitude"], factor * CUBE["amplitude"], rtol=1e-6)
    assert [step["method"] for step in ds.attrs["history"]] == ["synthetic.cube", method]


def write_recipe(path, method, **keys):
    lines = [f"{key} = {value}" for key, value in keys.items()]
    head = f'[steps.a]\nmethod = "{method}"\ninput = "in.zarr"\nsave = "recipe.zarr"'
    Path(path).write_text("\n".join([head, *lines]))


def test_plug_in_is_a_family_a_command_and_a_recipe_step(install, cli):
    install("acme", "plug_acme", SOURCE)
    assert "Filters of our own." in cli("--help")[1]
    assert "plug_acme" not in sys.modules
    assert "acme" in dir(sd)
    sd.save(sd.acme.scale(CUBE), "python.zarr")
    sd.save(CUBE, "in.zarr")
    assert cli("acme", "scale", "in.zarr", "command.zarr", "--factor", 3)[0] == 0
    write_recipe("job.toml", "acme.scale", factor=4)
    assert cli("run", "job.toml")[0] == 0
    for factor, name in enumerate(["python", "command", "recipe"], 2):
        assert_scaled(f"{name}.zarr", factor, "acme.scale")


def test_new_process_lists_a_plug_in_without_importing_it(install, tmp_path):
    install("acme", "plug_acme", f"{SOURCE}\nraise AssertionError")
    settings = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    shown = subprocess.check_output([sys.executable, "-m", "seisdask", "--help"], env=settings)
    assert b"Filters of our own." in shown


@pytest.mark.parametrize("source", ["import no_such_package", "def (", "raise SystemExit(3)", None])
def test_broken_plug_in_is_named_and_breaks_nothing_else(install, cli, source):
    install("broken", "plug_broken", source)
    install("acme", "plug_acme", SOURCE)
    named = r"plug-in 'broken' \(plug_broken\) is left out, because it fails to import"
    with pytest.warns(SeisdaskWarning, match=named):
        assert {"acme.scale", "surface.estimate"} < {method.name for method in all_methods()}
    with pytest.warns(SeisdaskWarning, match=named):
        assert not hasattr(sd, "broken")
    code, _, said = cli("broken", "scale", "a", "b")
    assert (code, said.count("\n")) == (1, 2)
    assert "plug_broken" in said
    assert cli("--help")[0] == cli("acme", "scale", "--help")[0] == 0


@pytest.mark.parametrize("name", ["surface", "save", "info", "io", "two-words"])
def test_plug_in_cannot_take_one_of_our_names(install, name):
    install(name, "plug_rival", "raise AssertionError")
    with pytest.warns(SeisdaskWarning, match=rf"plug-in '{name}' \(plug_rival\) is left out"):
        assert all(method.is_builtin for method in all_methods())


def test_method_in_a_script_replaces_none_of_ours():
    scope = {"__name__": "own.surface", "sd": sd}
    exec('@sd.method("lazy")\ndef estimate(ds):\n    return ds', scope)
    assert scope["estimate"](CUBE).attrs["history"][-1]["method"] == "own.surface:estimate"
    assert find_method("surface.estimate").function is sd.surface.estimate


def test_python_file_is_a_command_and_a_step_of_the_recipe_beside_it(cli):
    Path("job").mkdir()
    Path("job/own.py").write_text(SOURCE)
    sd.save(CUBE, "job/in.zarr")
    assert "Scale traces, lazily." in cli("job/own.py", "--help")[1]
    assert cli("job/own.py", "scale", "job/in.zarr", "a.zarr", "--factor", 3)[0] == 0
    assert_scaled("a.zarr", 3, "own.py:scale")
    words = ["--factor", 2.5, "--workers", 1, "--flip"]
    assert cli("job/own.py:bare", "job/in.zarr", "b.zarr", *words)[0] == 0
    assert_scaled("b.zarr", -3.5, "own.py:bare")
    write_recipe("job/job.toml", "own.py:bare", factor=1.5)
    assert cli("run", "job/job.toml")[0] == 0
    assert_scaled("job/recipe.zarr", 1.5, "own.py:bare")


def test_python_file_runs_on_workers_that_cannot_import_it(cli, cluster):
    Path("own.py").write_text(SOURCE)
    sd.save(CUBE, "in.zarr")
    words = ["own.py", "scale", "in.zarr", "a.zarr", "--scheduler", cluster.scheduler_address]
    assert cli(*words)[0] == 0
    assert_scaled("a.zarr", 2, "own.py:scale")


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (None, "there is no file own.py"),
        ("x = 1", "own.py has no methods"),
        (SOURCE.replace("factor=factor)", "factor=ds.lost)"), "own.py:scale failed at line 13 of"),
        ("\n1 / 0", "at line 2 of own.py, with ZeroDivisionError"),
        (
            SOURCE.replace("factor * samples", "1 / 0"),
            "_scale failed on the block of inline 1 to 4",
        ),
        (SOURCE.replace("factor=factor)", 'factor=1)["amplitude"]'), "returned a DataArray"),
    ],
)
def test_fault_in_a_python_file_is_one_line(cli, source, said):
    if source:
        Path("own.py").write_text(source)
    sd.save(CUBE, "in.zarr")
    write_recipe("job.toml", "own.py:scale")
    for words in (["own.py", "scale", "in.zarr", "a.zarr"], ["run", "job.toml"]):
        code, _, error = cli(*words)
        assert (code, error.count("\n")) == (1, 1)
        assert said in error


def test_unfinished_recipe_does_not_keep_the_result_of_a_method_that_was_edited(cli):
    sd.save(CUBE, "in.zarr")
    write_recipe("job.toml", "own.py:scale")
    with Path("job.toml").open("a") as file:
        file.write('\n[steps.b]\nmethod = "own.py:bare"\nfactor = "text"\nsave = "b.zarr"')
    Path("own.py").write_text(SOURCE.replace("(factor + workers)", "factor"))
    assert cli("run", "job.toml")[0] == 1
    assert_scaled("recipe.zarr", 2, "own.py:scale")
    Path("own.py").write_text(SOURCE.replace("factor * samples", "-factor * samples"))
    assert cli("run", "job.toml", "--overwrite", "--set", "b.factor=1")[0] == 0
    assert_scaled("recipe.zarr", -2, "own.py:scale")


def test_decorator_says_what_it_cannot_take():
    with pytest.raises(ParameterError, match="needs a kind"):
        sd.method(len)
    with pytest.raises(ParameterError, match="name each option"):
        sd.method("lazy")(lambda ds, **options: ds)
    with pytest.raises(FunctionError, match="returned a NoneType"):
        sd.method("reduce")(lambda ds: None)(CUBE)


@pytest.mark.slow
def test_the_manuals_file_runs_with_its_commands_and_its_recipe(cli):
    page = (Path(__file__).parents[2] / "docs" / "own-methods.md").read_text()
    for text, name in re.findall(r"```\w+\n(# (\S+\.\w+)\n.*?)```", page, re.DOTALL):
        Path(name).write_text(text)
    sd.save(CUBE, "stack.sgy")
    for words in re.findall(r"^seisdask (.*)", page, re.MULTILINE):
        assert cli(*words.split())[0] == 0
    expected = uniform_filter(CUBE["amplitude"], (5, 5, 1), mode="nearest")
    for name in ("mixed.zarr", "mixed.sgy"):
        np.testing.assert_allclose(sd.open(name)["amplitude"], expected, atol=1e-6)
