"""The dependence between the pairs of groups that the user names."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from slackwater.calendar import Frequency
from slackwater.core import Floats, InputError, Pool, Skipped
from slackwater.group import Group, Groups
from slackwater.settings import Settings, WhitenSettings
from slackwater.whitening._data import make_data, require_values
from slackwater.whitening._lag_limits import last_lag
from slackwater.whitening.diagnostics._dependence import Comparison, compare, comparison_tables, no_comparison
from slackwater.whitening.model._auto import fit_auto
from slackwater.whitening.model._choice import choose_plain_model

_BASES = ("raw", "whitened")


@dataclass(frozen=True)
class _Member:
    """One group of a pair, with its raw and its whitened values."""

    freq: Frequency
    ts: pd.DatetimeIndex
    by_basis: dict[str, Floats]
    reason: str = ""
    """Why it has no whitened values."""


def pair_groups(groups: Groups, settings: Settings, remembered: Any = None) -> Pool:
    """Compare each pair in `whiten.pairs`, raw and with each group whitened on its own past and calendar."""
    pairs = list(dict.fromkeys(settings.whiten.pairs))
    keys = sorted({key for pair in pairs for key in pair})
    _require_groups(keys, groups.keys)
    members = dict(groups.map(_member, keys=keys))
    comparisons = [
        ({"first_key": pair[0], "second_key": pair[1]}, _compare(pair, members, basis, settings.whiten))
        for pair in pairs
        for basis in _BASES
    ]
    return Pool(tables=comparison_tables(comparisons, prefix="pair_"))


def _require_groups(keys: list[str], known: Sequence[str]) -> None:
    for key in sorted(set(keys).difference(known)):
        nearest = ", ".join(map(repr, get_close_matches(key, known, n=3, cutoff=0))) or "none"
        raise InputError(
            f"whiten.pairs names {key!r}, which is not the key of a usable group. "
            f"The nearest keys: {nearest}. Spell it as in groups.group_key, or remove the pair."
        )


def _member(group: Group) -> _Member:
    data = make_data(group.series)
    try:
        require_values(data, group.settings.calendar.max_filled)
    except Skipped as skipped:
        return _Member(data.freq, data.ts, {"raw": data.value}, str(skipped))
    rhythm = group.rhythm or data.find_seasons()
    model, pilot = choose_plain_model(data, rhythm.periods)
    whitened = fit_auto(pilot, model)
    return _Member(data.freq, data.ts, {"raw": data.value, "whitened": whitened.learned})


def _compare(
    pair: tuple[str, str], members: dict[str, _Member], basis: str, settings: WhitenSettings
) -> Comparison:
    for key in pair:
        if key not in members:
            return no_comparison(basis, 0, f"whitening {key} failed")
        if basis not in members[key].by_basis:
            return no_comparison(basis, 0, f"{key} cannot be whitened: {members[key].reason}")
    first, second = (members[key] for key in pair)
    if first.freq.seconds != second.freq.seconds:
        return no_comparison(basis, 0, f"the frequencies differ: {first.freq.alias} and {second.freq.alias}")
    _, here, there = np.intersect1d(first.ts.to_numpy(), second.ts.to_numpy(), return_indices=True)
    max_lag = last_lag(first.freq, len(here), settings.max_lag)
    return compare(
        first.by_basis[basis][here], second.by_basis[basis][there], basis, max_lag, settings.copula_bins
    )
