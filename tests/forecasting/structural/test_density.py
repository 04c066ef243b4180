import numpy as np
import pytest
from scipy import special, stats
from structural_truth import log_posterior, monthly_rate, problem_for

from slackwater.forecasting.structural import _density
from slackwater.forecasting.structural._design import make_design
from slackwater.forecasting.structural._fit import prepare
from slackwater.forecasting.structural._marginal_likelihood import HYPERPRIORS, MarginalLikelihood

HEADS = ["gaussian", "student_t", "beta"]


def gappy_rate():
    y = monthly_rate(60)
    y[[5, 20, 21, 22, 40, 42]] = np.nan
    return y


def central_differences(function, point, step=1e-6):
    return np.array(
        [(function(point + e) - function(point - e)) / (2 * step) for e in step * np.eye(len(point))]
    )


def points_near(fit, ar):
    points = fit.start + 0.03 * np.random.default_rng(1).standard_normal((2, len(fit.start)))
    points[:, fit.model.width + _density.AR] += ar
    return points


@pytest.mark.parametrize("ar", [-1.5, 1.0])
@pytest.mark.parametrize("likelihood", HEADS)
def test_the_kernel_matches_its_plain_twin(likelihood, ar):
    fit = prepare(problem_for(gappy_rate(), likelihood=likelihood))
    a, b = points_near(fit, ar)
    b[fit.model.width :] += 0.3
    expected = log_posterior(fit.model, a) - log_posterior(fit.model, b)
    assert fit.model.density(a)[0] - fit.model.density(b)[0] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("ar", [-1.5, 1.0])
@pytest.mark.parametrize("likelihood", HEADS)
def test_the_gradient_matches_central_differences(likelihood, ar):
    fit = prepare(problem_for(gappy_rate(), likelihood=likelihood))
    point = points_near(fit, ar)[0]
    numeric = central_differences(lambda x: fit.model.density(x)[0], point, 1e-5)
    assert np.abs(fit.model.density(point)[1] - numeric).max() < 1e-6 * np.abs(numeric).max()


@pytest.mark.parametrize("x", [1e-3, 0.7, 9.9, 10.0, 1e6])
def test_polygammas_match_scipy(x):
    assert _density._polygammas(x) == pytest.approx((special.digamma(x), special.zeta(2, x)), rel=1e-9)


@pytest.mark.parametrize("likelihood", HEADS)
def test_an_overflow_is_minus_infinity(likelihood):
    fit = prepare(problem_for(monthly_rate(), likelihood=likelihood))
    point = fit.start.copy()
    point[fit.model.width + _density.LOG_NOISE] = -2000
    assert fit.model.density(point)[0] == -np.inf


def test_the_evidence_is_the_gaussian_marginal_likelihood():
    problem = problem_for(gappy_rate())
    design = make_design(problem)
    z = stats.zscore(problem.y[design.seen])
    marginal = MarginalLikelihood(design, [z**2, z])
    spreads = np.array([HYPERPRIORS[term.kind][1] for term in design.terms] + [_density.AR_PRIOR[1]])

    def dense_loss(point):
        rho = _density.AR_LIMIT * np.tanh(point[-1])
        scaled = design.past * np.exp(point[design.term_of])
        covariance = scaled @ scaled.T + rho ** np.abs(design.seen - design.seen[:, None]) / (1 - rho**2)
        noise = z @ np.linalg.solve(covariance, z) / len(z)
        prior = (((point - marginal.centre) / spreads) ** 2).sum()
        return (len(z) * np.log(noise) + np.linalg.slogdet(covariance)[1] + prior) / 2

    for shift in (-1.0, 0.4):
        point = marginal.centre + shift
        solution = marginal.solve(point, 1)
        assert solution.loss == pytest.approx(dense_loss(point), abs=1e-3)
        numeric = central_differences(lambda x: marginal.solve(x, 1).loss, point, 1e-4)
        assert solution.gradient == pytest.approx(numeric, abs=1e-4)
    best = marginal.maximise(marginal.centre, 1)
    assert all(dense_loss(best.point + 0.5 * e) > best.loss for e in np.eye(len(spreads)))
