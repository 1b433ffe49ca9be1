"""Checks a recipe's files, and tells which results a changed source or parameter has outdated."""

import warnings
from collections.abc import Mapping
from typing import Any

from dask.tokenize import tokenize

from seisdask._version import __version__
from seisdask.app.in_place import also_an_input
from seisdask.app.recipe.datasets import Datasets
from seisdask.app.recipe.journal import Journal
from seisdask.app.recipe.reading import Output, Recipe, Step
from seisdask.app.signatures import options_of
from seisdask.core.history import content_token, plain
from seisdask.errors import ParameterError, TargetExistsError
from seisdask.io import opening, saving
from seisdask.io.combine.joining import covers
from seisdask.io.storage import Location, locate


class Check:
    """Opens the inputs into ``data``, and works out what each output will be made from."""

    def __init__(self, recipe: Recipe, data: Datasets, journal: Journal, overwrite: bool) -> None:
        self._data, self._journal, self._overwrite = data, journal, overwrite
        # Lazy steps are tried here for their errors, and made again once their inputs are saved.
        self._trial = Datasets(recipe, data.reading)
        self._digests: dict[str, str] = {}
        self._read: set[Location] = set()
        self._written_by: dict[str, str] = {}
        for step in recipe.steps:
            with recipe.naming_in_errors(step):
                self._check_inputs(step)
                for output in step.outputs:
                    self._check_output(step, output)

    def digest_of(self, step: Step, output: Output) -> str:
        return self._digest(step.name, output.options)

    def digest_of_step(self, step: Step) -> str:
        return self._digests[step.name]

    def _check_inputs(self, step: Step) -> None:
        sources = step.parameters.get("source", []) if step.method is None else []
        sources = [sources] if isinstance(sources, str) else sources
        files = [name for name in step.references if name not in self._data.steps]
        files_read = self._note_files(step)
        to_come = set()
        for name in [*files, *sources]:
            address = locate(name).address
            if maker := self._written_by.get(address):
                self._digests[name] = self._digests[maker]
                to_come.add(name)
            else:
                self._read.add(locate(name))
        opened = step.method is None and to_come.isdisjoint(sources)
        for name in [*(name for name in files if name not in to_come), *[step.name] * opened]:
            ds = self._trial.known[name] = self._data.find(name)
            # A system or a well's position lies in the attributes. The history is left out, as its
            # paths may be relative.
            facts = plain({key: value for key, value in ds.attrs.items() if key != "history"})
            own = plain({str(key): variable.attrs for key, variable in ds.variables.items()})
            self._digests[name] = tokenize(content_token(ds), repr([facts, own]))
        if opened:
            return
        called = (step.method.name, step.method.code) if step.method else "open"
        self._digests[step.name] = self._digest(called, step.input, step.parameters)
        at_hand = {*step.references} <= {step.name, *self._trial.known}
        if step.method and step.method.kind == "lazy" and at_hand and files_read:
            with warnings.catch_warnings(action="ignore"):
                self._trial.find(step.name)

    def _note_files(self, step: Step) -> bool:
        """Hash the files that a step reads itself. Return False if one is yet to be written."""
        options = options_of(step.method.function if step.method else opening.open)
        given = [step.parameters.get(option.name) or [] for option in options if option.takes_path]
        present = True
        for name in (
            name for each in given for name in ([each] if isinstance(each, str) else each)
        ):
            location = locate(name)
            if maker := self._written_by.get(location.address):
                self._digests[name], present = self._digests[maker], False
            elif stat := location.stat():
                self._digests[name] = tokenize(location.address, stat)
                self._read.add(location)
        return present

    def _check_output(self, step: Step, output: Output) -> None:
        target = output.target
        if earlier := self._written_by.get(target.address):
            raise ParameterError(f"{target} is also written by {earlier}: give each its own name.")
        if any(covers(source, target) for source in self._read):
            raise also_an_input(target)
        self._written_by[target.address] = step.name
        if self._journal.has(target, self.digest_of(step, output)):
            return
        if not self._overwrite and self._journal.is_outdated(target, self.digest_of(step, output)):
            raise TargetExistsError(
                f"a source or a parameter has changed since an unfinished run wrote {target}: "
                "pass `overwrite=True` to make it again."
            )
        if output.kind == "save":
            saving.check_save(target, self._overwrite, output.options, create_folders=True)
        else:
            from seisdask.plotting.dispatch import check_plot

            check_plot(target, self._overwrite, output.options.get("kind"), create_folders=True)

    def _digest(self, *described: Any) -> str:
        """Hash a step. A name of data counts as what it is made from, so folders may differ."""

        def resolve(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: resolve(item) for key, item in value.items()}
            if isinstance(value, list | tuple):
                return [resolve(item) for item in value]
            if not isinstance(value, str):
                return value
            name, _, variable = value.rpartition(":")
            if value not in self._digests and name in self._digests:
                return self._digests[name], variable
            return self._digests.get(value, value)

        return tokenize(__version__, repr(resolve(described)))
