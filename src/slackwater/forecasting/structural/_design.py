"""All of a problem's regression columns, side by side."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.forecasting._model import Problem
from slackwater.forecasting._window import precisions
from slackwater.forecasting.structural._regressors import calendar_terms, covariate_terms
from slackwater.forecasting.structural._seasons import season_terms
from slackwater.forecasting.structural._terms import Term
from slackwater.forecasting.structural._trend import Trend, make_trend

# So long a gap that nothing is remembered across it: the first value has the stationary variance.
FIRST_GAP = 10**6


@dataclass(frozen=True)
class Design:
    trend: Trend
    terms: list[Term]
    term_of: Ints
    """For each column, the index of its term."""
    weights: Floats
    matrix: Floats
    """The columns times their weights, over the history and the horizon."""
    seen: Ints
    """The periods with a value. Only these are fitted."""
    past: Floats
    """The rows of `matrix` at `seen`."""
    gaps: Ints
    """For each of `seen`, the periods since the value before."""
    spread_offset: Floats
    """For each of `seen`, the log of its noise over that of a period with the median denominator."""


def make_design(problem: Problem) -> Design:
    trend = make_trend(problem.clock, problem.observed, problem.settings.structural)
    terms = [*trend.terms, *season_terms(problem), *covariate_terms(problem), *calendar_terms(problem)]
    widths = [len(term.labels) for term in terms]
    weights = np.concatenate([term.weights * np.ones(len(term.labels)) for term in terms])
    matrix = np.hstack([term.columns for term in terms])
    matrix *= weights
    seen = np.flatnonzero(problem.observed)
    gaps = np.diff(seen, prepend=-FIRST_GAP)
    term_of = np.repeat(np.arange(len(terms)), widths)
    offset = -0.5 * np.log(precisions(problem)[seen])
    return Design(
        trend, terms, term_of, weights, matrix, seen, np.ascontiguousarray(matrix[seen]), gaps, offset
    )
