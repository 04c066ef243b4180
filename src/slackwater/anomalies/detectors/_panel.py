"""Run the panel of detectors on the raw value, and count their votes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies.detectors._detector import History, Learner, Vote
from slackwater.anomalies.detectors._refitting import Memory, walk_forward
from slackwater.anomalies.detectors._registry import DETECTORS
from slackwater.core import Bools, Columns, Floats, Ints


@dataclass(frozen=True)
class Tally:
    """The count of the votes. Each array has an entry for each period."""

    votes: Ints
    """The detectors that flag the period."""
    voters: Ints
    """The detectors that do not abstain."""
    needed: Ints
    """The flags that make an anomaly."""
    is_high: Bools
    """Whether no fewer of the flags say high than low."""
    centre: Floats
    """The median of the detectors' centres; likewise the limits. NaN unless the votes decide."""
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Panel:
    """Each detector's votes on one group, and what the costly detectors carry to the next night."""

    monitored: MonitoredSeries
    history: History
    votes: dict[str, Vote]
    memories: dict[str, Memory]

    @cached_property
    def _stacked(self) -> Floats:
        """Centres, lower limits, upper limits and scores, each with a row for a detector."""
        columns = [[vote.centre, vote.lower, vote.upper, vote.score] for vote in self.votes.values()]
        return np.array(columns).reshape(len(columns), 4, len(self.history.value)).swapaxes(0, 1)

    def tally(self) -> Tally:
        centre, _, _, score = self._stacked
        observed, settings = self.monitored.observed, self.history.settings
        votes, voters, high = np.zeros((3, len(observed)), dtype=np.int64)
        votes[observed], voters[observed] = (score > 1).sum(axis=0), (~np.isnan(score)).sum(axis=0)
        high[observed] = ((score > 1) & (self.history.value >= centre)).sum(axis=0)
        needed = (
            np.full_like(votes, settings.min_votes)
            if settings.min_votes
            else np.maximum((voters + 1) // 2, 1)
        )
        band = np.full((3, len(observed)), np.nan)
        if settings.rule == "votes":
            cast = np.ma.masked_invalid(np.where(np.isnan(score), np.nan, self._stacked[:3]))
            band[:, observed] = np.ma.median(cast, axis=1).filled(np.nan)
        return Tally(votes, voters, needed, 2 * high >= votes, *band)

    def rows(self) -> Columns:
        """The group's rows of the table `detector_votes`."""
        centre, lower, upper, score = (column.ravel() for column in self._stacked)
        n, k = len(self.history.value), len(self.votes)
        detector, flag, abstains = np.repeat(np.arange(k), n), score > 1, np.isnan(score)
        is_high = (np.tile(self.history.value, k) >= centre).astype(np.int8)
        return {
            "ts": np.tile(self.monitored.ts.values[self.monitored.observed], k),
            "detector": _words(list(self.votes), detector, None),
            "centre": centre,
            "lower": lower,
            "upper": upper,
            "score": score,
            "flag": pa.array(flag, mask=abstains),
            "direction": _words(["low", "high"], is_high, ~flag),
            "reason": _words([vote.reason for vote in self.votes.values()], detector, ~abstains),
        }


def convene(monitored: MonitoredSeries, remembered: Mapping[str, Memory]) -> Panel:
    """Run the detectors that the settings name."""
    settings, observed = monitored.group.settings.anomalies, monitored.observed
    history = History(
        value=monitored.value[observed],
        days=(monitored.clock[observed] - np.datetime64(0, "us")) / np.timedelta64(1, "D"),
        learnable=monitored.learnable[observed],
        floor=monitored.floor[observed],
        first_judged=int(observed[: monitored.first_judged].sum()),
        settings=settings,
    )
    votes: dict[str, Vote] = {}
    memories: dict[str, Memory] = {}
    for name in settings.detectors:
        detector = DETECTORS[name]
        if isinstance(detector, Learner):
            votes[name], memories[name] = walk_forward(detector, history, remembered.get(name))
        else:
            votes[name] = detector(history)
    return Panel(monitored, history, votes, memories)


def _words(vocabulary: list[str], codes: np.ndarray, is_null: Bools | None) -> pa.Array:
    """Text from codes, many times faster than from Python strings."""
    return pa.array(vocabulary, pa.string()).take(pa.array(codes, mask=is_null))
