"""A name that a release made public stays, and so does its default."""

import pytest

import seisdask as sd
from seisdask.core.methods import find_method
from tests.promises import interface, results, snapshots

RESULTS = snapshots.read(results.SNAPSHOT)


def test_interface_keeps_every_promise():
    assert snapshots.broken(snapshots.read(interface.SNAPSHOT), interface.interface()) == []


@pytest.mark.parametrize("name", RESULTS)
def test_result_keeps_its_variables_units_and_codes(name):
    present = {name: results.result_of(find_method(name))}
    assert snapshots.broken({name: RESULTS[name]}, present) == []


def test_only_a_loss_or_a_change_breaks_a_promise(monkeypatch):
    def backus(ds: object, *, length: float = 12, extra: bool = False): ...

    monkeypatch.setattr(sd.wells, "backus", backus)
    monkeypatch.setattr(sd.wells, "__all__", [name for name in sd.wells.__all__ if name != "tie"])
    broken = snapshots.broken(snapshots.read(interface.SNAPSHOT), interface.interface())
    assert "command seisdask wells tie" in broken
    assert [line for line in broken if line.startswith(("function", "module"))] == [
        "function seisdask.wells.tie",
        "module seisdask.wells: tie",
        "function seisdask.wells.backus: length = 10",
    ]
