"""Each compiled loop against a plain twin."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slackwater.anomalies.calibrated import _kernels
from slackwater.anomalies.calibrated._common import medians
from slackwater.anomalies.calibrated._filter import Filter, Inputs, Layer
from slackwater.anomalies.calibrated._novelty import _share_of_limit
from slackwater.anomalies.detectors._isolation_forest import mean_depths
from slackwater.anomalies.detectors._order_statistics import expanding_statistics
from slackwater.anomalies.detectors._prophet import solve_lasso
from slackwater.anomalies.detectors._rolling import exponential_means, rolling_moments

seeds = st.integers(0, 10_000)


@given(seeds, st.floats(0, 1), st.integers(1, 30))
def test_trailing_quantile(seed, share, window):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(60) < 0.2, np.nan, rng.integers(0, 12, 60))
    pasts = [values[:t][~np.isnan(values[:t])][-window:] for t in range(60)]
    expected = [np.quantile(past, share) if len(past) else np.nan for past in pasts]
    np.testing.assert_allclose(_kernels.trailing_quantile(values, share, window), expected, atol=1e-12)


@given(seeds, st.floats(0, 1), st.integers(1, 40))
def test_expanding_statistics(seed, share, first):
    values = np.random.default_rng(seed).exponential(size=40).round(1)
    pasts = [values[:n] for n in range(first, 41)]
    expected = [(np.quantile(past, share), np.median(np.abs(past - np.median(past)))) for past in pasts]
    found = expanding_statistics(np.append(np.sort(values[:first]), values[first:]), first, np.array([share]))
    np.testing.assert_allclose(found.T, expected, atol=1e-12)


def plain_walk(y, weights, season, gains):
    """The forecasts for a series without gaps or breaches, from a slow and a fast mean of each slot."""
    n, decays = len(y), np.array(_kernels.DECAYS)
    change, means = np.diff(y, prepend=y[0]), np.zeros((2, n))
    for t in range(season + 1, n):
        gain = np.maximum(1 / ((t - 1) // season), gains)
        means[:, t] = means[:, t - season] + gain * (change[t - season] - means[:, t - season])
    slow, faster = means[0], means[1] - means[0]
    rest = np.where(np.arange(n) > season, change - slow, 0)

    def faded(x, t):
        return x[:t] @ decays ** np.arange(t)[::-1, None]

    terms = [np.r_[faded(rest, t), slow[t], faded(slow, t), faster[t], faded(faster, t)] for t in range(1, n)]
    return y[:-1] + np.array(terms) @ weights


def walk(y, weights, long_run, layers=()):
    slots = [np.arange(len(y)) % int(layer.season) + 10 * j for j, layer in enumerate(layers)]
    inputs = Inputs(
        y, np.ones(len(y)), np.zeros(len(y), bool), np.array([*slots, np.full(len(y), 99)]), layers, long_run
    )
    return Filter(weights, long_run, np.empty(0), np.empty(0)).run(inputs)[0]


@given(seeds)
def test_the_walk_is_a_regression_on_faded_changes_and_seasonal_means(seed):
    rng = np.random.default_rng(seed)
    y, weights = rng.normal(size=80), rng.normal(0, 0.3, 14)
    out = walk(y, weights, 1e6, (Layer(5, 0.1), Layer(5, 0.4)))
    np.testing.assert_allclose(out[_kernels.FORECAST, 1:], plain_walk(y, weights, 5, [0.1, 0.4]), atol=1e-9)


def test_a_breach_enters_as_one_sigma_a_second_is_a_level_and_a_return_undoes_it():
    def forecasts(*tail):
        return walk(np.array([0.0] * 100 + [*tail, 0.0]), np.zeros(4), 1.0)[_kernels.FORECAST, 101:].tolist()

    assert forecasts(2) == [2]
    assert forecasts(50, 0) == [1, 0]
    assert forecasts(50, 50, 50) == [1, 50, 50]
    assert forecasts(50, 50, 0, 0) == [1, 50, 0, 0]


@given(seeds)
def test_mean_depths(seed):
    rng = np.random.default_rng(seed)
    training, points = rng.integers(0, 4, (20, 3)).astype(float), rng.normal(2, 2, (5, 3))
    draws, unbuilt = rng.random((4, 3, 8)), np.array([0, 0, 1, 1.2, 1.9, 2.3, 2.7])

    def depth(rows, point, tree, node=1):
        varied = [k for k in (np.arange(3) + int(tree[1, node % 8] * 3)) % 3 if np.ptp(rows[:, k]) > 0]
        if node >= 8 or not varied:
            return unbuilt[len(rows)]
        column = rows[:, varied[0]]
        cut = column.min() + tree[2, node] * np.ptp(column)
        right = point[varied[0]] > cut
        return 1 + depth(rows[(column > cut) == right], point, tree, 2 * node + right)

    # With as many rows as a tree takes, every tree is grown on them all.
    expected = [np.mean([depth(training[:6], point, tree) for tree in draws]) for point in points]
    np.testing.assert_allclose(mean_depths(training[:6], points, draws, unbuilt, 3), expected)
    # A few points grow only their own branches, of the very trees that many points grow in full.
    among_many = mean_depths(training, np.vstack([points, training]), draws, unbuilt, 3)
    assert mean_depths(training, points, draws, unbuilt, 3).tolist() == among_many[:5].tolist()


@given(seeds, st.integers(2, 50), st.sampled_from([0.0, 1e9]))
def test_moving_averages_agree_with_pandas(seed, window, level):
    values = pd.Series(np.random.default_rng(seed).integers(0, 3, 40) / 4)
    means, squares = rolling_moments(values.to_numpy() + level, window)
    rolling = values.rolling(window, min_periods=1)
    np.testing.assert_allclose(means - level, rolling.mean(), atol=1e-6)
    np.testing.assert_allclose(squares, rolling.var(ddof=0) * rolling.count(), atol=1e-12)
    smoothed = values.ewm(alpha=1 / window, adjust=False).mean()
    np.testing.assert_allclose(exponential_means(values.to_numpy(copy=True), 1 / window), smoothed)


@given(seeds, st.floats(0.01, 20))
def test_the_lasso_meets_its_optimality_conditions(seed, penalty):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(30, 8)).cumsum(axis=1)
    gram, moments = design.T @ design, design.T @ rng.normal(size=30)
    x = solve_lasso(gram, moments, penalty)
    pull = moments - gram @ x
    assert pull[x != 0] == pytest.approx(penalty * np.sign(x[x != 0]), abs=1e-6)
    assert (np.abs(pull) <= penalty + 1e-4).all()


@given(seeds, st.floats(1e-4, 1))
def test_the_lasso_agrees_with_the_library_from_any_start(seed, penalty):
    from sklearn.linear_model import lars_path_gram

    rng = np.random.default_rng(seed)
    design = np.maximum(np.linspace(0, 1, 200)[:, None] - np.linspace(0.03, 0.8, 25), 0)
    gram, moments = design.T @ design, design.T @ rng.normal(0, 0.1, 200).cumsum()
    path = lars_path_gram(moments / penalty, gram, n_samples=1, alpha_min=1.0, method="lasso")[2]
    for start in (None, rng.normal(size=25)):
        ours = solve_lasso(gram, moments, penalty, start)
        np.testing.assert_allclose(design @ ours, design @ path[:, -1] * penalty, atol=1e-4)


@given(seeds)
def test_medians_leave_each_group_out(seed):
    rng = np.random.default_rng(seed)
    errors = np.where(rng.random((6, 9)) < 0.3, np.nan, rng.normal(size=(6, 9)))

    def plain(rows):
        return [np.nanmedian(column) if np.isfinite(column).sum() >= 3 else np.nan for column in rows.T]

    overall, others = medians(errors)
    np.testing.assert_allclose(overall, plain(errors))
    np.testing.assert_allclose(others, [plain(np.delete(errors, k, axis=0)) for k in range(6)])


def test_a_rolling_mean_that_creeps_on_beyond_its_limit_is_flagged_once_and_again_when_it_leaps():
    value = np.append(np.random.default_rng(0).normal(0, 1, 1000), np.zeros(100))
    value[1040:1046] += 10
    value[1046:1060] = 0.1
    value[1060] = 40
    shares = _share_of_limit(value, np.ones(1100, bool), 24, 1000, 3.0, 0.2)
    flagged = np.flatnonzero(shares > 1)
    assert flagged[0] <= 1043
    assert flagged[flagged > 1045].tolist() == [1060]
