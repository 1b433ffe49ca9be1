"""A quick, seeded stand-in for `make fuzz`, which also keeps its targets working."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.fuzz import targets


@pytest.mark.slow
@pytest.mark.parametrize("name", targets.TARGETS)
def test_seeds_are_sound_files(name, tmp_path):
    assert all(targets.run(name, tmp_path, seed) for seed in targets.seeds_of(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", targets.TARGETS)
@given(data=st.data())
def test_damaged_file_gives_a_result_or_one_of_our_errors(name, tmp_path, data):
    content = data.draw(st.sampled_from(targets.seeds_of(name)))
    start = data.draw(st.integers(0, len(content)))
    stop = start + data.draw(st.sampled_from([0, 1, 7, 10_000]))
    patch = data.draw(st.sampled_from([b"", b"\n", b"\0", b"-", b"9" * 400, b"nan", b'"', b"\xff"]))
    assert targets.run(name, tmp_path, content[:start] + patch + content[stop:]) in (True, False)


@pytest.mark.parametrize("name", ["horizons", "las", "table"])
@pytest.mark.parametrize("mark", [b"\xfe\xff", b"\xef\xbb\xbf"])
def test_byte_order_mark_alone_is_refused(name, mark, tmp_path):
    assert not targets.run(name, tmp_path, mark)
