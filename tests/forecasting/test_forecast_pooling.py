from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
from builders import frames, make_group, make_series

from slackwater.breaks import _reading
from slackwater.core._errors import Skipped
from slackwater.forecasting._stage import forecast_group
from slackwater.forecasting.ensemble._pooling import pool_forecasts

MEMBERS = {"members": ["pooled", "theta", "seasonal_naive"]}


class InMemory:
    def __init__(self, groups):
        self.groups = {group.series.key: group for group in groups}
        self.keys = sorted(self.groups)

    def map(self, function, *arguments, keys=None):
        for key in self.keys if keys is None else keys:
            try:
                yield key, function(self.groups[key], *arguments)
            except Skipped:
                continue


def swinging(seed, n=60):
    """Swings of about six periods, which one series shows faintly and no smoother can follow."""
    shocks, values = np.random.default_rng(seed).normal(size=n + 50), [0.0, 0.0]
    for shock in shocks:
        values.append(0.95 * values[-1] - 0.9 * values[-2] + shock)
    return np.array(values[-n:]) * (1 + seed)


def panel(count=30, **forecast):
    settings = {"horizon": 3, "auto": MEMBERS, **forecast}
    return [
        make_group(make_series(swinging(i), "YS", "1950", f"g{i}"), forecast=settings) for i in range(count)
    ]


def pooled(groups):
    return pool_forecasts(InMemory(groups), groups[0].settings, None)


def test_the_pooled_model_finds_the_dynamics_that_groups_share():
    groups = panel(model="pooled")
    shared = pooled(groups).shared
    found, exact = [], []
    for seed, group in enumerate(groups):
        summary = frames(forecast_group(replace(group, shared=shared)))["forecast_summary"]
        assert summary["model"][0] == "pooled"
        found.append(summary["median"][0] / (1 + seed))
        exact.append(group.series.value[-2:] @ [-0.9, 0.95] / (1 + seed))
    # The model sees four lags about their own level and not the true mean, so it cannot be exact.
    assert np.std(np.subtract(found, exact)) < 0.4 * np.std(exact)


def test_a_new_group_leans_on_the_weights_of_all():
    newcomer = replace(panel(1)[0], series=make_series(swinging(99, 8), "YS", key="new"))
    shared = pooled(panel()).shared
    weights = frames(forecast_group(replace(newcomer, shared=shared)))["forecast_weights"].set_index("model")
    assert (weights["n_origins"] == 0).all()
    assert weights["weight"]["pooled"] > 0.5


def test_work_done_in_the_pool_changes_no_row_and_is_checked_against_the_data():
    groups = panel()
    pool = pooled(groups)
    restated = make_series(swinging(77), "YS", "1950", "g0")
    for series in (groups[0].series, restated):
        group = replace(groups[0], series=series, shared=pool.shared)
        alone, helped = forecast_group(group), forecast_group(replace(group, own=pool.by_group["g0"]))
        for name, rows in frames(alone).items():
            pd.testing.assert_frame_equal(frames(helped)[name], rows, check_exact=True)


def test_the_pool_and_the_stage_search_a_group_for_breaks_once():
    noise = np.random.default_rng(3).normal(0, 0.05, (3, 800))
    shifted = 100 * np.exp(noise) * np.where(np.arange(800) < 700, 1, 2)
    # The young group borrows the year, and so is validated after the others.
    groups = [
        make_group(make_series(y[-n:], key=f"g{i}"))
        for i, (y, n) in enumerate(zip(shifted, (800, 800, 300), strict=True))
    ]
    with mock.patch.object(_reading, "_find", wraps=_reading._find) as search:
        pool = pooled(groups)
        helped = [
            forecast_group(replace(g, shared=pool.shared, own=pool.by_group[g.series.key])) for g in groups
        ]
    assert search.call_count == pool.shared["D"].n_groups == 3
    for group, result in zip(groups, helped, strict=True):
        assert list(frames(result)["breaks"]["kind"]) == ["level_shift"]
        for name, rows in frames(forecast_group(replace(group, shared=pool.shared))).items():
            pd.testing.assert_frame_equal(frames(result)[name], rows, check_exact=True)


def test_frequencies_are_pooled_apart_and_short_groups_passed_over():
    others = [make_series(swinging(1), "QS", key="quarterly"), make_series([1.0, 2.0], "YS", key="short")]
    groups = panel(10)
    groups += [replace(groups[0], series=series) for series in others]
    shared = pooled(groups).shared
    assert shared["YS"].n_groups == 10
    weights = frames(forecast_group(replace(groups[-2], shared=shared)))["forecast_weights"]
    assert set(weights["model"]) == {"theta", "seasonal_naive"}


def test_a_remembered_pool_reads_no_group():
    groups = panel(6)
    pool = pooled(groups)
    assert pool_forecasts(None, groups[0].settings, pool.choices).shared is pool.shared
