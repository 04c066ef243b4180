"""`prophet`: the library's model, with the holidays and the covariates whose future is known."""

import logging
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from slackwater.calendar import DAY, holiday_names
from slackwater.core import Skipped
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
    frame = pd.DataFrame({"ds": problem.clock, **covariates})
    history, future = frame[:n].assign(y=problem.y)[problem.observed], frame[n:]
    with _quiet(), _seeded(problem.seed), tempfile.TemporaryDirectory() as scratch:
        from prophet import Prophet

        model = Prophet(
            holidays=_holidays(problem),
            uncertainty_samples=problem.n_paths,
            **problem.settings.prophet.model_dump(),
        )
        for name in covariates:
            model.add_regressor(name)
        for season in problem.seasons:
            if not np.isclose(season, problem.freq.seasons, rtol=0.01).any():
                harmonics = min(OTHER_HARMONICS, int(season // 2))
                model.add_seasonality(f"season_{season:g}", season * problem.freq.seconds / DAY, harmonics)
        model.fit(history, seed=problem.seed % 2**31, output_dir=scratch)
        draws = model.predictive_samples(future)["yhat"]
    # Prophet sorts by the clock, which runs backwards when summer time ends.
    rank = problem.clock[n:].argsort(kind="stable").argsort()
    return Prediction(draws[rank].T.clip(*problem.bounds))


def _holidays(problem: Problem) -> pd.DataFrame | None:
    if problem.freq.seconds >= 2 * DAY:
        return None
    days = problem.clock.normalize().unique()
    names = holiday_names(problem.holidays, days)
    found = names != ""
    return pd.DataFrame({"ds": days[found], "holiday": names[found]}) if found.any() else None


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
