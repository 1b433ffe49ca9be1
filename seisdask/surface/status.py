"""The status codes of a station, of a corrected trace and of a residual. All share the numbers."""

from seisdask.core.status import status_attrs

GOOD, SUSPECT, NO_DATA, UNKNOWN = range(4)

STATION_STATUS = status_attrs(("good", "suspect", "no_data"))
RESIDUAL_STATUS = status_attrs(("good", "suspect", "not_fitted"))
TRACE_STATUS = status_attrs(
    ("good", "suspect_station", "station_without_data", "unknown_station"),
    warn_of=["unknown_station"],
)
