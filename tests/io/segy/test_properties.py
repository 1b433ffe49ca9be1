"""Any file that can be generated goes back exactly, and any damage gives our own error."""

import tempfile
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisdask as sd
from seisdask.io.segy.samples import FORMATS
from seisdask.io.summary import summarise
from tests.support.segy_files import cube_keys, ramp, segy_bytes

pytestmark = pytest.mark.filterwarnings("ignore::seisdask.errors.SeisdaskWarning")


@st.composite
def files(draw):
    """The name, the bytes and the traces of a file."""
    lines = [range(1, 1 + step * draw(st.integers(1, 4)), step) for step in (1, 3)]
    keys = cube_keys(*lines)
    chosen = draw(
        st.lists(st.integers(0, len(keys[189]) - 1), min_size=1, unique=draw(st.booleans()))
    )
    headers = {byte: values[chosen] for byte, values in keys.items()} if draw(st.booleans()) else {}
    traces = list(ramp(len(chosen), draw(st.integers(1, 70))))
    if draw(st.booleans()) and draw(st.booleans()):
        traces = [trace[: draw(st.integers(1, len(trace)))] for trace in traces]
    elif draw(st.booleans()):
        headers[115] = draw(st.sampled_from([0, len(traces[0])]))
    headers |= {71: draw(st.sampled_from([0, 1, -100, 82])), 73: draw(st.integers(0, 10**8))}
    headers[109] = draw(st.sampled_from([0, -12, np.arange(len(traces))]))
    options = {
        "order": draw(st.sampled_from("<>")),
        "interval": draw(st.sampled_from([125, 4000, 50000])),
    }
    if draw(st.integers(0, 4)) == 0:
        return (
            "file.su",
            segy_bytes(traces, headers | {115: list(map(len, traces))}, su=True, **options),
            traces,
        )
    options |= {"code": draw(st.sampled_from(list(FORMATS))), "texts": draw(st.integers(0, 2))}
    options |= {
        "extras": draw(st.integers(0, 2)),
        "trailer": b"END".ljust(3200) * draw(st.integers(0, 1)),
    }
    return "file.sgy", segy_bytes(traces, headers, **options), traces


def through_a_store(folder, name, content, **options):
    (folder / name).write_bytes(content)
    sd.save(sd.open(folder / name, **options), folder / "file.zarr")
    ds = sd.open(folder / "file.zarr")
    sd.save(ds, folder / f"back_{name}")
    return ds.compute(), (folder / f"back_{name}").read_bytes()


def assert_holds(ds, traces):
    samples = ds["amplitude"].values.reshape(-1, ds.sizes["time"])
    index = ds["trace_index"].values.ravel()
    assert sorted(index[index >= 0]) == list(range(len(traces)))
    for number, found in zip(index[index >= 0], samples[index >= 0], strict=True):
        assert np.trim_zeros(found, "b").tolist() == traces[number].tolist()


@pytest.mark.slow
@given(files())
def test_any_layout_reads_right_and_round_trips(file):
    name, content, traces = file
    with tempfile.TemporaryDirectory() as folder:
        ds, back = through_a_store(Path(folder), name, content)
    assert_holds(ds, traces)
    assert back == content


@given(files(), st.floats(0, 1), st.booleans())
def test_any_truncation_gives_whole_traces_or_our_error(file, share, salvage):
    name, content, traces = file
    start = 3500 * name.endswith(".sgy")
    cut = content[: start + int(share * (len(content) - start))]
    with tempfile.TemporaryDirectory() as folder, suppress(sd.errors.FormatError):
        ds, _ = through_a_store(Path(folder), name, cut, salvage=salvage)
        count = int((ds["trace_index"] >= 0).sum())
        # What is not read right must at least be said to be doubtful.
        if not ds.attrs["segy"]["departures"]:
            assert_holds(ds, traces[:count])


@pytest.mark.slow
@given(files(), st.data())
def test_any_changed_header_byte_round_trips_or_gives_our_error(file, data):
    name, content, _ = file
    telling = [3216, 3217, 3220, 3221, 3224, 3225, 3255, 3268, 3272, 3296, *range(3500, 3532)]
    telling += [
        at + n for at in (0, 3600) for n in (29, 36, 70, 88, 108, 114, 115, 116, 188, 192, 214)
    ]
    changed = bytearray(content)
    place = data.draw(st.sampled_from(telling) | st.integers(0, len(content) - 1))
    changed[place % len(content)] = data.draw(st.sampled_from([0, 1, 2, 127, 128, 255]))
    tracemalloc.start()
    try:
        with tempfile.TemporaryDirectory() as folder, suppress(sd.errors.FormatError):
            ds, back = through_a_store(Path(folder), name, changed)
            assert summarise(ds)["segy"]["traces"] > 0
            assert back == changed
        assert tracemalloc.get_traced_memory()[1] < 100 * 2**20
    finally:
        tracemalloc.stop()
