"""Commits a single file. It is drafted beside its target, and renamed or uploaded when whole."""

import json
import tempfile
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from seisdask.core.status import StatusCounts
from seisdask.engine.dry_run import stop_if_dry_run
from seisdask.errors import DatasetError
from seisdask.io.commit.locks import confirm_locks, exclusive
from seisdask.io.commit.protocol import Receipt, Writer
from seisdask.io.commit.receipts import UNFINISHED, Claim, begun_otherwise, claims_in
from seisdask.io.commit.targets import COMMIT_NOTE, DRAFT, NEW, already_exists
from seisdask.io.storage import DiskLocation, Location


class FileWriter(Writer):
    """Writes a large file in blocks, which wait in a folder beside it until all are there."""

    def __init__(self, target: Location, blocks: int) -> None:
        super().__init__(target, blocks)
        self._receipts: dict[int, Receipt] = {}
        self._place = target.sibling(NEW)

    @abstractmethod
    def size(self, receipts: list[Receipt]) -> int:
        """Return the bytes that the whole file will have."""

    @abstractmethod
    def assemble(self, claim: Claim, receipts: list[Receipt]) -> None:
        """Make the target appear, whole."""

    def prepare(self, fingerprint: str, overwrite: bool) -> Location | None:
        if (counts := _committed(self.target, fingerprint)) is not None:
            self.statuses = {0: counts}
            return None
        if self.target.exists() and not overwrite:
            raise already_exists(self.target)
        if (begun := claims_in(self._place)) != [fingerprint]:
            folders = (self._place / UNFINISHED / other for other in begun)
            if not overwrite and any(name.isdigit() for f in folders for name in f.children()):
                raise begun_otherwise(self.target)
            _discard(self._place)
        return self._place

    def accept(self, number: int, receipt: Receipt) -> None:
        super().accept(number, receipt)
        self._receipts[number] = receipt

    def intact(self, claim: Claim, numbers: list[int]) -> Collection[int]:
        sizes = {name: stat.size for name, stat in claim.folder.files().items()} if numbers else {}
        return {
            n for n in numbers if sizes.get(staged(claim, n).name, 0) == self._receipts[n]["size"]
        }

    def finish(self, claim: Claim) -> None:
        receipts = [self._receipts[number] for number in range(self.blocks)]
        note = {
            "fingerprint": claim.folder.name,
            "size": self.size(receipts),
            "status": self.status_counts(),
            "was": self.target.stat(),
        }
        confirm_locks()
        claim.put(self._place / COMMIT_NOTE, [json.dumps(note).encode()])
        self.assemble(claim, receipts)

    def give_up(self, claim: Claim, error: BaseException) -> None:
        subject = f"{self.target} is not written yet: its export is"
        # Data that the format refuses would be refused again.
        if isinstance(error, DatasetError) or not claim.is_worth_keeping(
            error, self.blocks, subject
        ):
            _discard(self._place)

    def tidy(self, fingerprint: str) -> None:
        _discard(self._place)

    def stream(self, claim: Claim, content: Callable[[], Iterable[Any]], size: int) -> None:
        """Write the target from pieces. ``content`` is called again if an upload must restart."""

        def confirmed() -> Iterator[Any]:
            yield from content()
            claim.confirm()

        if isinstance(self.target, DiskLocation):
            claim.put(self.target, confirmed())
        else:
            self.target.upload(confirmed, size)  # type: ignore[attr-defined]


def was_begun(target: Location, fingerprint: str) -> bool:
    return (target.sibling(NEW) / UNFINISHED / fingerprint).is_folder()


def staged(claim: Claim, number: int) -> Location:
    """Return where a block waits, if it cannot go straight to its place in the file."""
    return claim.folder / f"{number}.block"


def tidy_if_committed(target: Location) -> bool:
    if is_committed := _committed(target, None) is not None:
        _discard(target.sibling(NEW))
    return is_committed


def _committed(target: Location, fingerprint: str | None) -> StatusCounts | None:
    """Return the counts of a run that had only its tidying left to do."""
    file = target.sibling(NEW) / COMMIT_NOTE
    with suppress(ValueError, KeyError):
        if file.stat() and (stat := target.stat()):
            note = json.loads(file.read())
            fits = fingerprint in (None, note["fingerprint"]) and note["size"] == stat.size
            return dict(note["status"]) if fits and note["was"] != list(stat) else None
    return None


def _discard(place: Location) -> None:
    confirm_locks()
    for name in (UNFINISHED, COMMIT_NOTE):
        (place / name).delete()
    if isinstance(place, DiskLocation):
        with suppress(OSError):
            place.path.rmdir()


@contextmanager
def drafted(target: Location) -> Iterator[DiskLocation]:
    """Commit a small file, which has no blocks to resume.

    Yield a draft on disk, which becomes ``target`` unless the ``with`` block raises.
    """
    stop_if_dry_run([], f"Writing {target.name}", writes=True)
    if isinstance(target, DiskLocation):
        draft = DiskLocation(target.sibling(DRAFT).path, str(target))
        with exclusive(target):
            try:
                yield draft
                draft.rename(target)
            finally:
                draft.delete()
        return

    from seisdask.io.storage.bucket import BucketLocation

    assert isinstance(target, BucketLocation)
    with tempfile.TemporaryDirectory(prefix="seisdask-") as folder:
        path = Path(folder, target.name)
        yield DiskLocation(path, str(path))
        confirm_locks()
        target.upload(partial(_pieces_of, path), path.stat().st_size)


def _pieces_of(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, 2**23), b"")
