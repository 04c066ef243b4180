"""Account for the rows that cannot be read, and stop the run if they are too many."""

from itertools import islice

from slackwater.core import InputError
from slackwater.ingest._columns import Mask
from slackwater.ingest._ledger import place, quote
from slackwater.ingest._parts import Request
from slackwater.ingest._sheet_xml import UNCALCULATED
from slackwater.ingest._source_cells import Parts

_MANY_ROWS = 100_000
_N_EXAMPLES = 3


def reject(parts: Parts, rows: Mask, name: str, fault: str, request: Request) -> None:
    """Enter `rows` in the ledger, each with its cell in the column `name` and what is wrong with it."""
    if not rows.any():
        return
    n_lost, n_rows, source = rows.count(), parts.chunks.n_rows, request.source
    # A wrong column in a large source must end in its error, and not in a ledger that fills the memory.
    is_fatal = (
        n_lost > _MANY_ROWS
        and not (source.wide or source.periods_across)
        and _too_many(n_lost, n_lost + n_rows + len(request.ledger.reasons), request)
    )
    cells = (cell.strip() for texts in parts.texts(name, rows) for cell in texts.to_pylist())
    for where, cell in islice(
        zip(parts.locate_all(rows), cells, strict=True), _N_EXAMPLES if is_fatal else None
    ):
        reason = f"{quote(cell) if cell else 'the empty cell'} in {quote(name)} {fault}"
        if not cell and name in source.time_columns:
            reason = "it has no time"
        elif fault == "is not a time" and not cell[0].isdigit():
            reason = f"{quote(cell)} {fault}"
        request.ledger.reject(*where, reason)
    if is_fatal:
        raise InputError(_too_many_message(n_lost, n_rows, "rows", request))


def check_lost_values(n_lost: int, n_read: int, request: Request) -> None:
    """Values count apart from rows: every sample of a river is a small share of its rows of flow."""
    if _too_many(n_lost, n_lost + n_read, request):
        raise InputError(_too_many_message(n_lost, n_lost + n_read, "values", request))


def check_rejected(n_readable: int, request: Request) -> None:
    """Stop if too large a share of the rows could not be read."""
    lost = len(request.ledger.reasons) - request.ledger.harmless
    if _too_many(lost, lost + n_readable, request) or (lost and not n_readable):
        raise InputError(_too_many_message(lost, lost + n_readable, "rows", request))


def _too_many(lost: int, total: int, request: Request) -> bool:
    """A single bad row does not stop a short table, unless none is allowed."""
    share = request.source.max_rejected
    return lost > share * total and (lost > 1 or share == 0)


def _too_many_message(lost: int, total: int, what: str, request: Request) -> str:
    first = sorted(request.ledger.reasons.items())[:_N_EXAMPLES]
    examples = "; ".join(f"{place(*where)}: {reason}" for where, reason in first)
    settings = {
        "a time": "set source.date_format to how the times are written",
        "a number": "list what stands for no number in source.missing",
        "cells": "quote the cells that hold the separator",
    }
    if UNCALCULATED in examples:
        settings = {
            UNCALCULATED: "open the workbook in a spreadsheet and save it, which calculates its formulas"
        }
    remedies = [remedy for word, remedy in settings.items() if word in examples]
    return (
        f"{lost:,} of {total:,} {what} cannot be read, which is more than source.max_rejected allows "
        f"({100 * request.source.max_rejected:g}%). {examples}. "
        f"{', '.join(['Check the columns named', *remedies])}, or raise source.max_rejected."
    )
