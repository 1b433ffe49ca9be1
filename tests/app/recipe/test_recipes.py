import os
import shutil
from pathlib import Path
from unittest.mock import Mock

import pytest
import xarray as xr

import seisdask as sd
from seisdask.app.recipe import running
from tests.support.surveys import snapshot

RECIPES = Path(__file__).parents[3] / "recipes"
JOB = """
[steps.shots]
method = "open"
source = "shots.sgy"

[steps.terms]
method = "surface.estimate"
offset_bin = 50
save = "out/terms.csv"

[steps.balanced]
method = "surface.compensate"
input = "shots"
terms = "terms"

[steps.part]
method = "traces.subset"
window_ms = [0, 40]
save = [{ target = "out/part.sgy", format = "ibm" }, "out/part.zarr"]
plot = { target = "out/part.png", compare = "shots", gather = 2 }
"""


@pytest.fixture
def job(cli, tmp_path):
    """Writes the recipe, with replacements, in another folder than the one it is run from."""
    (tmp_path / "job").mkdir()
    sd.save(sd.synthetic.line(sources=6, channels=10, samples=32), "job/shots.sgy")

    def write(*changes, encoding="utf-8"):
        text = JOB
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        Path("job/job.toml").write_text(text, encoding)
        return "job/job.toml"

    return write


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lazy_steps_chain_and_only_what_is_asked_for_is_written(cli, job, encoding):
    code, _, err = cli("run", job(encoding=encoding))
    assert (code, err) == (0, "")
    assert sorted(os.listdir("job/out")) == ["part.png", "part.sgy", "part.zarr", "terms.csv"]
    shots = sd.open("job/shots.sgy")
    balanced = sd.surface.compensate(shots, terms=sd.surface.estimate(shots, offset_bin=50))
    expected = sd.traces.subset(balanced, window_ms=(0, 40))
    xr.testing.assert_identical(sd.open("job/out/part.zarr").compute(), expected.compute())
    assert sd.open("job/out/part.sgy").attrs["segy"]["format"] == 1


def test_set_changes_keys_and_its_paths_start_from_the_shell(cli, job):
    shutil.move("job/shots.sgy", "here.sgy")
    changes = ["shots.source=here.sgy", "terms.offset_bin=25", 'terms.factors=["source", "offset"]']
    assert cli("run", job(), *(word for change in changes for word in ("--set", change)))[0] == 0
    factors = sd.open("job/out/terms.csv").attrs["model"]["factors"]
    assert [(factor["name"], factor["size"]) for factor in factors] == [
        ("source", 0),
        ("offset", 25),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "messages"),
    [
        (
            ["window_ms", "windowms"],
            ["[steps.part] has no key 'windowms': did you mean 'window_ms'?"],
        ),
        (
            ["offset_bin = 50", "offset_bin = true", "[0, 40]", "[0]"],
            ["offset_bin = true is not", "[0] is not"],
        ),
        (["offset_bin = 50", 'priors = ["pin 1"]'], ["write a prior as"]),
        (["traces.subset", "traces.subste"], ["did you mean 'traces.subset'?"]),
        (['terms = "terms"', 'terms = "term"'], ["did you mean 'terms'?"]),
        (['terms = "terms"', ""], ["lacks the key 'terms'"]),
        (['terms = "terms"', 'terms = "old.zarr"'], ["job/old.zarr does not exist"]),
        (['input = "shots"', 'input = "part"'], ["'part' is neither an earlier step"]),
        (["shots.sgy", "none.sgy"], ["[steps.shots]", "none.sgy does not exist"]),
        (["out/part.zarr", "shots.sgy"], ["is also an input"]),
        (["out/part.zarr", "job.toml/a.zarr"], ["is not a folder"]),
        (["out/part.sgy", "out/part.zarr/a.sgy"], ["inside a store"]),
        (['format = "ibm"', "format = 99"], ["no sample format 99"]),
        (["offset_bin = 50", "window_ms = [400, 100]"], ["must end after it starts"]),
        (["window_ms = [0, 40]", 'input = "shots"\ninline = [1, 2]'], ["inline does not apply"]),
        (["out/part.zarr", "out/terms.csv"], ["also written by terms"]),
        (["out/part.png", "out/part.doc"], ["no picture's name"]),
        (["gather = 2", 'kind = "gahters"'], ["did you mean 'gathers'?"]),
        (['format = "ibm"', 'chunks = "inline"'], ["chunks does not apply"]),
        (["[steps.part]", "[step.part]"], ["did you mean 'steps'?"]),
        (["[steps.shots]", "[run]\nworker = 2\n[steps.shots]"], ["did you mean 'workers'?"]),
        (["= 50", "= 5 0"], ["not valid TOML", "line 8"]),
    ],
)
def test_whole_recipe_is_checked_before_any_work(cli, job, tmp_path, changes, messages):
    path = job(*changes)
    before = snapshot(tmp_path)
    code, out, err = cli("run", path)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert [message for message in ["job.toml", *messages] if message not in err] == []
    assert snapshot(tmp_path) == before


@pytest.mark.slow
def test_interrupted_recipe_carries_on_but_a_finished_one_is_not_repeated(cli, job, monkeypatch):
    write = running.saving.write

    def stopping(ds, target, *rest):
        if target.suffix == ".sgy":
            raise KeyboardInterrupt
        return write(ds, target, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(running.saving, "write", stopping)
        assert cli("run", job())[0] == 130
    assert "has changed" in cli("run", job(), "--set", "terms.offset_bin=10")[2]
    with monkeypatch.context() as patch:
        patch.chdir("job")
        code, out, _ = cli("run", "job.toml")
    done = [line for line in out.splitlines() if line[0] != " "]
    assert (code, [line.split()[0] for line in done]) == (0, ["Kept", "Kept", "Wrote", "Wrote"])
    assert "already exists" in cli("run", job())[2]
    assert cli("run", job(), "--overwrite")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("recipe", sorted(RECIPES.glob("*.toml")), ids=lambda path: path.name)
def test_every_shipped_recipe_runs_as_it_stands(cli, tmp_path, recipe):
    shutil.copytree(RECIPES, tmp_path / "recipes", ignore=shutil.ignore_patterns("output"))
    code, _, err = cli("run", f"recipes/{recipe.name}")
    assert code == 0, err
    assert list(tmp_path.glob("recipes/output/*/*.png"))


def test_slow_step_that_saves_no_store_is_not_repeated(cli, job, monkeypatch):
    monkeypatch.setattr(running, "WORTH_KEEPING_SECONDS", 0)
    with monkeypatch.context() as patch:
        patch.setattr(
            "seisdask.io.segy.export.writer.check_losses", Mock(side_effect=KeyboardInterrupt)
        )
        assert cli("run", job())[0] == 130
    monkeypatch.setattr("seisdask.surface.estimation.fit", Mock(side_effect=AssertionError))
    code, out, _ = cli("run", job())
    assert (code, out.count("Kept")) == (0, 3)
    assert not list(Path().rglob("*seisdask-*"))


def test_run_stopped_between_a_result_and_its_journal_entry_carries_on(cli, job, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(running.Journal, "end", Mock(side_effect=KeyboardInterrupt))
        assert cli("run", job())[0] == 130
    code, _, err = cli("run", job())
    assert code == 0
    assert "terms.csv has appeared since the last run began it" in err


@pytest.mark.parametrize("reference", ["wavelet", "wavelet:wavelet", "w.zarr:wavelet"])
def test_resumed_recipe_notices_a_change_behind_one_variable(cli, monkeypatch, reference):
    sd.save(sd.synthetic.stack(inlines=2, crosslines=2), "stack.zarr")
    Path("job.toml").write_text(
        '[steps.wavelet]\nmethod = "wells.ricker"\nfrequency = 25\nsave = "w.zarr"\n'
        '[steps.a]\nmethod = "inversion.recursive"\ninput = "stack.zarr"\n'
        f'wavelet = "{reference}"\ndeconvolve = true\nsave = "a.zarr"\n'
    )
    with monkeypatch.context() as patch:
        patch.setattr(running.Journal, "remove", Mock(side_effect=KeyboardInterrupt))
        assert cli("run", "job.toml", "--quiet")[0] == 130
    code, out, _ = cli("run", "job.toml", "--overwrite", "--set", "wavelet.frequency=40")
    assert (code, "Kept" in out) == (0, False)
    wavelet = sd.open("a.zarr").attrs["history"][-1]["parameters"]["wavelet"]
    assert wavelet["history"][-1]["parameters"]["frequency"] == 40
