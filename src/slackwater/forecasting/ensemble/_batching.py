"""Run the forecaster `chronos` for all groups in batches, ahead of their stage."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from slackwater.core import Skipped
from slackwater.forecasting._chronos import Request, load_pipeline, predict
from slackwater.forecasting._problem import make_problem
from slackwater.forecasting._registry import forecaster
from slackwater.forecasting.ensemble._members import run_member
from slackwater.forecasting.ensemble._shared import Shared
from slackwater.forecasting.ensemble._validation import origins
from slackwater.group import Group, Groups
from slackwater.settings import Settings

Precomputed = Mapping[str, np.ndarray]
"""Quantiles by the key of their request."""

_GROUPS_AT_ONCE = 512


def precompute(groups: Groups, settings: Settings, shared: Mapping[str, Shared]) -> dict[str, Precomputed]:
    """By group, what its stage will ask of `chronos`. The workers prepare, and this process predicts."""
    if not settings.forecast.uses_chronos:
        return {}
    weights = settings.forecast.chronos.weights
    found: dict[str, Precomputed] = {}
    load_pipeline(weights)
    asked = groups.map(_requests, shared)
    while chunk := dict(islice(asked, _GROUPS_AT_ONCE)):
        answers = predict((request for own in chunk.values() for request in own), weights)
        found |= {key: {request.key: answers[request.key] for request in own} for key, own in chunk.items()}
    return found


def reader(precomputed: Precomputed | None) -> Callable[[Request], np.ndarray | None] | None:
    """For `Problem.precomputed`."""
    return (lambda request: precomputed.get(request.key)) if precomputed else None


def _requests(group: Group, shared: Mapping[str, Shared]) -> list[Request]:
    """The forecaster is run as far as its request, so that this is just what the stage will make."""
    requests: list[Request] = []

    def note(request: Request) -> None:
        requests.append(request)
        raise Skipped("only the request is wanted")

    problem = replace(make_problem(replace(group, shared=shared)), precomputed=note)
    if problem.settings.model == "chronos":
        with suppress(Skipped):
            forecaster("chronos")(problem)
        return requests
    for each in (problem, *(origins(problem) if group.choices is None else ())):
        with suppress(Skipped):
            run_member("chronos", each)
    return requests
