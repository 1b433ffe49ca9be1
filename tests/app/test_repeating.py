"""Giving a command again is always safe."""

from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import seisdask as sd
from seisdask.engine import resources, tiling
from seisdask.engine.resources import Worker
from seisdask.io.commit import files
from seisdask.io.storage import locate
from seisdask.io.store import swap, writer
from tests.support.segy_files import ramp, write_segy

COPY = """
[steps.shots]
method = "open"
source = "{}"
save = "{}"
"""
SOUNDINGS = """
[steps.survey]
method = "open"
source = "a.dat"
system = "system.toml"

[steps.apparent]
method = "aem.apparent_resistivity"
save = "apparent.zarr"
plot = { target = "apparent.png", line = 7 }
"""


@pytest.fixture(autouse=True)
def source(tmp_path):
    return write_segy(tmp_path / "in.sgy", ramp(20))


@pytest.fixture
def small_workers(monkeypatch):
    """Sets the memory of the workers, for blocks of a few traces."""
    monkeypatch.setattr(tiling, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(tiling, "_LEAST_BYTES", 1024)
    return lambda memory: monkeypatch.setattr(resources, "workers", lambda: [Worker(memory, 1)])


def test_file_in_other_blocks_has_another_name(source, small_workers):
    names = set()
    for memory in (1, 2**40):
        small_workers(memory)
        names.add(sd.open(source)["amplitude"].data.name)
    assert len(names) == 2


@pytest.mark.parametrize("words", [("convert", "in.sgy", "a.zarr"), ("run", "job.toml")])
@pytest.mark.parametrize("memories", [(1, 2**40), (2**40, 1)])
def test_run_resumes_on_workers_of_another_size(cli, monkeypatch, small_workers, words, memories):
    Path("job.toml").write_text(COPY.format("in.sgy", "a.zarr"))
    small_workers(memories[0])
    with monkeypatch.context() as patch:
        patch.setattr(writer, "_write_metadata", Mock(side_effect=KeyboardInterrupt))
        assert cli(*words)[0] == 130
    small_workers(memories[1])
    monkeypatch.setattr(writer, "write_shard", Mock(side_effect=AssertionError))
    assert cli(*words)[0] == 0
    np.testing.assert_array_equal(sd.open("a.zarr")["amplitude"], ramp(20))


@pytest.mark.parametrize(
    "words", [("convert", "*.sgy", "all.sgy", "--overwrite"), ("run", "job.toml")]
)
def test_pattern_may_not_match_the_target(cli, words):
    Path("job.toml").write_text(COPY.format("*.sgy", "all.sgy"))
    assert "all.sgy is also an input" in cli(*words)[2]


@pytest.mark.parametrize(
    ("name", "module", "step"),
    [
        ("a.zarr", swap, "_copy_folder"),
        ("a.zarr", writer, "remove_store"),
        ("a.sgy", files, "_discard"),
    ],
)
def test_command_in_place_is_never_applied_twice(cli, bucket, monkeypatch, name, module, step):
    sd.save(sd.open("in.sgy"), place := f"{bucket}/{name}")
    words = ("traces", "subset", place, place, "--trace", 2, 19, "--overwrite")
    real = getattr(module, step)

    def stop_late(*arguments):
        if locate(f"{place}.seisdask-new").exists() or step == "remove_store":
            raise KeyboardInterrupt
        real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(module, step, stop_late)
        if module is writer:  # The copy is in place, and half removed.
            patch.setattr(
                swap, step, lambda store: None if store.address.endswith("new") else real(store)
            )
        assert cli(*words)[0] == 130
    assert "is now finished" in cli(*words)[2]
    np.testing.assert_array_equal(sd.open(place)["amplitude"], ramp(20)[2:])
    assert locate(bucket).children() == [name]


def test_changed_system_file_is_a_changed_source(cli):
    sd.save(sd.synthetic.aem_survey(soundings=3, only="coils"), "a.dat")
    system = (Path(__file__).parents[2] / "recipes/systems/six_coil_pairs.toml").read_text()
    Path("system.toml").write_text(system)
    Path("job.toml").write_text(SOUNDINGS)
    assert "Wrote apparent.zarr" in cli("run", "job.toml")[1]
    Path("system.toml").write_text(system.replace("separation = 8", "separation = 6"))
    assert "has changed" in cli("run", "job.toml")[2]


def test_step_that_fails_cleanly_leaves_no_journal(cli):
    Path("job.toml").write_text(COPY.format("in.sgy", "a.dat"))
    assert "has no soundings" in cli("run", "job.toml")[2]
    assert sorted(locate(".").children()) == ["in.sgy", "job.toml"]
