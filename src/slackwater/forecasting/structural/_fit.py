"""From a problem to its posterior density: the link, the likelihood and the priors."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._model import Problem
from slackwater.forecasting.structural import _density
from slackwater.forecasting.structural._density import Likelihood, Model
from slackwater.forecasting.structural._design import Design, make_design
from slackwater.forecasting.structural._link import LinkName, make_link
from slackwater.forecasting.structural._marginal_likelihood import MarginalLikelihood, Solution
from slackwater.forecasting.structural._terms import CHANGES, Kind
from slackwater.settings import StructuralSettings
from slackwater.stats import Transform

LEVEL_SCALE = 5.0
"""The prior standard deviation of the intercept, on the standardised link."""
LOG_PREFERENCE = 3.0
"""The log Bayes factor by which the identity must beat the log, whose spread suits a growing series."""
HEAVY_KURTOSIS = 6.0
"""Above this kurtosis of the one-step errors, the likelihood is Student's t."""
MAX_TIES = 0.2
"""With a larger share of equal values, the likelihood stays Gaussian."""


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
    link: Transform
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
    marginal = MarginalLikelihood(design, [link.forward(y) for link in links.values()])
    choices, solution = problem.choices, None
    if (
        isinstance(choices, Choices)
        and choices.terms == names
        and choices.link in links
        and settings.likelihood in ("auto", choices.likelihood)
    ):
        name = choices.link
        solution = marginal.solve(np.array(choices.point), list(links).index(choices.link))
    if solution is None or marginal.has_drifted(solution):
        name, solution = _search(marginal, y, links)
        likelihood = settings.likelihood
        if likelihood == "auto":
            likelihood = _choose_likelihood(design, links[name].forward(y), solution)
        choices = Choices(name, likelihood, names, tuple(solution.point.tolist()))

    link = links[name]
    multipliers = [_multiplier(term.kind, settings) for term in design.terms]
    scales = solution.noise * np.exp(solution.point[:-1]) * multipliers
    scales[0] = LEVEL_SCALE
    model = _make_model(design, link, link.forward(y), choices.likelihood, scales, solution.noise)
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


def _search(
    marginal: MarginalLikelihood, y: Floats, links: dict[LinkName, Transform]
) -> tuple[LinkName, Solution]:
    """The best scales on the first link. The second takes over if it does clearly better with those."""
    first, *others = links
    best = marginal.maximise(marginal.centre, 0)
    for second in others:
        log_jacobian = (links[second].log_jacobian(y) - links[first].log_jacobian(y)).sum()
        if marginal.solve(best.point, 1).loss - log_jacobian + LOG_PREFERENCE < best.loss:
            return second, marginal.maximise(best.point, 1)
    return first, best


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
    design: Design, link: Transform, z: Floats, likelihood: Likelihood, scales: Floats, noise: float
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
        unit=link.spread,
        spread_offset=design.spread_offset,
    )
