"""Guards a command whose target is among its sources, since giving it again must be safe."""

from seisdask.errors import ParameterError, TargetExistsError
from seisdask.io.combine.joining import covers
from seisdask.io.commit.files import tidy_if_committed
from seisdask.io.commit.targets import companions
from seisdask.io.saving import STORE_SUFFIX
from seisdask.io.storage import Location, locate
from seisdask.io.store.swap import finish_replacing


def check_in_place(source: str, target: Location) -> None:
    """Refuse to process a file in place twice. The caller must hold the target's lock."""
    if not covers(locate(source), target):
        return
    if locate(source).address != target.address or companions(target):
        raise also_an_input(target)
    if (finish_replacing if target.suffix == STORE_SUFFIX else tidy_if_committed)(target):
        raise TargetExistsError(
            f"an earlier run had all but replaced {target}, and is now finished. This one would "
            "process that result again, so it has stopped: repeat it only if you mean that."
        )


def also_an_input(target: Location) -> ParameterError:
    return ParameterError(
        f"{target} is also an input, which a second run would process again: write to another name."
    )
