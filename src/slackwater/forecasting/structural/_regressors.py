"""Columns for covariates, holidays and events."""

import numpy as np

from slackwater.forecasting._model import Problem
from slackwater.forecasting.structural._terms import Term

CURVATURE_WEIGHT = 0.3
"""The prior standard deviation of a covariate's square, as a share of that of its line."""


def covariate_terms(problem: Problem) -> list[Term]:
    """A line for each covariate, and a curve that stops bending where the history ends."""
    terms = []
    for name, column in zip(problem.covariate_names, problem.covariates.T, strict=True):
        past = column[: len(problem.y)][problem.observed]
        least, most = past.min(), past.max()
        if least == most:
            continue
        centre, spread = past.mean(), past.std()
        label = f"covariate_{name}"
        labels, columns, weights = [label], [column - centre], [1 / spread]
        if ((past > least) & (past < most)).any():
            labels.append(f"curvature_{name}")
            columns.append((column.clip(least, most) - centre) ** 2 - spread**2)
            weights.append(CURVATURE_WEIGHT / spread**2)
        terms.append(Term(label, "regressor", label, labels, np.column_stack(columns), np.array(weights)))
    return terms


def calendar_terms(problem: Problem) -> list[Term]:
    """A term for each of the calendar's blocks. All of them add to the component `holidays`."""
    terms = []
    for block in problem.features.blocks:
        used = np.flatnonzero(block.columns.any(axis=0))
        if len(used):
            labels = [f"holiday_{block.labels[column]}" for column in used]
            terms.append(
                Term(block.name, "regressor", "holidays", labels, block.columns[:, used], block.prior**0.5)
            )
    return terms
