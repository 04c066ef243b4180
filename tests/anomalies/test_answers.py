"""What a group learns from an alert that was labelled expected."""

from dataclasses import replace

import numpy as np
from anomaly_runs import steady
from builders import frames, make_group, make_series

from slackwater.anomalies import judge_group
from slackwater.group import Answer


def starts(value, *labelled):
    """Where the incidents after index 375 start. Each label is a first index, a last and a kind."""
    series = make_series(value)
    answers = tuple(
        Answer(series.ts[first], series.ts[last], kind, "expected") for first, last, kind in labelled
    )
    group = replace(
        make_group(series, anomalies={"detectors": [], "eval_periods": len(value) - 375}), answers=answers
    )
    incidents = frames(judge_group(group))["incidents"]
    return series.ts.searchsorted(incidents.started[incidents.is_evaluated]).tolist()


def test_the_like_of_a_spike_stays_quiet_but_not_a_larger_one_or_a_dip_or_an_earlier_one():
    value = steady(430)
    value[[378, 390, 400, 410, 420]] *= [1.6, 1.6, 1.65, 4, 0.6]
    assert starts(value) == [378, 390, 400, 410, 420]
    assert starts(value, (390, 390, "spike")) == [378, 410, 420]


def test_a_new_level_is_accepted_so_that_a_fall_back_is_news():
    value = steady(410)
    value[380:395] *= 1.6
    assert starts(value) == [380]
    assert starts(value, (380, 386, "level_shift")) == [395]


def test_a_drift_that_is_expected_may_go_on():
    value = steady(440) * np.exp(0.01 * np.maximum(np.arange(440) - 379, 0))
    (first,) = starts(value)
    assert starts(value, (first, 400, "drift")) == []


def test_a_frozen_run_that_is_expected_teaches_how_long_runs_may_be():
    value = np.random.default_rng(0).normal(20, 1, 440)
    value[380:385] = value[400:405] = value[420:435] = 20.5
    value[400:405] = 20.25
    assert starts(value) == [381, 401, 421]
    assert starts(value, (381, 384, "frozen")) == [421]


def test_a_gap_that_is_expected_teaches_how_long_gaps_may_be():
    value = steady(430)
    value[[380, 381, 400, 401, *range(410, 418)]] = np.nan
    assert starts(value) == [380, 400, 410]
    assert starts(value, (380, 381, "missing")) == [413]
