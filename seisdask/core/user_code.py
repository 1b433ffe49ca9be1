"""Loads a user's own code from a file, tells when it is edited, and sends it to workers."""

import copy
import dis
import functools
import hashlib
import re
import sys
import sysconfig
import threading
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from dask.tokenize import tokenize

from seisdask.errors import FunctionError, MissingSourceError

_SCRIPT = "users_script"
_CONSTANTS = (int, float, str, tuple, np.ndarray, types.ModuleType)
_PICKLING = threading.Lock()


def load_script(name: str) -> types.ModuleType:
    """Import a Python file. As when it is run, it can import the files beside it."""
    path = Path(name).expanduser().resolve()
    if not path.is_file():
        raise MissingSourceError(f"there is no file {name}: give the path of your Python file.")
    return _run_script(path, path.read_bytes())


@functools.cache
def _run_script(path: Path, source: bytes) -> types.ModuleType:
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = sys.modules[_SCRIPT] = types.ModuleType(_SCRIPT)
    module.__file__ = str(path)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise FunctionError(f"{path} failed to load{failure(error)}: correct it.") from error
    finally:
        # Functions that cannot be imported are pickled whole, which is what workers need.
        del sys.modules[_SCRIPT]
    return module


def failure(error: BaseException) -> str:
    """Say on one line what an error was, and at which line of the user's code it arose."""
    lines = [each for each in traceback.extract_tb(error.__traceback__) if _is_own(each.filename)]
    # A function that was sent to a worker has lost the name of its file.
    file = re.sub("^<.*", "your code", Path(lines[-1].filename).name) if lines else ""
    place = f" at line {lines[-1].lineno} of {file}" if lines else ""
    return f"{place}, with {type(error).__name__}({' '.join(str(error).split())})"


def name_of(function: object) -> str:
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def source_digest(module: str) -> str | None:
    """Hash a module's file. An installed package has no digest, since nobody edits it."""
    path = getattr(sys.modules.get(module), "__file__", None)
    if not path or not _is_own(path) or not Path(path).is_file():
        return None
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def code_digest(function: object) -> str:
    """Hash a function with the user's code that it calls, alike in every process and notebook."""
    return tokenize(_Description().of(function))


def frozen(item: Any, done: dict[int, Any]) -> Any:
    """Copy a user's function or an array, so that it keeps the values that it has now.

    Python looks variables up when a function runs, which for a lazy result is much later. Lists
    and dictionaries stay shared, as do the variables of a function that assigns to them.
    """
    if id(item) in done:
        return done[id(item)]
    if type(item) is np.ndarray:
        return done.setdefault(id(item), item.copy())
    if isinstance(item, functools.partial):
        keywords = {name: frozen(value, done) for name, value in item.keywords.items()}
        arguments = [frozen(value, done) for value in item.args]
        return functools.partial(frozen(item.func, done), *arguments, **keywords)
    if not isinstance(item, types.FunctionType):
        return copy.copy(item) if callable(item) and _is_users(type(item)) else item
    code, outer = item.__code__, {("STORE_DEREF", name) for name in item.__code__.co_freevars}
    steps = {(step.opname, step.argrepr) for step in dis.get_instructions(code)}
    if not _is_users(item) or steps & outer or "STORE_GLOBAL" in dict(steps):
        return item
    cells = tuple(types.CellType() for _ in code.co_freevars)
    new = done[id(item)] = types.FunctionType(code, {}, None, item.__defaults__, cells)
    new.__kwdefaults__, new.__module__ = item.__kwdefaults__, item.__module__
    vars(new).update(vars(item))
    names = {"__name__", "__package__", "__builtins__", *_names_in(code)} & item.__globals__.keys()
    new.__globals__.update({name: frozen(item.__globals__[name], done) for name in names})
    for cell, old in zip(cells, item.__closure__ or (), strict=True):
        cell.cell_contents = frozen(old.cell_contents, done)
    return new


def pickled(value: object) -> bytes:
    """Pickle a user's functions whole, so that workers need no copy of the user's files."""
    description = _Description()
    description.of(value)
    with _PICKLING:
        names = description.modules - set(cloudpickle.list_registry_pickle_by_value())
        for name in names:
            cloudpickle.register_pickle_by_value(sys.modules[name])
        try:
            return cloudpickle.dumps(value)
        except Exception:
            pass  # Its module holds something like a lock, so the workers must import it.
        finally:
            for name in names:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])
    return cloudpickle.dumps(value)


@functools.cache
def _is_own(path: str) -> bool:
    file = Path(path)
    libraries = [Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1]]
    is_installed = {"site-packages", "dist-packages"} & {*file.parts} or path.startswith("<frozen")
    return not is_installed and not any(file.is_relative_to(each) for each in libraries)


class _Description:
    """Describes code in plain values, and notes which of the user's modules it uses.

    Dask hashes an imported function by its name, and so misses an edit. It hashes a notebook's
    function with the name of a temporary file, and so would never resume.
    """

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, object] = {}

    def of(self, item: Any) -> object:
        item = getattr(item, "py_func", item) if callable(item) else item  # numba wraps functions.
        if isinstance(item, functools.partial):
            return self.of((item.func, item.args, item.keywords))
        if isinstance(item, dict):
            return {key: self.of(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [self.of(each) for each in item]
        if isinstance(item, set | frozenset):
            return sorted(repr(each) for each in item)
        if isinstance(item, types.CodeType):
            return item.co_code, item.co_names, item.co_varnames, self.of(item.co_consts)
        if isinstance(item, types.ModuleType):
            return item.__name__, self._module(item.__name__)
        if isinstance(item, types.MethodType):
            return self.of((item.__func__, item.__self__))
        if isinstance(item, types.FunctionType | type) or _is_users(type(item)):
            if id(item) in self._seen:
                return list(self._seen).index(id(item))
            self._seen[id(item)] = item
            return self._definition(item)
        return item

    def _definition(self, item: Any) -> object:
        if not isinstance(item, types.FunctionType | type):
            return self.of((type(item), vars(item))) if hasattr(item, "__dict__") else item
        if not _is_users(item) and "<" not in item.__qualname__:
            return item.__module__, item.__qualname__
        if isinstance(item, type):
            members = {k: v for k, v in vars(item).items() if callable(v) or "__" not in k}
            return self._module(item.__module__), item.__qualname__, self.of(members)
        source = self._module(item.__module__)
        used = {k: item.__globals__[k] for k in _names_in(item.__code__) if k in item.__globals__}
        if source:  # The file's digest stands for its lists and caches, which change as it runs.
            used = {k: v for k, v in used.items() if callable(v) or isinstance(v, _CONSTANTS)}
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        defaults = item.__defaults__, item.__kwdefaults__
        return source, self.of((item.__code__, defaults, cells, used, vars(item)))

    def _module(self, name: str) -> str | None:
        # Python sends the main script's functions whole in any case.
        digest = None if name == "__main__" else source_digest(name)
        self.modules |= {name} if digest else set()
        return digest


def _is_users(item: Any) -> bool:
    module = sys.modules.get(item.__module__)
    # A decorator's wrapper takes the module of what it wraps, but its code tells whose it is.
    is_function = isinstance(item, types.FunctionType)
    path = item.__code__.co_filename if is_function else getattr(module, "__file__", None)
    return module is None or item.__module__ == "__main__" or bool(path and _is_own(path))


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
