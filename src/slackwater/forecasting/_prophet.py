"""`prophet`: the library's model, with the calendar's events and the covariates whose future is known."""

import logging
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from slackwater.calendar import DAY
from slackwater.core import Floats, Skipped
from slackwater.forecasting._model import Prediction, Problem

MIN_VALUES = 4
OTHER_HARMONICS = 5
"""Of a season that whitening found and Prophet does not look for."""


def forecast(problem: Problem) -> Prediction:
    if problem.observed.sum() < MIN_VALUES:
        raise Skipped(f"prophet needs {MIN_VALUES} values; has {problem.observed.sum()}")
    n = len(problem.y)
    # Prophet reserves many column names, so the user's own are not passed on.
    covariates = {f"covariate_{index}": column for index, column in enumerate(problem.covariates.T)}
    events = _events(problem)
    frame = pd.DataFrame({"ds": problem.clock, **covariates, **{name: events[name][0] for name in events}})
    history, future = frame[:n].assign(y=problem.y)[problem.observed], frame[n:]
    with _quiet(), _seeded(problem.seed), tempfile.TemporaryDirectory() as scratch:
        from prophet import Prophet

        model = Prophet(
            uncertainty_samples=problem.n_paths,
            **problem.settings.prophet.model_dump(),
        )
        for name in covariates:
            model.add_regressor(name)
        for name, (_, prior_scale) in events.items():
            model.add_regressor(name, prior_scale, standardize=False)
        for season in problem.seasons:
            if not np.isclose(season, problem.freq.seasons, rtol=0.01).any():
                harmonics = min(OTHER_HARMONICS, int(season // 2))
                model.add_seasonality(f"season_{season:g}", season * problem.freq.seconds / DAY, harmonics)
        model.fit(history, seed=problem.seed % 2**31, output_dir=scratch)
        draws = model.predictive_samples(future)["yhat"]
    # Prophet sorts by the clock, which runs backwards when summer time ends.
    rank = problem.clock[n:].argsort(kind="stable").argsort()
    return Prediction(draws[rank].T.clip(*problem.bounds))


def _events(problem: Problem) -> dict[str, tuple[Floats, float]]:
    """The calendar's columns as regressors, each with its prior scale in Prophet's units.

    A whole event has `holidays_prior_scale`. Details, such as the days around one, are shrunk further.
    """
    y, widest = problem.y, problem.settings.prophet.holidays_prior_scale
    spread = float(y.std() / np.abs(y).max()) if np.ptp(y) else 1.0
    found = [
        (column, widest if block.prior >= 1 else min(widest, spread * block.prior**0.5))
        for block in problem.features.blocks
        for column in block.columns.T
        if column[: len(y)][problem.observed].any()
    ]
    return {f"event_{index}": event for index, event in enumerate(found)}


@contextmanager
def _quiet() -> Iterator[None]:
    """Prophet and Stan log every fit and each missing plotting library, and pandas warns of Prophet."""
    loggers = [logging.getLogger(name) for name in ("prophet", "prophet.plot", "prophet.models", "cmdstanpy")]
    before = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The inplace keyword", module="prophet")
            yield
    finally:
        for logger, was_disabled in zip(loggers, before, strict=True):
            logger.disabled = was_disabled


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Prophet draws from NumPy's global generator, which is put back as it was."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
