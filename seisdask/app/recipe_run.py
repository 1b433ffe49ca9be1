"""Runs a recipe. Lazy steps join into one graph, and only what is saved is written."""

from collections.abc import Mapping, Sequence
from typing import Any

from seisdask.app import report
from seisdask.app.cluster import check_running, running
from seisdask.app.commands import with_rescan
from seisdask.app.journal import Journal
from seisdask.app.recipe import Output, Recipe, Step, plot_options, read_recipe
from seisdask.app.recipe_check import Check
from seisdask.app.recipe_data import Datasets
from seisdask.app.signatures import resolved
from seisdask.io import opening, saving
from seisdask.io.location import DiskLocation


def run_recipe(path: str, settings: Sequence[str], overwrite: bool, run: Mapping[str, Any]) -> None:
    recipe = read_recipe(path, settings)
    run = _merged(recipe.run, run)
    check_running(**run)

    def work(reading: dict[str, Any]) -> None:
        runner = _Runner(recipe, overwrite, bool(run.get("quiet")), reading)
        with running(**run):
            runner.run()

    with_rescan(work, {})


def _merged(in_recipe: Mapping[str, Any], typed: Mapping[str, Any]) -> dict[str, Any]:
    """A cluster named on the command line replaces the recipe's, whichever kind that is."""
    rivals = {
        "scheduler": ("workers", "memory"),
        "workers": ("scheduler",),
        "memory": ("scheduler",),
    }
    replaced = {key for name in typed for key in rivals.get(name, ())}
    return {key: value for key, value in in_recipe.items() if key not in replaced} | dict(typed)


class _Runner:
    def __init__(
        self, recipe: Recipe, overwrite: bool, quiet: bool, reading: Mapping[str, Any]
    ) -> None:
        self._recipe, self._overwrite, self._quiet = recipe, overwrite, quiet
        self._data = Datasets(recipe, reading)
        self._journal = Journal(next(s.outputs[0].target for s in recipe.steps if s.outputs))
        self._check = Check(recipe, self._data, self._journal, overwrite)

    def run(self) -> None:
        for step in self._recipe.steps:
            with self._recipe.blaming(step):
                self._run_step(step)
        self._journal.remove()

    def _run_step(self, step: Step) -> None:
        # A store goes first, and all that follows reads from it, so the step is computed once.
        for output in sorted(step.outputs, key=lambda output: not _is_store(output)):
            digest = self._check.digest_of(step, output)
            if self._journal.has(output.target, digest):
                self._say(f"Kept {output.target}")
            else:
                self._write(step, output)
                self._journal.add(output.target, digest)
            if _is_store(output):
                self._data.known[step.name] = opening.open_location(output.target)
        if not step.outputs:
            self._data.find(step.name)

    def _write(self, step: Step, output: Output) -> None:
        ds, target = self._data.find(step.name), output.target
        if isinstance(target, DiskLocation):
            with target.explained("write"):
                target.path.parent.mkdir(parents=True, exist_ok=True)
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
