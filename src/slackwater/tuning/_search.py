"""Search with Optuna's tree-structured Parzen estimator, and stop trials that fall behind the median.

See Bergstra, Bardenet, Bengio and Kégl (2011), "Algorithms for hyper-parameter optimization".
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import optuna
from optuna.storages import RDBStorage
from optuna.trial import TrialState
from pydantic import ValidationError

from slackwater.core import Skipped
from slackwater.group import Groups
from slackwater.settings import Settings
from slackwater.tuning._cases import Fold, default_losses, losses
from slackwater.tuning._space import Space, Values, apply

RANDOM_TRIALS = 8
"""The first trials are drawn at random, to give the estimator something to fit."""
UNPRUNED_TRIALS = 5
"""No trial is stopped early until this many are complete."""


def open_study(storage: RDBStorage, name: str, seed: int) -> optuna.Study:
    """Create or resume the study. A trial that an interrupted run left unfinished is marked as failed."""
    pruner = optuna.pruners.MedianPruner(n_startup_trials=UNPRUNED_TRIALS)
    study = optuna.create_study(
        storage=storage, study_name=name, direction="minimize", pruner=pruner, load_if_exists=True
    )
    for trial in study.get_trials(states=[TrialState.RUNNING]):
        study.tell(trial.number, state=TrialState.FAIL)
    # With the same seed, a resumed study would draw its first trials again.
    study.sampler = optuna.samplers.TPESampler(seed=seed + len(study.trials), n_startup_trials=RANDOM_TRIALS)
    return study


def settle_seasons(study: optuna.Study, space: Space) -> Space:
    """A study keeps the choices of seasons that it began with, also after one of them was saved."""
    if "seasons" not in study.user_attrs:
        study.set_user_attr("seasons", space.seasons)
    return replace(space, seasons=study.user_attrs["seasons"])


@dataclass(frozen=True)
class Search:
    """Runs trials: each is a set of values, scored by its mean scaled pinball loss over the folds."""

    study: optuna.Study
    space: Space
    groups: Groups
    folds: Sequence[Fold]
    settings: Settings
    remembered: dict[tuple[str, int], list[float]] = field(default_factory=dict)
    """Losses by changes and fold: in a small space, the sampler often draws a trial again."""

    def try_given(self, changes: Values) -> bool:
        """Try exactly these changes, unpruned and even outside the ranges. False if that was done before."""
        values = self.space.current | changes
        if any(t.user_attrs["values"] == values for t in self.study.get_trials(states=[TrialState.COMPLETE])):
            return False
        parameters = self.space.parameters(values)
        self.study.enqueue_trial(parameters)
        trial = self.study.ask({key: self.space.distributions[key] for key in parameters})
        self._run(trial, values, may_prune=False)
        return True

    def try_next(self) -> None:
        """Try the values that the sampler proposes."""
        trial = self.study.ask(self.space.distributions)
        self._run(trial, self.space.values(trial.params), may_prune=True)

    def _run(self, trial: optuna.Trial, values: Values, may_prune: bool) -> None:
        trial.set_user_attr("values", values)
        changes = self.space.changes(values)
        found: list[float] = []
        try:
            for index in range(len(self.folds)):
                found += self._losses(changes, index)
                trial.report(float(np.mean(found)), index)
                if may_prune and index < len(self.folds) - 1 and trial.should_prune():
                    self.study.tell(trial, state=TrialState.PRUNED)
                    return
        except (Skipped, ValidationError) as error:
            reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
            trial.set_user_attr("reason", reason)
            self.study.tell(trial, state=TrialState.FAIL)
        else:
            self.study.tell(trial, float(np.mean(found)))

    def _losses(self, changes: Values, index: int) -> list[float]:
        if not changes:
            return default_losses(self.folds[index])
        key = (json.dumps(changes, sort_keys=True), index)
        if key not in self.remembered:
            self.remembered[key] = losses(self.groups, self.folds[index], apply(self.settings, changes))
        return self.remembered[key]
