"""Public files, against the values that an independent reader recorded for them."""

import json
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import seisdask as sd
from seisdask.io.summary import summarise

DATA = Path(os.environ.get("SEISDASK_DATA", Path(__file__).parents[4] / "shared" / "data"))


def listed():
    for name in ("segy/expected.json", "segy-cases/cases.json"):
        if (DATA / name).exists():
            files = json.loads((DATA / name).read_text())
            for file, facts in files.get("files", files).items():
                yield pytest.param((DATA / name).parent / file, facts, id=file)
        else:
            reason = f"no field data at {DATA / name}: set SEISDASK_DATA to its folder"
            yield pytest.param(None, None, id=name, marks=pytest.mark.skip(reason=reason))


def open_noting(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ds = sd.open(path, **options)
    messages = [str(warning.message) for warning in caught]
    assert len(messages) == len(set(messages))
    assert all(re.search(r"`\w+=", message) for message in messages), "each names its override"
    return ds, " ".join(messages)


def check_values(ds, facts):
    loaded = ds.compute()
    samples = loaded["amplitude"].to_numpy().astype(np.float64)
    finite = samples[np.isfinite(samples)]
    assert abs(finite.sum() - facts["sum"]) <= 1e-9 * facts["sum_abs"]
    assert np.abs(finite).sum() == pytest.approx(facts["sum_abs"], rel=1e-9)
    assert samples.size - finite.size == facts.get("non_finite_samples", 0)
    present = loaded["trace_index"] >= 0
    assert (present.sum(), ds.sizes["time"]) == (facts["traces"], facts["samples"])
    assert (present & ~loaded["live"]).sum() == facts.get("dead_flagged", 0)
    about = summarise(ds)["segy"]
    for key in ("container", "endianness", "format", "text_encoding", "extended_text_headers"):
        assert key not in facts or about[key] == facts[key], key
    assert facts.get("text_contains", "") in " ".join(about.get("text_header", []))
    if facts["interval_ms"] is None:
        assert "time" not in ds.coords
    else:
        start = ds["time"][0] + loaded.get("delay_ms", 0)
        assert start.min() == facts["first_sample_ms"]
        np.testing.assert_allclose(np.diff(ds["time"]), facts["interval_ms"])
        assert about["interval"] == facts["interval_ms"]
    for name, key in (("delay_ms", "delay_ms_per_trace"), ("sample_count", "samples_per_trace")):
        assert key not in facts or loaded[name].values.tolist() == facts[key]
    if "first_xy" in facts:
        assert [loaded[axis].values.flat[0] for axis in "xy"] == facts["first_xy"]
    if grid := facts["geometry"]:
        lines = [len(np.unique(loaded[dim])) for dim in ("inline", "crossline")]
        assert lines == [grid["inlines"], grid["crosslines"]]
        assert ds.sizes.get("offset", 1) == grid["offsets"]
        assert ("trace" in ds.dims) == bool(grid["duplicates"])
    if "gathers" in facts:
        shots = sd.traces.headers(ds, fields=[facts["gathers"]["byte"]])["byte_9"]
        counts = np.unique(shots, return_counts=True)[1]
        assert (len(counts), counts.max()) == (
            facts["gathers"]["count"],
            facts["gathers"]["max_traces"],
        )
        assert ds["amplitude"].dims == ("trace", "time")


@pytest.mark.slow
@pytest.mark.parametrize(("path", "facts"), list(listed()))
def test_file_reads_as_recorded_and_goes_back_byte_for_byte(path, facts, tmp_path):
    options, original = facts.get("options", {}), path.read_bytes()
    if "refuse" in facts:
        with pytest.raises(sd.errors.FormatError) as refusal:
            sd.open(path)
        assert re.split("[,(]", facts["refuse"].removeprefix("truncated: "))[0].split(" after")[
            0
        ].strip() in str(refusal.value)
        assert set(re.findall(r"\d+", facts["refuse"])) <= set(
            re.findall(r"\d+", str(refusal.value))
        )
        if "salvage" not in facts:
            return
        facts = facts["salvage"]
        options = facts.get("options", {"salvage": True})
    if "warn" in facts:
        assert facts["warn"].split(", but ")[-1] in open_noting(path)[1]
    ds, said = open_noting(path, **options)
    assert "samples look like" not in said
    check_values(ds, facts)

    sd.save(ds, tmp_path / "survey.zarr")
    back = tmp_path / f"back{path.suffix}"
    sd.save(sd.open(tmp_path / "survey.zarr"), back)
    written = back.read_bytes()
    assert written == (original[: len(written)] if options.get("salvage") else original)
