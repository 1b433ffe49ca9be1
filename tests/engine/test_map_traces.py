"""A user's own function, against the same function on the whole array."""

import os
import subprocess
import sys
import threading
from functools import partial, wraps

import dask
import numpy as np
import pytest
import segyio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import seisdask as sd
from seisdask.errors import DatasetError, FunctionError, ParameterError
from tests.support.surveys import no_computing

CUBE = sd.synthetic.cube(inlines=9, crosslines=7, samples=20).compute()
VALUES = CUBE["amplitude"].to_numpy()


@pytest.fixture(scope="module", params=["cube.sgy", "cube.zarr", None])
def cube(request, tmp_path_factory):
    if request.param is None:
        return CUBE
    sd.save(CUBE.chunk(inline=4), path := tmp_path_factory.mktemp("own") / request.param)
    return sd.open(path)


def box(samples, size):
    return ndimage.uniform_filter(samples, size, mode="nearest")


@given(st.integers(1, 9), st.integers(1, 7), st.integers(0, 10), st.integers(0, 2))
def test_halo_gives_the_result_of_the_whole_cube(cube, inlines, crosslines, deep, wide):
    size, halo = (2 * deep + 1, 2 * wide + 1, 3), {"inline": deep, "crossline": wide}
    with no_computing():
        found = sd.map_traces(
            box, cube.chunk(inline=inlines, crossline=crosslines), halo=halo, size=size
        )
    np.testing.assert_allclose(found["amplitude"], box(VALUES, size), atol=1e-6)


def test_halo_is_needed_and_ends_at_the_edges():
    shapes = set()

    def noted(samples):
        shapes.add(samples.shape)
        return box(samples, 5)

    without = sd.map_traces(noted, CUBE.chunk(inline=3))["amplitude"]
    assert abs(without - box(VALUES, 5)).max() > 0.01
    shapes.clear()
    sd.map_traces(noted, CUBE.chunk(inline=3), halo=2).compute()
    assert shapes == {(5, 7, 20), (7, 7, 20)}


def test_data_arrays_are_cut_like_the_samples(cube):
    def weighted(samples, x, inline, time, other):
        return box(samples * (x + inline)[..., None] * time + other, (3, 1, 1))

    ds = cube.chunk(inline=2).transpose("time", ...)
    given = {name: ds[name] for name in ("x", "inline", "time")}
    found = sd.map_traces(weighted, ds, halo=1, other=2 * ds["amplitude"], **given)["amplitude"]
    whole = CUBE["amplitude"] * (CUBE["x"] + CUBE["inline"]) * CUBE["time"] + 2 * CUBE["amplitude"]
    assert found.dims == ds["amplitude"].dims
    expected = box(whole.to_numpy(), (3, 1, 1))
    np.testing.assert_allclose(found.transpose(..., "time"), expected, rtol=1e-5, atol=1e-2)


def test_headers_and_history_reach_the_export(tmp_path):
    sd.save(sd.synthetic.line(sources=3, channels=8, samples=16), tmp_path / "in.sgy")
    found = sd.map_traces(np.negative, sd.open(tmp_path / "in.sgy").chunk(trace=5))
    assert [step["method"] for step in found.attrs["history"]] == ["open", "map_traces"]
    assert found.attrs["history"][-1]["parameters"]["function"] == "negative"
    sd.save(found, tmp_path / "out.sgy")
    with (
        segyio.open(tmp_path / "in.sgy", ignore_geometry=True) as before,
        segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as after,
    ):
        assert [dict(h) for h in after.header] == [dict(h) for h in before.header]
        np.testing.assert_array_equal(after.trace.raw[:], -before.trace.raw[:])


@pytest.mark.parametrize(("given", "kept"), [("int16", "float32"), ("f4", "f4"), ("f8", "f8")])
def test_function_may_change_its_block_and_the_type_is_kept(given, kept):
    def doubled(samples):
        samples *= 2
        return samples.astype("f8")

    ds = CUBE.assign(amplitude=(100 * CUBE["amplitude"]).astype(given)).chunk(inline=4).persist()
    found = sd.map_traces(doubled, ds)["amplitude"]
    assert found.dtype == found.compute().dtype == kept
    np.testing.assert_array_equal(found, 2 * ds["amplitude"])


def test_result_without_amplitude_keeps_the_name_of_its_volume():
    found = sd.map_traces(np.abs, CUBE.rename(amplitude="impedance").isel(inline=0, crossline=0))
    np.testing.assert_array_equal(found["impedance"], abs(VALUES[0, 0]))


def unlucky(samples, inline):
    if 6 in inline:
        raise ValueError("two\nlines")
    return samples


def test_error_names_the_function_the_block_and_the_line():
    with pytest.raises(FunctionError) as caught:
        sd.map_traces(unlucky, CUBE.chunk(inline=4), halo=0, inline=CUBE["inline"]).compute()
    assert str(caught.value) == (
        "unlucky failed on the block of inline 5 to 8, crossline 1 to 7 at line "
        f"{unlucky.__code__.co_firstlineno + 2} of test_map_traces.py, with ValueError(two lines): "
        "correct it."
    )
    assert isinstance(caught.value.__cause__, ValueError)


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        (lambda s: s[..., 1:], r"an array of shape \(9, 7, 19\)"),
        (lambda s: s.reshape(7, 9, 20), r"an array of shape \(7, 9, 20\)"),
        (lambda s: s.sum(), r"an array of shape \(\)"),
        (lambda s: None, "nothing"),
        (lambda s: (s, s), "a tuple"),
        (np.fft.fft, "values of type complex64"),
    ],
)
def test_wrong_result_gives_one_line_and_leaves_nothing(wrong, said, tmp_path):
    line = (
        f"^{wrong.__name__} returned {said} for the block of inline 1 to 9, crossline 1 to 7: .*$"
    )
    with pytest.raises(FunctionError, match=line):
        sd.save(sd.map_traces(wrong, CUBE), tmp_path / "a.zarr")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("options", "error", "said"),
    [
        ({"halo": {"inlines": 1}}, ParameterError, "choose from inline, crossline"),
        ({"halo": {"inline": -1}}, ParameterError, "give a number of traces"),
        ({"halo": (1, 2)}, ParameterError, "give a number of traces"),
        ({"halos": 1}, ParameterError, "unexpected keyword argument 'halos'"),
        ({"size": CUBE["x"][::-1]}, DatasetError, "size does not lie on the same inline"),
    ],
)
def test_bad_call_is_refused_at_once(options, error, said):
    with pytest.raises(error, match=said):
        sd.map_traces(box, CUBE, **{"size": 3, **options})


def test_workers_need_no_copy_of_the_users_files(client, tmp_path, monkeypatch):
    (tmp_path / "own_tools.py").write_text("def twice(x):\n    return 2 * x\n")
    (tmp_path / "own_filters.py").write_text(
        "import os, own_tools\ndef tagged(samples):\n    return own_tools.twice(os.getpid()) + 0 "
        "* samples\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    from own_filters import tagged

    sd.save(sd.map_traces(tagged, CUBE.chunk(inline=2)), tmp_path / "a.zarr")
    found = np.unique(sd.open(tmp_path / "a.zarr")["amplitude"]) / 2
    assert set(found) <= set(client.run(os.getpid).values())


def test_error_on_a_worker_and_what_cannot_be_sent_there_are_one_line(client, tmp_path):
    with pytest.raises(FunctionError, match=r"^unlucky failed on the block of inline 5 to 8"):
        sd.save(
            sd.map_traces(unlucky, CUBE.chunk(inline=4), inline=CUBE["inline"]), tmp_path / "a.zarr"
        )
    with pytest.raises(FunctionError, match=r"^box cannot be sent to workers"):
        sd.save(sd.map_traces(box, CUBE, size=threading.Lock()), tmp_path / "b.zarr")


NOTEBOOK = """
import os, sys, dask, seisdask as sd
cell = '''
class Gain:
    def __call__(self, samples):
        with open("calls", "a") as file:
            file.write(".")
        if os.path.getsize("calls") == 4:
            raise KeyboardInterrupt
        return FACTOR * samples * ("a" in {"a", "b", "c"})
'''
FACTOR = int(sys.argv[1])
exec(compile(cell, f"/ipykernel_{os.getpid()}/cell.py", "exec"))
dask.config.set(scheduler="sync")
sd.save(sd.map_traces(Gain(), sd.open("in.zarr")), "out.zarr")
"""


@pytest.mark.slow
def test_function_from_a_notebook_resumes_in_another_kernel_unless_it_has_changed(tmp_path):
    def run(factor):
        command = [sys.executable, "-c", NOTEBOOK, factor]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr

    sd.save(CUBE.chunk(inline=1), tmp_path / "in.zarr")
    assert "3 of 9 blocks written" in run("2")
    assert "begun from other inputs" in run("3")
    assert run("2") == ""
    assert len((tmp_path / "calls").read_text()) == 4 + 6
    np.testing.assert_array_equal(sd.open(tmp_path / "out.zarr")["amplitude"], 2 * VALUES)


def test_edit_to_a_file_that_the_function_imports_makes_another_result(tmp_path, monkeypatch):
    (tmp_path / "edited_tools.py").write_text("def change(x):\n    return 2 * x\n")
    (tmp_path / "edited.py").write_text("import edited_tools\nf = lambda s: edited_tools.change(s)")
    monkeypatch.syspath_prepend(tmp_path)
    from edited import f

    first, same = (dask.tokenize.tokenize(sd.map_traces(f, CUBE)) for _ in range(2))
    (tmp_path / "edited_tools.py").write_text("def change(x):\n    return 3 * x\n")
    assert first == same != dask.tokenize.tokenize(sd.map_traces(f, CUBE))


def test_field_cube_with_holes_is_smoothed_as_in_memory(field_data):
    def mean_of_live(samples, live):
        weight = np.maximum(box(live.astype("f4"), 3), 0.1)
        return box(samples * live[..., None], (3, 3, 1)) / weight[..., None]

    ds = sd.open(
        field_data("segy/xtgeo_ex1_missing_traces_75x71x26.segy"), coordinate_unit="m"
    ).chunk(inline=3)
    found = sd.map_traces(mean_of_live, ds, halo=1, live=ds["live"])
    expected = mean_of_live(ds["amplitude"].to_numpy().astype("f4"), ds["live"].to_numpy())
    np.testing.assert_allclose(found["amplitude"], expected, atol=1e-5 * abs(expected).max())
    xr.testing.assert_equal(found["trace_header"], ds["trace_header"])


def test_function_keeps_the_values_that_it_had_at_the_call():
    class Gain:
        def __call__(self, samples):
            return self.factor * samples

    cells = {"__name__": "__main__"}
    exec("def inner(s): return K * s\ndef outer(s): return inner(s)", cells)
    gain, weights, results = Gain(), np.ones(20), []
    for k in (1, 2):
        cells["K"] = gain.factor = weights[:] = k
        functions = (lambda s: k * s, cells["outer"], gain, partial(np.multiply, weights))  # noqa: B023
        results += [(k, sd.map_traces(function, CUBE)) for function in functions]
        results += [(k, sd.map_traces(lambda s, w: s * w, CUBE, w=weights))]
    for k, result in results:
        np.testing.assert_array_equal(result["amplitude"], k * VALUES)


def test_function_may_count_its_calls():
    count = 0

    def counted(samples):
        nonlocal count
        count += 1
        return samples

    sd.map_traces(counted, CUBE.chunk(inline=3)).compute(scheduler="sync")
    assert count == 3


def test_gathers_are_whole_however_they_were_chunked():
    gathers = CUBE[["amplitude"]].rename(crossline="offset")
    found = sd.map_traces(box, gathers.chunk(inline=2, offset=3), halo=1, size=(3, 7, 1))
    np.testing.assert_allclose(found["amplitude"], box(VALUES, (3, 7, 1)), atol=1e-6)


def test_plain_array_over_the_whole_survey_gets_its_cure():
    result = sd.map_traces(lambda s, x: s * x[..., None], CUBE.chunk(inline=3), x=CUBE["x"].values)
    with pytest.raises(FunctionError, match="pass x as a DataArray"):
        result.compute()


def scaling(factor):
    @wraps(ndimage.sobel)
    def wrapper(samples):
        return factor * samples

    return wrapper


def with_attribute(factor):
    def function(samples):
        return function.factor * samples

    function.factor = factor
    return function


@pytest.mark.parametrize(
    "pair",
    [
        [scaling(1), scaling(2)],
        [with_attribute(1), with_attribute(2)],
        [partial(lambda s, a, b: a * s, a=1, b=2), partial(lambda s, b, a: b * s, a=1, b=2)],
    ],
)
def test_functions_that_look_alike_are_not_taken_for_each_other(pair):
    once, twice = (sd.map_traces(function, CUBE)["amplitude"] for function in pair)
    np.testing.assert_array_equal(twice - once, VALUES)
