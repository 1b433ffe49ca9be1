"""Checks a call's arguments against the annotations of the function."""

import functools
import inspect
import os
import reprlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any, get_type_hints

import numpy as np
import xarray as xr
from annotated_types import Ge, Gt

from seisdask.errors import ParameterError

Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Count = Annotated[int, Ge(1)]
Seed = Annotated[int, Ge(0)]


def checked_arguments(
    function: Callable[..., object], arguments: Mapping[str, Any], caller: str
) -> dict[str, Any]:
    """Return the arguments in their annotated types, so that ``4`` and ``4.0`` have one history."""
    parameters = inspect.signature(function).parameters
    return {
        name: value if value is parameters[name].default else _check(function, name, value, caller)
        for name, value in arguments.items()
    }


def _check(function: Callable[..., object], name: str, value: Any, caller: str) -> Any:
    from pydantic import ValidationError

    if isinstance(value, np.generic):
        value = value.item()
    try:
        return _adapter(function, name).validate_python(value)
    except ValidationError as error:
        if error.errors()[0]["type"] == "tuple_type" and isinstance(value, str | int | float):
            with suppress(ValidationError):  # One item stands for a list of it.
                return _adapter(function, name).validate_python((value,))
        # Of the errors for a union of types, the deepest is the most specific.
        problem = max(error.errors(), key=lambda found: len(found["loc"]))
        wants_data = any(found["type"] == "is_instance_of" for found in error.errors())
        is_name = wants_data and isinstance(problem["input"], str | os.PathLike)
        fault = "open the file with seisdask.open first" if is_name else explain(problem)
        raise ParameterError(f"{caller}: `{name}={_shown(value)}` is not valid: {fault}.") from None


def _shown(value: object) -> str:
    simple = isinstance(value, str | int | float | tuple | list | None)
    return reprlib.repr(value) if simple else type(value).__name__


def explain(problem: Mapping[str, Any]) -> str:
    """Word one of pydantic's complaints, as the end of a sentence."""
    if problem["type"] == "tuple_type":
        return "it should be a list"
    if problem["type"] == "missing":
        return "it needs more values"
    message = str(problem["msg"]).removeprefix("Value error, ")
    return message.replace("Input should", "it should").replace("Tuple should", "it should")


@functools.cache
def _adapter(function: Callable[..., object], name: str) -> Any:
    from pydantic import ConfigDict, TypeAdapter

    annotation = get_type_hints(function, include_extras=True).get(name, Any)
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    return TypeAdapter(annotation, config=config)


_USUAL_INTERVAL_MS = 4.0
# These are meant to be finer than a sample.
_FINE = ("interval_ms", "_sd_ms")


def seconds_warning(ds: xr.Dataset | None, parameters: Mapping[str, Any]) -> str | None:
    """Return a warning about the first ``_ms`` argument that makes sense only in seconds."""
    times = ds["time"].to_numpy() if ds is not None and "time" in ds.indexes else np.zeros(0)
    if len(times) > 1 and times.dtype.kind in "fiu":
        interval, seconds = float(times[1] - times[0]), float(times[-1]) / 1000
    else:
        interval, seconds = parameters.get("interval_ms") or _USUAL_INTERVAL_MS, 0.0
    follows = any(parameters.get(name) is not None for name in ("horizon", "horizons"))
    for name, value in parameters.items():
        if not name.endswith("_ms") or name.endswith(_FINE) or not value:
            continue
        least = interval if name.endswith("length_ms") else interval / 8
        if isinstance(value, tuple) and not follows:
            least = max(interval, 1.1 * seconds)
        if 0 < np.abs(value).max() < least:
            return f"`{name}={value}` looks like seconds: give it in ms."
    return None
