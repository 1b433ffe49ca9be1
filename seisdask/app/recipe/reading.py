"""Reads a recipe, and checks its keys and their types."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import ConfigDict, TypeAdapter, ValidationError

from seisdask.app.cluster import running
from seisdask.app.signatures import REQUIRED, Option, options_of
from seisdask.core.arguments import explain
from seisdask.core.messages import suggest
from seisdask.core.methods import Method, find_method
from seisdask.errors import (
    FormatError,
    FunctionError,
    MissingSourceError,
    ParameterError,
    SeisdaskError,
)
from seisdask.io import formats, opening, saving
from seisdask.io.storage import DiskLocation, Location, is_url, locate
from seisdask.io.toml import read_toml, typed_value

_STEP_KEYS = ("method", "input", "save", "plot")
_SOURCE = Option("source", str | list[str], REQUIRED, "")


@dataclass(frozen=True)
class Output:
    kind: Literal["save", "plot"]
    target: Location
    options: dict[str, Any]


@dataclass(frozen=True)
class Step:
    """One step.

    Data is named by an earlier step, or by a path that is valid from the working folder.
    """

    name: str
    method: Method | None  # A step with None opens a file.
    input: str | None
    parameters: dict[str, Any]
    outputs: list[Output]
    references: list[str]  # This lists every name of data in the step.


@dataclass(frozen=True)
class Recipe:
    location: Location
    steps: list[Step]
    run: dict[str, Any]

    @contextmanager
    def naming_in_errors(self, step: Step) -> Iterator[None]:
        """Put the recipe and the step in front of any error."""
        try:
            yield
        except SeisdaskError as error:
            error.args = (f"{self.location}: [steps.{step.name}]: {error}",)
            raise


def read_recipe(path: str, settings: Sequence[str]) -> Recipe:
    """Raise one error that lists every problem, or return the checked steps."""
    location = locate(path)
    document = _load(location)
    reader = _Reader(location)
    for key in document.keys() - {"steps", "run"}:
        reader.problems.append(f"there is no table {key!r}: {suggest(key, ['steps', 'run'])}")
    tables = document.get("steps")
    if not (
        tables and isinstance(tables, dict) and all(isinstance(t, dict) for t in tables.values())
    ):
        reader.problems.append("it has no steps: begin each with a line like [steps.NAME].")
        tables = {}
    run = document.setdefault("run", {})
    for setting in settings:
        reader.apply(setting, tables, run)
    steps = [step for name, table in tables.items() if (step := reader.step(name, table))]
    run = reader.values("[run]", run, options_of(running)) if isinstance(run, dict) else {}
    if not reader.problems and not any(step.outputs for step in steps):
        reader.problems.append('it keeps nothing: give a step save = "NAME.zarr" or a plot.')
    if reader.problems:
        raise ParameterError(f"{location}: {' '.join(reader.problems)}")
    return Recipe(location, steps, run)


def plot_options() -> list[Option]:
    from seisdask.plotting.dispatch import plot

    return options_of(plot, without=("overwrite",))


def _load(location: Location) -> dict[str, Any]:
    if location.stat() is None:
        if location.is_folder():
            raise FormatError(f"{location} is a folder: give a recipe, which is a TOML file.")
        raise formats.missing(location)
    return read_toml(location, "a recipe")


class _Reader:
    def __init__(self, location: Location) -> None:
        self.problems: list[str] = []
        on_disk = isinstance(location, DiskLocation)
        self._folder = Path(str(location)).parent if on_disk else Path()
        self._in_bucket = None if on_disk or location.address.startswith("http") else location
        self._earlier: list[str] = []
        self._references: list[str] = []
        self._from_command: set[tuple[str, str]] = set()

    def apply(self, setting: str, tables: dict[str, Any], run: dict[str, Any]) -> None:
        """Apply one ``--set STEP.KEY=VALUE``. A value that is not TOML is text."""
        match = re.fullmatch(r"(?:steps\.)?([^.=]+)\.(\w+)\s*=(.*)", setting, re.DOTALL)
        if not match:
            self.problems.append(f"--set {setting} is unclear: write it as STEP.KEY=VALUE.")
            return
        name, key, text = match.groups()
        table = tables.get(name, run if name == "run" else None)
        if table is None:
            self.problems.append(f"--set {setting} names no step: {suggest(name, tables)}")
            return
        table[key] = typed_value(text)
        self._from_command.add((name, key))

    def step(self, name: str, table: dict[str, Any]) -> Step | None:
        where = f"[steps.{name}]"
        self._references = []
        try:
            return self._step(name, where, dict(table))
        except (ParameterError, FunctionError, MissingSourceError) as error:
            self.problems.append(f"{where}: {error}")
            return None
        finally:
            if name not in self._earlier:
                self._earlier.append(name)

    def _step(self, name: str, where: str, table: dict[str, Any]) -> Step:
        def path_for(key: str) -> Callable[[str], str]:
            """Paths start from the recipe's folder, but those typed in --set from the shell's."""
            typed = (name, key) in self._from_command
            return lambda text: self._path(text, typed)

        if not isinstance(called := table.pop("method", None), str):
            raise ParameterError('it names no method: add method = "open" or "FAMILY.METHOD".')
        if ".py:" in called and is_url(called := path_for("method")(called)):
            raise ParameterError(f"{called} is not on a disk: give the path of a Python file.")
        method = None if called == "open" else find_method(called)
        requests = {kind: table.pop(kind) for kind in ("save", "plot") if kind in table}
        source = None
        if method and method.takes_dataset:
            given = table.pop("input", self._earlier[-1] if self._earlier else None)
            if not isinstance(given, str):
                raise ParameterError("it has no input: set input to an earlier step or a file.")
            source = self._reference(given, path_for("input"))
        options = options_of(method.function) if method else [_SOURCE, *options_of(opening.open)]
        parameters = self.values(where, table, options, _STEP_KEYS)
        self._locate(parameters, options, path_for)
        self._earlier.append(name)  # A step's picture may be compared with the step itself.
        outputs = [
            self._output(f"{where} {kind}", kind, request, path_for(kind))
            for kind, listed in requests.items()
            for request in (listed if isinstance(listed, list) else [listed])
        ]
        return Step(name, method, source, parameters, outputs, self._references)

    def _path(self, text: str, typed: bool) -> str:
        if is_url(text):
            return text
        path = Path(text).expanduser()
        if self._in_bucket and not (typed or path.is_absolute()):
            return self._in_bucket.beside(text).address
        return str(path if typed else self._folder / path)

    def _output(self, where: str, kind: Any, request: Any, path: Callable[[str], str]) -> Output:
        table = dict(request) if isinstance(request, dict) else {"target": request}
        if not isinstance(target := table.pop("target", None), str) or not target:
            raise ParameterError(f'{kind} takes "NAME", {{ target = "NAME", ... }} or a list.')
        for_saving = options_of(saving.save, without=("overwrite", "dry_run"))
        options = plot_options() if kind == "plot" else for_saving
        values = self.values(where, table, options, ("target",))
        self._locate(values, options, lambda _: path)
        return Output(kind, locate(path(target)), values)

    def _locate(
        self,
        values: dict[str, Any],
        options: Sequence[Option],
        path_for: Callable[[str], Callable[[str], str]],
    ) -> None:
        for option in options:
            if (value := values.get(option.name)) is None:
                continue
            path = path_for(option.name)
            if option.takes_data:
                values[option.name] = _each(value, lambda v, o=option, p=path: self._data(o, v, p))
            elif option.takes_path or option is _SOURCE:
                values[option.name] = _each(value, lambda v, p=path: p(str(v)))

    def _data(self, option: Option, value: Any, path: Callable[[str], str]) -> Any:
        if not isinstance(value, str):
            return value
        name, variable = option.split(value)
        return self._reference(name, path) + (f":{variable}" if variable else "")

    def _reference(self, name: str, path: Callable[[str], str]) -> str:
        if name not in self._earlier:
            if re.fullmatch(r"[\w-]+", name) and not locate(path(name)).exists():
                cure = suggest(name, self._earlier)
                raise ParameterError(f"{name!r} is neither an earlier step nor a file: {cure}")
            name = path(name)
        self._references.append(name)
        return name

    def values(
        self,
        where: str,
        table: Mapping[str, Any],
        options: Sequence[Option],
        also: Sequence[str] = (),
    ) -> dict[str, Any]:
        known = {option.name: option for option in options}
        values = {}
        for key, value in table.items():
            if key not in known:
                cure = suggest(key, [*known, *(name for name in also if name != key)])
                self.problems.append(f"{where} has no key {key!r}: {cure}")
                continue
            # Strict mode refuses true for a number. Going through JSON lets a list stand for a
            # tuple.
            config = ConfigDict(allow_inf_nan=False, strict=True)
            adapter = TypeAdapter(known[key].written_type(checks=True), config=config)
            written = json.dumps(value, default=str)
            try:
                values[key] = adapter.validate_json(written)
            except ValidationError as error:
                problem = max(error.errors(), key=lambda found: len(found["loc"]))
                self.problems.append(f"{where} {key} = {written} is not valid: {explain(problem)}.")
        for option in options:
            if option.default is REQUIRED and option.name not in table:
                self.problems.append(f"{where} lacks the key {option.name!r}: add it.")
        return values


def _each(value: Any, change: Callable[..., Any]) -> Any:
    return [change(item) for item in value] if isinstance(value, list | tuple) else change(value)
