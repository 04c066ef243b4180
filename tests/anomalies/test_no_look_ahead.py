import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from anomaly_runs import run, sales, steady
from builders import frames, make_series
from hypothesis import given, settings
from hypothesis import strategies as st

from slackwater.anomalies._checkpoints import checkpoint, stretches
from slackwater.anomalies._monitored import period_number
from slackwater.anomalies.detectors._registry import DETECTORS
from slackwater.calendar._frequency import Frequency

N = 230
CALENDAR = {"holidays": "US"}


def world(seed):
    """Values and drivers of five groups, with gaps in both, zeros, and a move that they share."""
    rng = np.random.default_rng(seed)
    drivers = np.exp(0.3 * rng.normal(size=(5, N)))
    values = np.array([sales(N, seed + k + 1) for k in range(5)]) * drivers**0.6 * rng.lognormal(0, 0.05, N)
    values[rng.random(values.shape) < 0.01] = 0
    values[:, 1:-1][rng.random((5, N - 2)) < 0.05] = np.nan
    drivers[rng.random(drivers.shape) < 0.02] = np.nan
    return values, drivers


def listed(values, drivers, freq="D"):
    return [
        make_series(v, freq, key=str(k), spend=x)
        for k, (v, x) in enumerate(zip(values, drivers, strict=True))
    ]


@settings(max_examples=6)
@given(st.integers(0, 1000), st.integers(N - 18, N - 2), st.sampled_from(["D", "h", "MS"]), st.booleans())
def test_later_values_change_no_earlier_verdict(seed, cut, freq, pooling):
    values, drivers = world(seed)
    later, later_drivers = values.copy(), drivers.copy()
    rng = np.random.default_rng(seed)
    later[:, cut:] = rng.choice([0, -300, 1e7, 900.5, np.nan], size=(5, N - cut))
    later[:, -1], later_drivers[:, cut:] = 5.0, 9.0
    one, other = (
        run(listed(*pair, freq), pooling, calendar=CALENDAR, eval_periods=20, detectors=tuple(DETECTORS))
        for pair in ((values, drivers), (later, later_drivers))
    )
    times = one.table("0").ts
    for key in "01":
        for name in ("anomalies", "detector_votes"):
            a, b = (done.table(key, name) for done in (one, other))
            a, b = (
                rows[rows.ts.between(times[N - 20], times[cut - 1])].reset_index(drop=True) for rows in (a, b)
            )
            pd.testing.assert_frame_equal(a, b, rtol=1e-9, check_dtype=False)


def troubled(trouble, seed, n=330):
    """Five groups, of which the first, or most, get into trouble from about index 295."""
    rng, t = np.random.default_rng(seed), np.arange(n)
    values = np.array([steady(n, seed + k) for k in range(5)]) * rng.lognormal(
        0, 0.06 * (trouble == "outage"), n
    )
    since = np.maximum(t - int(rng.integers(290, 300)), 0)
    if trouble == "frozen":
        values[0, (since > 0) & (since < 20)] = values[0, since == 0][-1]
    elif trouble == "outage":
        values[:4, since % 6 == 1] *= 0.6
    else:
        values[0] *= {
            "shift": np.where(since > 0, 0.9, 1),
            "drift": np.exp(0.01 * since),
            "erratic": np.where((since > 0) & (since < 16), rng.uniform(0.2, 1, n), 1),
            "event": np.where(pd.date_range("2020-01-01", periods=n).day == 5, 1.7, 1),
            "closure": (t % 7 != 4) | (since > 0),
            "rate": np.where(since > 0, 4e-4, 5e-4),
            "burst": np.where((rng.random(n) < 0.03) | (since % 9 == 1), 3.0 + since, 1),
        }[trouble]
    return values


def judge_troubled(trouble, values, **settings):
    """The first group's tables. Only an outage needs the other groups."""
    many = [make_series(v, "h" if trouble == "burst" else "D", key=str(k)) for k, v in enumerate(values)]
    if trouble == "rate":
        many[0] = replace(many[0], denominator=50.0 + np.arange(values.shape[1]) * 37 % 900)
    done = run(many if trouble == "outage" else many[:1], trouble == "outage", **settings)
    return done.table("0"), done.table("0", "incidents")


TROUBLES = ["shift", "drift", "frozen", "erratic", "outage", "event", "closure", "rate", "burst"]


@pytest.mark.parametrize("trouble", TROUBLES)
@settings(max_examples=2)
@given(st.integers(0, 1000), st.integers(297, 328), st.sampled_from([0.0, 1e6, 123.0]))
def test_no_test_looks_ahead(trouble, seed, cut, later):
    values = troubled(trouble, seed)
    changed = np.where(np.arange(330) < cut, values, later)
    one, other = (judge_troubled(trouble, each, eval_periods=40)[0][290:cut] for each in (values, changed))
    pd.testing.assert_frame_equal(one, other, rtol=1e-9, check_dtype=False)


@pytest.mark.parametrize("trouble", ["shift", "drift", "frozen", "erratic", "burst"])
def test_night_by_night_gives_the_same_incidents_as_all_at_once(trouble):
    """The 36 nights hold a checkpoint, and each starts afresh, with nothing remembered."""
    values, told = troubled(trouble, 1), {}
    for n in range(291, 327):
        incidents = judge_troubled(trouble, values[:, :n])[1]
        told |= {row.started: row for row in incidents[incidents.is_evaluated].itertuples(index=False)}
    at_once = judge_troubled(trouble, values[:, :326], eval_periods=36)[1].query("is_evaluated")
    assert len(at_once)
    columns = ["started", "kind", "direction", "score"]
    nightly = pd.DataFrame([told[start] for start in sorted(told)])
    pd.testing.assert_frame_equal(
        nightly[columns], at_once[columns].reset_index(drop=True), check_dtype=False
    )


def test_a_value_is_no_part_of_its_own_baseline():
    values, drivers = world(0)
    before = run(listed(values, drivers)).judged("0")
    values[0, -1] *= 50
    after = run(listed(values, drivers)).judged("0")
    pd.testing.assert_frame_equal(
        before[["expected", "lower", "upper"]], after[["expected", "lower", "upper"]]
    )


def test_a_verdict_is_the_same_on_whichever_night_it_is_given():
    values, drivers = world(1)
    values[:, 199] = np.nan_to_num(values[:, 199], nan=900)
    late = run(listed(values, drivers), eval_periods=60).table("0").loc[199]
    prompt = run(listed(values[:, :200], drivers[:, :200])).table("0").loc[199]
    assert (late.score, late.expected) == pytest.approx((prompt.score, prompt.expected), rel=1e-9)


@pytest.mark.parametrize("pooling", [False, True])
def test_a_run_given_its_own_choices_repeats_itself_and_keeps_them(pooling):
    values, drivers = world(2)
    options = {"calendar": CALENDAR, "eval_periods": 2, "detectors": tuple(DETECTORS)}
    first = run(listed(values[:, :-3], drivers[:, :-3]), pooling, **options)
    night = run(listed(values, drivers), pooling, earlier=first, **options)
    for done, many in ((first, listed(values[:, :-3], drivers[:, :-3])), (night, listed(values, drivers))):
        again = run(many, pooling, earlier=done, **options)
        for key, result in done.results.items():
            assert again.results[key].choices is result.choices
            for name, rows in frames(result).items():
                pd.testing.assert_frame_equal(rows, again.table(key, name), check_exact=True)
        if pooling:
            assert again.pool.choices is done.pool.choices
            assert pickle.dumps(again.pool.shared["D"].moves) == pickle.dumps(done.pool.shared["D"].moves)


@pytest.mark.parametrize("pooling", [False, True])
def test_a_night_with_the_remembered_models_gives_the_rows_of_a_first_run(pooling):
    values, drivers = world(4)
    values *= np.where(make_series(values[0]).ts.day == 15, 1.6, 1.0)
    first = run(listed(values[:, :-2], drivers[:, :-2]), pooling)
    assert any(result.choices.models[-1].specification.recurring for result in first.results.values())
    night, fresh = (run(listed(values, drivers), pooling, earlier=earlier) for earlier in (first, None))
    for key, result in fresh.results.items():
        assert night.results[key].choices.models[-1] is first.results[key].choices.models[-1]
        for name, rows in frames(result).items():
            pd.testing.assert_frame_equal(rows, night.table(key, name), check_exact=True)


@pytest.mark.parametrize("detector", ["prophet", "isolation_forest", "dbscan"])
def test_a_night_keeps_a_detector_s_earlier_votes_unless_history_is_restated(detector):
    value, options = sales(200), {"pooling": False, "detectors": [detector], "eval_periods": 3}
    first = run([make_series(value[:198])], **options)
    night = run([make_series(value)], earlier=first, **options).table("a", "detector_votes")
    pd.testing.assert_frame_equal(night[:198], first.table("a", "detector_votes"), check_exact=True)
    assert night.score[198:].notna().all()
    value[50] *= 3
    restated, fresh = (run([make_series(value)], earlier=earlier, **options) for earlier in (first, None))
    pd.testing.assert_frame_equal(*(done.table("a", "detector_votes") for done in (restated, fresh)))


def test_a_pool_s_model_is_not_used_once_the_group_s_history_is_restated():
    values, drivers = world(3)
    first = run(listed(values, drivers))
    values[0] *= 1000
    models = [
        done.results["0"].choices.models[-1] for done in (first, run(listed(values, drivers), earlier=first))
    ]
    assert models[1].specification.transform.unit == pytest.approx(
        1000 * models[0].specification.transform.unit, rel=0.1
    )


def test_a_night_reuses_the_fits_until_they_are_due():
    value = sales(400)
    options = {"pooling": False, "detectors": ["prophet"], "refit_every": 3}
    done, fitted_at = None, []
    for n in range(390, 397):
        done = run([make_series(value[:n])], earlier=done, **options)
        fitted_at.append(done.results["a"].choices.detectors["prophet"].stop)
    assert fitted_at == [389, 389, 389, 392, 392, 392, 395]


@given(st.integers(-5000, 5000), st.integers(0, 3000), st.integers(1, 500), st.integers(0, 3000))
def test_checkpoints_tile_the_periods_and_are_shared_with_younger_groups(start, history, length, younger):
    first = start + history
    spans = stretches(start, first, first + length)
    assert spans[0][0] <= first < spans[0][1]
    for origin, end in spans:
        assert {checkpoint(start, period) for period in range(origin, end)} == {origin}
        assert end - origin <= max((end - start) / 4, 1)
        assert checkpoint(min(start + younger, origin), origin) == origin


@pytest.mark.parametrize(
    "alias",
    [
        "min",
        "5min",
        "h",
        "D",
        "3D",
        "B",
        "W-SUN",
        "2W-WED",
        "SMS",
        "SME",
        "MS",
        "ME",
        "BME",
        "2MS",
        "QE",
        "YS",
    ],
)
def test_consecutive_periods_have_consecutive_numbers(alias):
    numbers = [
        period_number(ts, Frequency(alias)) for ts in pd.date_range("1969-06-03", periods=60, freq=alias)
    ]
    assert set(np.diff(numbers)) == {1}
