"""The Datasets that a recipe's names stand for."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from seisdask.app.recipe.reading import Recipe, Step
from seisdask.app.signatures import options_of, resolved
from seisdask.io import opening


class Datasets:
    """Opens or makes each Dataset when it is first asked for, and then keeps it."""

    def __init__(self, recipe: Recipe, reading: Mapping[str, Any]) -> None:
        self.steps = {step.name: step for step in recipe.steps}
        self.reading = reading
        self.known: dict[str, xr.Dataset] = {}

    def find(self, name: str) -> xr.Dataset:
        if name not in self.known:
            step = self.steps.get(name)
            self.known[name] = self.make(step) if step else opening.open(name, **self.reading)
        return self.known[name]

    def make(self, step: Step) -> xr.Dataset:
        if step.method is None:
            return opening.open(**{**step.parameters, **self.reading})
        inputs = [self.find(step.input)] if step.input else []
        parameters = resolved(options_of(step.method.function), step.parameters, self.find)
        return step.method.function(*inputs, **parameters)
