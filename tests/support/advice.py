"""Finds the options that a message advises, and checks that its call takes them."""

import ast
import functools
import inspect
import re
import traceback
import warnings
from types import SimpleNamespace

import pytest

import seisdask as sd
from seisdask.core import messages
from seisdask.core.methods import all_methods

# These are given to the run, and so go with any call.
_OF_THE_RUN = {"workers", "memory", "scheduler", "overwrite"}


def advised(message):
    """The options that can be passed as they are written."""
    found = []
    for name, value in re.findall(r"`(\w+)=([^`]*)`", str(message)):
        try:
            found.append({name: ast.literal_eval(value)})
        except (ValueError, SyntaxError):
            continue
    return found


@functools.cache
def options_by_function():
    functions = {method.name: method.function for method in all_methods()}
    functions |= {"open": sd.open, "save": sd.save, "plot": sd.plot}
    return {name: set(inspect.signature(each).parameters) for name, each in functions.items()}


def _public_call(frames):
    """The name of the function that a test called, from the outermost frame inwards."""
    for frame in frames:
        module, name = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if module.startswith("seisdask."):
            if name == "recorded":
                return frame.f_locals["name"]
            return name if name in ("open", "save", "plot") else None
    return None


def check(message, frames):
    """An option of another function may be advised only together with that function's name."""
    names = set(re.findall(r"`(\w+)=", message)) - _OF_THE_RUN
    if not names or (call := _public_call(frames)) is None:
        return
    known = options_by_function()
    named = [each for each in known if re.search(rf"(?<![\w/]){re.escape(each)}\b", message)]
    if lacking := names.difference(*(known.get(each, ()) for each in (call, *named))):
        pytest.fail(f"{call} takes no {', '.join(lacking)}, but says: {message}")


def watch(patch):
    leave = pytest.RaisesExc.__exit__

    def checked_exit(self, kind, error, trace):
        if isinstance(error, sd.errors.SeisdaskError):
            check(str(error), [frame for frame, _ in traceback.walk_tb(trace)])
        return leave(self, kind, error, trace)

    def checked_warn(message, category, stacklevel):
        check(message, [frame for frame, _ in traceback.walk_stack(None)][::-1])
        warnings.warn(message, category, stacklevel=stacklevel + 1)

    patch.setattr(pytest.RaisesExc, "__exit__", checked_exit)
    patch.setattr(messages, "warnings", SimpleNamespace(warn=checked_warn))
