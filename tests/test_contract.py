"""What every registered method promises. A new method joins by being registered.

It is called on a small land survey with its defaults. ``tests/FAMILY/examples.py`` may define a
function of the method's name, which takes that survey and returns arguments, and a function
``survey(method_name)`` for another kind of input, whose first variable is then the data.
"""

import functools
import importlib
import inspect
import os
from contextlib import nullcontext
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.app.signatures import REQUIRED, description_of, options_of
from seisdask.core.methods import all_methods
from seisdask.core.schema import VERTICAL_UNITS, volumes
from seisdask.engine import chunks
from seisdask.engine.execution import loaded
from tests.support.surveys import no_computing

METHODS = all_methods()


def each(methods):
    return pytest.mark.parametrize("method", methods, ids=lambda method: method.name)


every_method = each(METHODS)
# A well is small, and is no survey of traces.
ON_WELLS = ("wells.backus", "wells.substitute_fluid")
ON_WELLS += ("wells.elastic_impedance", "wells.scan_chi", "wells.effective_logs")
every_transform = each([m for m in METHODS if m.takes_dataset and m.name not in ON_WELLS])


@pytest.fixture(scope="module")
def land_survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("contract") / "shots.sgy"
    layout = {"receivers": (10, 3), "sources": (3, 2), "patch": (8, 2)}
    sd.save(sd.synthetic.shots(**layout, samples=64, noise=0.1), path)
    return sd.open(path).load()


@functools.cache
def examples_of(family):
    path = Path(__file__).parent / family / "examples.py"
    return vars(importlib.import_module(f"tests.{family}.examples")) if path.exists() else {}


class Case:
    known: ClassVar[dict] = {}

    def __init__(self, method, land_survey):
        examples = examples_of(method.name.partition(".")[0])
        self.method = method
        self.ds = examples.get("survey", lambda _: land_survey)(method.function.__name__).copy(
            deep=True
        )
        self.arguments = examples.get(method.function.__name__, lambda _: {})(self.ds)
        self.data = "amplitude" if "amplitude" in self.ds else next(iter(self.ds.data_vars))
        self.dims = self.ds[self.data].dims

    def __call__(self, ds):
        return self.method.function(*[ds] * self.method.takes_dataset, **self.arguments)

    def expected(self, ds=None, label="plain"):
        """A result that several tests compare with, computed once."""
        if (key := (self.method.name, label)) not in self.known:
            self.known[key] = self(self.ds if ds is None else ds).compute()
        return self.known[key]


@pytest.fixture
def case(method, land_survey):
    return Case(method, land_survey)


def assert_same(found, expected):
    """Sums may be added in another order, and float32 shows that beside a trace's peak."""
    found, expected = found.compute(), expected.compute()
    waves = [n for n in ("synthetic", "residual") if n in expected and "synthetic" in expected]
    for name in waves:
        peak = float(abs(expected["synthetic"]).max())
        xr.testing.assert_allclose(found[name], expected[name], atol=2e-5 * peak)
    rest = (ds.drop_vars(waves) for ds in (found, expected))
    xr.testing.assert_allclose(*rest, rtol=1e-5, atol=1e-6)


@each([method for method in METHODS if method.kind == "lazy"])
def test_lazy_method_computes_nothing(case):
    chunked = case.ds.chunk({case.dims[0]: 7})
    with no_computing():
        result = case(chunked)
    assert any(variable.chunks for variable in result.data_vars.values())


@pytest.mark.slow
@every_transform
@pytest.mark.parametrize("cut", ["single traces", "uneven", "along traces too", "transposed"])
def test_chunking_does_not_change_the_result(case, cut):
    first, size = case.dims[0], case.ds.sizes[case.dims[0]]
    ds = {
        "single traces": lambda: case.ds.chunk({first: 1}),
        "uneven": lambda: case.ds.chunk({first: (1, size // 3, size - size // 3 - 1)}),
        "along traces too": lambda: case.ds.chunk({first: 11, case.dims[-1]: 9}),
        "transposed": lambda: case.ds.transpose(case.dims[-1], ...).chunk({first: 13}),
    }[cut]()
    expected = case.expected()
    found = case(ds).compute()
    for name, variable in expected.data_vars.items():
        found[name] = found[name].transpose(*variable.dims)
    assert_same(found, expected)


@pytest.mark.slow
@every_transform
def test_survey_in_a_file_gives_the_same_and_is_not_read_early(case, tmp_path, monkeypatch):
    """Each variable then reads from the file, and a selection or a halo makes new reads."""

    def result_from(name, **options):
        opened = sd.open(tmp_path / name, **options)
        opened.encoding = {}  # A table of scores would name the file.
        assert opened[case.data].chunks
        with no_computing() if case.method.kind == "lazy" else nullcontext():
            result = case(opened)
        return opened, loaded(result, "")

    sd.save(case.ds.chunk({case.dims[0]: 8}), tmp_path / "survey.zarr")
    assert_same(result_from("survey.zarr")[1], case.expected())
    if volumes(case.ds) == ["amplitude"] and "azimuth" not in case.dims:
        is_double = case.ds["amplitude"].dtype == np.float64
        sd.save(case.ds, tmp_path / "survey.sgy", format="float64" if is_double else None)
        monkeypatch.setattr("seisdask.engine.tiling._MOST_TRACES", 32)
        opened, found = result_from("survey.sgy", angle_byte=37 if "angle" in case.dims else None)
        assert_same(found, case(opened.compute()))


@each([m for m in METHODS if m.kind == "lazy" and m.takes_dataset])
def test_graph_for_very_many_blocks_gives_the_same(case, monkeypatch):
    expected = case.expected()
    monkeypatch.setattr(chunks, "MANY_BLOCKS", 0)
    assert_same(loaded(case(case.ds.chunk({case.dims[0]: 9})), ""), expected)


@pytest.mark.slow
@every_transform
@pytest.mark.parametrize("dtype", ["float32", "float64", "int16"])
def test_samples_keep_their_precision(case, dtype):
    samples = case.ds[case.data]
    scaled = (samples * (3e4 / float(abs(samples).max()) if "amplitude" in case.ds else 1)).astype(
        dtype
    )
    result = case(case.ds.assign({case.data: scaled}))
    allowed = {dtype, "float32"} if dtype == "int16" else {dtype}
    for name, variable in result.data_vars.items():
        if variable.chunks:
            assert variable.compute().dtype == variable.dtype, f"{name} is not as declared"
        if (
            variable.dtype.kind == "f"
            and set(variable.dims) & {*VERTICAL_UNITS, *case.dims[1:]}
            and variable.chunks
        ):
            assert variable.dtype.name in allowed, name


@pytest.mark.slow
@every_transform
@pytest.mark.parametrize("fill", [0, np.nan, np.inf])
def test_bad_traces_harm_no_others(case, fill):
    """Whatever a bad trace holds, the others come out as they do when it is flagged dead."""
    bad = {case.dims[0]: [3, 20]}
    flagged, spoilt = case.ds.copy(deep=True), case.ds.copy(deep=True)
    if "live" in flagged:
        flagged["live"][bad] = False
    else:
        flagged[case.data][bad] = np.nan
    spoilt[case.data][bad] = fill
    expected, found = case.expected(flagged, "flagged"), case(spoilt).compute()
    traced = "live" in expected
    for name, variable in expected.data_vars.items():
        values = found[name]
        if not traced and variable.dims[:1] == case.dims[:1]:
            variable, values = (v.drop_isel(bad) for v in (variable, values))
        if traced and set(expected["live"].dims) <= set(variable.dims):
            variable, values = (v.where(expected["live"]) for v in (variable, values))
        xr.testing.assert_allclose(values, variable, rtol=1e-5, atol=1e-6)


@every_transform
@pytest.mark.parametrize("wrong", ["empty", "other variables", "no vertical", "array", "path"])
def test_wrong_dataset_gets_a_clear_error(case, wrong):
    ds = {
        "empty": xr.Dataset(),
        "other variables": xr.Dataset({"temperature": ("day", [3.0, 4.0])}),
        "no vertical": case.ds.rename({case.dims[-1]: "column"}),
        "array": case.ds[case.data],
        "path": "shots.sgy",
    }[wrong]
    with pytest.raises(sd.errors.DatasetError, match=r"^[^\n]+: [^\n]+\.$"):
        case(ds)


@every_method
def test_two_worker_processes_give_the_same(case, cluster):
    from distributed import Client

    expected = case.expected()
    with Client(cluster) as client:
        assert len(set(client.run(os.getpid).values())) == 2
        found = case(
            case.ds.chunk({case.dims[0]: max(17, case.ds.sizes[case.dims[0]] // 3)})
        ).compute()
    assert_same(found, expected)


@pytest.mark.slow
@every_method
def test_result_has_history_and_units_and_can_be_saved_and_drawn(case, tmp_path):
    before = case.ds.copy(deep=True)
    result = case(case.ds)
    xr.testing.assert_identical(case.ds, before)
    step = result.attrs["history"][-1]
    assert (step["method"], step["version"]) == (case.method.name, sd.__version__)
    assert step["parameters"].keys() == {option.name for option in options_of(case.method.function)}
    assert [name for name, v in result.variables.items() if "units" not in v.attrs] == []
    sd.save(result, tmp_path / "result.zarr")
    opened = sd.open(tmp_path / "result.zarr")
    xr.testing.assert_identical(opened.compute(), result.compute())
    assert sd.plot(opened).axes


@pytest.mark.slow
@every_method
def test_definition_is_enough_for_a_command(method, cli):
    summary = description_of(method.function).partition("\n")[0]
    assert ("lazily" in summary) == (method.kind == "lazy"), "the summary must say which kind it is"
    parameters = inspect.signature(method.function).parameters
    options = options_of(method.function)
    assert len(options) == len(parameters) - method.takes_dataset, "options are keyword-only"
    assert [option.name for option in options if not option.help] == []
    code, out, _ = cli(method.name.partition(".")[0], method.command_name, "--help")
    assert code == 0
    for option in options[method.takes_file :]:
        assert f"--{option.name.replace('_', '-')}" in out
        assert option.default is not REQUIRED or "[required]" in out
