import numpy as np
import pytest

from seisdask.errors import DatasetError
from seisdask.io.segy import ibm, samples
from tests.support.segy_files import sample_bytes

RANDOM_WORDS = np.random.default_rng(0).integers(0, 2**32, (700, 1000), np.uint32)


def by_definition(words):
    exponent = ((words >> 24) & 127).astype(np.int64) - 64
    return np.where(words >> 31, -1, 1) * np.ldexp((words & 0xFFFFFF) / 2**24, 4 * exponent)


def encoded(values):
    words = np.empty(values.shape, np.uint32)
    ibm.encode(values, words)
    return words


def test_ibm_decodes_like_the_float64_definition():
    edges = [[0, 0x80000000, 0x45000000, 0xC276A000, 0x7FFFFFFF, 0x00000001, 0x1B800000]]
    for words in (RANDOM_WORDS, RANDOM_WORDS & 0xFF000FFF, np.array(edges, np.uint32)):
        with np.errstate(over="ignore"):
            expected = by_definition(words).astype(np.float32)
        assert ibm.decode(words).tobytes() == expected.tobytes()
    assert ibm.decode(np.array([[0xC276A000, 0x45000000]], ">u4")).tolist() == [[-118.625, 0]]


def test_every_unflagged_word_encodes_to_itself():
    words = np.append(RANDOM_WORDS, np.array([0, 0x80000000], np.uint32))
    sound = words[~ibm.irreproducible(words)][None]
    assert sound.size > 300_000
    np.testing.assert_array_equal(encoded(ibm.decode(sound)), sound)


@pytest.mark.parametrize("word", [0x41010000, 0x45000000, 0x21100000, 0x61100000, 0x00000001])
def test_quick_check_finds_one_flagged_word_among_many(word):
    words = np.resize(np.array([0, 0x80000000, 0x22100000, 0xE0FFFFFF], np.uint32), (600, 1000))
    assert not ibm.any_irreproducible(words)
    words[-1, -1] = word
    assert ibm.any_irreproducible(words)


def test_ibm_encoding_is_the_nearest_for_any_finite_float():
    values = RANDOM_WORDS.view(np.float32)
    values = values[np.isfinite(values)][None]
    words = encoded(values)
    half_step = np.ldexp(1.0, 4 * (((words >> 24) & 127).astype(int) - 64) - 25)
    assert (np.abs(by_definition(words) - values) <= half_step).all()
    assert (words & 0x00F00000).all()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", samples.FORMATS)
def test_each_format_matches_bytes_packed_by_hand(code, order):
    form, endianness = samples.FORMATS[code], "big" if order == ">" else "little"
    top = (
        2 ** min(8 * form.size - 1, 20) - 1
        if "int" not in form.name
        else 2 ** (8 * form.size - 1) - 1
    )
    values = np.array([[0, 1, top, 5 if form.name[0] == "u" else -top]], form.dtype)
    packed = np.frombuffer(sample_bytes(values[0], code, order), np.uint8)[None]
    decoded = samples.decode(packed, form, endianness)
    assert (decoded.dtype, decoded.tolist()) == (values.dtype, values.tolist())
    raw = np.empty_like(packed)
    samples.encode(values, raw, form, endianness)
    assert raw.tobytes() == packed.tobytes()


@pytest.mark.parametrize(
    ("value", "name", "message"),
    [
        (np.nan, "ibm", "NaN or infinite"),
        (np.inf, "int32", "NaN or infinite"),
        (32767.6, "int16", "do not fit"),
        (-1.0, "uint8", "do not fit"),
        (2.0**23, "int24", "do not fit"),
        (1e300, "ieee", "exceed"),
    ],
)
def test_values_that_a_format_cannot_hold_are_refused(value, name, message):
    form = samples.find_format(name)
    with pytest.raises(DatasetError, match=message):
        samples.encode(np.array([[value]]), np.empty((1, form.size), np.uint8), form, "big")
