"""The errors and the warning that seisdask raises.

Each error also inherits the built-in that fits it. Its message is one line that names the
cause and the cure. A keyword in the cure is written as `name=value`, in backticks, which the
command line shows as a flag.
"""

import re

__all__ = [
    "DamagedStoreError",
    "DatasetError",
    "FormatError",
    "FunctionError",
    "GuessError",
    "MissingSourceError",
    "ParameterError",
    "SeisdaskError",
    "SeisdaskWarning",
    "SolverError",
    "StorageError",
    "TargetExistsError",
    "UnfinishedStoreError",
]


# In abfs://container@account, what stands before the @ is no secret.
_LOGIN = re.compile(r"(?:(?<=http://)|(?<=https://))[^\s/]+@|(?<=://)[^\s/:@]+:[^\s@]+@")
_QUERY = re.compile(r"(\w://[^\n?]+)\?[^\s=/]+=[^\s'\"`]*")


def without_secrets(text: str) -> str:
    """Drop the login and the query of each URL, where passwords and signatures stand."""
    return _LOGIN.sub("", _QUERY.sub(r"\1", text)) if "://" in text else text


class SeisdaskError(Exception):
    """Base of all errors that bad input causes."""

    def __init__(self, message: object = "") -> None:
        super().__init__(without_secrets(str(message)))


class ParameterError(SeisdaskError, ValueError):
    """An argument, option or recipe key is wrong."""


class DatasetError(SeisdaskError, ValueError):
    """A Dataset lacks what a method or a file format needs."""


class FormatError(SeisdaskError, ValueError):
    """A file is not of a known kind, or breaks the rules of its kind."""


class GuessError(FormatError):
    """A trace contradicts what was guessed from a sample of headers: open with ``scan=True``."""


class UnfinishedStoreError(FormatError):
    """The writing of a store has not ended."""


class DamagedStoreError(FormatError):
    """A part of a store is missing, or differs from the store's record of it."""


class FunctionError(SeisdaskError, RuntimeError):
    """A user's own function has raised an error, or has returned the wrong thing."""


class SolverError(SeisdaskError, RuntimeError):
    """A solver did not reach its answer."""


class StorageError(SeisdaskError, OSError):
    """A disk, a bucket or a scheduler refused a request."""


class MissingSourceError(StorageError, FileNotFoundError):
    """Nothing is at the given path or URL."""


class TargetExistsError(StorageError, FileExistsError):
    """Writing would replace something."""


class SeisdaskWarning(UserWarning):
    """The result is usable, but rests on a decision that the user should know of."""
