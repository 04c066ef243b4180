"""Each fault is counted once, and the largest comes first."""

from datetime import datetime

from hypothesis import given
from hypothesis import strategies as st

from slackwater.hierarchy import rank_incidents
from slackwater.settings import load_settings

SHOPS = load_settings({"source": {"value": "flights", "groups": ["shop"]}})
CROSSED = load_settings({"source": {"value": "sales", "groups": ["region", "product"], "totals": "all"}})


def incident(key, size, first=8, last=None, **more):
    row = {"group_key": key, "labels": tuple(key.split("/")), "size": size, "score": 5.0, "reason": "why"}
    row |= {"started": datetime(2013, 2, first), "ended": datetime(2013, 2, last or first)}
    row |= {"periods": (last or first) - first + 1, "kind": "dip", "direction": "low", "is_common": False}
    return row | more


def subjects(rows, settings=SHOPS):
    return [one.subject for one in rank_incidents(rows, settings)]


def test_a_storm_is_one_incident_with_its_whole_size_and_its_largest_group_first():
    storm = [
        incident("small", -47.0, score=20.0, is_common=True),
        incident("large", -119.0, 8, 9, is_common=True),
        incident("late", -30.0, 9, is_common=True),
    ]
    rows = [incident("alone", -150.0, score=30.0), incident("later", -10.0, 20, is_common=True), *storm]
    assert subjects(rows) == ["3 groups", "alone", "later"]
    assert rank_incidents(rows, SHOPS)[0].line() == (
        "3 groups, 2013-02-08: 196 below expected in all: large (-119), small (-47), late (-30). large: why"
    )


def test_a_level_shift_counts_for_every_period_that_it_has_lasted():
    rows = [incident("dip", -100.0), incident("shift", -30.0, 1, 10, kind="level_shift")]
    assert [one.size for one in rank_incidents(rows, SHOPS)] == [
        "300 below expected in all",
        "100 below expected",
    ]


def test_a_long_gap_does_not_swallow_a_later_one():
    gap = {"kind": "missing", "direction": "missing"}
    rows = [incident("a", -90.0, 1, 9, **gap), incident("b", -9.0, 9, **gap), incident("c", -8.0, 9, **gap)]
    assert subjects(rows) == ["a", "2 groups"]


def test_totals_and_their_parts_are_not_added_twice():
    sizes = {"west/(all)": -100.0, "(all)/tea": -90.0, "west/tea": -80.0, "east/coffee": -5.0}
    [one] = rank_incidents([incident(key, size, is_common=True) for key, size in sizes.items()], CROSSED)
    assert one.impact == -105
    assert [row["group_key"] for row in one.groups] == ["west/tea", "east/coffee"]


def test_rates_are_ordered_by_score_and_have_no_sum():
    rows = [
        incident("a", -0.3, value=0.2, expected=0.5),
        incident("b", -0.01, value=0.01, expected=0.02, score=9.0),
    ]
    assert [(one.subject, one.size) for one in rank_incidents(rows, SHOPS)] == [("b", ""), ("a", "")]


def test_values_of_different_units_are_neither_added_nor_compared_by_size():
    settings = load_settings({"source": {"value": ["cents", "orders"], "groups": ["shop"]}})
    rows = [
        incident("a/cents", -9000.0, is_common=True),
        incident("a/orders", -9.0, is_common=True, score=8.0),
    ]
    assert subjects(rows, settings) == ["a/orders", "a/cents"]


@given(st.lists(st.tuples(st.integers(1, 999), st.integers(1, 5), st.booleans()), max_size=12))
def test_no_row_is_lost_or_told_twice_and_the_order_is_by_size(drawn):
    rows = [incident(f"g{n}", -size, day, is_common=common) for n, (size, day, common) in enumerate(drawn)]
    ranked = rank_incidents(rows, SHOPS)
    assert sorted(id(row) for one in ranked for row in one.rows) == sorted(map(id, rows))
    impacts = [one.impact for one in ranked]
    assert impacts == sorted(impacts) and sum(impacts) == sum(row["size"] for row in rows)
