import numpy as np
import pytest
from builders import make_series
from hypothesis import given
from hypothesis import strategies as st

from slackwater.core._codec import decode, encode

LEAVES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text() | st.binary()
TREES = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(LEAVES, inner),
    max_leaves=12,
)


@given(TREES)
def test_a_tree_comes_back_as_it_was(tree):
    assert decode(encode(tree)) == tree


def test_a_series_comes_back_with_writable_arrays():
    series = make_series([1, np.nan, 3], freq="MS", spend=[4, 5, 6])
    back = decode(encode(series))
    np.testing.assert_array_equal(back.value, series.value)
    assert back.ts.equals(series.ts)
    assert back.covariates["spend"].flags.writeable
    assert encode(back) == encode(series)


def test_only_our_own_dataclasses_are_built():
    with pytest.raises(TypeError, match="not one of"):
        decode(b'{"pathlib:Path":[]}\n')


def test_equal_arrays_are_stored_once_and_come_back_apart():
    array, empty = np.random.default_rng(0).normal(size=1000), np.empty((0, 3))
    arrays = (empty, array, array.reshape(10, 100), empty, array[:5], array.copy())
    data = encode(arrays)
    assert len(data) < 1.1 * array.nbytes
    back = decode(data)
    for one, other in zip(back, arrays, strict=True):
        np.testing.assert_array_equal(one, other, strict=True)
    assert not np.shares_memory(back[1], back[-1])


@given(st.integers(-(2**63), 2**63 - 1), st.integers(-(2**63), 2**63 - 1), st.sampled_from(["i8", "M8[us]"]))
def test_evenly_spaced_arrays_come_back_from_a_few_bytes(first, step, dtype):
    array = (first + step * np.arange(1000)).view(dtype)
    assert len(encode(array)) < 100
    back = decode(encode(array))
    assert (back.dtype, back.tobytes()) == (array.dtype, array.tobytes())
