"""One definition per method: the function is also its command and its recipe step."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal, ParamSpec, TypeVar

import xarray as xr

from seisdask.core.arguments import checked_arguments, seconds_warning
from seisdask.core.families import family_names
from seisdask.core.history import history_entry, history_of
from seisdask.core.messages import suggest, warn
from seisdask.core.schema import MADE_BY, require_dataset
from seisdask.errors import ParameterError, SeisdaskError

P = ParamSpec("P")
Kind = Literal["lazy", "reduce"]


@dataclass(frozen=True)
class Method:
    name: str
    kind: Kind
    function: Callable[..., xr.Dataset]

    @property
    def command_name(self) -> str:
        return self.function.__name__.replace("_", "-")

    @property
    def takes_dataset(self) -> bool:
        """False for a method that makes a survey from its parameters alone."""
        return "ds" in inspect.signature(self.function).parameters

    @property
    def takes_file(self) -> bool:
        """True for a reader, whose first parameter is ``source``."""
        return "source" in inspect.signature(self.function).parameters


_REGISTRY: dict[str, Method] = {}


def method(kind: Kind) -> Callable[[Callable[P, xr.Dataset]], Callable[P, xr.Dataset]]:
    """Register ``function(ds, *, typed_parameters) -> Dataset`` under its family's name.

    The registered function checks its arguments against their annotations, and appends itself
    to the history of its result.
    """

    def register(function: Callable[P, xr.Dataset]) -> Callable[P, xr.Dataset]:
        name = f"{function.__module__.split('.')[1]}.{function.__name__}"
        signature = inspect.signature(function)

        @functools.wraps(function)
        def recorded(*args: P.args, **kwargs: P.kwargs) -> xr.Dataset:
            try:
                bound = signature.bind(*args, **kwargs)
            except TypeError as error:
                options = ", ".join(key for key in signature.parameters if key != "ds")
                unknown = [key for key in kwargs if key not in signature.parameters]
                fault = f"got an unexpected keyword argument {unknown[0]!r}" if unknown else error
                raise TypeError(f"{name}: {fault}. Its keywords are {options}.") from None
            bound.apply_defaults()
            parameters = dict(bound.arguments)
            inputs = [require_dataset(parameters.pop("ds"), name)] if "ds" in parameters else []
            parameters = checked_arguments(function, parameters, name)
            call: Callable[..., xr.Dataset] = function
            earlier = history_of(inputs[0]) if inputs else []
            history = [*earlier, history_entry(name, parameters)]
            doubt = seconds_warning(inputs[0] if inputs else None, parameters)
            try:
                result = call(*inputs, **parameters).assign_attrs(history=history)
            except SeisdaskError as error:
                if doubt:
                    error.add_note(doubt)
                raise
            if doubt:
                warn(doubt)
            result.encoding = {**result.encoding, MADE_BY: name}
            return result

        _REGISTRY[name] = Method(name, kind, recorded)
        return recorded

    return register


def family_methods(family: str) -> list[Method]:
    import_module(f"seisdask.{family}")
    return [found for name, found in _REGISTRY.items() if name.startswith(f"{family}.")]


def all_methods() -> list[Method]:
    return [found for family in family_names() for found in family_methods(family)]


def find_method(name: str) -> Method:
    family = name.partition(".")[0]
    if family in family_names():
        family_methods(family)
    if name not in _REGISTRY:
        known = ["open", *(found.name for found in all_methods())]
        raise ParameterError(f"there is no method {name!r}: {suggest(name, known)}")
    return _REGISTRY[name]


F = TypeVar("F", bound=Callable[..., Any])


def shared_docs(**passages: str) -> Callable[[F], F]:
    """Replace each line of a docstring that is just a passage's name. Put it under ``@method``."""

    def expand(line: str) -> str:
        name = line.strip()
        if name not in passages:
            return line
        return textwrap.indent(textwrap.dedent(passages[name]).strip(), line.removesuffix(name))

    def describe(function: F) -> F:
        function.__doc__ = "\n".join(map(expand, (function.__doc__ or "").splitlines()))
        return function

    return describe
