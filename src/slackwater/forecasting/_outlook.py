"""What the stage adds to any forecaster's distribution: an undecided break, and the calendar's exceptions."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from slackwater.breaks import Alternative
from slackwater.core import Floats
from slackwater.forecasting._distribution import quantile_function, uniform_ranks
from slackwater.forecasting._model import Prediction, Problem

NEGLIGIBLE = 0.01
"""A level that is less likely than this at every step is left out of the distribution."""

_EDGES = np.concatenate([[0.0], ndtr(np.linspace(-4.5, 4.5, 400)), [1.0]])
"""Slices of probability on which two distributions are mixed. They are finest in the tails."""

_NEW_EVENT_SPREAD = 0.35
"""The prior standard deviation of the log effect of an event that has never happened. It is an assumption:
the 95% interval then runs from about half of the usual to twice it."""


def mix_alternative(prediction: Prediction, problem: Problem, other: Alternative) -> Prediction:
    """The mixture of the forecast and its copy at the other level. A dip that ends on a path stays ended."""
    probability = other.probability(problem.horizon)
    if probability.max() < NEGLIGIBLE:
        return prediction
    slices = quantile_function(prediction, problem.bounds)((_EDGES[1:] + _EDGES[:-1]) / 2)
    values = np.vstack([slices, slices * other.factor + other.offset])
    mass = np.vstack([np.outer(np.diff(_EDGES), share) for share in (1 - probability, probability)])
    order = np.argsort(values, axis=0, kind="stable")
    values, mass = np.take_along_axis(values, order, 0), np.take_along_axis(mass, order, 0)
    middles = mass.cumsum(axis=0) - mass / 2

    def quantiles(levels: Floats) -> Floats:
        return np.column_stack([np.interp(levels, *step) for step in zip(middles.T, values.T, strict=True)])

    paths = prediction.paths
    draws = (np.random.default_rng([problem.seed, 1]).permutation(len(paths))[:, None] + 0.5) / len(paths)
    paths = np.where(draws < probability, paths * other.factor + other.offset, paths)
    return replace(prediction, paths=paths, quantiles=quantiles)


def allow_for_new_events(prediction: Prediction, problem: Problem, borrowed: Floats) -> Prediction:
    """Widen the steps that hold an event without precedent, about the effect that it had in other groups."""
    is_new = problem.features.is_unprecedented[-problem.horizon :]
    usual, is_signed = quantile_function(prediction, problem.bounds), problem.bounds[0] < 0
    spread = _NEW_EVENT_SPREAD * is_new

    def widened(values: Floats, levels: Floats) -> Floats:
        effect = spread * ndtri(levels.clip(1e-9, 1 - 1e-9))
        return values + effect * np.abs(problem.y).mean() if is_signed else values * borrowed * np.exp(effect)

    ranks = uniform_ranks(prediction.paths, np.random.default_rng([problem.seed, 2]))
    return replace(
        prediction,
        paths=widened(prediction.paths, ranks),
        quantiles=lambda levels: widened(usual(levels), levels[:, None]),
    )
