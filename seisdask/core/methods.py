"""One definition per method: the function is also its command and its recipe step."""

import functools
import inspect
import sys
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, ParamSpec, TypeVar

import xarray as xr

from seisdask.core.arguments import checked_arguments, seconds_warning
from seisdask.core.families import family_names, load_family, plugin_families
from seisdask.core.history import history_entry, history_of, with_history
from seisdask.core.messages import suggest, warn
from seisdask.core.schema import MADE_BY, require_dataset
from seisdask.core.user_code import code_digest, failure, load_script
from seisdask.errors import FunctionError, ParameterError, SeisdaskError

P = ParamSpec("P")
F = TypeVar("F", bound=Callable[..., Any])
Kind = Literal["lazy", "reduce"]


@dataclass(frozen=True)
class Method:
    kind: Kind
    function: Callable[..., xr.Dataset]
    # This names the first parameter, unless the method reads a file or makes a survey itself.
    dataset: str | None

    @property
    def is_builtin(self) -> bool:
        return str(self.function.__module__).startswith("seisdask.")

    @property
    def name(self) -> str:
        """``FAMILY.NAME``, or else ``FILE.py:NAME``, which can never be the name of one of ours."""
        own, module = self.function.__name__, self.function.__module__
        if self.is_builtin:
            return f"{module.split('.')[1]}.{own}"
        is_imported = module in sys.modules and module != "__main__"
        for family, plugin in plugin_families().items() if is_imported else ():
            if getattr(sys.modules.get(plugin), own, None) is self.function:
                return f"{family}.{own}"
        file = inspect.unwrap(self.function).__globals__.get("__file__")
        return f"{Path(file).name if file else module or '__main__'}:{own}"

    @property
    def code(self) -> str | None:
        """A digest that tells when a user's method has been edited."""
        return None if self.is_builtin else code_digest(inspect.unwrap(self.function))

    @property
    def command_name(self) -> str:
        return self.function.__name__.replace("_", "-")

    @property
    def takes_dataset(self) -> bool:
        return self.dataset is not None

    @property
    def takes_file(self) -> bool:
        """True for a reader, whose first parameter is ``source``."""
        return next(iter(inspect.signature(self.function).parameters), None) == "source"


def method(kind: Kind) -> Callable[[Callable[P, xr.Dataset]], Callable[P, xr.Dataset]]:
    """Make a method of a function ``function(ds, *, options) -> Dataset``.

    A method checks its arguments against their annotations, and adds itself to the history of its
    result. Its signature and its numpydoc docstring also make it a command and a recipe step.

    Parameters
    ----------
    kind
        A lazy method builds a graph and computes nothing. One that says reduce computes at once
        and returns something small, which a recipe keeps in case it has to resume.

    Returns
    -------
    callable
        The decorator.

    Examples
    --------
    >>> import seisdask as sd
    >>> @sd.method("lazy")
    ... def scale(ds, *, factor: float = 2.0):
    ...     return sd.map_traces(lambda samples: factor * samples, ds)
    >>> scaled = scale(sd.synthetic.cube(inlines=2, crosslines=2), factor=3)
    >>> scaled.attrs["history"][-1]["parameters"]
    {'factor': 3.0}
    """
    if kind not in ("lazy", "reduce"):
        raise ParameterError('method needs a kind: write @method("lazy") or @method("reduce").')

    def decorate(function: Callable[P, xr.Dataset]) -> Callable[P, xr.Dataset]:
        signature = inspect.signature(function)
        dataset = _dataset_parameter(function.__name__, signature)

        @functools.wraps(function)
        def recorded(*args: P.args, **kwargs: P.kwargs) -> xr.Dataset:
            name = described.name
            try:
                bound = signature.bind(*args, **kwargs)
            except TypeError as error:
                options = ", ".join(key for key in signature.parameters if key != dataset)
                unknown = [key for key in kwargs if key not in signature.parameters]
                fault = f"got an unexpected keyword argument {unknown[0]!r}" if unknown else error
                raise TypeError(f"{name}: {fault}. Its keywords are {options}.") from None
            bound.apply_defaults()
            parameters = dict(bound.arguments)
            inputs = [require_dataset(parameters.pop(dataset), name)] if dataset else []
            return _call(described, name, inputs, checked_arguments(function, parameters, name))

        described = vars(recorded)["method"] = Method(kind, recorded, dataset)
        return recorded

    return decorate


def _dataset_parameter(name: str, signature: inspect.Signature) -> str | None:
    parameters = list(signature.parameters.values())
    if any(each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in parameters):
        raise ParameterError(f"{name} takes *args or **kwargs: name each option of a method.")
    first = next((each for each in parameters[:1] if each.kind is not each.KEYWORD_ONLY), None)
    return first.name if first and first.name != "source" and first.default is first.empty else None


def _call(
    found: Method, name: str, inputs: list[xr.Dataset], options: dict[str, Any]
) -> xr.Dataset:
    history = [*(history_of(inputs[0]) if inputs else []), history_entry(name, options, found.code)]
    doubt = seconds_warning(inputs[0] if inputs else None, options)
    try:
        result = vars(found.function)["__wrapped__"](*inputs, **options)
    except SeisdaskError as error:
        if doubt:
            error.add_note(doubt)
        raise
    except Exception as error:
        if found.is_builtin:
            raise
        raise FunctionError(f"{name} failed{failure(error)}: correct it.") from error
    if not isinstance(result, xr.Dataset):
        raise FunctionError(f"{name} returned a {type(result).__name__}: return an xarray.Dataset.")
    if doubt:
        warn(doubt)
    result = with_history(result, history)
    result.encoding = {**result.encoding, MADE_BY: name}
    return result


def methods_in(module: ModuleType | None) -> list[Method]:
    """List the methods among a module's ``__all__``, or among all its names if it has none."""
    names = getattr(module, "__all__", vars(module)) if module else ()
    found = (getattr(getattr(module, name, None), "method", None) for name in names)
    return [each for each in found if isinstance(each, Method)]


def family_methods(family: str) -> list[Method]:
    """``family`` may also be the path of a Python file."""
    found = methods_in(load_script(family) if family.endswith(".py") else load_family(family))
    if family.endswith(".py") and not found:
        raise ParameterError(f'{family} has no methods: put @sd.method("lazy") over a function.')
    return found


def all_methods() -> list[Method]:
    return [found for family in family_names() for found in family_methods(family)]


def find_method(name: str) -> Method:
    """Find a method by ``FAMILY.NAME`` or ``FILE.py:NAME``."""
    is_script = ".py:" in name
    family, _, own = name.rpartition(":" if is_script else ".")
    methods = {each.function.__name__: each for each in family_methods(family)}
    if own not in methods:
        known = methods if is_script else ["open", *(each.name for each in all_methods())]
        cure = suggest(own if is_script else name, known)
        raise ParameterError(f"there is no method {name!r}: {cure}")
    return methods[own]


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
