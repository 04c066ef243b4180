"""Series with a known truth for the structural model, and a plain statement of its density."""

from dataclasses import replace

import numpy as np
from builders import make_group, make_series
from scipy import special, stats

from slackwater.forecasting._problem import make_problem
from slackwater.forecasting.structural import _density
from slackwater.forecasting.structural._fit import prepare
from slackwater.forecasting.structural._inference import infer
from slackwater.forecasting.structural._rows import natural_units


def problem_for(value, freq="MS", horizon=12, holidays="", bounds=(), covariates=None, **structural):
    group = make_group(
        make_series(value, freq=freq, **(covariates or {})),
        calendar={"holidays": holidays, "max_filled": 1.0, "find_breaks": False},
        forecast={"model": "structural", "horizon": horizon, "bounds": bounds, "structural": structural},
    )
    return make_problem(group)


def ar_noise(n, rho, rng):
    noise = rng.standard_normal(n)
    for t in range(1, n):
        noise[t] += rho * noise[t - 1]
    return noise


def monthly_rate(n=96, seed=0):
    t = np.arange(n)
    noise = 0.05 * ar_noise(n, 0.5, np.random.default_rng(seed))
    return special.expit(-2 + 0.004 * t + 0.3 * np.sin(2 * np.pi * t / 12) + noise)


def one_step(model, point, gap, eta, residual):
    """The mean and spread of a value `gap` periods after one that left `residual`."""
    ar, log_noise, slope = point[model.width : model.width + 3]
    rho = _density.AR_LIMIT * np.tanh(ar)
    mean = eta + rho**gap * residual
    widening = np.sqrt((1 - rho ** (2 * gap)) / (1 - rho**2))
    return mean, np.exp(log_noise + slope * 2 * np.tanh(mean / 2)) * widening


def head(model, point, mean, spread):
    """SciPy's family and its arguments: for the rate under the Beta head, else for the standard value."""
    if model.likelihood == "gaussian":
        return stats.norm, (mean, spread)
    if model.likelihood == "student_t":
        return stats.t, (2 + np.exp(point[-1]), mean, spread)
    p = special.expit(model.centre + model.unit * mean)
    precision = 1 / ((model.unit * spread) ** 2 * p * (1 - p))
    return stats.beta, (p * precision, (1 - p) * precision)


def log_prior(u, sparse):
    return np.where(sparse, -np.sqrt(1 + 4 * u**2), -(u**2) / 2)


def log_posterior(model, point):
    """The kernel's twin, up to a constant."""
    eta = model.matrix @ point[: model.width]
    mean, spread = one_step(model, point, model.gaps, eta, np.append(0, (model.z - eta)[:-1]))
    family, arguments = head(model, point, mean, spread)
    values = special.expit(model.centre + model.unit * model.z) if model.likelihood == "beta" else model.z
    likelihood = family.logpdf(values, *arguments) - (_density.NOISE_FLOOR / spread) ** 2 / 2
    return likelihood.sum() + log_prior((point - model.prior_mean) / model.prior_scale, model.sparse).sum()


def simulate_from_prior(template, rng):
    """A point drawn from the priors of the fit `template`, and its model with values drawn given it."""
    model = template.model
    scale = model.prior_scale.copy()
    # Narrower than in use, so that rates keep clear of the bounds and the signal is not swamped.
    scale[0], scale[model.width + _density.LOG_NOISE] = 0.5, 0.4
    grid = np.linspace(-10, 10, 20_001)
    mass = np.exp(log_prior(grid, True))
    rounded_laplace = rng.choice(grid, len(scale), p=mass / mass.sum())
    point = model.prior_mean + scale * np.where(
        model.sparse, rounded_laplace, rng.standard_normal(len(scale))
    )
    z, residual = [], 0.0
    for gap, eta in zip(model.gaps, model.matrix @ point[: model.width], strict=True):
        family, arguments = head(model, point, *one_step(model, point, gap, eta, residual))
        value = family.rvs(*arguments, random_state=rng)
        z.append((special.logit(value) - model.centre) / model.unit if model.likelihood == "beta" else value)
        residual = z[-1] - eta
    return point, replace(model, z=np.array(z), prior_scale=scale)


def coverage_with_known_priors(problem, rng):
    """For each parameter, whether its 90% interval holds the truth."""
    truth, model = simulate_from_prior(prepare(problem), rng)
    draws = infer(model, model.prior_mean, problem.settings.structural, 1000, rng).draws
    low, high = np.quantile(draws, (0.05, 0.95), axis=0)
    return (low <= truth) & (truth <= high)


def simulated_problem(problem, rng):
    """`problem` with values drawn from the model, and the true parameters as they would be published."""
    template = prepare(problem)
    point, model = simulate_from_prior(template, rng)
    # A fit states the noise at the mean level of its own data.
    point[model.width + _density.LOG_NOISE] += (
        point[model.width + _density.SPREAD_SLOPE] * 2 * np.tanh(model.z.mean() / 2)
    )
    return replace(problem, y=template.link.inverse(model.z)), natural_units(template, point[None])[0]
