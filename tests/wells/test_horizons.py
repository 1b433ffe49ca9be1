import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import DatasetError
from seisdask.io.table import decoding
from tests.support.reservoir import small


def plane(inline, crossline):
    return 400 + 3.0 * inline - 2.0 * crossline


def placed(tmp_path, text, **options):
    (tmp_path / "Top.txt").write_text(text)
    return sd.wells.place_horizons(
        small().stack, horizons=sd.wells.read_horizons(tmp_path / "Top.txt"), **options
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{i} {j} {t}"),
        ("", "{x} {y} {s}"),
        ("TWT;Xline;Inline\n", "-{t};{j};{i}"),
        ("", "INLINE : {i} XLINE : {j} {x} {y} {t}"),
    ],
)
def test_picks_are_placed_and_holes_filled(tmp_path, header, row):
    rows = [
        row.format(
            i=i,
            j=j,
            x=500_003.5 + 25 * j,
            y=6_000_002.5 + 25 * i,
            t=plane(i, j),
            s=plane(i, j) / 1000,
        )
        for i in (1, 7, 24)
        for j in (1, 3)
    ]
    found = placed(tmp_path, header + "\n".join(rows))
    np.testing.assert_allclose(found["Top"], plane(found["inline"], found["crossline"]))


def test_exported_horizons_come_back(tmp_path):
    sd.save(small().horizons, tmp_path / "all.csv")
    again = sd.wells.place_horizons(
        small().stack, horizons=sd.wells.read_horizons(tmp_path / "all.csv")
    )
    xr.testing.assert_allclose(again[["Upper", "Middle", "Lower"]], small().horizons)


def test_crossing_horizons_are_refused_or_touch(tmp_path):
    text = "inline,crossline,A,B\n1,1,400,500\n9,2,450,440\n24,3,400,500\n"
    with pytest.raises(
        DatasetError, match="A and B cross at 1 traces, first at inline 9, crossline 2"
    ):
        placed(tmp_path, text)
    found = placed(tmp_path, text, crossing="touch")
    assert (found["B"] - found["A"]).min() == 0


def test_horizon_of_another_survey_is_refused(tmp_path):
    with pytest.raises(DatasetError, match="no pick of the horizon Top"):
        placed(tmp_path, "500 600 700\n501 600 702\n")


@pytest.mark.parametrize("statistic", ["mean", "min", "max"])
def test_values_of_a_ramp_between_horizons(statistic):
    stack, horizons = small().stack, small().horizons
    ramp = stack.assign(amplitude=0.0 * stack["amplitude"] + stack["time"])
    found = sd.wells.extract(
        ramp, horizons=horizons, top="Upper", base="Lower", statistic=statistic
    )
    ends = xr.concat([horizons["Upper"], horizons["Lower"]], "end")
    np.testing.assert_allclose(
        found[f"{statistic}_amplitude"], getattr(ends, statistic)("end"), rtol=1e-6
    )
    along = sd.wells.extract(ramp, horizons=horizons, top="Middle", statistic=statistic)
    np.testing.assert_allclose(along[f"{statistic}_amplitude"], horizons["Middle"], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "nulls"),
    [
        ("IESX", 0),
        ("ILXL_No-header", 0),
        ("XY-and-ILXL_Multi-line-header", 0),
        ("XY_No-header_NULLs", 4),
    ],
)
def test_one_patch_in_four_formats(field_data, name, nulls):
    picks = sd.wells.read_horizons(field_data(f"wells/horizon_formats/Segment_{name}.dat"))
    times = picks["pick_time"]
    assert (times.size, int(times.isnull().sum())) == (829, nulls)
    assert (float(times.min()), float(times.max())) == pytest.approx((646.96, 686.52), abs=0.01)
    if "XY_" not in name:
        spans = [int(f(picks[dim])) for dim in ("inline", "crossline") for f in (np.min, np.max)]
        assert spans == [376, 482, 812, 924]


def test_file_of_several_horizons(field_data):
    picks = sd.wells.read_horizons(
        field_data("wells/horizon_formats/F3_Multi-H2-H4_ILXL_Single-line-header.dat")
    )
    assert sorted(np.unique(picks["horizon"], return_counts=True)[1]) == [3019, 13498]


def test_iesx_of_2d_lines(field_data):
    path = field_data("wells/horizon_formats/IESX2D_horizon_extract.txt")
    rows = [line.split() for line in path.read_text().splitlines() if line.strip()[:1].isdigit()]
    picks = sd.wells.read_horizons(path)
    np.testing.assert_allclose(picks["x"], [float(row[0]) for row in rows])
    np.testing.assert_allclose(picks["pick_time"], [float(row[4]) for row in rows])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 1 700 A\n1 1 900 B\n", {"A": 700, "B": 900}),
        ("IL,XL,Z,TWT\n1,1,950,700\n", {"Top": 700}),
        (
            "1 1 10.5 20.5 700\n1 3 60.5 20.5 700\n5 1 10.5 120.5 700\n3 2 35.5 70.5 700\n",
            {"Top": 700},
        ),
        ("IL,XL,OWT\n1,1,350\n", {"Top": 700}),
        ("Line,Trace,Two-way time (ms),Amplitude\n1,1,700,3\n", {"Top": 700}),
        ("1 1 0.7\n2 1 9999\n3 1 0\n4 1 -1\n5 1 -1\n", {"Top": 700}),
        ("1 1 -700\n2 1 -999.25\n", {"Top": 700}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*beyond the picks")
def test_names_and_times_are_told_from_other_columns_and_nulls(tmp_path, text, expected):
    found = placed(tmp_path, text)
    assert {name: float(found[name].mean()) for name in found.attrs["horizons"]} == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("IL,XL,Z (m)\n1,1,950\n", "holds depths"),
        ("1 1 700\n1 1 900\n", "times far apart"),
    ],
)
def test_doubtful_picks_are_refused(tmp_path, text, words):
    with pytest.raises(ValueError, match=words):
        placed(tmp_path, text)


def test_coordinates_in_feet(tmp_path):
    (tmp_path / "a.txt").write_text("100000.5 200000 700\n")
    assert sd.wells.read_horizons(tmp_path / "a.txt", coordinate_unit="ft")["y"] == 60960


def test_table_by_line_numbers_serves_as_it_is(tmp_path):
    (tmp_path / "picks.csv").write_text("inline,crossline,A_ms,B_ms\n1,1,400,520\n24,3,400,520\n")
    found = sd.wells.extract(small().stack, horizons=sd.open(tmp_path / "picks.csv"))
    assert (found["thickness_ms"] == 120).all()


@pytest.mark.parametrize(
    ("odd", "told"),
    [
        ("# a remark", None),
        ("7 7 *", None),
        ("7 7", "line 501: 2 values"),
        ("7 7 7 7", "line 501: 4 values"),
        ("Total of 7", "line 501"),
        ("7 7 7OO", "line 501: .*'7OO'"),
    ],
)
def test_odd_line_far_into_a_file_is_treated_as_in_its_head(tmp_path, monkeypatch, odd, told):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1024)
    lines = [f"{1 + i // 30} {1 + i % 30} {700.25 + i}" for i in range(900)]
    (tmp_path / "a.txt").write_text("\n".join([*lines[:500], odd, *lines[500:]]))
    if told:
        with pytest.raises((sd.errors.FormatError, sd.errors.SeisdaskWarning), match=told):
            sd.wells.read_horizons(tmp_path / "a.txt")
    else:
        times = sd.wells.read_horizons(tmp_path / "a.txt")["pick_time"].dropna("pick")
        np.testing.assert_array_equal(times, 700.25 + np.arange(900))


def test_empty_cells_are_missing_and_short_rows_refused_in_any_block(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1024)
    lines = ["IL,XL,A,B", *(f"{i},1,700,{'900' * (i % 2)}" for i in range(1, 901))]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    assert sd.wells.read_horizons(tmp_path / "a.csv")["pick_time"].count() == 1350
    (tmp_path / "a.csv").write_text("\n".join(lines).replace("\n700,1,700,", "\n700,1,700"))
    with pytest.raises(sd.errors.FormatError, match="line 701: 3 values"):
        sd.wells.read_horizons(tmp_path / "a.csv")


def test_counters_and_remarks_without_headings_are_no_times_or_names(tmp_path):
    rows = [f"{i} {431000.5 + 9 * i} 6512000.5 {700.5 + i % 3} {'ab'[i % 2]}" for i in range(9)]
    (tmp_path / "Top.txt").write_text("\n".join(rows))
    picks = sd.wells.read_horizons(tmp_path / "Top.txt")
    assert set(picks["horizon"].values) == {"Top"}
    assert (picks["x"][0], picks["pick_time"][1]) == (431000.5, 701.5)
