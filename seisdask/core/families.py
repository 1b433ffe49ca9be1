"""Finds the families of methods, ours and those of other packages, without importing them."""

import ast
import functools
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from seisdask.core.messages import warn

ENTRY_POINTS = "seisdask.families"

_PACKAGE = Path(__file__).parent.parent
_NOT_FAMILIES = {"app", "core", "engine", "io", "plotting"}
_COMMANDS = {"convert", "info", "run"}


def builtin_families() -> list[str]:
    found = {path.parent.name for path in _PACKAGE.glob("*/__init__.py")}
    return sorted(found - _NOT_FAMILIES)


@functools.cache
def plugin_families() -> dict[str, str]:
    """Map the name of each family that another package adds to the name of its module."""
    # Importing importlib.metadata would make `seisdask --help` a fifth slower, so look first.
    lists = (path for folder in sys.path for path in Path(folder).glob("*-info/entry_points.txt"))
    has_any = (ENTRY_POINTS.encode() in path.read_bytes() for path in lists)
    if "importlib.metadata" not in sys.modules and not any(has_any):
        return {}
    from importlib.metadata import entry_points

    taken = {*import_module("seisdask").__all__, *builtin_families(), *_NOT_FAMILIES, *_COMMANDS}
    found: dict[str, str] = {}
    for entry in sorted(entry_points(group=ENTRY_POINTS), key=lambda entry: entry.value):
        module = entry.value.replace(":", ".").replace(" ", "")
        if entry.name in taken or found.get(entry.name, module) != module:
            _leave_out(entry.name, module, "its name is taken: give it another")
        elif not entry.name.isidentifier() or entry.name.startswith("_"):
            _leave_out(entry.name, module, "its name is not a plain word: give it another")
        else:
            found[entry.name] = module
    return found


def family_names() -> list[str]:
    return [*builtin_families(), *sorted(plugin_families())]


def load_family(name: str) -> ModuleType | None:
    """Import a family. Return None if there is no such family, or if its plug-in is broken."""
    if name in builtin_families():
        return import_module(f"seisdask.{name}")
    if name.startswith("_") or name in _NOT_FAMILIES or name not in plugin_families():
        return None
    try:
        return import_module(plugin_families()[name])
    except (Exception, SystemExit) as error:
        _leave_out_broken(name, error)
        return None


def family_summaries(names: list[str]) -> dict[str, str]:
    """Read the first line of each family's docstring from its source, which is quick."""
    found, builtin = {}, builtin_families()
    for name in names:
        try:
            module = f"seisdask.{name}" if name in builtin else plugin_families()[name]
            if (spec := find_spec(module)) is None:
                raise ModuleNotFoundError(f"No module named {module!r}")
            is_source = str(spec.origin).endswith(".py")
            source = Path(str(spec.origin)).read_bytes() if is_source else b""
            found[name] = (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
        except (Exception, SystemExit) as error:
            _leave_out_broken(name, error)
    return found


def _leave_out_broken(name: str, error: BaseException) -> None:
    cause = f"{type(error).__name__}({' '.join(str(error).split())})"
    _leave_out(name, plugin_families()[name], f"it fails to import, with {cause}: repair it")


def _leave_out(name: str, module: str, reason: str) -> None:
    warn(f"the plug-in {name!r} ({module}) is left out, because {reason}, or uninstall it.")
