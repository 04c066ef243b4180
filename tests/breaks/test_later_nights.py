"""An earlier search for breaks stands only while the new values are ordinary."""

import numpy as np
import pytest
from builders import make_group, make_series
from hypothesis import given
from hypothesis import strategies as st

from slackwater.breaks import read_history
from slackwater.core import decode, encode

KNOWN = 600
SALES = 200 * np.resize([1, 0.95, 0.95, 1, 1.15, 1.35, 0.8], 640)
SALES *= np.random.default_rng(0).lognormal(0, 0.05, 640)
SALES[200:210] *= 0.3
SALES[400:] *= 2


def read(values, earlier=None, adjusted=None):
    return read_history(make_group(make_series(values)), values=adjusted, earlier=earlier)


def outline(history):
    return [(each.kind, each.start, each.stop) for each in history.breaks]


@pytest.fixture(scope="module")
def findings():
    return decode(encode(read(SALES[:KNOWN]).findings))


@pytest.mark.parametrize("n", [KNOWN, KNOWN + 1, KNOWN + 10])
def test_ordinary_values_need_no_search(findings, n):
    history, fresh = read(SALES[:n], findings), read(SALES[:n])
    assert history.findings is findings
    assert outline(history) == outline(fresh) == [("shock", 200, 210), ("level_shift", 400, n)]
    np.testing.assert_allclose(history.values, fresh.values, rtol=0.01)


@given(
    st.integers(1, 17),
    st.integers(0, 16),
    st.integers(1, 17),
    st.sampled_from([-1, 0, 0.01, 0.5, 0.7, 0.8, 0.87, 1.15, 1.25, 1.4, 2, 100]),
)
def test_a_new_break_is_found_on_the_night_when_a_first_run_finds_it(findings, added, start, length, factor):
    values = SALES[: KNOWN + added].copy()
    values[KNOWN + start :][:length] *= factor
    assert outline(read(values, findings)) == outline(read(values))


@pytest.mark.parametrize(
    "values",
    [SALES[: KNOWN + 19], SALES[: KNOWN - 1], SALES[: KNOWN + 1] + (np.arange(KNOWN + 1) == 5)],
    ids=["grown", "shortened", "restated"],
)
def test_a_history_that_has_changed_is_searched_again(findings, values):
    assert read(values, findings).findings.known == len(values)


def test_findings_do_not_serve_once_the_driver_is_taken_out(findings):
    assert read(SALES[:KNOWN], findings, adjusted=SALES[:KNOWN] / 2).findings is not findings


def test_a_recent_shift_is_measured_again_each_night():
    assert read(SALES[:421], read(SALES[:420]).findings).findings.known == 421
