"""The rows of the structural model's tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from slackwater.core import Columns, Floats
from slackwater.forecasting._model import Problem
from slackwater.forecasting.structural._checks import fit_errors, normal_scores, residual_checks
from slackwater.forecasting.structural._density import AR, AR_LIMIT, LOG_NOISE, LOG_TAIL, SPREAD_SLOPE
from slackwater.forecasting.structural._fit import Fit
from slackwater.forecasting.structural._inference import Posterior
from slackwater.forecasting.structural._link import link_mean
from slackwater.forecasting.structural._seasons import harmonics_by_season


@dataclass(frozen=True, eq=False)
class Tables(Mapping[str, Columns]):
    """Each table is made when it is read, since a fit at an earlier origin is wanted for its paths alone."""

    problem: Problem
    fit: Fit
    posterior: Posterior
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> Columns:
        return _MAKERS[name](self)

    def __iter__(self) -> Iterator[str]:
        return iter(_MAKERS)

    def __len__(self) -> int:
        return len(_MAKERS)

    def fits(self) -> Columns:
        posterior, model = self.posterior, self.fit.model
        seasons = [
            term.name.removeprefix("season_") for term in self.fit.design.terms if term.kind == "season"
        ]
        return {
            "method": posterior.method,
            "likelihood": model.likelihood,
            "link": self.fit.choices.link,
            "seasons": ", ".join(seasons),
            "n_values": len(model.z),
            "n_parameters": posterior.draws.shape[1],
            "n_draws": len(posterior.draws),
            "converged": not posterior.troubles,
            "max_r_hat": None if posterior.r_hat is None else posterior.r_hat.max(),
            "min_ess": None if posterior.effective_size is None else posterior.effective_size.min(),
            "divergences": posterior.divergences,
            "max_depth_hits": posterior.truncated,
            "note": "; ".join(posterior.troubles + self.notes) or None,
        }

    def components(self) -> Columns:
        design, model, link = self.fit.design, self.fit.model, self.fit.link
        point = self.posterior.draws.mean(axis=0)
        parts: dict[str, Floats] = {}
        for index, term in enumerate(design.terms):
            own = design.term_of == index
            effect = term.columns @ (point[: model.width] * design.weights)[own]
            parts[term.component] = parts.get(term.component, 0.0) + effect

        periods = np.arange(len(design.matrix))
        errors = model.z - sum(parts.values(), np.zeros(len(periods)))[design.seen]
        previous = np.searchsorted(design.seen, periods) - 1
        rho = AR_LIMIT * np.tanh(point[model.width + AR])
        carried = rho ** np.maximum(periods - design.seen[previous], 0) * errors[previous]
        parts["ar"] = np.where(previous >= 0, carried, 0.0)
        parts["residual"] = np.zeros(len(periods))
        parts["residual"][design.seen] = errors - parts["ar"][design.seen]

        effects = np.array(list(parts.values()))
        values = np.diff(link.inverse(effects.cumsum(axis=0)), axis=0, prepend=0.0)
        effects *= link.spread
        effects[0] += link_mean(link)
        # The residual, which comes last, exists only where there is a value.
        rows = np.append(np.arange(effects[:-1].size), effects[:-1].size + design.seen)
        part, period = np.divmod(rows, len(periods))
        return {
            "ts": self.problem.ts.to_numpy()[period],
            "component": np.array(list(parts), dtype=object)[part],
            "effect": effects.ravel()[rows],
            "value": values.ravel()[rows],
            "is_future": period >= len(self.problem.y),
        }

    def changepoints(self) -> Columns:
        design = self.fit.design
        at = design.trend.changepoints
        kinds = np.array([term.kind for term in design.terms])[design.term_of]
        draws = self.posterior.draws[:, : len(kinds)]
        # Slopes are read midway between changepoints, clear of the rounded corners.
        edges = np.concatenate([[0], at, [len(self.problem.y)]])
        middle = (edges[:-1] + edges[1:] - 1) // 2
        rise = (design.matrix[middle + 1] - design.matrix[middle]) * np.isin(
            kinds, ("slope", "slope_change", "lasting_change")
        )
        slopes = draws @ rise.T * self.fit.link.spread
        change = np.diff(slopes, axis=1)
        low, _, high = _interval(change)
        shifts = (draws.mean(axis=0) * design.weights * self.fit.link.spread)[kinds == "level_change"]
        return {
            "ts": self.problem.ts[at],
            "is_given": bool(self.problem.settings.structural.changepoints),
            "slope_after": slopes.mean(axis=0)[1:],
            "slope_change": change.mean(axis=0),
            "slope_change_low": low,
            "slope_change_high": high,
            "level_change": shifts if len(shifts) else None,
        }

    def parameters(self) -> Columns:
        design, link, posterior = self.fit.design, self.fit.link, self.posterior
        draws = natural_units(self.fit, posterior.draws)
        labels = [label for term in design.terms for label in term.labels]
        labels += ["rho", "sigma", "spread_slope", "nu"][: draws.shape[1] - len(labels)]
        prior = np.full(len(labels), np.nan)
        width = self.fit.model.width
        prior[:width] = self.fit.model.prior_scale[:width] * design.weights * link.spread
        low, median, high = _interval(draws)
        return {
            "parameter": labels,
            "mean": draws.mean(axis=0),
            "sd": draws.std(axis=0),
            "low": low,
            "median": median,
            "high": high,
            "prior_scale": prior,
            "r_hat": posterior.r_hat,
            "ess": posterior.effective_size,
        }

    def checks(self) -> Columns:
        model, draws = self.fit.model, self.posterior.draws
        point = draws.mean(axis=0)
        seasons = list(harmonics_by_season(self.problem))
        return residual_checks(
            normal_scores(model, point), fit_errors(model, point, draws), self.fit.design.seen, seasons
        )


_MAKERS = {
    "structural_fits": Tables.fits,
    "structural_components": Tables.components,
    "structural_changepoints": Tables.changepoints,
    "structural_parameters": Tables.parameters,
    "structural_residual_checks": Tables.checks,
}


def _interval(draws: Floats) -> Floats:
    """The 5%, 50% and 95% points of each column."""
    return np.sort(draws, axis=0)[(np.array([0.05, 0.5, 0.95]) * (len(draws) - 1)).round().astype(int)]


def natural_units(fit: Fit, points: Floats) -> Floats:
    """Rows of points as they are published: coefficients and noise on the link's own scale."""
    width, link = fit.model.width, fit.link
    natural = points.copy()
    natural[:, :width] *= fit.design.weights * link.spread
    natural[:, 0] += link_mean(link)
    noise = natural[:, width:].T
    noise[AR] = AR_LIMIT * np.tanh(noise[AR])
    noise[LOG_NOISE] = np.exp(noise[LOG_NOISE]) * link.spread
    noise[SPREAD_SLOPE] /= link.spread
    noise[LOG_TAIL:] = 2 + np.exp(noise[LOG_TAIL:])
    return natural
