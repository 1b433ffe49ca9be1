"""Refuses a migration that cannot fit in memory, before it starts."""

from seisdask.core.messages import readable_size
from seisdask.engine.dry_run import state_need
from seisdask.engine.resources import workers
from seisdask.errors import ParameterError


def available() -> int:
    """Return the bytes that one task may use: a worker's limit, or else this machine's."""
    return min(worker.memory for worker in workers())


def require(needed: float, limit: int, job: str, cure: str) -> None:
    state_need(needed)
    if needed > limit:
        raise ParameterError(
            f"{job} needs about {readable_size(needed)} in one process, which has "
            f"{readable_size(limit)}: {cure}"
        )
