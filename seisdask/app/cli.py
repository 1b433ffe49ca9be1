"""The ``seisdask`` command: dispatch, and the showing of errors and warnings."""

import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from cyclopts import App, CycloptsError, Group, MissingArgumentError, Parameter

from seisdask._version import __version__
from seisdask.app.wording import as_flags, one_line
from seisdask.core.families import builtin_families, family_names, family_summaries, load_family
from seisdask.core.messages import suggest
from seisdask.errors import ParameterError, SeisdaskError, SeisdaskWarning

_COMMANDS = {
    "info": "Say what a file or store holds.",
    "convert": "Copy a survey or a result into another format.",
    "plot": "Draw the picture that suits a survey or a result.",
    "run": "Check a recipe, then run it.",
    "verify": "Read all of a store, and list what is missing or damaged.",
}
_HELP = (
    "Seismic and airborne EM processing on chunked Zarr stores, as lazy Dask graphs.\n\n"
    "A method runs as: seisdask FAMILY METHOD SOURCE TARGET [--option ...]\n\n"
    "For a method of your own, give its Python file in place of the family."
)
_BAD_INPUT, _BAD_USAGE, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    tokens = list(sys.argv[1:] if arguments is None else arguments)
    if tokens and ".py:" in tokens[0]:  # This is how a recipe names such a method.
        tokens[:1] = tokens[0].rsplit(":", 1)
    if arguments is None:  # We run as a program, and not inside someone else's.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if isinstance(sys.stdout, io.TextIOWrapper):  # A text header may hold any character.
            sys.stdout.reconfigure(errors="replace")
    # In a recipe, a cure is a key and not a flag.
    reword = one_line if tokens[:1] == ["run"] else as_flags
    said: set[str] = set()  # Several steps of a recipe may warn of one thing.

    def say(kind: str, message: object) -> None:
        if (line := f"seisdask: {kind}: {reword(str(message))}") not in said:
            said.add(line)
            print(line, file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", SeisdaskWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            _app(tokens, own_process=arguments is None)(tokens)
            sys.stdout.flush()
        except CycloptsError as error:
            path = " ".join(["seisdask", *(error.command_chain or ())])
            fault = str(error)
            if isinstance(error, MissingArgumentError) and error.keyword is None:
                fault = fault.replace("requires an argument", "is required")
            say("error", f"{fault} See '{path} --help'.")
            return _BAD_USAGE
        except SeisdaskError as error:
            say("error", " ".join([str(error), *getattr(error, "__notes__", [])]))
            return _BAD_INPUT
        except KeyboardInterrupt as error:
            say("interrupted", " ".join(getattr(error, "__notes__", ["run the same again."])))
            return _INTERRUPTED
        except BrokenPipeError:  # This happens under `| head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _app(tokens: Sequence[str], own_process: bool) -> App:
    """Only the command that is asked for is built, because that imports xarray and Dask."""
    app = App(
        name="seisdask",
        help=_HELP,
        version=__version__,
        group_commands=Group("Commands", sort_key=0),
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
        print_error=False,
        exit_on_error=False,
        suppress_keyboard_interrupt=False,
        result_action="return_value",
    )
    chosen = tokens[0] if tokens and not tokens[0].startswith("-") else None
    # Looking for plug-ins takes time, so it is left out where the command is not one of them.
    is_known = chosen in (*_COMMANDS, *builtin_families()) or str(chosen).endswith(".py")
    summaries = _COMMANDS | family_summaries(builtin_families() if is_known else family_names())
    if chosen is None:
        groups = app.group_commands, Group("Families of methods", sort_key=1)
        for rank, (name, summary) in enumerate(summaries.items()):
            group = groups[name not in _COMMANDS]
            app.command(App(name=name, help=summary, group=group, sort_key=rank))
        return app
    if not is_known and not (chosen in summaries and load_family(chosen)):
        summaries.pop(chosen, None)
        raise ParameterError(f"there is no command {chosen!r}: {suggest(chosen, summaries)}")
    # Imports make many objects and no garbage. Collecting among them costs a tenth of a second
    # now, and as much again at exit.
    if own_process:
        gc.disable()
    try:
        app.command(_command(chosen, summaries.get(chosen, ""), tokens[1:2]), name=chosen)
    finally:
        if own_process:
            gc.freeze()
            gc.enable()
    return app


def _command(name: str, summary: str, wanted: Sequence[str]) -> Any:
    from seisdask.app import commands

    if name in _COMMANDS:
        return commands.BUILDERS[name](summary)
    from seisdask.core.methods import family_methods

    family = App(help=summary)
    methods = family_methods(name)
    for method in [each for each in methods if each.command_name in wanted] or methods:
        family.command(commands.method_command(method), name=method.command_name)
    return family
