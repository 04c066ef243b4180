"""From a problem to its posterior density: the link, the likelihood and the priors."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._model import Problem
from slackwater.forecasting.structural import _density
from slackwater.forecasting.structural._density import Likelihood, Model
from slackwater.forecasting.structural._design import Design, make_design
from slackwater.forecasting.structural._evidence import Evidence, Solution
from slackwater.forecasting.structural._link import Link, LinkName, make_link
from slackwater.forecasting.structural._terms import CHANGES, Kind
from slackwater.settings import StructuralSettings

LEVEL_SCALE = 5.0
LOG_PREFERENCE = 3.0
"""The log Bayes factor by which the identity must beat the log, whose spread suits a growing series."""
HEAVY_KURTOSIS = 6.0
MAX_TIES = 0.2


@dataclass(frozen=True)
class Choices:
    """What the marginal likelihood chose."""

    link: LinkName
    likelihood: Likelihood
    terms: tuple[str, ...]
    point: tuple[float, ...]
    """The log scale of each term, then the autocorrelation from which the fit starts."""


@dataclass(frozen=True)
class Fit:
    design: Design
    link: Link
    model: Model
    start: Floats
    scales: dict[str, float]
    """The prior scale of each term, on the link's standard scale."""
    choices: Choices


def prepare(problem: Problem) -> Fit:
    settings = problem.settings.structural
    design = make_design(problem)
    y = problem.y[design.seen].clip(*problem.bounds)
    names = tuple(term.name for term in design.terms)
    links = {name: make_link(name, y, problem.bounds) for name in _link_candidates(settings, problem.bounds)}
    evidence = Evidence(design, [link.to_standard(y) for link in links.values()])
    choices, solution = problem.choices, None
    if (
        isinstance(choices, Choices)
        and choices.terms == names
        and choices.link in links
        and settings.likelihood in ("auto", choices.likelihood)
    ):
        link = links[choices.link]
        solution = evidence.solve(np.array(choices.point), list(links).index(choices.link))
    if solution is None or evidence.has_drifted(solution):
        link, solution = _search(evidence, y, list(links.values()))
        likelihood = settings.likelihood
        if likelihood == "auto":
            likelihood = _choose_likelihood(design, link.to_standard(y), solution)
        choices = Choices(link.name, likelihood, names, tuple(solution.point.tolist()))

    multipliers = [_multiplier(term.kind, settings) for term in design.terms]
    scales = solution.noise * np.exp(solution.point[:-1]) * multipliers
    scales[0] = LEVEL_SCALE
    model = _make_model(design, link, link.to_standard(y), choices.likelihood, scales, solution.noise)
    start = model.prior_mean.copy()
    start[: model.width] = solution.coefficients
    start[model.width + _density.AR] = solution.point[-1]
    return Fit(design, link, model, start, dict(zip(names, scales.tolist(), strict=True)), choices)


def _link_candidates(settings: StructuralSettings, bounds: tuple[float, float]) -> tuple[LinkName, ...]:
    if settings.link != "auto":
        return (settings.link,)
    if settings.likelihood == "beta" or np.isfinite(bounds).all():
        return ("logit",)
    return ("log", "identity") if np.isfinite(bounds[0]) else ("identity",)


def _search(evidence: Evidence, y: Floats, links: list[Link]) -> tuple[Link, Solution]:
    """The best scales on the first link. The second takes over if it does clearly better with those."""
    best = evidence.maximise(evidence.centre, 0)
    if len(links) > 1:
        advantage = (links[1].log_slope(y) - links[0].log_slope(y)).sum()
        if evidence.solve(best.point, 1).loss - advantage + LOG_PREFERENCE < best.loss:
            return links[1], evidence.maximise(best.point, 1)
    return links[0], best


def _choose_likelihood(design: Design, z: Floats, solution: Solution) -> Likelihood:
    # Student's t would collapse onto a value that keeps recurring, such as zero, and call the rest outliers.
    if np.unique(z, return_counts=True)[1].max() > MAX_TIES * len(z):
        return "gaussian"
    residuals = z - design.past @ solution.coefficients
    kept = (_density.AR_LIMIT * np.tanh(solution.point[-1])) ** design.gaps[1:]
    squares = (residuals[1:] - kept * residuals[:-1]) ** 2 / (1 - kept**2)
    return "student_t" if (squares**2).mean() > HEAVY_KURTOSIS * squares.mean() ** 2 else "gaussian"


def _multiplier(kind: Kind, settings: StructuralSettings) -> float:
    if kind in CHANGES:
        return settings.changepoint_scale
    if kind in ("season", "season_drift"):
        return settings.season_scale
    return settings.regressor_scale if kind == "regressor" else 1.0


def _make_model(
    design: Design, link: Link, z: Floats, likelihood: Likelihood, scales: Floats, noise: float
) -> Model:
    priors = [_density.AR_PRIOR, (np.log(noise), _density.LOG_NOISE_SPREAD), _density.SPREAD_SLOPE_PRIOR]
    if likelihood == "student_t":
        priors.append(_density.LOG_TAIL_PRIOR)
    means, spreads = np.transpose(priors)
    sparse = np.array([term.kind in CHANGES for term in design.terms])
    return Model(
        likelihood,
        design.past,
        z,
        design.gaps,
        prior_mean=np.append(np.zeros(len(design.term_of)), means),
        prior_scale=np.append((scales * np.where(sparse, _density.SPARSE_SCALE, 1))[design.term_of], spreads),
        sparse=np.append(sparse[design.term_of], np.zeros(len(priors))),
        centre=link.centre,
        unit=link.unit,
    )
