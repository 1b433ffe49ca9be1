"""Builds each command from the functions that it calls."""

import inspect
import json
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated, Any

import xarray as xr
from cyclopts import Group, Parameter

from seisdask.app import report
from seisdask.app.cluster import running
from seisdask.app.signatures import Option, description_of, input_help, options_of, resolved
from seisdask.app.wording import READ_AND_WRITTEN
from seisdask.core.methods import Method
from seisdask.errors import GuessError, SeisdaskWarning
from seisdask.io import opening, saving
from seisdask.io.location import locate

Command = Callable[..., None]
Values = dict[str, Any]

_SOURCE = "A file, a store or a URL."
_TARGET = "Where to write: a name that ends in .zarr, .sgy, .segy, .su or .csv."


@dataclass(frozen=True)
class _Section:
    """Options that go to one function. A name that is taken or ambiguous gets the prefix."""

    title: str
    options: list[Option]
    prefix: str = ""
    flags: dict[str, str] = field(default_factory=dict)


def _reading() -> _Section:
    return _Section("Reading SEG-Y", options_of(opening.open), "source_")


def _writing() -> _Section:
    return _Section("Writing", options_of(saving.save), "target_")


def _running() -> _Section:
    return _Section("Running", options_of(running))


def _command(
    description: str,
    positionals: Mapping[str, str],
    sections: list[_Section],
    action: Callable[..., None],
) -> Command:
    """``action`` gets the positionals, then for each section the options that were given."""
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
        metavar="FILE" if option.takes_data else None,
    )
    annotation = Annotated[option.written_type(checks=False), settings]  # type: ignore[valid-type]
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(flag, kind, default=option.default, annotation=annotation)


def _given(section: _Section, given: Mapping[str, Any]) -> Values:
    values = {name: given[flag] for name, flag in section.flags.items() if flag in given}
    for name, value in values.items():
        # Lists of words are often written with commas.
        if isinstance(value, tuple) and re.fullmatch(r"\w+(,\w+)+", str(value[0]) if value else ""):
            values[name] = (*value[0].split(","), *value[1:])
    return values


def with_rescan(work: Callable[[Values], None], reading: Values) -> None:
    """Start again with every header read, if a guess from a sample of them proves wrong."""
    try:
        work(reading)
    except GuessError as error:
        if reading.get("scan"):
            raise
        reason = str(error).rpartition(":")[0]
        warnings.warn(f"{reason}, so all headers are scanned.", SeisdaskWarning, stacklevel=1)
        work({**reading, "scan": True})


@contextmanager
def _prepared(target: str, writing: Values, run: Values) -> Any:
    """Check the target, start the cluster, and yield a function that saves and reports."""
    location, overwrite = locate(target), writing.pop("overwrite", False)
    saving.check_save(location, overwrite, writing)

    def save(ds: xr.Dataset) -> None:
        counts = saving.write(ds, location, overwrite, writing)
        if not run.get("quiet"):
            report.saved(ds, location, counts)

    with running(**run):
        yield save


def method_command(method: Method) -> Command:
    options = options_of(method.function)
    own = _Section("Options", options)

    def transform(
        source: str, target: str, given: Values, reading: Values, writing: Values, run: Values
    ) -> None:
        def work(reading: Values) -> None:
            ds = opening.open(source, **reading)
            save(method.function(ds, **resolved(options, given, opening.open)))

        with _prepared(target, writing, run) as save:
            with_rescan(work, reading)

    def make(target: str, given: Values, writing: Values, run: Values) -> None:
        with _prepared(target, writing, run) as save:
            save(method.function(**resolved(options, given, opening.open)))

    description = description_of(method.function)
    if not method.takes_dataset:
        return _command(description, {"target": _TARGET}, [own, _writing(), _running()], make)
    positionals = {"source": f"{input_help(method.function)} {_SOURCE}", "target": _TARGET}
    return _command(description, positionals, [own, _reading(), _writing(), _running()], transform)


def _convert(summary: str) -> Command:
    def convert(source: str, target: str, reading: Values, writing: Values, run: Values) -> None:
        with _prepared(target, writing, run) as save:
            with_rescan(lambda reading: save(opening.open(source, **reading)), reading)

    description = f"{summary}\n\nTo cut or sort on the way, see 'seisdask traces --help'."
    positionals = {"source": _SOURCE, "target": _TARGET}
    return _command(description, positionals, [_reading(), _writing(), _running()], convert)


def _info(summary: str) -> Command:
    from seisdask.io.summary import summarise

    def info(source: str, given: Values, reading: Values) -> None:
        def work(reading: Values) -> None:
            with warnings.catch_warnings():  # The summary itself lists the departures.
                warnings.filterwarnings("ignore", ".*`", SeisdaskWarning)
                found = summarise(opening.open(source, **reading))
            if given.get("json"):
                print(json.dumps(report.strict_json(found), indent=2))
            else:
                report.described(found)

        with running():
            with_rescan(work, reading)

    own = _Section("Options", [Option("json", bool, False, "Print JSON, for scripts.")])
    return _command(summary, {"source": _SOURCE}, [own, _reading()], info)


def _plot(summary: str) -> Command:
    from seisdask.plotting import dispatch

    options = options_of(dispatch.plot)

    def plot(source: str, picture: str, given: Values, reading: Values, run: Values) -> None:
        def work(reading: Values) -> None:
            ds = opening.open(source, **reading)
            dispatch.plot(ds, picture, **resolved(options, given, opening.open))

        dispatch.check_plot(locate(picture), given.get("overwrite", False))
        with running(**run):
            with_rescan(work, reading)
        if not run.get("quiet"):
            report.line(f"Wrote {picture}")

    positionals = {"source": _SOURCE, "picture": "A name that ends in .png, .pdf, .svg or .jpg."}
    sections = [_Section("Options", options), _reading(), _running()]
    return _command(description_of(dispatch.plot), positionals, sections, plot)


def _run(summary: str) -> Command:
    from seisdask.app.recipe_run import run_recipe

    def run(recipe: str, given: Values, run: Values) -> None:
        run_recipe(recipe, given.get("set", ()), given.get("overwrite", False), run)

    options = [
        Option("set", tuple[str, ...], (), "Change a key, as STEP.KEY=VALUE."),
        Option("overwrite", bool, False, "Replace results that exist."),
    ]
    description = f"{summary}\n\nIf it is cut short, the same command carries on where it stopped."
    sections = [_Section("Options", options), _running()]
    return _command(description, {"recipe": "A TOML file of steps."}, sections, run)


BUILDERS = {"info": _info, "convert": _convert, "plot": _plot, "run": _run}
