"""The functions, classes, commands and recipe keys that users' scripts may hold.

`python -m tests.promises.interface` rewrites interface.txt.
"""

import inspect
from typing import Literal, get_args, get_origin, get_type_hints

from cyclopts import App

import seisdask as sd
from seisdask.app import commands
from seisdask.app.cluster import running
from seisdask.app.recipe import reading as recipe
from seisdask.app.signatures import options_of
from seisdask.core.methods import all_methods
from tests.promises import snapshots

SNAPSHOT = "interface.txt"
_SHARED_GROUPS = ("Reading", "Writing", "Running")


def interface(*, abridged=False):
    """Abridged, a command does not repeat the flags that it shares with ``convert``."""
    return dict(_members(sd)) | dict(_commands(abridged)) | dict(_recipes())


def _members(module):
    yield f"module {module.__name__}", sorted(module.__all__)
    for name in sorted(module.__all__):
        member, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(member):
            yield from _members(member)
        elif inspect.isclass(member):
            yield f"class {path}", [f"is a {base.__name__}" for base in member.__mro__[1:-1]]
        elif callable(member):
            yield f"function {path}", list(_arguments(member))


def _arguments(function):
    every = inspect.signature(function).parameters.values()
    parameters = [each for each in every if each.kind is not each.VAR_KEYWORD]
    hints = get_type_hints(function)
    # One line, so that a new argument without a default changes it.
    required = sorted(each.name for each in parameters if each.default is each.empty)
    yield f"requires {', '.join(required) or 'nothing'}"
    for position, each in enumerate(parameters, 1):
        if each.kind is not each.KEYWORD_ONLY:
            yield f"argument {position} is {each.name}"
        if each.default is not each.empty:
            yield f"{each.name} = {_written(each.default)}"
        yield from (f"{each.name} may be {choice!r}" for choice in _choices(hints[each.name]))


def _written(default):
    """4 and 4.0 are one default."""
    if isinstance(default, tuple):
        return f"({', '.join(map(_written, default))})"
    return repr(default).removesuffix(".0")


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    inner = (choice for argument in get_args(annotation) for choice in _choices(argument))
    return tuple(dict.fromkeys(inner))


def _commands(abridged):
    built = {name: build("") for name, build in commands.BUILDERS.items()}
    for method in sorted(all_methods(), key=lambda method: method.name):
        family = method.name.partition(".")[0]
        built[f"{family} {method.command_name}"] = commands.method_command(method)
    shared = _grouped_flags(built["convert"])
    for name, command in built.items():
        lines = []
        for group, flags in _grouped_flags(command).items():
            if name != "convert" and group in _SHARED_GROUPS and set(flags) >= set(shared[group]):
                lines.append(f"the {group.lower()} flags of convert")
                flags = [flag for flag in flags if not abridged or flag not in shared[group]]
            lines += flags
        yield f"command seisdask {name}", lines


def _grouped_flags(command):
    groups = {}
    for argument in App(default_command=command).assemble_argument_collection():
        if argument.index is not None:
            words = [f"argument {argument.index + 1} is {argument.field_info.name.upper()}"]
        else:
            words = argument.names
        groups.setdefault(argument.parameter.group[0].name, []).extend(words)
    return groups


def _recipes():
    """The other keys of a step are the arguments of its function."""
    saving = options_of(sd.save, without=("overwrite", "dry_run"))
    yield "recipe [run]", [option.name for option in options_of(running)]
    yield "recipe [steps.NAME]", list(recipe._STEP_KEYS)
    yield "recipe [steps.NAME] method", sorted(method.name for method in all_methods())
    yield "recipe [steps.NAME] save", [option.name for option in saving]
    yield "recipe [steps.NAME] plot", [option.name for option in recipe.plot_options()]


if __name__ == "__main__":
    snapshots.rewrite(SNAPSHOT, interface(abridged=True), __spec__.name)
