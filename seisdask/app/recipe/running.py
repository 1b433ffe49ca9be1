"""Runs a recipe. Lazy steps join into one graph, and only what is saved is written."""

import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import xarray as xr

from seisdask.app import report
from seisdask.app.cluster import check_running, for_dry_run, is_remote, running
from seisdask.app.recipe.changes import Check
from seisdask.app.recipe.datasets import Datasets
from seisdask.app.recipe.journal import Journal
from seisdask.app.recipe.reading import Output, Recipe, Step, plot_options, read_recipe
from seisdask.app.rescan import with_rescan
from seisdask.app.signatures import resolved
from seisdask.engine.dry_run import DryRunStop, forecasting
from seisdask.engine.tiling import BLOCK_BYTES, block_bytes, blocks_of
from seisdask.errors import MissingSourceError, SeisdaskError, StorageError
from seisdask.io import opening, saving
from seisdask.io.commit.locks import exclusive, lock_file
from seisdask.io.storage.scratch import scratch_beside

WORTH_KEEPING_SECONDS = 5.0


def run_recipe(
    path: str,
    settings: Sequence[str],
    run: Mapping[str, Any],
    *,
    overwrite: bool = False,
    dry_run: bool = False,
) -> None:
    recipe = read_recipe(path, settings)
    run = _merged(recipe.run, run)
    check_running(**run)
    first = next(step.outputs[0].target for step in recipe.steps if step.outputs)

    def work(reading: dict[str, Any]) -> None:
        journal = Journal(first, overwrite)
        with blocks_of(journal.block_bytes), ExitStack() as stack:
            data, size = Datasets(recipe, reading), block_bytes()
            check = Check(recipe, data, journal, overwrite)
            if not dry_run:
                first.beside(".").make_folder()
                stack.enter_context(exclusive(journal.file, f"the results of {recipe.location}"))
                if is_remote(run):
                    stack.enter_context(scratch_beside(journal.file))
            stack.enter_context(running(**(for_dry_run(run) if dry_run else run)))
            # The size is fixed now, as workers may come and go.
            stack.enter_context(blocks_of(block_bytes()))
            # Workers with little memory get smaller blocks, and another run may have just ended.
            if block_bytes() != size or journal.is_stale():
                data, journal = Datasets(recipe, reading), Journal(first, overwrite)
                with warnings.catch_warnings(action="ignore"):
                    check = Check(recipe, data, journal, overwrite)
            if dry_run:
                forecast_recipe(recipe, data)
            else:
                _Runner(recipe, data, journal, check, overwrite, bool(run.get("quiet"))).run()

    with_rescan(work, {})


def _merged(in_recipe: Mapping[str, Any], typed: Mapping[str, Any]) -> dict[str, Any]:
    """A cluster named on the command line replaces the recipe's, whichever kind that is."""
    own_cluster = ("cluster", "cluster_options")
    rivals = {
        "scheduler": ("workers", "memory", *own_cluster),
        "cluster": ("scheduler", "memory", "cluster_options"),
        "workers": ("scheduler",),
        "memory": ("scheduler", *own_cluster),
    }
    replaced = {key for name in typed for key in rivals.get(name, ())}
    kept = {key: value for key, value in in_recipe.items() if key not in replaced}
    options = kept.get("cluster_options", {}) | typed.get("cluster_options", {})
    return kept | dict(typed) | ({"cluster_options": options} if options else {})


class _Runner:
    def __init__(
        self,
        recipe: Recipe,
        data: Datasets,
        journal: Journal,
        check: Check,
        overwrite: bool,
        quiet: bool,
    ) -> None:
        self._recipe, self._data, self._journal, self._check = recipe, data, journal, check
        self._overwrite, self._quiet = overwrite, quiet

    def run(self) -> None:
        for step in self._recipe.steps:
            with self._recipe.naming_in_errors(step):
                self._run_step(step)
        self._journal.remove()

    def _run_step(self, step: Step) -> None:
        if step.method and step.method.kind == "reduce" and not any(map(_is_store, step.outputs)):
            self._data.known[step.name] = self._reduced(step)
        # A store goes first, and all that follows reads from it, so the step is computed once.
        for output in sorted(step.outputs, key=lambda output: not _is_store(output)):
            digest = self._check.digest_of(step, output)
            if self._journal.has(output.target, digest):
                if lock_file(output.target).exists():  # Taking a stale lock removes it.
                    with exclusive(output.target):
                        pass
                self._say(f"Kept {output.target}")
            else:
                self._data.find(step.name)
                self._journal.begin(output.target, digest)
                try:
                    self._write(step, output)
                except SeisdaskError:
                    with suppress(StorageError):
                        self._journal.abandon(output.target)
                    raise
                self._journal.end(output.target, digest)
            if _is_store(output):
                self._data.known[step.name] = opening.open_location(output.target)
        if not step.outputs:
            self._data.find(step.name)

    def _reduced(self, step: Step) -> xr.Dataset:
        """A small result that took long is kept until the recipe ends."""
        digest, start = self._check.digest_of_step(step), time.monotonic()
        if (kept := self._journal.kept(digest)) is not None:
            self._say(f"Kept {step.name}")
            return kept
        ds = self._data.find(step.name)
        is_small = ds.nbytes <= BLOCK_BYTES and all(v.chunks is None for v in ds.variables.values())
        if is_small and "amplitude" not in ds and time.monotonic() - start >= WORTH_KEEPING_SECONDS:
            return self._journal.keep(ds, digest)
        return ds

    def _write(self, step: Step, output: Output) -> None:
        ds, target = self._data.find(step.name), output.target
        target.beside(".").make_folder()
        if output.kind == "save":
            counts = saving.write(ds, target, self._overwrite, output.options)
            if not self._quiet:
                report.saved(ds, target, counts)
            return
        from seisdask.plotting.dispatch import plot, save_figure

        save_figure(plot(ds, **resolved(plot_options(), output.options, self._data.find)), target)
        self._say(f"Wrote {target}")

    def _say(self, text: str) -> None:
        if not self._quiet:
            report.line(text)


def _is_store(output: Output) -> bool:
    return output.target.suffix == saving.STORE_SUFFIX


def forecast_recipe(recipe: Recipe, data: Datasets) -> None:
    unknown: set[str] = set()
    for step in recipe.steps:
        with recipe.naming_in_errors(step), forecasting():
            try:
                if unknown.isdisjoint(step.references):
                    _forecast_step(step, data)
                    continue
            except DryRunStop as stop:
                report.line(f"Step {step.name} would make a pass for {stop}")
            # The other files were checked, so an earlier step must write this one.
            except MissingSourceError:
                pass
        unknown.add(step.name)
        for output in step.outputs:
            report.line(f"Would write {output.target}, whose size depends on earlier results")


def _forecast_step(step: Step, data: Datasets) -> None:
    ds = data.find(step.name)
    for output in step.outputs:
        if output.kind == "plot":
            report.line(f"Would draw {output.target}")
        else:
            forecast = saving.forecast(ds, output.target, True, output.options)
            report.line(f"Would write {output.target}: {forecast}")
