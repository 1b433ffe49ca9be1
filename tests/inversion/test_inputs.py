import numpy as np
import pytest

import seisdask as sd
from seisdask.core.sample_checks import bridged
from seisdask.errors import SeisdaskWarning
from tests.support import elastic
from tests.support.reservoir import small


def test_only_short_gaps_are_bridged():
    traces = np.tile(np.arange(60.0), (2, 1))
    traces[0, [5, 20, 21]], traces[1, [5, 30, 31, 32]] = np.nan, np.inf
    found = bridged(traces)
    np.testing.assert_array_equal(found[0], np.arange(60))
    assert np.flatnonzero(found[1] != np.arange(60)).tolist() == [30, 31, 32]
    assert np.isnan(traces[0, 5])


def test_one_nan_does_not_cost_its_trace():
    stack, tie = small().stack.compute(), small().tie
    spoilt = stack.copy(deep=True)
    spoilt["amplitude"][3, 1, 100] = np.nan
    whole, found = (
        sd.inversion.model_based(each, wavelet=tie, background=small().background)
        .isel(inline=3, crossline=1)
        .compute()
        for each in (stack, spoilt)
    )
    assert found["status"] == 0
    error = (found["impedance"] - whole["impedance"]).std()
    assert error < 0.02 * whole["impedance"].std()


def test_impedance_in_place_of_seismic_is_warned_of():
    impedance = small().stack.assign(amplitude=small().truth)
    with pytest.warns(SeisdaskWarning, match="look like impedance"):
        sd.inversion.model_based(
            impedance, wavelet=small().tie, background=small().background
        ).compute()


def test_impedance_in_place_of_gathers_is_warned_of_once_a_block():
    trend = np.linspace(5000, 7000, 60)
    logs = np.log([trend, trend / 2, np.full(60, 2.3)])
    gathers = elastic.survey(np.tile(trend, (300, 4, 1)))
    result = sd.inversion.simultaneous(
        gathers, wavelet=elastic.WAVELET, background=elastic.earth(logs)
    )
    with pytest.warns(SeisdaskWarning, match="look like impedance") as caught:
        result["impedance"].compute()
    assert len(caught) == result["impedance"].data.npartitions == 1
