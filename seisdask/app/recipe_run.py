"""Runs a checked recipe. Lazy steps join into one graph, and only what is saved is written."""

import warnings
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import xarray as xr
from dask.tokenize import tokenize

from seisdask._version import __version__
from seisdask.app import report
from seisdask.app.cluster import check_running, running
from seisdask.app.commands import with_rescan
from seisdask.app.journal import Journal
from seisdask.app.recipe import Output, Recipe, Step, plot_options, read_recipe
from seisdask.app.signatures import options_of, resolved
from seisdask.core.history import content_token
from seisdask.errors import ParameterError, SeisdaskError
from seisdask.io import opening, saving
from seisdask.io.location import DiskLocation, Location, locate


def run_recipe(path: str, settings: Sequence[str], overwrite: bool, run: Mapping[str, Any]) -> None:
    recipe = read_recipe(path, settings)
    # A cluster named on the command line replaces the recipe's, whichever kind that is.
    other = (
        {"workers", "memory"}
        if "scheduler" in run
        else {"scheduler"}
        if run.keys() - {"quiet"}
        else set()
    )
    run = {key: value for key, value in recipe.run.items() if key not in other} | dict(run)
    check_running(**run)

    def work(reading: dict[str, Any]) -> None:
        runner = _Runner(recipe, overwrite, bool(run.get("quiet")), reading)
        runner.check()
        with running(**run):
            runner.run()

    with_rescan(work, {})


class _Runner:
    def __init__(
        self, recipe: Recipe, overwrite: bool, quiet: bool, reading: Mapping[str, Any]
    ) -> None:
        self._recipe, self._overwrite, self._quiet = recipe, overwrite, quiet
        self._reading = reading
        self._journal = Journal(
            next(step.outputs[0].target for step in recipe.steps if step.outputs)
        )
        self._data: dict[str, xr.Dataset] = {}
        # What each result is made from, known before it is made.
        self._keys: dict[str, str] = {}
        self._written_by: dict[str, str] = {}
        self._read: set[str] = set()
        self._tried: ChainMap[str, xr.Dataset] = ChainMap({}, self._data)

    def check(self) -> None:
        """Open the inputs, which is lazy, and check the targets. Nothing is written."""
        for step in self._recipe.steps:
            with self._blamed(step):
                self._check_inputs(step)
                for output in step.outputs:
                    self._check_output(step, output)

    def run(self) -> None:
        for step in self._recipe.steps:
            with self._blamed(step):
                self._run_step(step)
        self._journal.remove()

    @contextmanager
    def _blamed(self, step: Step) -> Iterator[None]:
        try:
            yield
        except SeisdaskError as error:
            error.args = (f"{self._recipe.location}: [steps.{step.name}]: {error}",)
            raise

    def _check_inputs(self, step: Step) -> None:
        steps = {earlier.name for earlier in self._recipe.steps}
        sources = step.parameters.get("source", []) if step.method is None else []
        sources = [sources] if isinstance(sources, str) else sources
        files = [name for name in step.references if name not in steps]
        for name in [*files, *sources]:
            if maker := self._written_by.get(locate(name).address):
                self._keys[name] = self._keys[maker]
        to_come = any(name in self._keys and name not in self._data for name in sources)
        for name in files:
            if name not in self._keys:
                self._keys[name] = content_token(self._find(name))
        self._read |= {locate(name).address for name in [*files, *sources]} - set(self._written_by)
        if step.method is None and not to_come:
            self._data[step.name] = self._compute(step)
            self._keys[step.name] = content_token(self._data[step.name])
            return
        called = step.method.name if step.method else "open"
        self._keys[step.name] = self._digest(called, step.input, step.parameters)
        # A lazy step whose inputs are at hand can be tried now, for the errors that it may raise.
        inputs = [name for name in step.references if name != step.name]
        if step.method and step.method.kind == "lazy" and all(n in self._tried for n in inputs):
            with warnings.catch_warnings(action="ignore"):
                self._tried[step.name] = self._compute(step, self._tried.__getitem__)

    def _digest(self, *described: Any) -> str:
        """The same from any working folder: names of data stand as what they are made from."""

        def lasting(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: lasting(item) for key, item in value.items()}
            if isinstance(value, list | tuple):
                return [lasting(item) for item in value]
            return self._keys.get(value, value) if isinstance(value, str) else value

        return tokenize(__version__, repr(lasting(described)))

    def _check_output(self, step: Step, output: Output) -> None:
        target = output.target
        if earlier := self._written_by.get(target.address):
            raise ParameterError(f"{target} is also written by {earlier}: give each its own name.")
        if target.address in self._read:
            raise ParameterError(
                f"{target} is also an input, which a second run would process again: "
                "write to another name."
            )
        self._written_by[target.address] = step.name
        if self._journal.has(target, self._key(step, output)):
            return
        if output.kind == "save":
            saving.check_save(target, self._overwrite, output.options, create_folders=True)
        else:
            from seisdask.plotting.dispatch import check_plot

            check_plot(target, self._overwrite, output.options.get("kind"), create_folders=True)

    def _key(self, step: Step, output: Output) -> str:
        return self._digest(step.name, output.options)

    def _find(self, name: str) -> xr.Dataset:
        if name not in self._data:
            step = next((step for step in self._recipe.steps if step.name == name), None)
            self._data[name] = self._compute(step) if step else opening.open(name, **self._reading)
        return self._data[name]

    def _compute(self, step: Step, find: Callable[[str], xr.Dataset] | None = None) -> xr.Dataset:
        find = find or self._find
        if step.method is None:
            return opening.open(**{**step.parameters, **self._reading})
        inputs = [find(step.input)] if step.input else []
        parameters = resolved(options_of(step.method.function), step.parameters, find)
        return step.method.function(*inputs, **parameters)

    def _run_step(self, step: Step) -> None:
        # A store goes first, and all that follows reads from it, so the step is computed once.
        for output in sorted(step.outputs, key=lambda output: not _is_store(output.target)):
            key = self._key(step, output)
            if self._journal.has(output.target, key):
                self._say(f"Kept {output.target}")
            else:
                self._write(self._find(step.name), output)
                self._journal.add(output.target, key)
            if _is_store(output.target):
                self._data[step.name] = opening.open_location(output.target)
        if not step.outputs:
            self._find(step.name)

    def _write(self, ds: xr.Dataset, output: Output) -> None:
        target = output.target
        if isinstance(target, DiskLocation):
            with target.explained("write"):
                target.path.parent.mkdir(parents=True, exist_ok=True)
        if output.kind == "save":
            counts = saving.write(ds, target, self._overwrite, output.options)
            if not self._quiet:
                report.saved(ds, target, counts)
            return
        from seisdask.plotting.dispatch import plot, save_figure

        save_figure(plot(ds, **resolved(plot_options(), output.options, self._find)), target)
        self._say(f"Wrote {target}")

    def _say(self, text: str) -> None:
        if not self._quiet:
            report.line(text)


def _is_store(target: Location) -> bool:
    return target.suffix == saving.STORE_SUFFIX
