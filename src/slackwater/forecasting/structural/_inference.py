"""Draw from the posterior by the method that was asked for, and say how that went."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Skipped
from slackwater.forecasting.structural._advi import approximate
from slackwater.forecasting.structural._density import Model
from slackwater.forecasting.structural._laplace import Laplace, find_mode
from slackwater.forecasting.structural._mixing import effective_size, r_hat
from slackwater.forecasting.structural._nuts import Density, run_chain
from slackwater.settings import StructuralSettings

MAX_R_HAT = 1.05
MIN_EFFECTIVE_SIZE = 100
MAX_UNSETTLED = 0.3


@dataclass(frozen=True)
class Posterior:
    method: str
    draws: Floats
    """One row a draw, laid out as the density's point."""
    troubles: tuple[str, ...]
    """Each reason why the draws may be wrong, with its remedy."""
    r_hat: Floats | None = None
    """By parameter. This and the rest are for NUTS alone."""
    effective_size: Floats | None = None
    divergences: int | None = None
    truncated: int | None = None


def infer(
    model: Model, start: Floats, settings: StructuralSettings, n_draws: int, rng: np.random.Generator
) -> Posterior:
    """`n_draws` is for MAP. The other two methods take theirs from the settings."""
    laplace = find_mode(model, start)
    if settings.inference == "advi":
        return _by_advi(model, laplace, settings, rng)
    if settings.inference == "nuts":
        return _by_nuts(model, laplace, settings, rng)
    troubles = () if laplace.converged else ("the search for the mode did not settle: try nuts",)
    return Posterior("map", laplace.draws(n_draws, rng), troubles)


def rounded(model: Model, laplace: Laplace) -> Density:
    """The density in coordinates in which the Laplace approximation is a standard normal."""

    def density(position: Floats) -> tuple[float, Floats]:
        value, gradient = model.density(laplace.mode + laplace.root @ position)
        return value, gradient @ laplace.root

    return density


def _by_advi(
    model: Model, laplace: Laplace, settings: StructuralSettings, rng: np.random.Generator
) -> Posterior:
    found = approximate(rounded(model, laplace), len(laplace.mode), settings.advi_steps, rng)
    if found.failed_steps > settings.advi_steps / 2:
        raise Skipped(
            f"advi failed: {found.failed_steps} of {settings.advi_steps} steps overflowed; try nuts"
        )
    settled = found.unsettled <= MAX_UNSETTLED
    troubles = () if settled else (f"the gradient is still {found.unsettled:.2f}: raise advi_steps",)
    gaussian = Laplace(laplace.mode + laplace.root @ found.mean, laplace.root * found.sd, settled)
    return Posterior("advi", gaussian.draws(settings.draws, rng), troubles)


def _by_nuts(
    model: Model, laplace: Laplace, settings: StructuralSettings, rng: np.random.Generator
) -> Posterior:
    density, size = rounded(model, laplace), len(laplace.mode)
    # Chains start wider apart than the posterior is, or R-hat could not show that they failed to meet.
    chains = [
        run_chain(density, own.uniform(-2, 2, size), settings, own) for own in rng.spawn(settings.chains)
    ]
    divergences = sum(chain.divergences for chain in chains)
    truncated = sum(chain.truncated for chain in chains)
    total = settings.chains * settings.draws
    if divergences > total / 2:
        raise Skipped(f"nuts failed: {divergences} of {total} draws diverged; raise target_accept or warmup")
    draws = laplace.mode + np.array([chain.draws for chain in chains]) @ laplace.root.T
    ratios, sizes = r_hat(draws), effective_size(draws)
    checks = (
        (ratios.max() > MAX_R_HAT, f"R-hat is {ratios.max():.2f}: raise warmup and draws"),
        (sizes.min() < MIN_EFFECTIVE_SIZE, f"the effective sample size is {sizes.min():.0f}: raise draws"),
        (divergences > 0, f"{divergences} of {total} draws diverged: raise target_accept"),
        (truncated > total / 10, f"{truncated} of {total} trajectories were cut short: raise max_tree_depth"),
    )
    troubles = tuple(message for failed, message in checks if failed)
    return Posterior("nuts", draws.reshape(total, size), troubles, ratios, sizes, divergences, truncated)
