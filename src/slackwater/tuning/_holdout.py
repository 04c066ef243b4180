"""Compare the best trial with the settings in use on held-out origins, and report the result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from slackwater.core import Columns, Skipped
from slackwater.tuning._cases import Fold, default_losses, losses
from slackwater.tuning._search import Search
from slackwater.tuning._space import Values, apply

_STATES = {TrialState.COMPLETE: "complete", TrialState.PRUNED: "pruned"}


@dataclass(frozen=True)
class HoldoutResult:
    """The trials, and the held-out loss of the best one and of the settings in use."""

    trials: Sequence[FrozenTrial]
    untuned: FrozenTrial
    best: FrozenTrial
    changes: Values
    held_out: Sequence[Fold]
    default_loss: float
    tuned_loss: float
    trouble: str
    """Why the best trial has no loss on the held-out origins."""

    @property
    def wins(self) -> bool:
        return self.tuned_loss < self.default_loss

    @property
    def gain(self) -> float:
        return 1 - self.tuned_loss / self.default_loss if self.default_loss else np.nan

    @property
    def n_groups(self) -> int:
        return len({key for fold in self.held_out for key in fold})

    def tables(self, study: str, model: str) -> Mapping[str, Columns]:
        states = [_STATES.get(trial.state, "failed") for trial in self.trials]
        return {
            "tuning_trials": {
                "study": study,
                "model": model,
                "trial": [trial.number for trial in self.trials],
                "state": states,
                "loss": [t.value if t.state == TrialState.COMPLETE else None for t in self.trials],
                "n_origins": [len(trial.intermediate_values) for trial in self.trials],
                "settings": [
                    json.dumps(trial.user_attrs.get("values", {}), sort_keys=True) for trial in self.trials
                ],
                "is_best": [trial.number == self.best.number for trial in self.trials],
                "reason": [
                    trial.user_attrs.get("reason", "interrupted" if state == "failed" else "")
                    for trial, state in zip(self.trials, states, strict=True)
                ],
            },
            "tuning_result": {
                "study": study,
                "model": model,
                "n_trials": len(self.trials),
                "n_groups": self.n_groups,
                "n_forecasts": sum(map(len, self.held_out)),
                "default_search_loss": self.untuned.value,
                "tuned_search_loss": self.best.value,
                "default_loss": self.default_loss,
                "tuned_loss": self.tuned_loss,
                "gain": self.gain,
                "is_saved": self.wins,
                "settings": json.dumps(self.changes),
            },
        }

    def sentences(self) -> list[str]:
        states = [_STATES.get(trial.state, "failed") for trial in self.trials]
        counts = ", ".join(f"{states.count(state)} {state}" for state in dict.fromkeys(states))
        said = [f"Trials: {counts}."]
        if not self.changes:
            return [*said, "None beat the settings in use, which stay."]
        listed = ", ".join(f"{key} = {json.dumps(value)}" for key, value in self.changes.items())
        said.append(f"The best is trial {self.best.number}: {listed}.")
        if self.trouble:
            return [*said, f"It cannot forecast a held-out origin ({self.trouble}), so nothing is saved."]
        return [
            *said,
            f"On {sum(map(len, self.held_out))} later forecasts that the search did not see, its loss is "
            f"{self.tuned_loss:.4g} against {self.default_loss:.4g} for the settings in use.",
            f"That is {self.gain:.1%} better, so it is saved."
            if self.wins
            else "That is no better, so nothing is saved.",
        ]


def judge(search: Search, held_out: Sequence[Fold]) -> HoldoutResult:
    """Score the best trial on the held-out folds. Its loss in the search is biased low by its selection."""
    trials, space = search.study.trials, search.space
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    untuned = next(trial for trial in complete if trial.user_attrs["values"] == space.current)
    # Of equal trials the first wins, so a tie changes nothing.
    best = min([untuned, *complete], key=lambda trial: trial.values[0])
    default = tuned = float(np.mean([loss for fold in held_out for loss in default_losses(fold)]))
    trouble = ""
    if changes := space.changes(best.user_attrs["values"]):
        changed = apply(search.settings, changes)
        try:
            tuned = float(
                np.mean([loss for fold in held_out for loss in losses(search.groups, fold, changed)])
            )
        except Skipped as skip:
            tuned, trouble = np.nan, str(skip)
    return HoldoutResult(trials, untuned, best, changes, held_out, default, tuned, trouble)
