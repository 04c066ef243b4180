"""`chronos`: the pretrained forecaster Chronos-2, from the optional extra of the same name.

See Ansari and others (2025), "Chronos-2: from univariate to universal forecasting". The network is cheapest
on many series at once, so the pooling asks it for all groups in batches. A problem that the pooling did not
foresee is run by itself.
"""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
from scipy.special import ndtri

from slackwater.core import Floats, InputError, Skipped, digest
from slackwater.forecasting._adjustment import adjusted_for_events
from slackwater.forecasting._distribution import from_marginals
from slackwater.forecasting._model import Prediction, Problem

LEVELS = np.array([0.01, *np.arange(1, 20) / 20, 0.99])
"""Those on which Chronos-2 was trained."""
_CONTEXT = 8192
"""The most periods that it reads."""
_BATCH_VALUES = 50_000
"""A batch holds about this many values, which bounds its memory."""


@dataclass(frozen=True)
class Request:
    """One series as the network takes it, standardised so that single precision loses nothing."""

    target: np.ndarray
    """NaN where nothing is to be learned."""
    covariates: np.ndarray
    """A row for each covariate, over the past and the horizon."""
    horizon: int

    @property
    def key(self) -> str:
        return digest(self.target.tobytes(), self.covariates.tobytes(), str(self.horizon))


@adjusted_for_events
def forecast(problem: Problem) -> Prediction:
    """Chronos-2's quantiles, joined by straight lines in the normal score, which also give the tails."""
    problem = problem.latest(_CONTEXT)
    known = problem.y[problem.observed]
    if len(known) < 2:
        raise Skipped(f"needs 2 values; has {len(known)}")
    centre, unit = float(known.mean()), float(known.std()) or 1.0
    covariates = problem.covariates[:, np.ptp(problem.covariates[: len(problem.y)], axis=0) > 0]
    past = covariates[: len(problem.y)]
    request = Request(
        np.where(problem.observed, (problem.y - centre) / unit, np.nan).astype(np.float32),
        ((covariates - past.mean(axis=0)) / past.std(axis=0)).T.astype(np.float32),
        problem.horizon,
    )
    found = problem.precomputed(request) if problem.precomputed else None
    if found is None:
        found = predict([request], problem.settings.chronos.weights)[request.key]
    knots, scores = centre + unit * np.sort(found.astype(np.float64), axis=0), ndtri(LEVELS)
    if not np.isfinite(knots).all():
        raise Skipped("the network gave no finite forecast")

    def quantiles(levels: Floats) -> Floats:
        wanted = ndtri(levels)
        below = (np.searchsorted(scores, wanted) - 1).clip(0, len(scores) - 2)
        share = (wanted - scores[below]) / np.diff(scores)[below]
        return knots[below] + share[:, None] * (knots[below + 1] - knots[below])

    return from_marginals(problem, quantiles, _impulse_response(knots[-3] - knots[2]))


def _impulse_response(widths: Floats) -> Floats:
    """That of a linear process whose intervals widen as these do: the network gives no joint paths."""
    return np.sqrt(np.diff(np.maximum.accumulate(widths) ** 2, prepend=0.0))


def predict(requests: Iterable[Request], weights: str) -> dict[str, np.ndarray]:
    """Each request's quantiles at `LEVELS`, as a (level, step) array, by its key."""
    pipeline = load_pipeline(weights)
    found: dict[str, np.ndarray] = {}

    def shape(request: Request) -> tuple[int, int, int]:
        # A batch is padded to its longest series, so only those within a factor of two go together.
        return request.horizon, len(request.covariates), len(request.target).bit_length()

    ordered = sorted(requests, key=lambda request: (shape(request), len(request.target)))
    for (horizon, n_covariates, bits), members in groupby(ordered, shape):
        alike = list(members)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "We recommend keeping prediction length")
            quantiles, _ = pipeline.predict_quantiles(
                _inputs(alike),
                prediction_length=horizon,
                quantile_levels=LEVELS.round(2).tolist(),
                batch_size=max(_BATCH_VALUES >> bits, n_covariates + 1),
            )
        found |= {request.key: np.asarray(own[0]).T for request, own in zip(alike, quantiles, strict=True)}
    return found


def _inputs(requests: Sequence[Request]) -> list[dict[str, Any]]:
    inputs = []
    for request in requests:
        n, named = len(request.target), {f"x{i}": row for i, row in enumerate(request.covariates)}
        past = {name: row[:n] for name, row in named.items()}
        future = {name: row[n:] for name, row in named.items()}
        inputs.append({"target": request.target, "past_covariates": past, "future_covariates": future})
    return inputs


def load_pipeline(weights: str) -> Any:
    """The network, loaded once in a process, on a GPU if there is one."""
    loaded = _load(weights)
    if isinstance(loaded, str):
        raise InputError(loaded)
    return loaded


@cache
def _load(weights: str) -> Any:
    """The pipeline, or why there is none. A failure is remembered too, since a download fails slowly."""
    os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
    try:
        import torch
        from chronos import Chronos2Pipeline
    except ImportError as error:
        return f'the forecaster chronos needs its extra: pip install "slackwater[chronos]" ({error})'
    device = "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"
    try:
        return Chronos2Pipeline.from_pretrained(weights, device_map=device)
    except (OSError, ValueError, AssertionError) as error:
        cause = str(error).partition("\n")[0]
        return (
            f"the weights {weights!r} of the forecaster chronos could not be loaded. Allow a download from "
            f"the Hugging Face Hub, or set forecast.chronos.weights to a folder that holds them. ({cause})"
        )
