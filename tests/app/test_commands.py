import gzip
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from tests.support.segy_files import cube_keys, ramp, write_segy
from tests.support.surveys import snapshot


@pytest.fixture
def files(cli, tmp_path):
    sd.save(sd.synthetic.line(sources=6, channels=10, samples=32, noise=0.1), "shots.sgy")
    sd.save(sd.open("shots.sgy"), "shots.zarr")
    write_segy(tmp_path / "cube.sgy", ramp(12), cube_keys([1, 2, 3], [5, 6, 7, 8]))
    write_segy(tmp_path / "bare.sgy", ramp(12))
    Path("empty.sgy").touch()
    Path("letter.sgy").write_text("Dear reader,\n" * 500)
    Path("noise.sgy").write_bytes(np.random.default_rng(0).bytes(9000))
    Path("packed.sgy").write_bytes(gzip.compress(Path("shots.sgy").read_bytes()))
    Path("folder.zarr").mkdir()
    Path("folder.zarr/mine.txt").touch()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("convert shot.sgy a.zarr", "shot.sgy does not exist: did you mean shots.sgy?"),
        ("convert empty.sgy a.zarr", "empty.sgy is empty"),
        ("convert letter.sgy a.zarr", "letter.sgy is text"),
        ("info noise.sgy", "noise.sgy is not SEG-Y"),
        ("info packed.sgy", "unpack it"),
        ("info folder.zarr", "not a whole Zarr store"),
        ("convert shots.sgy shots.zarr", "pass --overwrite"),
        ("convert shots.sgy cube.sgy", "cube.sgy already exists"),
        ("convert shots.sgy folder.zarr --overwrite", "never replaced"),
        ("convert shots.sgy no/a.zarr", "does not exist: create the folder"),
        ("convert shots.sgy cube.sgy/a.zarr", "is not a folder"),
        (f"convert shots.sgy {'a' * 300}.zarr", "use a shorter name"),
        ("convert shots.sgy a.npy", "end it in .zarr"),
        ("convert shots.sgy a.sgy --chunks inline", "chunks does not apply"),
        ("convert shots.sgy a.sgy --format ibm", "--format"),
        ("convert shots.zarr a.sgy --inline-byte 9", "--inline-byte 9 is for SEG-Y"),
        ("convert shots.sgy a.zarr --workers 0", "--workers 0 is not valid"),
        ("convert shots.sgy a.zarr --memory lots", "write one like 4GB"),
        ("convert ftp://127.0.0.1/a.sgy a.zarr", "not a URL that can be used"),
        ("convert shots.sgy", "TARGET"),
        ("convrt shots.sgy a.zarr", "did you mean 'convert'?"),
        ("surface estimat shots.sgy a.zarr", "estimate"),
        ("surface estimate shots.sgy a.zarr --ofset-bin 4", "--offset-bin"),
        ("surface estimate shots.sgy a.zarr --offset-bin four", "four"),
        ("surface estimate shots.sgy a.zarr --offset-bin -4", "--offset-bin -4.0 is not valid"),
        ("surface estimate shots.sgy a.zarr --window-ms 900 999", "--window-ms 900.0 999.0 lies"),
        ("surface estimate shots.sgy a.sgy", "save a .zarr or .csv"),
        ("surface estimate bare.sgy a.zarr", "bare.sgy has no source_x, source_y"),
        ("surface estimate cube.sgy a.zarr", "cube.sgy is a stacked cube"),
        ("surface compensate shots.sgy a.zarr", "--terms"),
        ("surface compensate shots.sgy a.zarr --terms shots.zarr", "surface.estimate"),
        ("plot shots.sgy a.doc", "end it in .png"),
        ("plot shots.sgy a.png --gather 99", "the nearest is 6"),
        ("run none.toml", "none.toml does not exist"),
        ("run shots.sgy", "TOML"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(cli, files, tmp_path, words, message):
    before = snapshot(tmp_path)
    code, out, err = cli(*words.split())
    assert code != 0
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert snapshot(tmp_path) == before


def test_command_equals_the_function(cli, files):
    options = (
        "--factors source,receiver --window-ms -0 40 --robust --priors source[2]=1 mean(receiver)"
    )
    code, out, err = cli("surface", "estimate", "shots.zarr", "terms.csv", *options.split())
    assert (code, err) == (0, "")
    assert "variance_explained: 0." in out
    expected = sd.surface.estimate(
        sd.open("shots.zarr"), factors=("source", "receiver"), window_ms=(0, 40), robust=True,
        priors=("source[2]=1", "mean(receiver)"),
    )  # fmt: skip
    xr.testing.assert_identical(sd.open("terms.csv"), expected)
    assert (
        "status: 60 good"
        in cli("surface", "compensate", "shots.sgy", "b.sgy", "--terms", "terms.csv")[1]
    )


@pytest.mark.slow
@pytest.mark.parametrize("where", ["workers", "scheduler"])
def test_clusters_give_the_same_file(cli, files, request, where):
    value = 2 if where == "workers" else request.getfixturevalue("cluster").scheduler_address
    assert cli("convert", "shots.zarr", "back.sgy", f"--{where}", value, "--quiet") == (0, "", "")
    assert Path("back.sgy").read_bytes() == Path("shots.sgy").read_bytes()


def test_unreachable_scheduler_is_one_line(cli, files, monkeypatch):
    monkeypatch.setattr("seisdask.app.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        code, _, err = cli("convert", "shots.sgy", "a.zarr", "--scheduler", address)
    assert (code, err.count("\n"), address in err) == (1, 1, True)


def test_info_shows_text_guesses_departures_and_varying_fields(cli, tmp_path):
    write_segy(tmp_path / "a.sgy", ramp(12), cube_keys([1, 2, 3], [5, 6, 7, 8]) | {115: 99})
    code, out, err = cli("info", "a.sgy")
    assert (code, err) == (0, "")
    for part in ("A FILE MADE FOR A TEST", "bytes 189 and 193 form a grid", "--samples NUMBER"):
        assert out.count(part) == 1
    facts = json.loads(cli("info", "a.sgy", "--json")[1])
    assert facts["dimensions"]["time"] == {
        "size": 12,
        "first": 0,
        "last": 44,
        "step": 4,
        "units": "ms",
    }
    varying = {row["name"]: (row["byte"], row["min"], row["max"]) for row in facts["header_fields"]}
    assert varying == {
        "TRACE_SEQUENCE_LINE": (1, 1, 12),
        "INLINE_3D": (189, 1, 3),
        "CROSSLINE_3D": (193, 5, 8),
    }


def test_names_from_a_file_cannot_command_the_terminal(cli):
    sd.save(xr.Dataset({"[red]\x1b[2J": ("a", [1.0])}), "a.zarr")
    out = cli("info", "a.zarr")[1]
    assert ("[red]" in out, "\x1b" in out) == (True, False)


def test_subset_sort_and_headers_from_the_command_line(cli, files):
    for words in (
        "traces subset cube.sgy part.sgy --inline 2 3 --window-ms 8 20 --target-format ibm",
        "traces sort shots.zarr sorted.zarr --by offset 9",
        "traces headers sorted.zarr keys.csv --fields offset FieldRecord --alone",
    ):
        assert cli(*words.split())[0] == 0
    np.testing.assert_array_equal(
        sd.open("part.sgy")["amplitude"], ramp(12).reshape(3, 4, 12)[1:, :, 2:6]
    )
    assert (np.diff(sd.open("keys.csv")["offset"]) >= 0).all()


@pytest.mark.slow
def test_ctrl_c_with_worker_processes_is_one_line(tmp_path):
    words = "synthetic shots a.zarr --receivers 100 12 --sources 20 8 --patch 80 6 --workers 2"
    with subprocess.Popen(
        [sys.executable, "-m", "seisdask", *words.split()], cwd=tmp_path, stderr=subprocess.PIPE,
        text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:  # fmt: skip
        while run.poll() is None and not list(tmp_path.glob("a.zarr/_unfinished/*/[0-9]*")):
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        said = run.stderr.read()
    assert (run.returncode, said.count("\n"), "to resume" in said) == (130, 1, True), said


def test_fraction_is_not_rounded_to_a_whole_number(cli):
    code, _, error = cli("synthetic", "cube", "a.zarr", "--inlines", "2.6")
    assert (code, "--inlines" in error, "Integer" in error) == (2, True, True)
    assert cli("synthetic", "cube", "a.zarr", "--inlines", "2.0", "--crosslines", "03")[0] == 0
    assert sd.open("a.zarr")["x"].shape == (2, 3)
    assert cli("traces", "subset", "a.zarr", "b.zarr", "--inline", "0.6", "2")[0] == 2


def test_line_with_a_fraction_is_not_taken_for_its_neighbour(cli):
    survey = sd.synthetic.aem_survey(soundings=2, lines=2, only="coils").drop_vars("line")
    sd.save(survey.assign_coords(line=("sounding", [10, 10, 10.1, 10.1], {"units": "1"})), "a.zarr")
    assert cli("aem", "subset", "a.zarr", "b.zarr", "--lines", "10.1")[0] == 0
    assert sd.open("b.zarr")["line"].values.tolist() == [10.1, 10.1]
