"""Turns sections of options into the flags of one command."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from cyclopts import Group, Parameter

from seisdask.app.signatures import Option
from seisdask.app.wording import READ_AND_WRITTEN
from seisdask.io.toml import typed_value

Command = Callable[..., None]
Values = dict[str, Any]


@dataclass(frozen=True)
class Section:
    """Options that go to one function. A name that is taken or ambiguous gets the prefix."""

    title: str
    options: list[Option]
    prefix: str = ""
    flags: dict[str, str] = field(default_factory=dict)


def build_command(
    description: str,
    positionals: Mapping[str, str],
    sections: list[Section],
    action: Callable[..., None],
) -> Command:
    """Make a command that calls ``action`` with the positionals, and then each section's given
    options.
    """
    kinds = inspect.Parameter
    parameters = [
        kinds(name, kinds.POSITIONAL_ONLY, annotation=Annotated[str, Parameter(help=text)])
        for name, text in positionals.items()
    ]
    ranks = {"Options": 1, "Writing": 2, "Running": 3}
    for section in sections:
        group = Group(section.title, sort_key=ranks.get(section.title, 4))
        for option in section.options:
            taken = option.name in (*READ_AND_WRITTEN, *(other.name for other in parameters))
            flag = section.flags[option.name] = section.prefix * taken + option.name
            parameters.append(_parameter(flag, option, group))

    def command(*arguments: str, **given: Any) -> None:
        action(*arguments, *(_given(section, given) for section in sections))

    command.__doc__ = description
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _parameter(flag: str, option: Option, group: Group) -> inspect.Parameter:
    settings = Parameter(
        help=option.help,
        group=group,
        consume_multiple=option.takes_many,
        negative=f"--no-{flag.replace('_', '-')}" if option.default is True else (),
        show_default=option.default not in (None, False, (), inspect.Parameter.empty),
        show_choices=option.name != "format",
        metavar="NUMBER|" * option.takes_number + "FILE" if option.takes_data else None,
    )
    written = option.written_type(checks=False)
    annotation = Annotated[written, settings]  # type: ignore[valid-type]
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(flag, kind, default=option.default, annotation=annotation)


def _given(section: Section, given: Mapping[str, Any]) -> Values:
    values = {name: given[flag] for name, flag in section.flags.items() if flag in given}
    for name, value in values.items():
        if isinstance(value, dict) and name == "cluster_options":
            values[name] = {key.replace("-", "_"): typed_value(text) for key, text in value.items()}
        # Lists of words are often written with commas.
        if isinstance(value, tuple) and re.fullmatch(r"\w+(,\w+)+", str(value[0]) if value else ""):
            values[name] = (*value[0].split(","), *value[1:])
    return values
