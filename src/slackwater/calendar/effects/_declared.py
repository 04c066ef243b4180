"""The events that the user named."""

from collections.abc import Mapping, Sequence

import numpy as np

from slackwater.calendar._history import History
from slackwater.calendar._ranges import Spans
from slackwater.calendar.effects._terms import LARGE, Block, Effects, Event


def declared_events(history: History, earlier: Sequence[Event]) -> Effects:
    """A term for each name."""
    bounds: dict[str, list[tuple[np.datetime64, np.datetime64]]] = {}
    for event in history.rules.declared:
        bounds.setdefault(event.name, []).append((event.start.asm8, event.stop.asm8))
    times = {name: np.array(sorted(own), "datetime64[us]").astype(np.int64) for name, own in bounds.items()}
    return named_effects(history, "declared events", {name: _merged(*own.T) for name, own in times.items()})


def named_effects(history: History, title: str, spans: Mapping[str, Spans]) -> Effects:
    """A block with a column for each name, and its events. One that has no known value is unprecedented."""
    spans = {name: own for name, own in spans.items() if not history.rules.ignores(name)}
    if not spans:
        return Effects()
    labels = [name for name, own in spans.items() for _ in range(len(own))]
    start, stop = (np.concatenate([getattr(own, end) for own in spans.values()]) for end in ("start", "stop"))
    block = Block.of(title, LARGE, history.periods, labels, Spans(start, stop)).seen_in(history.learnable)
    seen = set(block.labels)
    return Effects(
        (block,), tuple(Event(name, "declared", own, name not in seen) for name, own in spans.items())
    )


def _merged(start: np.ndarray, stop: np.ndarray) -> Spans:
    """Spans that touch or overlap are one occurrence, as when an event is listed day by day."""
    reached = np.maximum.accumulate(stop)
    first = np.flatnonzero(np.r_[True, start[1:] > reached[:-1]])
    return Spans(start[first], reached[np.r_[first[1:] - 1, -1]])
