"""The keys of a system file, with their types."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from annotated_types import Ge, Len
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from seisdask.core.arguments import Count, NonNegative, Positive, explain
from seisdask.core.messages import suggest
from seisdask.errors import ParameterError


def _in_any_case(*choices: str) -> BeforeValidator:
    names = {choice.lower().replace("/", ""): choice for choice in choices}
    return BeforeValidator(lambda text: names.get(str(text).lower().replace("/", ""), text))


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class Converted(_Table):
    column: Count | str
    scale: float | None = None
    shift: float = 0


Column = Count | str
Columns = Column | Annotated[list[Column], Len(1)]
Pair = Annotated[list[float], Len(2, 2)]
Levels = NonNegative | Annotated[list[NonNegative], Len(1)]


class Roles(_Table):
    line: Column | None = None
    fiducial: Column | None = None
    x: Column | Converted | None = None
    y: Column | Converted | None = None
    elevation: Column | Converted | None = None
    height: Column | Converted | None = None


class Noise(_Table):
    relative: Levels = 0
    floor: Levels = 0
    floor_at_1ms: NonNegative = 0
    columns: Columns | None = None
    relative_columns: Columns | None = None


class _Block(_Table):
    name: str | None = None
    file: str | None = None
    height: Column | Converted | None = None
    scale: float | None = None
    noise: Noise | None = None


class CoilBlock(_Block):
    frequency: Annotated[float, Ge(10)] | None = None
    orientation: (
        Annotated[Literal["HCP", "VCP", "VCX"], _in_any_case("HCP", "VCP", "VCX")] | None
    ) = None
    separation: Positive | None = None
    in_phase: Columns | None = None
    quadrature: Columns | None = None


class MomentBlock(_Block):
    channel: Count | str | None = None
    columns: Columns | None = None
    base_frequency: Positive | None = None
    waveform: Annotated[list[Pair], Len(2)] | None = None
    gates: Annotated[list[Pair] | list[float], Len(1)] | None = None
    use_gates: Annotated[list[Count], Len(2, 2)] | None = None
    skip_gates: list[Count] = []
    subtract_last_gate: bool = False
    tapered_gates: bool = False
    time_shift: float = 0
    gate_factor: Positive = 1
    filters: list[Positive | Annotated[list[Positive], Len(2, 2)]] = []
    component: Annotated[Literal["z", "x"], _in_any_case("z", "x")] = "z"
    quantity: Annotated[Literal["B", "dB/dt"], _in_any_case("B", "dB/dt")] = "dB/dt"
    ppm: bool | Literal["peak_to_peak"] = False
    reference_behind: float | None = None
    reference_above: float | None = None
    loop_radius: NonNegative | None = None
    loop_area: NonNegative | None = None
    receiver_behind: float | str | Converted | None = None
    receiver_above: float | str | Converted | None = None
    receiver_beside: float | str | Converted = 0.0


class SystemKeys(_Table):
    null: float | list[float] = []
    decimal: Literal["point", "comma"] | None = None
    columns: Roles = Roles()
    coils: list[CoilBlock] = []
    moments: list[MomentBlock] = []


_TABLES: dict[str, type[_Table]] = {
    "columns": Roles,
    "coils": CoilBlock,
    "moments": MomentBlock,
    "noise": Noise,
}


def checked_keys(document: Mapping[str, Any], source: str) -> SystemKeys:
    try:
        return SystemKeys.model_validate(document)
    except ValidationError as error:
        problems = {}
        for problem in error.errors():
            place, text = _worded(document, problem)
            if problem["type"] == "extra_forbidden" or place not in problems:
                problems[place] = text
        raise ParameterError(f"{source}: {' '.join(list(problems.values())[:4])}") from None


def _worded(document: Mapping[str, Any], problem: Mapping[str, Any]) -> tuple[str, str]:
    """Return the place of one of pydantic's errors in the file, and a sentence about it.

    Steps of the error's location that are not in the document only name the members of a union.
    """
    table: type[_Table] = SystemKeys
    value: Any = document
    owner, place = table, ""
    for step in problem["loc"]:
        if isinstance(value, dict) and step in value:
            owner, table = table, _TABLES.get(step, Converted)
            value, place = value[step], f"{place} {step}"
        elif isinstance(value, list) and isinstance(step, int) and isinstance(value[step], dict):
            value, place = value[step], f"[[{place.strip()}]] {step + 1}:"
    if problem["type"] == "extra_forbidden":
        where, _, key = place.rpartition(" ")
        at_top = key in ("null", "decimal")
        cure = "move it to the top of the file." if at_top else suggest(key, owner.model_fields)
        return where or key, f"{where} there is no key {key!r}: {cure}".strip()
    if problem["type"] == "list_type" and isinstance(value, dict):
        return place, f"write [[{place.strip()}]], with two brackets, above each block."
    shown = "" if isinstance(value, dict | list) else f" = {value!r}"
    return place, f"{place.strip()}{shown} is not valid: {explain(problem)}."
