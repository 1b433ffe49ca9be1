"""Builds each command from the functions that it calls."""

import json
import warnings
from contextlib import contextmanager, nullcontext
from typing import Any

import xarray as xr

from seisdask.app import report
from seisdask.app.cluster import check_running, for_dry_run, is_remote, running
from seisdask.app.flags import Command, Section, Values, build_command
from seisdask.app.in_place import check_in_place
from seisdask.app.rescan import with_rescan
from seisdask.app.signatures import Option, description_of, input_help, options_of, resolved
from seisdask.core.messages import counted, readable_size
from seisdask.core.methods import Method
from seisdask.engine.dry_run import DryRunStop, forecasting
from seisdask.engine.tiling import block_bytes, blocks_of
from seisdask.errors import ParameterError, SeisdaskWarning, TargetExistsError
from seisdask.io import formats, opening, saving
from seisdask.io.combine.joining import expand
from seisdask.io.commit.locks import exclusive
from seisdask.io.commit.receipts import earlier_block_bytes
from seisdask.io.storage import locate
from seisdask.io.storage.scratch import scratch_beside

_SOURCE = "A file, a store or a URL."
_TARGET = "Where to write: a name that ends in .zarr, .sgy, .segy, .su, .csv, .xyz, .dat or .las."


def _reading() -> Section:
    return Section("Reading", options_of(opening.open), "source_")


def _writing() -> Section:
    return Section("Writing", options_of(saving.save), "target_")


def _running() -> Section:
    return Section("Running", options_of(running), "run_")


@contextmanager
def _prepared(source: str | None, target: str, writing: Values, run: Values) -> Any:
    """Check the target, start the cluster, and yield a function that saves and reports."""
    location, overwrite = locate(target), writing.pop("overwrite", False)
    is_dry = writing.pop("dry_run", False)
    try:
        saving.check_save(location, overwrite, writing)
    except TargetExistsError:
        # If source and target were swapped, the advice to overwrite would be aimed at the raw data.
        if absent := [each for each in (expand(source) if source else ()) if not each.exists()]:
            raise formats.missing(absent[0]) from None
        raise

    def forecast(ds: xr.Dataset) -> None:
        report.line(f"Would write {location}: {saving.forecast(ds, location, overwrite, writing)}")

    def save(ds: xr.Dataset) -> None:
        counts = saving.write(ds, location, overwrite, writing)
        if not run.get("quiet"):
            report.saved(ds, location, counts)

    if is_dry:
        try:
            with running(**for_dry_run(run)), forecasting():
                yield forecast
        except DryRunStop as stop:
            report.line(f"Would write {location}, after a pass for {stop}")
        return
    check_running(**run)
    # The lock comes first, so that a second run is turned away before it has done any work.
    with exclusive(location):
        if source and overwrite:
            check_in_place(source, location)
        with (
            blocks_of(earlier_block_bytes(location)),
            scratch_beside(location) if is_remote(run) else nullcontext(),
            running(**run),
            blocks_of(block_bytes()),  # The size is fixed now, as workers may come and go.
        ):
            yield save


def method_command(method: Method) -> Command:
    options = options_of(method.function, without=("source",) * method.takes_file)
    own = Section("Options", options, "method_")

    def transform(
        source: str, target: str, given: Values, reading: Values, writing: Values, run: Values
    ) -> None:
        def work(reading: Values) -> None:
            ds = opening.open(source, **reading)
            save(method.function(ds, **resolved(options, given, opening.open)))

        with _prepared(source, target, writing, run) as save:
            with_rescan(work, reading)

    def make(*arguments: Any) -> None:
        *sources, target, given, writing, run = arguments
        with _prepared(next(iter(sources), None), target, writing, run) as save:
            save(method.function(*sources, **resolved(options, given, opening.open)))

    description, about = description_of(method.function), input_help(method.function)
    if method.takes_dataset:
        positionals = {"source": f"{about} {_SOURCE}", "target": _TARGET}
        sections = [own, _reading(), _writing(), _running()]
        return build_command(description, positionals, sections, transform)
    positionals = ({"source": about} if method.takes_file else {}) | {"target": _TARGET}
    return build_command(description, positionals, [own, _writing(), _running()], make)


def _convert(summary: str) -> Command:
    def convert(source: str, target: str, reading: Values, writing: Values, run: Values) -> None:
        with _prepared(source, target, writing, run) as save:
            with_rescan(lambda reading: save(opening.open(source, **reading)), reading)

    description = f"{summary}\n\nTo cut or sort on the way, see 'seisdask traces --help'."
    positionals = {"source": _SOURCE, "target": _TARGET}
    return build_command(description, positionals, [_reading(), _writing(), _running()], convert)


def _info(summary: str) -> Command:
    from seisdask.io.summary import summarise

    def info(source: str, given: Values, reading: Values) -> None:
        def work(reading: Values) -> None:
            with warnings.catch_warnings():  # The summary itself lists what they would say.
                warnings.filterwarnings("ignore", ".*`", SeisdaskWarning)
                found = summarise(opening.open(source, **reading))
            if given.get("draft"):
                if "system_draft" not in found:
                    raise ParameterError(
                        f"{source} has a system already, or is no table: leave --draft out."
                    )
                print(found["system_draft"], end="")
            elif given.get("json"):
                print(json.dumps(report.strict_json(found), indent=2))
            else:
                report.described(found)

        with running():
            with_rescan(work, reading)

    own = [
        Option("json", bool, False, "Print JSON, for scripts."),
        Option("draft", bool, False, "For a table: print only the draft of its system file."),
    ]
    return build_command(summary, {"source": _SOURCE}, [Section("Options", own), _reading()], info)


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
    sections = [Section("Options", options), _reading(), _running()]
    return build_command(description_of(dispatch.plot), positionals, sections, plot)


def _run(summary: str) -> Command:
    from seisdask.app.recipe.running import run_recipe

    def run(recipe: str, given: Values, run: Values) -> None:
        run_recipe(recipe, given.pop("set", ()), run, **given)

    options = [
        Option("set", tuple[str, ...], (), "Change a key, as STEP.KEY=VALUE."),
        Option("overwrite", bool, False, "Replace results that exist."),
        Option("dry_run", bool, False, "Write nothing, and report what each result would take."),
    ]
    description = f"{summary}\n\nIf it is cut short, the same command carries on where it stopped."
    sections = [Section("Options", options), _running()]
    return build_command(description, {"recipe": "A TOML file of steps."}, sections, run)


def _verify(summary: str) -> Command:
    from seisdask.io.store.verifying import examine, refuse_damage

    def verify(store: str, run: Values) -> None:
        location = locate(store)
        with running(**run):
            found = examine(location)
        for fault in found.faults:
            report.line(fault)
        refuse_damage(location, found.faults, named=1)
        if not run.get("quiet"):
            shards, size = counted(found.shards, "shard"), readable_size(found.size)
            report.line(f"{location} is whole: {shards}, {size}")

    return build_command(summary, {"store": "The path or URL of a store."}, [_running()], verify)


BUILDERS = {"info": _info, "convert": _convert, "plot": _plot, "run": _run, "verify": _verify}
