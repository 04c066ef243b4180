"""Read the user's list of events, by the same rules as a source, and give each group its own."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa

from slackwater.calendar import DAY_MICROS, NO_STAMP, DeclaredEvent, read_clock
from slackwater.core import InputError, Ints
from slackwater.ingest._cells import distinct_cells
from slackwater.ingest._headings import loosely, tidy
from slackwater.ingest._join_plan import Preview, preview
from slackwater.ingest._labels import BLANK, read_labels
from slackwater.ingest._ledger import Ledger, listing, quote
from slackwater.ingest._observations import Groups, Observations
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._rejecting import check_rejected, reject
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._tables import Table
from slackwater.ingest._times import read_times
from slackwater.settings import Settings

_HEADINGS = {
    "name": ("name", "event", "eventname", "holiday", "title", "label", "description"),
    "start": ("start", "startdate", "from", "begin", "first", "date", "ds", "day"),
    "end": ("end", "enddate", "to", "until", "through", "last"),
    "lower_window": ("lowerwindow",),
    "upper_window": ("upperwindow",),
}
"""The headings that are understood for each role. The two windows are those of Prophet's holiday tables."""
_LIKELY = frozenset(heading for headings in _HEADINGS.values() for heading in headings)
_INLINE = "calendar.events"


@dataclass(frozen=True)
class _Entry:
    event: DeclaredEvent
    labels: tuple[tuple[int, str], ...]
    """The label that a group must have at each of some places in `source.groups`. None is for all groups."""
    where: str


def with_events(observations: Observations, files: Sequence[Table], settings: Settings) -> Observations:
    """The observations with the events of `calendar.events`. `files` are its tables, if it is a path."""
    given, ledger = settings.calendar.events, Ledger()
    if not given:
        return observations
    tables = files if isinstance(given, str) else [Table(_INLINE, partial(_inline, given))]
    entries = [
        entry
        for one in preview(tables, settings.source, "", _LIKELY)
        for entry in _read(one, settings, ledger)
    ]
    if not entries:
        ledger.note("calendar.events lists no event.")
    by_labels: dict[tuple[tuple[int, str], ...], list[_Entry]] = {}
    for entry in entries:
        by_labels.setdefault(entry.labels, []).append(entry)
    layouts = {tuple(at for at, _ in labels) for labels in by_labels}
    groups, unused = [], dict(by_labels)
    for group in observations.groups.outlines:
        matches = [tuple((at, group.labels[at].casefold()) for at in layout) for layout in layouts]
        own = {entry.event for labels in matches for entry in by_labels.get(labels, ())}
        events = tuple(sorted(own, key=lambda e: (e.start, e.stop, e.name)))
        groups.append(group.then(partial(replace, events=events)))
        for labels in matches:
            unused.pop(labels, None)
    for labels, lost in unused.items():
        example = f"{lost[0].where}, for {listing(label for _, label in labels)}"
        ledger.tally("Events for a group that the source does not have", example, len(lost))
    rejected = observations.tables["rejected_rows"]
    rejected = {name: [*cells, *ledger.rejected_rows[name]] for name, cells in rejected.items()}
    return replace(
        observations,
        groups=Groups(groups),
        tables={**observations.tables, "rejected_rows": rejected},
        n_rejected=observations.n_rejected + len(ledger.reasons),
        notes=(*observations.notes, *ledger.notes),
    )


def _inline(
    entries: Sequence[Mapping[str, str | tuple[str, ...]]], request: Request
) -> Generator[Part, None, None]:
    """The settings' list as a table, with a row for each label where an entry lists several."""
    header = list(dict.fromkeys(key for entry in entries for key in entry))
    rows: list[tuple[str, ...]] = []
    lines: list[int] = []
    for number, entry in enumerate(entries, start=1):
        cells = [entry.get(key, "") for key in header]
        own = list(product(*([cell] if isinstance(cell, str) else cell for cell in cells)))
        rows += own
        lines += [number] * len(own)
    chosen = request.choose(header, _INLINE)
    columns = {name: pa.array([row[at] for row in rows], pa.string()) for name, at in chosen.items()}
    yield Part(_INLINE, columns, np.array(lines))


def _read(table: Preview, settings: Settings, ledger: Ledger) -> list[_Entry]:
    labelled = table.held(settings.source.groups)
    roles = _roles(table, settings, ledger)
    # Every column but the start is read as a label is: as the text that it holds.
    texts = tuple(heading for role, heading in roles.items() if role != "start")
    source = table.settings.model_copy(update={"time": roles["start"], "groups": (*labelled, *texts)})
    request = Request(source, Ledger())
    parts = Parts(table.table.read(request))
    cells = {role: _texts(parts, heading) for role, heading in roles.items()}
    start, end = _times(parts, roles, request, settings)
    blank = np.full(len(start), "", dtype=object)
    is_empty = (cells["name"] == "") & (cells["start"] == "")
    has_end = cells.get("end", blank) != ""
    before, after = (
        pd.to_numeric(cells.get(f"{side}_window", blank), "coerce") for side in ("lower", "upper")
    )
    # An end without a time of day takes in its whole day, and so does a lone date.
    is_timed = (start % DAY_MICROS != 0) & np.array([":" in cell for cell in cells.get("end", blank)])
    last = np.where(has_end, end, start)
    stop = last + np.where((last % DAY_MICROS == 0) & ~is_timed, DAY_MICROS, last == start)
    faults = [
        (start == NO_STAMP, "start", "is not a time"),
        (has_end & (end == NO_STAMP), "end", "is not a time"),
        (has_end & (end != NO_STAMP) & (stop <= start), "end", "is before the event's start"),
        (cells["name"] == "", "name", "gives the event no name"),
        *(
            (
                (cells.get(role, blank) != "") & ~((days >= 0) & (days <= 366)),
                role,
                f"is not a number from {limits}",
            )
            for role, days, limits in (
                ("lower_window", -before, "-366 to 0"),
                ("upper_window", after, "0 to 366"),
            )
        ),
    ]
    is_good = ~is_empty
    for rows, role, fault in faults:
        reject(
            parts, parts.chunks.mask_of(np.flatnonzero(rows & ~is_empty)), roles.get(role, ""), fault, request
        )
        is_good &= ~rows
    check_rejected(int(is_good.sum()), request)
    ledger.reasons |= request.ledger.reasons
    for note in request.ledger.notes:
        ledger.note(f"In the events: {note[0].lower()}{note[1:]}")
    start, stop = (
        at + np.where(is_good, np.nan_to_num(days), 0).astype(np.int64) * DAY_MICROS
        for at, days in ((start, before), (stop, after))
    )
    only_labels = source.model_copy(update={"groups": labelled, "value": ""})
    codes, labels = read_labels(parts, Request(only_labels, Ledger()))
    group = codes.whole()
    places = [settings.source.groups.index(name) for name in labelled]
    return [
        _Entry(
            DeclaredEvent(
                cells["name"][row], *(pd.Timestamp(int(at[row]), unit="us") for at in (start, stop))
            ),
            tuple(
                (at, own.casefold())
                for at, own in zip(places, labels[group[row]], strict=True)
                if own != BLANK
            ),
            parts.place(row),
        )
        for row in np.flatnonzero(is_good).tolist()
    ]


def _roles(table: Preview, settings: Settings, ledger: Ledger) -> dict[str, str]:
    """The heading of the column that plays each role."""
    groups, where = set(map(loosely, settings.source.groups)), table.table.name
    free = {loosely(heading): heading for heading in table.columns if loosely(heading) not in groups}
    spellings = _HEADINGS | {"start": (*_HEADINGS["start"], *map(loosely, settings.source.time_columns))}
    roles = {}
    for role, words in spellings.items():
        if found := next((word for word in words if word in free), None):
            roles[role] = free.pop(found)
    expected = listing(["name", "start", "end", *settings.source.groups])
    for role in ("name", "start"):
        if role not in roles:
            raise InputError(
                f"The events in {where} have no {quote(role)}: there is only {listing(table.columns)}. "
                f"Head their columns {expected}; only the first two are needed."
            )
    if free and where == _INLINE:
        raise InputError(
            f"An event in {_INLINE} has the key {listing(free.values())}. The keys are {expected}."
        )
    if free:
        ledger.note(
            f"Columns of {where} that are neither an event's nor a group's: {listing(free.values())}."
        )
    return roles


def _texts(parts: Parts, heading: str) -> np.ndarray:
    cells, codes = distinct_cells(parts.cells(heading))
    return np.array([tidy(cell) for cell in cells.to_pylist()], dtype=object)[codes]


def _times(parts: Parts, roles: Mapping[str, str], request: Request, settings: Settings) -> tuple[Ints, Ints]:
    """The starts and ends on the local clock. They are read as one column, and so in one convention."""
    headings = (roles["start"], roles.get("end", roles["start"]))
    stacked = Parts(
        replace(part, columns={"": part.columns[heading]}) for heading in headings for part in parts
    )
    # The source's format settles day and month, but the list may well be written in another.
    times = read_times(stacked, "", request)
    if request.source.date_format:
        is_given = _texts(stacked, "") != ""
        if 2 * np.count_nonzero(times.written.whole()[is_given] == NO_STAMP) > np.count_nonzero(is_given):
            times = read_times(
                stacked, "", replace(request, source=request.source.model_copy(update={"date_format": ""}))
            )
    local = times.written.whole()
    if times.offset is not None and settings.calendar.timezone:
        has = local != NO_STAMP
        local[has] = read_clock(local[has], times.offset.whole()[has], settings.calendar.timezone).local
    start, end = np.split(local, 2)
    return start, end
