"""Each compiled kernel against a plain twin."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from whitening_runs import noise

from slackwater.whitening._filters import autoregress, exponential_smoothing, running_average
from slackwater.whitening.model._adaptive import adaptive_autoregression
from slackwater.whitening.model._variance import slot_factors


def test_running_average():
    values = noise(60)
    values[[4, 17, 20]] = np.nan
    started = pd.DataFrame(np.vstack([np.full(3, 2.0), values.reshape(-1, 3)]))
    expected = started.ewm(alpha=0.2, adjust=False, ignore_na=True).mean().to_numpy()[1:].ravel()
    np.testing.assert_allclose(running_average(values, 3, 0.2, 2.0), expected)


def test_autoregress():
    values, coefficients = noise(50), np.array([0.5, -0.2])
    values[20], values[30], values[40:] = np.nan, 99.0, values[40:] + 20
    filled, errors = autoregress(values, coefficients, np.full(50, 12.0))
    predictions = lfilter([0, *coefficients], [1], np.concatenate([values[[0, 0]], filled]))[2:]
    np.testing.assert_allclose(errors, values - predictions)
    replaced = np.flatnonzero(filled != values)
    assert list(replaced[:3]) == [20, 30, 40]
    assert 41 not in replaced
    np.testing.assert_allclose(filled[replaced], predictions[replaced])


def test_follow():
    values = noise(90, memory=0.9)
    values[[0, 33]] = np.nan
    expected = exponential_smoothing(values, 4, 0.1, 0.2, 1.5)
    errors = np.nan_to_num(values - expected).clip(-1.5, 1.5)
    level = np.cumsum(errors * np.maximum(0.1, 1 / np.cumsum(~np.isnan(values)).clip(1)))
    steps = errors * np.maximum(0.2, 1 / (np.arange(90) // 4 + 3))
    season = lfilter([0, 0, 0, 0, 1], [1, 0, 0, 0, -1], steps)
    np.testing.assert_allclose(expected[1:], values[1] + level[:-1] + season[1:])


def test_drifting_echo():
    scores = noise(400, memory=0.5)
    past = np.column_stack([np.append(np.zeros(lag), scores[:-lag]) for lag in (1, 2, 7)])
    fading = [0, 1], [1, 1 / 168 - 1]
    gram = lfilter(*fading, past[:, :, None] * past[:, None], axis=0) + 40 * np.eye(3)
    strengths = np.linalg.solve(gram, lfilter(*fading, past * scores[:, None], axis=0)[..., None])[..., 0]
    echo = adaptive_autoregression(scores, np.full(400, 3.0), [7.0, 365.25])
    np.testing.assert_allclose(echo, (strengths * past).sum(axis=1), atol=5e-3)


def test_slot_factors():
    slots = np.arange(203) % 5
    squares = (noise(203) * (1 + slots)) ** 2
    counts = np.bincount(slots)
    means = np.bincount(slots, squares) / counts
    chance = max(2.0, np.var(squares / means[slots])) / counts
    logs = np.log(means / squares.mean()) + chance / 2
    real = logs.var() - chance.mean() * (1 + np.sqrt(2 / 5))
    expected = np.exp((logs - logs.mean()) * real / (real + chance))
    np.testing.assert_allclose(slot_factors(squares, slots, 6), [*expected, 1.0])
