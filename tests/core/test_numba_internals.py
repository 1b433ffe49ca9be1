"""Each private part of numba that the kernels lean on, against NumPy."""

import numba
import numpy as np
import pytest

from seisdask.core import numba_internals as internals
from seisdask.core import simd

RANDOM = np.random.default_rng(0)


def increment(x):
    return x + 1


def test_machine_code_goes_to_our_folder_and_the_setting_is_restored(tmp_path):
    usual = numba.config.CACHE_DIR
    assert internals.njit(increment, from_python=True, cache_folder=str(tmp_path))(1) == 2
    assert list(tmp_path.rglob("*.nbi"))
    assert usual == numba.config.CACHE_DIR


def test_helper_has_no_wrapper_and_a_kernel_can_call_it():
    helper = internals.njit(increment, from_python=False, cache_folder=None)
    assert numba.njit(lambda x: helper(x))(1) == 2
    [code] = helper.inspect_llvm().values()
    assert "cpython" not in code
    assert "cfunc" not in code


def test_short_array_becomes_a_tuple():
    assert numba.njit(lambda a: internals.to_fixed_tuple(a, 2))(np.array([3, 4])) == (3, 4)


def test_vectors_do_the_arithmetic_of_complex_numbers():
    @numba.njit
    def combine(array):
        v = internals.vectors(array)
        v[2] = (v[0] * v[1] - 2 * v[0]) / (v[1] + 1.5) + internals.zero_like(v)

    values = RANDOM.normal(size=(3, simd.lane_count("c16"), 2)) @ [1, 1j]
    combine(packed := simd.packed(values, "c16"))
    a, b, _ = values
    np.testing.assert_allclose(
        packed["real"][2] + 1j * packed["imag"][2], (a * b - 2 * a) / (b + 1.5)
    )


def test_numbers_move_between_lanes():
    @numba.njit
    def move(array):
        v = internals.vectors(array)
        v[3] = internals.pushed(internals.last_part(v[0]), internals.last_lane(v[1]))
        v[4] = internals.flanks(v[0], v[1], v[2], 2)
        v[5], v[6] = internals.zipped(v[0], v[1])

    n = simd.lane_count("f8")
    move(packed := simd.packed(np.arange(7.0 * n).reshape(7, n), "f8"))
    found = packed["real"]
    assert found[3].tolist() == [2 * n - 1, *range(n - 1)]
    assert found[4].tolist() == [2 * k for k in range(n, 2 * n)]
    assert found[5:].ravel().tolist() == [k + side for k in range(n) for side in (0, n)]


@pytest.mark.filterwarnings("ignore:invalid value")
def test_lanes_load_from_and_store_to_a_plain_array():
    @numba.njit
    def root_or_zero(array):
        x = internals.load(array, 0, 0)
        internals.store(array, 0, 1, internals.by_sign(x, internals.spread(0), internals.root(x)))

    root_or_zero(values := RANDOM.normal(size=(1, 2, internals.DOUBLE_LANES)))
    np.testing.assert_allclose(values[0, 1], np.sqrt(values[0, 0].clip(0)))
