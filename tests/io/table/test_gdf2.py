import numpy as np
import pytest

import seisdask as sd
from seisdask.errors import FormatError, SeisdaskWarning
from seisdask.io.table import decoding
from tests.support.aem_field import BOOKPURNONG_PAIRS, coils, system_file

FIELDS = ["LINE:I6", "ALT:F6.1", "EM:2F8.3"]
RECORD = "100101  35.2-123.456-100.250"


@pytest.fixture
def delivery(tmp_path):
    def write(fields, records, kind=""):
        lines = [f"DEFN {i} ST=RECD,RT={kind};{field}" for i, field in enumerate(fields, 1)]
        lines = ["DEFN ST=RECD,RT=COMM;RT:A4;COMMENTS:A76", *lines, "DEFN 9 ST=RECD,RT=;END DEFN"]
        (tmp_path / "a.dfn").write_text("\n".join(lines))
        (tmp_path / "a.dat").write_text("\n".join(records))
        return tmp_path / "a.dat"

    return write


def values(ds):
    return [ds[name].values[0].tolist() for name in ("LINE", "ALT", "EM")]


@pytest.mark.parametrize(
    ("fields", "records", "kind"),
    [
        (FIELDS, [RECORD], ""),
        (FIELDS, ["COMM flown in May", RECORD + "  "], ""),
        (FIELDS, [RECORD], "DATA"),
        (FIELDS, ["DATA" + RECORD], "DATA"),
        (["RT:A4", *FIELDS], ["DATA" + RECORD], "DATA"),
        ([";".join(FIELDS)], [RECORD], ""),
        (
            ["LINE : i6 : a line; or a tie", "gap:2X", "ALT:f4.1", "EM*1:F8.3", "EM*2:F8.3"],
            [RECORD],
            "",
        ),
    ],
)
def test_touching_fields_are_cut_by_width(delivery, fields, records, kind):
    path = delivery(fields, records, kind)
    for source in (path, path.with_suffix(".dfn")):
        assert values(sd.open(source)) == [100101, 35.2, [-123.456, -100.25]]


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_records_that_ignore_their_widths_are_split(delivery, separator):
    with pytest.warns(SeisdaskWarning, match="do not have the widths"):
        ds = sd.open(delivery(FIELDS, [separator.join(["100101", "35.20", "-123.456", "-100.25"])]))
    assert values(ds) == [100101, 35.2, [-123.456, -100.25]]


@pytest.mark.parametrize("size", [64, 4096, 2**20])
def test_types_come_from_the_definition(delivery, monkeypatch, size):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", size)
    records = [f"{'north block' * (i >= 500):12}{i:6}" for i in range(1000)]
    ds = sd.open(delivery(["NAME:A12", "V:F6.1"], records))
    assert ds["NAME"].values.tolist() == [""] * 500 + ["north block"] * 500
    assert ds["V"].dtype == np.float64
    assert ds["V"].values.tolist() == list(range(1000))


def test_null_height_is_flagged_and_an_empty_line_skipped(delivery, tmp_path):
    fields = ["X:I4", "ALT:F8.2:UNIT=ft,NULL=-999.99", "EM:2F8.2"]
    path = delivery(fields, ["   0  100.00    8.72   47.57", "", "  10 -999.99    8.72   47.57"])
    system = system_file(tmp_path, columns={"height": "ALT"}, coils=coils(BOOKPURNONG_PAIRS[:1], 3))
    ds = sd.open(path, system=system)
    np.testing.assert_allclose(ds["height"], [30.48, np.nan])
    assert sd.aem.invert(ds)["status"].values.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("fields", "records", "message"),
    [
        (
            FIELDS,
            [RECORD, RECORD, RECORD[:-3]],
            r"line 3: the record has too few values, .* EM\[1\]",
        ),
        (FIELDS, [RECORD, RECORD + "7"], "line 2: the record has 29 characters"),
        (FIELDS, [RECORD, RECORD.replace("35.2", "high")], "line 2: ALT is 'high'"),
        (["LINE:Q6"], [RECORD], r"a\.dfn, line 2: LINE has the format 'Q6'"),
    ],
)
def test_fault_is_named_with_its_line(delivery, fields, records, message):
    with pytest.raises(FormatError, match=message):
        sd.open(delivery(fields, records))


@pytest.mark.parametrize(
    ("field", "cell"),
    [
        ("F8.2:UNIT=m;NULL=-77.7", "-77.70"),
        ("F8.2:NULL=-77.7 UNIT=m", "-77.70"),
        ("F8.2:UNIT:m,NULL:-77.7 in-phase", "-77.70"),
        ("F8.1:NULL=-999.99", "-1000.0"),
        ("F8.1:NULL=XXXX", "XXXX"),
    ],
)
def test_declared_null_is_known_in_any_spelling(delivery, field, cell):
    ds = sd.open(delivery([f"V:{field}"], [f"{cell:>8}", "  -999.0", "     3.0"]))
    np.testing.assert_array_equal(ds["V"], [np.nan, -999, 3])


@pytest.mark.parametrize(
    ("fields", "records", "told"),
    [
        (["RT:A4", *FIELDS], [RECORD] * 2, "leave out the field RT"),
        (["RT:A4", *FIELDS], ["100101\t35.2\t-123.456\t-100.25"] * 2, "leave out the field RT"),
        (FIELDS, [RECORD + " *"] * 2, r"ends in \*"),
        (FIELDS, [RECORD, RECORD, "100101 "], "line 3, ends early, and is left out"),
        (FIELDS, [RECORD, RECORD[:-8]], "line 2, ends early, and its last values are missing"),
    ],
)
def test_departures_of_the_standards_own_examples(delivery, fields, records, told):
    with pytest.warns(SeisdaskWarning, match=told):
        ds = sd.open(delivery(fields, records))
    assert (ds.sizes["sounding"], values(ds)) == (2, [100101, 35.2, [-123.456, -100.25]])
