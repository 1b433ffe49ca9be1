"""Small inputs that are easily misread, each with its right values."""

import json
import operator
import re
import warnings

import numpy as np
import pytest

import seisdask as sd
from tests.support.advice import advised
from tests.support.field import FIELD_DATA

LISTED = FIELD_DATA / "input-cases/cases.json"
CASES = json.loads(LISTED.read_text("utf-8")) if LISTED.exists() else {"absent": None}
# These are ambiguous, or hold what the call cannot take. All others must be read.
REFUSED = {
    "las_fewer_columns_than_curves",
    "horizon_in_depth_by_its_header",
    "checkshots_with_unclear_commas",
}


def assert_right(ds, right):
    def same(found, expected):
        tolerance = right.get("tolerance", 1e-3)
        np.testing.assert_allclose(found, np.array(expected, float), rtol=0, atol=tolerance)

    along = right.get("along")
    for name, values in right.get("values", {}).items():
        same(np.interp(right["values"][along], ds[along], ds[name]) if along else ds[name], values)
    for name, ends in right.get("ends", {}).items():
        same([ds[name].size, *ds[name].values.ravel()[[0, -1]]], ends)
    assert {key: ds.attrs[key] for key in right.get("attrs", {})} == right.get("attrs", {})
    assert not set(right.get("absent", ())) & set(ds.variables)
    if "tops" in right:
        assert ds["top"].values.tolist() == list(right["tops"])
        same(ds["top_md"], list(right["tops"].values()))
    if "picks" in right:
        found = zip(*(ds.dropna("pick")[name].values for name in right["picks"]), strict=True)
        same(sorted(found), sorted(zip(*right["picks"].values(), strict=True)))
        (name,) = set(ds["horizon"].values)
        assert name.lower() == right.get("horizon", name.lower())


@pytest.mark.parametrize("name", CASES)
def test_case(field_data, monkeypatch, name):
    monkeypatch.chdir(field_data(f"input-cases/{name}"))
    case, call = CASES[name], CASES[name]["call"]

    def read(**more):
        with warnings.catch_warnings(action="ignore", category=sd.errors.SeisdaskWarning):
            function = operator.attrgetter(call["function"])(sd)
            return function(call["source"], **call["options"], **more)

    if name not in REFUSED:
        assert_right(read(), case["right"])
        return
    with pytest.raises(sd.errors.FormatError) as refusal:
        read()
    assert re.search(case["or_told"], str(refusal.value), re.IGNORECASE)
    if case["right"]:
        assert_right(read(**advised(refusal.value)[-1]), case["right"])
