import numpy as np
import pytest
import segyio
import xarray as xr

import seisdask as sd
from seisdask.engine.tiling import BLOCK_BYTES
from seisdask.errors import DatasetError, ParameterError
from seisdask.prony import decompose, reconstruct
from tests.support.cosines import PUBLISHED, cosines, noisy, relative_error, survey

PARTS = cosines(PUBLISHED, 250, 4)


@pytest.mark.parametrize(("decibels", "limit"), [(40, 0.01), (20, 0.06)])
def test_sliding_filter_isolates_a_cosine(either_path, decibels, limit):
    ds = survey(noisy(PARTS.sum(axis=0), decibels, 20)[0])
    filtered = reconstruct(decompose(ds), frequency=(20, 30)).compute()
    assert relative_error(filtered["amplitude"], PARTS[2]) < limit
    np.testing.assert_allclose(filtered["amplitude"] + filtered["residual"], ds["amplitude"])


def test_intervals_cut_at_onsets_isolate_a_late_cosine():
    parts = cosines(PUBLISHED, 250, 4, (0, 200, 100))
    ds = survey(noisy(parts.sum(axis=0), 40, 10)[0])
    modes = decompose(ds, intervals_ms=(0, 100, 200, 1000), order="auto", refine=True)
    assert relative_error(reconstruct(modes, frequency=(20, 30))["amplitude"], parts[2]) < 0.01


def test_damping_separates_equal_frequencies():
    parts = cosines([[20, -3, 1, 0], [20, -25, 2, 57.3]], 200, 2)
    ds = survey(noisy(parts.sum(axis=0), 40, 20)[0], 2)
    modes = decompose(ds, order=4, intervals_ms=(0, 400), refine=True)
    assert relative_error(reconstruct(modes, damping=(-12, 0))["amplitude"], parts[0]) < 0.012


def test_ranges_combine_and_the_dataset_may_be_masked_or_cut():
    modes = decompose(survey(PARTS.sum(axis=0)), intervals_ms=(0, 1000)).compute()
    kept = {
        (0, 1, 2): reconstruct(modes),
        (1, 2): reconstruct(modes, magnitude=(1.2, 2)),
        (0, 2): reconstruct(modes, modal_q=(10, 20)),
        (2,): reconstruct(modes, magnitude=(1.2, 2), modal_q=(10, 20)),
        (0, 1): reconstruct(modes.assign(phase=modes["phase"].where(modes["frequency"] < 20))),
        (1,): reconstruct(modes.isel(component=1, window=0)),
    }
    for rows, filtered in kept.items():
        np.testing.assert_allclose(filtered["amplitude"][0], PARTS[[*rows]].sum(0), atol=1e-9)
    cut = reconstruct(sd.traces.subset(modes, window_ms=(100, 296)))
    np.testing.assert_allclose(cut["amplitude"][0], PARTS.sum(axis=0)[25:75], atol=1e-9)
    status = reconstruct(modes, frequency=(60, 70))["status"]
    assert status.attrs["flag_meanings"].split()[int(status[0])] == "no_components"


def test_cancelling_components_are_flagged(either_path):
    tables = ([[20, -3, 1, 0], [20.2, -3, 1, phase]] for phase in (180, 0))
    ds = survey([cosines(table, 64, 4).sum(axis=0) for table in tables])
    filtered = reconstruct(decompose(ds, order=4), frequency=(10, 20.1)).compute()
    names = filtered["window_status"].attrs["flag_meanings"].split()
    assert [names[code] for code in filtered["window_status"].values[:, 0]] == [
        "cancelling",
        "good",
    ]
    assert [names[code] for code in filtered["status"].values] == ["cancelling", "good"]


def test_blocks_of_components_stay_small_however_dense_the_windows():
    cube = sd.synthetic.cube(inlines=200, crosslines=200, samples=1000)
    modes = decompose(cube, hop_ms=4, standard_errors=True)
    per_block = sum(
        np.prod(v.data.chunksize) * v.dtype.itemsize
        for v in modes.values()
        if "component" in v.dims
    )
    assert per_block <= BLOCK_BYTES


@pytest.mark.parametrize(
    "options",
    [
        {"frequency": (30, 20)},
        {"frequency": (130, 200)},
        {"damping": (0, -12)},
        {"magnitude": (-2, 0)},
    ],
)
def test_empty_range_is_refused(options):
    with pytest.raises(ParameterError, match="empty"):
        reconstruct(decompose(survey(PARTS)), **options)


def test_what_is_no_decomposition_is_refused():
    with pytest.raises(DatasetError, match=r"result of prony\.decompose"):
        reconstruct(survey(PARTS))
    modes = decompose(survey(PARTS))
    with pytest.raises(DatasetError, match="to magnitude alone"):
        reconstruct(modes.where(modes["frequency"] < 20))


def test_commands_go_from_segy_through_a_store_to_segy(cli):
    cube = sd.synthetic.cube(inlines=3, crosslines=4, samples=100)
    cube["amplitude"][:] = PARTS.sum(axis=0)[:100]
    sd.save(cube, "cube.sgy")
    for words in (
        "prony decompose cube.sgy modes.zarr --order auto --intervals-ms 0 200 400",
        "prony reconstruct modes.zarr kept.sgy --damping -5.5 -4",
        "prony attributes modes.zarr peak.sgy --variable dominant_frequency --target-format ibm",
        "prony attributes modes.zarr maps.csv --maps --band 20 30",
    ):
        assert cli(*words.split())[::2] == (0, "")
    np.testing.assert_allclose(segyio.tools.cube("kept.sgy")[2, 3], PARTS[1, :100], atol=1e-3)
    np.testing.assert_allclose(segyio.tools.cube("peak.sgy")[..., :50], 25, atol=1e-3)
    expected = sd.prony.attributes(sd.open("modes.zarr"), maps=True, band=(20, 30))
    xr.testing.assert_allclose(sd.open("maps.csv"), expected.compute())
    code, _, err = cli("prony", "decompose", "cube.sgy", "other.zarr", "--order", 40)
    assert (code, err.count("\n"), "cube.sgy" in err, "--order 21" in err) == (1, 1, True, True)


def test_components_are_not_lost_to_segy(tmp_path):
    with pytest.raises(DatasetError, match="only the input"):
        sd.save(decompose(survey(PARTS)), tmp_path / "modes.sgy")
