"""The No-U-Turn sampler, with multinomial choice along the trajectory.

It expects a density that is already roughly a standard normal. Warm-up adapts the step by dual averaging
and, once, the scale of each coordinate. See Hoffman and Gelman (2014), "The No-U-Turn sampler: adaptively
setting path lengths in Hamiltonian Monte Carlo".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slackwater.core import Floats
from slackwater.settings import StructuralSettings

Density = Callable[[Floats], tuple[float, Floats]]

DIVERGENCE = 1000.0
"""The error in energy beyond which a trajectory has diverged."""


@dataclass(frozen=True)
class Chain:
    draws: Floats
    divergences: int
    truncated: int
    """Draws whose trajectory was cut at the greatest depth before it turned."""


class _State(NamedTuple):
    position: Floats
    momentum: Floats
    value: float
    gradient: Floats


class _Tree(NamedTuple):
    """A stretch of trajectory, built from `near` to `far`."""

    near: _State
    far: _State
    chosen: _State
    log_weight: float
    momentum_sum: Floats
    stopped: bool


def run_chain(
    density: Density, start: Floats, settings: StructuralSettings, rng: np.random.Generator
) -> Chain:
    """Warm up from `start`, then draw."""
    state = _State(start, np.zeros_like(start), *density(start))
    scale = np.ones_like(start)
    step = _StepSize(0.5 / len(start) ** 0.25, settings.target_accept)
    settled, rescale_at = settings.warmup // 6, settings.warmup * 2 // 3
    positions = np.empty((settings.warmup + settings.draws, len(start)))
    divergences = truncated = 0
    for draw in range(len(positions)):
        warming = draw < settings.warmup
        if draw == rescale_at:
            # Pulled towards 1, as by 20 draws, since a short warm-up tells little of the variances.
            seen = positions[settled:draw]
            scale = np.sqrt((len(seen) * seen.var(axis=0) + 20) / (len(seen) + 20))
            step = _StepSize(step.average, settings.target_accept)
        trajectory = _Trajectory(density, scale * (step.current if warming else step.average), rng)
        state, turned = trajectory.draw(state, settings.max_tree_depth)
        positions[draw] = state.position
        if warming:
            step.adapt(trajectory.acceptance / trajectory.steps)
        else:
            divergences += trajectory.diverged
            truncated += not turned
    return Chain(positions[settings.warmup :], divergences, truncated)


class _StepSize:
    """Dual averaging of the log step towards a target rate of acceptance."""

    def __init__(self, start: float, target: float) -> None:
        self.current = self.average = start
        self._anchor, self._target = math.log(2 * start), target
        self._count, self._shortfall = 0, 0.0

    def adapt(self, acceptance: float) -> None:
        self._count += 1
        self._shortfall += (self._target - acceptance - self._shortfall) / (self._count + 10)
        self.current = math.exp(max(self._anchor - 20 * math.sqrt(self._count) * self._shortfall, -50))
        self.average *= (self.current / self.average) ** (self._count**-0.75)


class _Trajectory:
    """One draw: a trajectory that doubles, forwards or backwards at random, until it turns on itself."""

    def __init__(self, density: Density, step: Floats, rng: np.random.Generator) -> None:
        self._density, self._step, self._rng = density, step, rng
        self._start_value = 0.0
        self.steps, self.acceptance, self.diverged = 0, 0.0, False

    def draw(self, state: _State, max_depth: int) -> tuple[_State, bool]:
        """The next state, and whether the trajectory ended by itself."""
        state = state._replace(momentum=self._rng.standard_normal(len(state.position)))
        self._start_value = state.value - float(state.momentum @ state.momentum) / 2
        tree, direction = _Tree(state, state, state, 0.0, state.momentum, False), 1.0
        for depth in range(max_depth):
            if self._rng.random() < 0.5:
                tree, direction = tree._replace(near=tree.far, far=tree.near), -direction
            new = self._build(tree.far, direction * self._step, depth)
            if new.stopped:
                return tree.chosen, True
            # Favouring the new half moves further, and leaves the distribution as it is.
            tree = self._join(tree, new, against=tree.log_weight)
            if tree.stopped:
                return tree.chosen, True
        return tree.chosen, False

    def _build(self, state: _State, step: Floats, depth: int) -> _Tree:
        if depth == 0:
            return self._leapfrog(state, step)
        first = self._build(state, step, depth - 1)
        if first.stopped:
            return first
        second = self._build(first.far, step, depth - 1)
        if second.stopped:
            return second
        return self._join(first, second, against=np.logaddexp(first.log_weight, second.log_weight))

    def _join(self, first: _Tree, second: _Tree, against: float) -> _Tree:
        moves = self._rng.random() < math.exp(min(second.log_weight - against, 0.0))
        total = first.momentum_sum + second.momentum_sum
        # A turn can hide at the seam, so each half is also checked with the first state of the other.
        turned = (
            _turns(first.near, second.far, total)
            or _turns(first.near, second.near, first.momentum_sum + second.near.momentum)
            or _turns(first.far, second.far, second.momentum_sum + first.far.momentum)
        )
        log_weight = np.logaddexp(first.log_weight, second.log_weight)
        return _Tree(first.near, second.far, (second if moves else first).chosen, log_weight, total, turned)

    def _leapfrog(self, state: _State, step: Floats) -> _Tree:
        half = step / 2
        momentum = state.momentum + half * state.gradient
        position = state.position + step * momentum
        value, gradient = self._density(position)
        log_weight = value - self._start_value
        if log_weight > -10 * DIVERGENCE:
            momentum += half * gradient
            log_weight -= float(momentum @ momentum) / 2
        self.steps += 1
        self.diverged = not log_weight > -DIVERGENCE
        if not self.diverged:
            self.acceptance += math.exp(min(log_weight, 0.0))
        state = _State(position, momentum, value, gradient)
        return _Tree(state, state, state, log_weight, momentum, self.diverged)


def _turns(one: _State, other: _State, momentum_sum: Floats) -> bool:
    return bool(one.momentum @ momentum_sum <= 0 or other.momentum @ momentum_sum <= 0)
