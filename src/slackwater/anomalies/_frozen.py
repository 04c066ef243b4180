"""Runs of one repeated value that are too long to be chance, as from a stuck sensor or a stale feed.

Whether a value repeats the one before is modelled as a two-state Markov chain, estimated from the runs that
have ended. A run is frozen once it is both improbable under that chain and well beyond the longest so far, so
rounded readings and prices that seldom change are not. Zeros never count: they have a test of their own.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Bools, Floats, Ints, compiled

_FEWEST_RUNS = 20
"""The runs, most of them of one value, that must have ended before any is judged."""
_FEWEST_REPEATS = 2
_RECORD_MARGIN = 1.5
"""A frozen run has more than this many times the repeats of the longest ordinary one."""
_PRIOR_REPEATS = 4.0
"""The probability that a run goes on is shrunk, with this weight, towards that of a first repeat."""


@dataclass(frozen=True)
class FrozenRuns:
    """For each period, from the periods up to it alone."""

    is_frozen: Bools
    first_repeat: Ints
    """Where frozen: the index of the run's first repeat."""
    repeats: Ints
    """How many times the value has been repeated so far."""
    usual_repeats: Ints
    """The most repeats in any earlier run that was ordinary."""


def find_frozen_runs(value: Floats, is_excluded: Bools, is_expected: Bools, rate: float) -> FrozenRuns:
    """Flag runs at `rate` false alarms a period. Gaps do not end a run.

    A frozen run teaches nothing, unless it holds a period that `is_expected`, or the series was last stuck at
    that very value, which is then a ceiling or a default.

    >>> readings, no = np.array([*range(1, 400), 7.5, 7.5, 7.5, 7.5]), np.zeros(403, dtype=bool)
    >>> find_frozen_runs(readings, no, no, 1e-4).is_frozen[-4:].tolist()
    [False, False, True, True]
    """
    out = np.zeros((4, len(value)), dtype=np.int64)
    _scan(np.array(value), np.array(is_excluded), np.array(is_expected), rate, out)
    return FrozenRuns(out[0] > 0, out[1], out[2], out[3])


@compiled()
def _scan(value: Floats, is_excluded: Bools, is_expected: Bools, rate: float, out: Ints) -> None:
    runs = repeated_runs = all_repeats = longest = repeats = first_repeat = 0
    previous = last_stuck = np.nan
    is_frozen = is_accepted = is_left_out = False
    probability = 1.0
    for t in range(len(value)):
        if value[t] != value[t]:
            continue
        if value[t] != previous or value[t] == 0:
            if is_frozen and not is_accepted and previous != last_stuck:
                last_stuck = previous
            elif previous == previous and previous != 0 and not is_left_out:
                runs, repeated_runs, all_repeats = (
                    runs + 1,
                    repeated_runs + (repeats > 0),
                    all_repeats + repeats,
                )
                longest = max(longest, repeats)
            previous, repeats, probability = value[t], 0, 1.0
            is_frozen = is_accepted = is_left_out = False
        else:
            first = (repeated_runs + 0.5) / (runs + 1)
            if repeats == 0:
                first_repeat, probability = t, first
            else:
                # The beta-geometric predictive, and no less than a little over a first repeat's probability.
                went_on = all_repeats - repeated_runs + repeats - 1 + _PRIOR_REPEATS * first
                again = went_on / (all_repeats + repeats - 1 + _PRIOR_REPEATS)
                probability *= max(again, min(2 * first, first + 0.05, 1.0))
            repeats += 1
            is_record = repeats >= _FEWEST_REPEATS and repeats > _RECORD_MARGIN * longest
            is_frozen = is_record and runs >= _FEWEST_RUNS and probability < rate
        is_accepted, is_left_out = is_accepted or is_expected[t], is_left_out or is_excluded[t]
        out[0, t], out[1, t], out[2, t], out[3, t] = (
            is_frozen and not is_accepted,
            first_repeat,
            repeats,
            longest,
        )
