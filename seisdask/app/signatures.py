"""Reads a function's options from its signature and docstring, for commands and recipes alike."""

import inspect
import re
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import docstring_parser
import xarray as xr

from seisdask.core.messages import suggest
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.toml import typed_value

REQUIRED = inspect.Parameter.empty
_DATA = (xr.Dataset, xr.DataArray)


class Integer:
    """A whole number on the command line, where cyclopts would round 0.4 to 0."""

    def __new__(cls, text: str) -> Any:
        with suppress(ValueError):
            return int(text, 0)
        if not float(text).is_integer():
            raise ValueError(text)
        return int(float(text))


@dataclass(frozen=True)
class Option:
    name: str
    annotation: Any
    default: Any
    help: str

    @property
    def takes_data(self) -> bool:
        """Outside Python, such an option names a file or an earlier step."""
        return any(leaf in _DATA for leaf in _leaves(self.annotation))

    @property
    def takes_number(self) -> bool:
        return float in _leaves(self.annotation)

    @property
    def takes_path(self) -> bool:
        return Path in _leaves(self.annotation)

    @property
    def takes_many(self) -> bool:
        return any(leaf in (list, Ellipsis) for leaf in _leaves(self.annotation))

    def written_type(self, *, checks: bool) -> Any:
        """Return the annotation with names in place of data, and without its checks if so asked."""
        return _written(self.annotation, checks)

    def resolve(self, value: Any, find: Callable[[str], xr.Dataset]) -> Any:
        """Turn names into data. NAME:VARIABLE picks one variable."""
        if self.annotation is Any and isinstance(value, str):
            return typed_value(value)
        if not self.takes_data or value is None:
            return value
        if isinstance(value, list | tuple):
            return [self.resolve(item, find) for item in value]
        if not isinstance(value, str):
            return value
        if self.takes_number and re.fullmatch(r"\d+,\d+", value):
            raise ParameterError(f"`{self.name}={value}` has a decimal comma: write a point.")
        if xr.DataArray not in _leaves(self.annotation):
            return find(value)
        name, variable = self.split(value)
        ds = find(name)
        if variable is None and xr.Dataset in _leaves(self.annotation):
            return ds
        only = next(iter(ds.data_vars)) if len(ds.data_vars) == 1 else self.name
        if (variable or only) not in ds:
            raise DatasetError(
                f"{name} has no variable {variable or only!r}, so write {name}:VARIABLE: "
                f"{suggest(str(variable or only), ds.data_vars)}"
            )
        return ds[variable or only]

    def split(self, reference: str) -> tuple[str, str | None]:
        match = re.fullmatch(r"(.+):(\w+)", reference)
        picks = match and xr.DataArray in _leaves(self.annotation)
        return (match[1], match[2]) if match and picks else (reference, None)


def options_of(function: Callable[..., object], *, without: tuple[str, ...] = ()) -> list[Option]:
    """List the keyword-only parameters. Those of a method are all that follow its Dataset."""
    hints = get_type_hints(function, include_extras=True)
    parameters, method = inspect.signature(function).parameters, getattr(function, "method", None)
    helps = _parameter_help(function)
    return [
        Option(name, hints.get(name) or _guessed_type(p.default), p.default, helps.get(name, ""))
        for name, p in parameters.items()
        if (name != method.dataset if method else p.kind is p.KEYWORD_ONLY) and name not in without
    ]


def _guessed_type(default: object) -> Any:
    return bool if isinstance(default, bool) else Any


def _parameter_help(function: Callable[..., object]) -> dict[str, str]:
    described = _docstring(function).params
    return {found.arg_name: " ".join((found.description or "").split()) for found in described}


def description_of(function: Callable[..., object]) -> str:
    """Return the paragraphs before the first section, each on one line for the terminal to wrap."""
    parsed = _docstring(function)
    text = f"{parsed.short_description or ''}\n\n{parsed.long_description or ''}"
    return "\n\n".join(" ".join(part.split()) for part in text.split("\n\n") if part.strip())


def input_help(function: Callable[..., object]) -> str:
    return _parameter_help(function).get(next(iter(inspect.signature(function).parameters), ""), "")


def resolved(
    options: list[Option], values: Mapping[str, Any], find: Callable[[str], xr.Dataset]
) -> dict[str, Any]:
    return {o.name: o.resolve(values[o.name], find) for o in options if o.name in values}


def _docstring(function: Callable[..., object]) -> docstring_parser.Docstring:
    return docstring_parser.parse(function.__doc__ or "", docstring_parser.DocstringStyle.NUMPYDOC)


def _leaves(annotation: Any) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    yield origin or annotation
    if origin is not Literal:
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _leaves(argument)


def _written(annotation: Any, checks: bool) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation in _DATA or (annotation is Any and not checks):
        return str
    if annotation is int and not checks:
        return Integer
    if origin is None or origin is Literal:
        return annotation
    if origin is Annotated:
        inner = _written(arguments[0], checks)
        return Annotated[inner, *arguments[1:]] if checks else inner
    inners = tuple(_written(argument, checks) for argument in arguments)
    return reduce(or_, inners) if origin in (Union, types.UnionType) else origin[inners]
