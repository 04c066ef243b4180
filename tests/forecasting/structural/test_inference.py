import numpy as np
import pandas as pd
import pytest
from builders import frames
from structural_truth import (
    ar_noise,
    coverage_with_known_priors,
    monthly_rate,
    problem_for,
    simulated_problem,
)

from slackwater.core._errors import Skipped
from slackwater.forecasting.structural import _inference, _laplace
from slackwater.forecasting.structural._advi import approximate
from slackwater.forecasting.structural._fit import prepare
from slackwater.forecasting.structural._forecaster import forecast
from slackwater.forecasting.structural._mixing import effective_size, r_hat
from slackwater.forecasting.structural._nuts import run_chain
from slackwater.settings._structural import StructuralSettings

SMALL = {"n_changepoints": 3, "harmonics": 1}
SHORT_RUN = {"chains": 2, "draws": 400, "warmup": 150, "target_accept": 0.8}


def fit_row(problem):
    return frames(forecast(problem))["structural_fits"].iloc[0]


def test_nuts_draws_from_a_known_skewed_and_stretched_density():
    def density(x):
        # The log of an exponential variable, and a normal of standard deviation 4.
        return x[0] - np.exp(x[0]) - x[1] ** 2 / 32, np.array([1 - np.exp(x[0]), -x[1] / 16])

    chain = run_chain(density, np.zeros(2), StructuralSettings(draws=5000), np.random.default_rng(0))
    assert chain.draws[:, 0].mean() == pytest.approx(-np.euler_gamma, abs=0.08)
    assert chain.draws.std(axis=0) == pytest.approx([np.pi / 6**0.5, 4], rel=0.07)
    assert (chain.divergences, chain.truncated) == (0, 0)


def test_nuts_counts_divergences_at_a_cliff():
    def density(x):
        return (-x @ x / 2 if x[0] < 0.5 else -np.inf), -x

    chain = run_chain(density, np.zeros(2), StructuralSettings(**SHORT_RUN), np.random.default_rng(0))
    assert chain.divergences > 20
    assert chain.draws[:, 0].max() < 0.5


def test_advi_finds_a_known_gaussian():
    mean, sd = np.array([2.0, -1.0]), np.array([0.4, 2.0])
    found = approximate(
        lambda x: (-(((x - mean) / sd) ** 2).sum() / 2, (mean - x) / sd**2), 2, 3000, np.random.default_rng(0)
    )
    assert found.mean == pytest.approx(mean, abs=0.02)
    assert found.sd == pytest.approx(sd, rel=0.02)


def test_the_effective_size_of_an_autoregression_is_as_in_theory():
    rng = np.random.default_rng(0)
    chains = np.array([[ar_noise(4000, rho, rng) for rho in (0.0, 0.8)] for _ in range(4)]).transpose(0, 2, 1)
    assert effective_size(chains) == pytest.approx([16000, 16000 * 0.2 / 1.8], rel=0.15)
    assert r_hat(chains).max() < 1.01


def test_r_hat_sees_drift_unequal_width_and_stuck_chains():
    chains = np.random.default_rng(0).standard_normal((2, 500, 3))
    chains[:, :, 0] += np.linspace(0, 3, 500)
    chains[1, :, 1] *= 4
    chains[:, :, 2] = [[0.0], [1.0]]
    assert r_hat(chains).min() > 1.1


@pytest.mark.parametrize("likelihood", ["beta", "student_t"])
def test_nuts_agrees_with_a_library_sampler(likelihood):
    mici = pytest.importorskip("mici", reason="mici, from the test extra, is not installed")
    problem = problem_for(monthly_rate(48), likelihood=likelihood, inference="nuts", **SMALL, chains=2)
    fit = prepare(problem)
    rng = np.random.default_rng(0)
    ours = _inference.infer(fit.model, fit.start, problem.settings.structural, 0, rng).draws
    laplace = _laplace.find_mode(fit.model, fit.start)
    density = _inference.rounded(fit.model, laplace)

    def gradient_and_value(x):
        value, gradient = density(x)
        return -gradient, -value

    system = mici.systems.EuclideanMetricSystem(
        lambda x: -density(x)[0], grad_neg_log_dens=gradient_and_value
    )
    sampler = mici.samplers.DynamicMultinomialHMC(system, mici.integrators.LeapfrogIntegrator(system), rng)
    with np.errstate(all="ignore"):
        traces = sampler.sample_chains(200, 1800, [np.zeros(len(fit.start))], display_progress=False).traces
    theirs = laplace.mode + traces["pos"][0] @ laplace.root.T
    difference = np.quantile(ours, (0.1, 0.5, 0.9), axis=0) - np.quantile(theirs, (0.1, 0.5, 0.9), axis=0)
    assert np.abs(difference / theirs.std(axis=0)).max() < 0.35
    assert np.median(ours.std(axis=0) / theirs.std(axis=0)) == pytest.approx(1, abs=0.06)


def test_nuts_intervals_cover_parameters_drawn_from_the_prior():
    rng = np.random.default_rng(0)
    run = {"inference": "nuts", "chains": 1, "draws": 200, "warmup": 60, "target_accept": 0.8}
    hits = [
        coverage_with_known_priors(problem_for(monthly_rate(48), likelihood=head, **SMALL, **run), rng)
        for head in ("gaussian", "student_t", "beta") * 7
    ]
    assert 0.85 < np.concatenate(hits).mean() < 0.95


@pytest.mark.parametrize("likelihood", ["gaussian", "student_t", "beta"])
def test_the_three_methods_agree_and_each_reports_itself(likelihood):
    predictions = {}
    for method in ("map", "advi", "nuts"):
        template = problem_for(
            monthly_rate(72), likelihood=likelihood, inference=method, **SMALL, **SHORT_RUN
        )
        predictions[method] = forecast(simulated_problem(template, np.random.default_rng(3))[0])
        row = frames(predictions[method])["structural_fits"].iloc[0]
        assert (row.method, row.likelihood, row.converged) == (method, likelihood, True), row.note
        assert row[["max_r_hat", "min_ess", "divergences"]].notna().tolist() == [method == "nuts"] * 3
    low, median, high = np.quantile(predictions["nuts"].paths, (0.1, 0.5, 0.9), axis=0)
    for method in ("map", "advi"):
        other = np.quantile(predictions[method].paths, (0.1, 0.5, 0.9), axis=0)
        assert np.abs((other[1] - median) / (high - low)).max() < 0.1
        assert ((other[2] - other[0]) / (high - low)).mean() == pytest.approx(1, abs=0.15)


def test_a_poor_run_of_nuts_is_published_as_one():
    row = fit_row(
        problem_for(monthly_rate(), inference="nuts", chains=2, draws=20, warmup=20, max_tree_depth=1)
    )
    assert (row.method, row.converged, row.n_draws) == ("nuts", False, 40)
    assert row.max_r_hat > 1.1
    assert row.max_depth_hits > 4
    assert all(remedy in row.note for remedy in ("raise warmup", "raise draws", "raise max_tree_depth"))


def test_an_unfinished_search_for_the_mode_is_published_as_one(monkeypatch):
    monkeypatch.setattr(_laplace, "TOLERANCE", 0.0)
    row = fit_row(problem_for(monthly_rate(), **SMALL))
    assert (row.method, row.converged) == ("map", False)


@pytest.mark.parametrize("method", ["advi", "nuts"])
def test_a_method_that_fails_is_not_replaced(method, monkeypatch):
    monkeypatch.setattr(_inference, "rounded", lambda *_: lambda x: (-np.inf, np.zeros_like(x)))
    with pytest.raises(Skipped, match=f"{method} failed"):
        forecast(problem_for(monthly_rate(), inference=method, advi_steps=100, **SHORT_RUN))


def test_the_mode_is_found_for_every_real_rate(shared):
    train = pd.read_csv(shared / "forecast" / "rates_monthly" / "train.csv")
    for name, rows in train.groupby("series"):
        fit = prepare(problem_for(rows["value"]))
        assert _laplace.find_mode(fit.model, fit.start).converged, name
