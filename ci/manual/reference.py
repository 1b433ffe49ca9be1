"""The reference pages, from the signatures and docstrings that also make the commands."""

import inspect
import re
import textwrap
import types
from collections.abc import Callable
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import docstring_parser

import seisdask as sd
from seisdask.core.families import builtin_families, family_summaries
from seisdask.core.methods import Method, family_methods

_INDEX = """# Functions

These pages are made from the docstrings, as are `help()` and `--help`. `ds` and `source` come
first, and a method's other arguments are keywords. In a [command or a recipe](../commands.md), one
that takes a Dataset takes the name of a file or a step.

| Page | Holds |
|---|---|
| [sd](sd.md) | `open`, `save`, `plot` and the other functions outside the families. |
| [sd.errors](errors.md) | The errors and the warning. |
"""


def pages() -> dict[str, str]:
    public = [getattr(sd, name) for name in sd.__all__]
    top = [_entry(function) for function in public if inspect.isfunction(function)]
    found = {"sd": "# sd\n\n" + "\n".join(top), "errors": _errors()}
    rows = ""
    for family, summary in family_summaries(builtin_families()).items():
        methods = sorted(family_methods(family), key=lambda method: method.name)
        entries = "\n".join(_entry(method.function, _usage(method)) for method in methods)
        found[family] = f"# sd.{family}\n\n{summary}\n\n{entries}"
        rows += f"| [sd.{family}]({family}.md) | {summary} |\n"
    found["index"] = "\n".join([_INDEX + rows, "```{toctree}", ":hidden:", *found, "```", ""])
    return {f"reference/{name}": text for name, text in found.items()}


def _usage(method: Method) -> str:
    family = method.name.partition(".")[0]
    files = "SOURCE TARGET" if method.takes_dataset or method.takes_file else "TARGET"
    command = f"seisdask {family} {method.command_name} {files}"
    return f'`sd.{method.name}` · `{command}` · `method = "{method.name}"`'


def _entry(function: Callable[..., object], usage: str = "") -> str:
    text = inspect.getdoc(function) or ""
    description, *sections = re.split(r"^(\w+)\n-+\n", text, flags=re.MULTILINE)
    parsed = docstring_parser.parse(text, docstring_parser.DocstringStyle.NUMPYDOC)
    helps = {found.arg_name: found.description or "" for found in parsed.params}
    hints = get_type_hints(function)
    parts = [f"## {function.__name__}", usage, _escaped(description)]
    for name, parameter in inspect.signature(function).parameters.items():
        given = name if parameter.default is parameter.empty else f"{name}={parameter.default!r}"
        words = " ".join(_escaped(helps.get(name) or helps.get(f"**{name}", "")).split())
        parts.append(f"`{given}` *{_type(hints[name])}*\n: {words}")
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
        elif title != "Parameters":
            first, *rest = map(_paragraph, _untyped(title, body).strip().split("\n\n"))
            parts += [f"**{title}.** {first}", *rest]
    return "\n\n".join(parts) + "\n"


def _untyped(title: str, body: str) -> str:
    """Leave out the type that is returned, where more is said."""
    is_typed = title in ("Returns", "Yields")
    return (textwrap.dedent(body.partition("\n")[2]).strip() or body) if is_typed else body


def _paragraph(text: str) -> str:
    """An indented paragraph is an equation."""
    if text.startswith(" "):
        return f"```text\n{textwrap.dedent(text)}\n```"
    return " ".join(_escaped(text).split())


def _escaped(text: str) -> str:
    """Outside backticks, a docstring's stars and brackets are not markup."""
    return re.sub(r"(`+).*?\1|[*<\[\\]", lambda m: m[0] if m[1] else f"\\{m[0]}", text, flags=re.S)


def _type(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(arguments[0])
    if origin is Literal:
        return ", ".join(f'"{value}"' for value in arguments)
    if origin in (Union, types.UnionType):
        return " or ".join(_type(each) for each in arguments if each is not types.NoneType)
    if origin in (tuple, list):
        inner = ", ".join("…" if each is ... else _type(each) for each in arguments)
        return f"({inner})" if origin is tuple else f"list of {inner}"
    return getattr(origin or annotation, "__name__", "Any")


def _errors() -> str:
    rows = []
    for name in sd.errors.__all__:
        error = getattr(sd.errors, name)
        bases = ", ".join(f"`{base.__name__}`" for base in error.__bases__)
        rows.append(f"| `{name}` | {bases} | {error.__doc__} |\n")
    return "# sd.errors\n\n| Class | Inherits | Meaning |\n|---|---|---|\n" + "".join(rows)
