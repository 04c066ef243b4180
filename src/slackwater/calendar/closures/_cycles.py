"""Closures that keep their place in a cycle: hours of the day, days of the week, months of the year.

A period is idle if it has no value or the value 0. A place in the cycle (a slot) is closed if it has been
idle too regularly for chance, either throughout the history or for a long run, as after a change of opening
hours.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from slackwater.core import Bools, Floats, Ints

_LEVEL = 1e-3
"""The probability that chance alone makes some slot of a series look closed."""
_FEWEST_CYCLES = 3
_MOST_IDLE = 0.5
"""A series that is idle more often than this in its open slots is intermittent, and has no closures."""
_RELIABLE = 0.125
"""A run is a closure only in a slot that is otherwise idle less often than this."""
_STRAY = 0.01
"""The share of its periods in which any closed slot may have a value."""
_FULL_SIZE = 0.25
"""Values of at least this share of the usual are a special opening, and smaller ones a trickle of sales."""


@dataclass(frozen=True)
class Cycle:
    slot: Ints
    """For every period, past and future: its place in the cycle, counted from 0."""
    turn: Ints
    """For every period: which day, week or year it lies in, counted from 0."""
    shortest_run: int
    """The fewest turns in a row that make a slot closed which has been open before."""
    special_openings: float
    """The share of its periods in which a closed slot may be open, as on the Sundays before Christmas."""
    families: int = 1
    """Slots that are a multiple of this apart are alike, as one hour is on the seven days of the week."""


def closed_in_cycle(cycle: Cycle, size: Floats, counts: Bools) -> tuple[Bools, Bools]:
    """The known periods that were closed, and the slots that are closed from now on.

    `size` is the absolute value of each known period, and 0 if it is idle. Only those that `counts` marks
    are evidence.
    """
    n, n_slots = len(size), int(cycle.slot.max()) + 1
    slot, turn, idle = cycle.slot[:n], cycle.turn[:n], size == 0
    # A turn in which nothing happened at all is an outage, and says nothing of the slots.
    counts = counts & (np.bincount(turn, counts & ~idle) > 0)[turn]
    rows = np.flatnonzero(counts)
    if not idle[rows].any():
        return np.zeros(n, dtype=bool), np.zeros(n_slots, dtype=bool)
    rows = rows[np.argsort(slot[rows], kind="stable")]
    own, is_idle = slot[rows], idle[rows]
    seen, active = np.bincount(own, minlength=n_slots), np.bincount(own[~is_idle], minlength=n_slots)
    is_full = np.bincount(own, size[rows], n_slots) >= _FULL_SIZE * np.median(size[rows][~is_idle]) * active
    allowed = np.where(is_full, max(cycle.special_openings, _STRAY), _STRAY)
    always = (seen >= _FEWEST_CYCLES) & (active <= allowed * seen)

    first = np.flatnonzero(np.r_[True, (own[1:] != own[:-1]) | (is_idle[1:] != is_idle[:-1])])
    length, of_run = np.diff(first, append=len(rows)), own[first]
    is_long = is_idle[first] & (length >= cycle.shortest_run)
    in_runs = np.bincount(of_run, length * is_long, n_slots)
    # The rate of idleness outside the long runs, in each slot and in all open ones, with Laplace's prior.
    own_rate = (seen - active - in_runs + 1) / (seen - in_runs + 2)
    is_reliable = own_rate < _RELIABLE
    set_aside = (in_runs * is_reliable)[~always].sum()
    rate = ((seen - active)[~always].sum() - set_aside + 1) / (seen[~always].sum() - set_aside + 2)
    if rate > _MOST_IDLE:
        return np.zeros(n, dtype=bool), np.zeros(n_slots, dtype=bool)
    # Where like slots mostly have a trickle of sales, as at night, one may well have had none by chance.
    family, is_trickle = (
        np.arange(n_slots) % cycle.families,
        ~always & ~is_full & (active < _MOST_IDLE * seen),
    )
    n_always, n_trickles, n_seen, n_active = (
        np.bincount(family, part)[family]
        for part in (always, is_trickle, seen * is_trickle, active * is_trickle)
    )
    null = np.where(n_trickles >= n_always.clip(min=1), 1 - n_active / n_seen.clip(min=1), rate)
    always &= bdtrc((seen - active - 1).clip(min=0), seen, null) * n_slots < _LEVEL
    is_long &= is_reliable[of_run] & (np.maximum(own_rate[of_run], rate) ** length * len(rows) < 10 * _LEVEL)

    # A slot that had a value in three of its last four periods has opened again.
    is_recent = np.arange(len(rows)) >= seen.cumsum()[own] - 4
    now = always & (np.bincount(own, is_recent & ~is_idle, n_slots) < 3)
    is_last = np.r_[of_run[1:] != of_run[:-1], True]
    now[of_run[is_long & is_last]] = True
    was = idle & (always[slot] | (now[slot] & ~counts))
    was[rows] |= np.repeat(is_long, length)
    return was, now
