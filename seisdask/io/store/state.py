"""What stands at a store's place, and what may be done to it."""

import re
from dataclasses import dataclass, field
from typing import Literal

from seisdask.errors import DamagedStoreError, TargetExistsError
from seisdask.io.commit.locks import confirm_locks
from seisdask.io.commit.receipts import CLAIM, UNFINISHED, claims_in
from seisdask.io.commit.targets import NEW, OLD, already_exists
from seisdask.io.storage import Location
from seisdask.io.store.manifest import (
    METADATA,
    RECORD,
    check_format,
    own_manifest,
    read_root,
)

# File managers leave these in any folder that they show.
_IGNORED_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}
_REMOVED = "removed"
_OWN_FILE = re.compile(rf"{METADATA}|{UNFINISHED}/.*|([^/]+)/(?:{METADATA}|{RECORD}|c(?:/\d+)*)")


@dataclass(frozen=True)
class State:
    kind: Literal["absent", "unfinished", "whole", "foreign"]
    fingerprint: str | None = None
    variables: frozenset[str] = field(default=frozenset(), compare=False)


def state_of(store: Location) -> State:
    if store.stat() is not None:
        return State("foreign")
    children = set(store.children()) - _IGNORED_FILES
    if not children:
        return State("absent")
    try:
        root = read_root(store)
    except DamagedStoreError:
        return State("foreign")
    if root is None:
        if UNFINISHED not in children:
            return State("foreign")
        claims = claims_in(store)
        # Receipts are worthless once a removal has begun.
        return State("unfinished", claims[0] if claims and _REMOVED not in claims else None)
    check_format(store, root)
    manifest = own_manifest(store, root)
    if manifest is None:
        return State("foreign")
    return State("whole", manifest["fingerprint"], frozenset(manifest["variables"]))


def _foreign_files(store: Location, state: State) -> list[str]:
    """List the files in a store of ours that we did not write."""

    def is_ours(name: str) -> bool:
        variable = _OWN_FILE.fullmatch(name)
        if variable and variable[1]:
            return state.kind != "whole" or variable[1] in state.variables
        return bool(variable) or name.rpartition("/")[2] in _IGNORED_FILES

    return sorted(name for name in store.files() if not is_ours(name))


def is_untidy(store: Location) -> bool:
    """True if the run that wrote a whole store was stopped before it had removed its receipts."""
    return (store / UNFINISHED).is_folder()


def check_store_target(target: Location, overwrite: bool) -> None:
    """Refuse all that can be refused without knowing the data."""
    for place in (target, target.sibling(NEW), target.sibling(OLD)):
        state = state_of(place)
        if state.kind == "foreign":
            raise TargetExistsError(
                f"{place} exists and is not a seisdask store, so it is never replaced: "
                "choose another name, or remove it yourself."
            )
        if place == target and state.kind == "whole" and not (overwrite or is_untidy(place)):
            raise already_exists(target)
        if overwrite and (foreign := _foreign_files(place, state)):
            raise TargetExistsError(
                f"{place} also holds {', '.join(foreign[:3])}, which seisdask did not write "
                "and never deletes: move that away, or choose another name."
            )


def mark_unfinished(store: Location, fingerprint: str) -> None:
    confirm_locks()
    (store / UNFINISHED / fingerprint / CLAIM).write([])


def remove_store(store: Location) -> None:
    """Delete a store of ours so that, if this is cut short, the rest is still known as ours."""
    if not store.is_folder():
        return
    mark_unfinished(store, _REMOVED)
    (store / METADATA).delete()
    for name in store.children():
        if name != UNFINISHED:
            confirm_locks()
            (store / name).delete()
    store.delete()
