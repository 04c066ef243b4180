"""Text covariates, such as the name of a promotion."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from slackwater.calendar._history import History
from slackwater.calendar._ranges import Spans
from slackwater.calendar.effects._declared import named_effects
from slackwater.calendar.effects._terms import LARGE, Block, Effects, Event
from slackwater.core import Bools

_MOST_LEVELS = 40
"""Rarer levels get no term of their own, which bounds the cost of a column of free text."""
_OFTEN_NEW = 0.1
"""Where a larger share of the periods brings a level not seen before, a new level is no news."""


def categories(history: History, earlier: Sequence[Event]) -> Effects:
    """An event for each level but the usual one, which is the empty cell or else the commonest level."""
    found = [_of_column(history, name, cells) for name, cells in history.categories.items()]
    return Effects(sum((each.blocks for each in found), ()), sum((each.events for each in found), ()))


def _of_column(history: History, column: str, cells: np.ndarray) -> Effects:
    code, levels = pd.factorize(cells)
    learnable = history.learnable[: len(cells)]
    counts = np.bincount(code[learnable], minlength=len(levels))
    if not counts.any():
        return Effects()
    is_blank = levels == ""
    has_blanks = counts[is_blank].sum() >= 0.1 * counts.sum()
    is_usual = is_blank | (np.arange(len(levels)) == (-1 if has_blanks else counts.argmax()))
    seen = [level for level in np.argsort(-counts, kind="stable") if counts[level] and not is_usual[level]]
    is_varied = len(seen) > max(_OFTEN_NEW * counts.sum(), 3)
    new = [] if is_varied else np.flatnonzero((counts == 0) & ~is_usual).tolist()
    named = [level for level in seen[:_MOST_LEVELS] if counts[level] > is_varied] + new
    effects = named_effects(
        history, column, {f"{column}: {levels[i]}": _runs(history, code == i) for i in named}
    )
    if not has_blanks or len(seen) < 2:
        return effects
    # Where each promotion has a name of its own, only what they share says anything of the next.
    spans = _runs(history, ~is_usual[code])
    shared = Block.of(f"any {column}", LARGE, history.periods, [f"{column} (any)"] * len(spans), spans)
    return replace(effects, blocks=(shared, *(replace(block, prior=1.0) for block in effects.blocks)))


def _runs(history: History, holds: Bools) -> Spans:
    edges = np.flatnonzero(np.diff(np.r_[False, holds, False]))
    if not history.periods.is_within_a_day:
        rows = np.flatnonzero(holds)
        return Spans(history.periods.start[rows], history.periods.stop[rows])
    return Spans(history.periods.start[edges[::2]], history.periods.stop[edges[1::2] - 1])
