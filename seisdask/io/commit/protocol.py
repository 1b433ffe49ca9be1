"""Writes one large file in blocks that wait beside it, so that a run which is cut short resumes."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

from seisdask.core.status import StatusCounts, add_counts
from seisdask.engine.dry_run import stop_if_dry_run
from seisdask.engine.jobs import Job
from seisdask.errors import DatasetError, SeisdaskError
from seisdask.io.commit.locks import confirm_locks, exclusive
from seisdask.io.commit.receipts import UNFINISHED, Claim, begun_otherwise, claims_in
from seisdask.io.commit.targets import LANDING, NEW, already_exists
from seisdask.io.storage import DiskLocation, Location

# What a finished block reports: its "size", its "status" tally, and what the format adds.
Receipt = dict[str, Any]


class Export(Protocol):
    """A format's side of the work."""

    @property
    def jobs(self) -> Sequence[Job]:
        """One per block. Only their number and their arrays count here."""

    def sound(self, work: Claim, receipts: dict[int, Receipt]) -> dict[int, Receipt]:
        """Those receipts of an earlier run whose data is still there."""

    def write(self, work: Claim, numbers: Sequence[int], done_bytes: int) -> Iterator[Receipt]:
        """Write blocks and record their receipts."""

    def size(self, receipts: Sequence[Receipt]) -> int: ...

    def land(self, work: Claim, receipts: Sequence[Receipt]) -> None:
        """Make the target appear, whole."""


def export(form: Export, target: Location, fingerprint: str, overwrite: bool) -> StatusCounts:
    stop_if_dry_run(form.jobs, f"Writing {target.name}", writes=True)
    place = target.sibling(NEW)
    with exclusive(target):
        if (counts := _landed(target, fingerprint)) is None:
            if target.exists() and not overwrite:
                raise already_exists(target)
            _make_room(target, fingerprint, overwrite)
            work = Claim.begin(place, fingerprint, str(target))
            try:
                counts = _finish(form, work, target, fingerprint)
            except BaseException as error:
                with suppress(SeisdaskError):
                    # Data that the format refuses would be refused again.
                    if isinstance(error, DatasetError) or not work.is_worth_keeping(
                        error, len(form.jobs), f"{target} is not written yet: its export is"
                    ):
                        _discard(place)
                raise
        _discard(place)
    return counts


def was_begun(target: Location, fingerprint: str) -> bool:
    return (target.sibling(NEW) / UNFINISHED / fingerprint).is_folder()


def staged(work: Claim, number: int) -> Location:
    """Where a block waits if it cannot go straight to its place in the file."""
    return work.folder / f"{number}.block"


def still_staged(work: Claim, receipts: Mapping[int, Receipt]) -> dict[int, Receipt]:
    sizes = {name: stat.size for name, stat in work.folder.files().items()} if receipts else {}
    return {n: r for n, r in receipts.items() if sizes.get(staged(work, n).name, 0) == r["size"]}


def land_stream(
    work: Claim, target: Location, content: Callable[[], Iterable[Any]], size: int
) -> None:
    def confirmed() -> Iterator[Any]:
        yield from content()
        work.confirm()

    if isinstance(target, DiskLocation):
        work.put(target, confirmed())
    else:
        target.upload(confirmed, size)  # type: ignore[attr-defined]


def _finish(form: Export, work: Claim, target: Location, fingerprint: str) -> StatusCounts:
    receipts, total = form.sound(work, dict(work.receipts())), len(form.jobs)
    waiting = [number for number in range(total) if number not in receipts]
    done_bytes = form.jobs[0].nbytes * len(receipts)
    receipts.update(zip(waiting, form.write(work, waiting, done_bytes), strict=True))
    ordered = [receipts[number] for number in range(total)]
    counts = add_counts(receipt["status"] for receipt in ordered)
    note = {"fingerprint": fingerprint, "size": form.size(ordered), "status": counts}
    confirm_locks()
    work.put(target.sibling(NEW) / LANDING, [json.dumps(note | {"was": target.stat()}).encode()])
    form.land(work, ordered)
    return counts


def tidy_if_landed(target: Location) -> bool:
    if landed := _landed(target, None) is not None:
        _discard(target.sibling(NEW))
    return landed


def _landed(target: Location, fingerprint: str | None) -> StatusCounts | None:
    """The result of a run that had only its tidying left to do."""
    file = target.sibling(NEW) / LANDING
    with suppress(ValueError, KeyError):
        if file.stat() and (stat := target.stat()):
            note = json.loads(file.read())
            fits = fingerprint in (None, note["fingerprint"]) and note["size"] == stat.size
            return dict(note["status"]) if fits and note["was"] != list(stat) else None
    return None


def _make_room(target: Location, fingerprint: str, overwrite: bool) -> None:
    place = target.sibling(NEW)
    if (begun := claims_in(place)) != [fingerprint]:
        names = (name for other in begun for name in (place / UNFINISHED / other).children())
        if not overwrite and any(map(str.isdigit, names)):
            raise begun_otherwise(target)
        _discard(place)


def _discard(place: Location) -> None:
    confirm_locks()
    for name in (UNFINISHED, LANDING):
        (place / name).delete()
    if isinstance(place, DiskLocation):
        with suppress(OSError):
            place.path.rmdir()
