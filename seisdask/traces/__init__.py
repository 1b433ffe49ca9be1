"""Choose, label and rearrange the traces of a survey."""

from seisdask.traces.ordering import grid, select, sort
from seisdask.traces.selection import headers, subset

__all__ = ["grid", "headers", "select", "sort", "subset"]
