"""The events that one night learned serve the next ones, and the later stages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group
from calendar_cases import days, sales, series_on

from slackwater.calendar._rules import PooledEvents, RecurringEvent
from slackwater.calendar.learning._search import Search
from slackwater.core import decode, encode
from slackwater.stages._events import find_events

TS = days(2, end="2023-10-05")
VALUE = sales(TS, 1 + 0.5 * TS.is_month_end)


def night(n, value=VALUE, choices=None, shared=None):
    group = make_group(series_on(TS[:n], value[:n]))
    return find_events(replace(group, choices=choices, shared=shared))


def test_a_night_measures_the_remembered_events_as_a_first_run_does_without_searching(monkeypatch):
    value = VALUE * 1.5
    choices = decode(encode(night(720, value).choices))
    with monkeypatch.context() as patch:
        patch.delattr(Search, "run")
        later = night(730, value, choices)
        assert decode(encode(later.carry)).features().name[-6] == "month end"
    assert later.choices is choices
    for name, rows in frames(night(730, value)).items():
        # The size that the search saw is remembered too, and sets the event's prior.
        pd.testing.assert_frame_equal(frames(later)[name], rows, rtol=1e-5)
        assert frames(night(730, value, choices))[name].equals(frames(later)[name])


def test_remembered_events_serve_no_earlier_period_and_no_other_values():
    series = night(730, choices=night(720).choices).carry
    assert [event.name for event in series.features().events] == ["month end"]
    assert not series.features(known=50).events
    assert not series.as_of(50).features().events
    assert not replace(series, value=sales(TS)).features().events


def test_restated_history_is_searched_again():
    restated = night(730, sales(TS, 1 + 0.5 * (TS.day == 15)), night(720).choices)
    assert frames(restated)["events"].name.tolist() == ["the 15th of the month"]


@pytest.mark.parametrize(("since", "is_kept"), [(725, False), (700, True)])
def test_events_are_searched_again_on_the_night_when_the_other_groups_lend_new_ones(since, is_kept):
    shared = (PooledEvents("D", TS[since], (RecurringEvent("the 15th of the month", 0, 0, 0.05),)),)
    value = VALUE * np.where(TS.day == 15, 1.05, 1.0)
    first = night(720, value, shared=shared)
    later = night(730, value, first.choices, shared)
    assert (later.choices is first.choices) == is_kept
    assert "the 15th of the month" in frames(later)["events"].name.tolist()
