"""A dry run of a recipe: small passes are made, and large ones and all writing are reported."""

from seisdask.app import report
from seisdask.app.recipe.datasets import Datasets
from seisdask.app.recipe.reading import Recipe, Step
from seisdask.engine.dry_run import DryRunStop, forecasting
from seisdask.errors import MissingSourceError
from seisdask.io import saving


def forecast_recipe(recipe: Recipe, data: Datasets) -> None:
    unknown: set[str] = set()
    for step in recipe.steps:
        with recipe.naming_in_errors(step), forecasting():
            try:
                if unknown.isdisjoint(step.references):
                    _foresee_step(step, data)
                    continue
            except DryRunStop as stop:
                report.line(f"Step {step.name} would make a pass for {stop}")
            # The other files were checked, so an earlier step must write this one.
            except MissingSourceError:
                pass
        unknown.add(step.name)
        for output in step.outputs:
            report.line(f"Would write {output.target}, whose size depends on earlier results")


def _foresee_step(step: Step, data: Datasets) -> None:
    ds = data.find(step.name)
    for output in step.outputs:
        if output.kind == "plot":
            report.line(f"Would draw {output.target}")
        else:
            forecast = saving.forecast(ds, output.target, True, output.options)
            report.line(f"Would write {output.target}: {forecast}")
