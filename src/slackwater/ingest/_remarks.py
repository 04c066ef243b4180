"""Move censoring from columns of remarks and detection limits into the values, as cells such as <0.05."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.core import InputError, Ints
from slackwater.ingest._cells import as_number_text
from slackwater.ingest._ledger import place, quote
from slackwater.ingest._numbers import is_text, read_number, read_numbers
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._remark_columns import (
    LIMIT_ROLES,
    Annotation,
    Role,
    describes_censoring,
    is_annotation,
)

_LIMIT = r"(lod|loq|m?dl|m?rl|p?ql|.*(detect|quanti|report).*)"
_BELOW = re.compile(
    r"\W*(non?t?[ _-]?detect(ed|s)?|undetected|detected,? not quantified)\b.*"
    rf"|\W*(present )?(below|<) ?{_LIMIT}"
)
_ABOVE = re.compile(r"\W*(present )?(above|>) ?(ql|uql|(the )?(upper|quanti|operating).*)")
_ABBREVIATIONS = frozenset(("nd", "n.d.", "n/d", "bdl", "bql", "blq", "bld"))
_MAY_MEAN_UNKNOWN = ("nd", "n.d.", "n/d", "u")
"""Beside an empty value, in a table without limits, these may as well stand for no data."""
_SIGNS = dict.fromkeys(("<", "<=", "≤", "&lt;"), "<") | dict.fromkeys((">", ">=", "≥", "&gt;"), ">")
_CODES = dict.fromkeys(("u", "uj", "lt", "less than", "left"), "<") | dict.fromkeys(
    ("gt", "greater than", "right"), ">"
)
_TRUE, _FALSE = ("true", "t", "yes", "y", "1", "1.0"), ("false", "f", "no", "n", "0", "0.0")

_MIN_DISTINCT_MEASUREMENTS = 10
"""A column with fewer distinct numbers holds codes, such as a dilution. A judgement, not tuned."""


class _Remark(NamedTuple):
    sign: str
    text: str
    heading: str
    is_worded: bool
    """Whether it is a phrase such as Not Detected, beside which the value need not be the limit."""


def apply_remarks(parts: Iterable[Part], request: Request) -> Iterator[Part]:
    """The parts with their censored values marked, and without the columns that were read to that end."""
    for part in parts:
        by_value: dict[str, dict[Annotation, pa.Array]] = {}
        for key in filter(is_annotation, part.columns):
            annotation = Annotation.of(key)
            by_value.setdefault(annotation.value, {})[annotation] = part.columns[key]
        columns = {name: cells for name, cells in part.columns.items() if not is_annotation(name)}
        for value, annotations in by_value.items():
            if remarks := _find_remarks(part, value, annotations, request):
                columns[value] = _censor(part, value, remarks, annotations, request)
            _count_unexplained_gaps(part, columns[value], annotations, request)
        yield replace(part, columns=columns)


def _find_remarks(
    part: Part, value: str, annotations: dict[Annotation, pa.Array], request: Request
) -> dict[int, _Remark]:
    """By row, the remark that censors the value. It may stand in the value's own cell."""
    cells, remarks = part.columns[value], {}
    if is_text(cells) and any(annotation.role == "limit" for annotation in annotations):
        remarks = _read_remarks(cells, "comment", value)
        listed = {cell.strip().lower() for cell in request.source.missing}
        remarks = {row: remark for row, remark in remarks.items() if remark.text.lower() not in listed}
    for annotation, column in annotations.items():
        if annotation.competes_for or annotation.role in LIMIT_ROLES:
            continue
        found = _read_remarks(column, annotation.role, annotation.heading)
        if not found:
            continue
        rows = np.array(list(found))
        owners = [
            other.heading
            for other, neighbour in annotations.items()
            if other.competes_for == annotation.heading and _holds_the_limits(neighbour, cells, rows)
        ]
        if owners:
            request.ledger.note(
                f"The remarks in {quote(annotation.heading)} are taken to be about {quote(owners[0])}, and "
                f"not {quote(value)}; source.remark can say otherwise."
            )
            continue
        if "censored" in annotation.heading.lower() and annotation.role == "is_censored":
            _check_side(cells, rows, annotation, request)
        remarks = found | remarks
    return remarks


def _read_remarks(column: pa.Array, role: Role, heading: str) -> dict[int, _Remark]:
    if not role.startswith("is_") and not is_text(column):
        return {}
    texts = column.cast(pa.string())
    if role == "sign" and not _has_signs(texts):
        return {}
    distinct = pc.unique(texts).drop_null()
    if not role.startswith("is_"):
        distinct = distinct.filter(pc.match_substring_regex(distinct, r"[A-Za-z<>≤≥]"))
    meanings = {
        text: _Remark(sign, text.strip(), heading, bool(re.search("detect|quanti", text.lower())))
        for text in distinct.to_pylist()
        if (sign := _sign(text, role))
    }
    if not meanings:
        return {}
    rows = np.flatnonzero(pc.is_in(texts, pa.array(list(meanings))).to_numpy(zero_copy_only=False))
    return {
        row: meanings[text] for row, text in zip(rows.tolist(), texts.take(rows).to_pylist(), strict=True)
    }


def _has_signs(texts: pa.Array) -> bool:
    """A look at the column's bytes, which spares an ordinary neighbour of the value any further work."""
    data = bytes(texts.buffers()[2] or b"")
    return any(sign.encode() in data for sign in _SIGNS)


@lru_cache(maxsize=4096)
def _sign(cell: str, role: Role) -> str:
    """< or > if the cell says that the result lies below or above a limit, and otherwise nothing.

    Single letters count only under a heading such as qualifier, since a flag U may mean anything.

    >>> [_sign(cell, "qualifier") for cell in ("<", "Not Detected", "U", "E", "Present Above Quantification")]
    ['<', '<', '<', '', '>']
    """
    text = " ".join(cell.lower().strip("=\"' ").split()) or cell
    if text in _SIGNS or role == "sign":
        return _SIGNS.get(text, "")
    if text in _ABBREVIATIONS or _BELOW.fullmatch(text):
        return "<"
    if _ABOVE.fullmatch(text):
        return ">"
    if text in {"is_censored": _TRUE, "is_detected": _FALSE}.get(role, ()):
        return "<"
    if role == "comment":
        return ""
    # Several codes may share a cell, as in A:< or U,H.
    codes = [text, *re.split(r"[,;:]", text)]
    return next(filter(None, ((_SIGNS | _CODES).get(code.strip()) for code in codes)), "")


def _holds_the_limits(neighbour: pa.Array, value: pa.Array, rows: Ints) -> bool:
    """Whether the remarks in `rows` are about a neighbouring column: limits repeat, and measurements vary."""
    if pa.types.is_temporal(neighbour.type):
        return False
    theirs, ours = (read_numbers(cells, ".").high for cells in (neighbour, value))
    if np.isnan(theirs[rows]).any():
        return False
    n_limits = len(np.unique(theirs[rows]))
    is_measured = len(np.unique(theirs)) >= n_limits + _MIN_DISTINCT_MEASUREMENTS
    n_own = len(np.unique(ours[rows]))
    return is_measured and (n_limits < n_own or (n_limits <= n_own and bool(np.isnan(ours[rows]).all())))


def _check_side(cells: pa.Array, rows: Ints, annotation: Annotation, request: Request) -> None:
    """Chemists flag results below a limit as censored, and retailers flag sales that a stock-out capped."""
    numbers = read_numbers(cells, ".").high
    flagged, others = (side[~np.isnan(side)] for side in (numbers[rows], np.delete(numbers, rows)))
    if len(flagged) and len(others) and np.median(flagged) > np.median(others) and not request.source.remark:
        raise InputError(
            f"The column {quote(annotation.heading)} flags high values of {quote(annotation.value)}, so it "
            "is unclear on which side of them the truth lies. If it lies below, set source.remark to that "
            'column. Otherwise write > in it, or set source.remark = "none" to read the values as exact.'
        )


def _censor(
    part: Part,
    value: str,
    remarks: dict[int, _Remark],
    annotations: dict[Annotation, pa.Array],
    request: Request,
) -> pa.Array:
    """The value's column as text, with a sign and a limit in the rows that have a remark."""
    source, ledger = request.source, request.ledger
    beside = {
        annotation.role: _texts(cells)
        for annotation, cells in annotations.items()
        if annotation.role in LIMIT_ROLES
    }
    cells = _texts(part.columns[value])
    blank = [""] * len(cells)
    limits, limit_units = beside.get("limit", blank), beside.get("limit_unit", blank)
    units = {_unit(unit) for unit in set(beside.get("unit", ()))} - {""}
    listed = {cell.strip().lower() for cell in source.missing}
    for row, remark in sorted(remarks.items()):
        line, own = int(part.lines[row]), _number(cells[row], listed)
        limit = _number(limits[row], listed)
        fault = "gives no limit"
        if limit and units and _unit(limit_units[row]) not in {"", *units}:
            limit, fault = "", f"has its limit in another unit, {quote(limit_units[row])}"
        if remark.sign == ">":
            # A column of limits holds the lower ones, except where a phrase refers to it.
            bound = own or (limit if remark.is_worded else "")
        elif remark.is_worded or (own and _is_zero(own)):
            bound = limit or ("" if own and _is_zero(own) else own)
        else:
            bound = own or limit
        where = place(part.source, line)
        if bound:
            cells[row] = remark.sign + bound
            what = f"Values of {quote(value)} read as censored, since {quote(remark.heading)} says so"
            ledger.tally(what, where)
        elif remark.text.lower() in listed or (
            remark.text.lower() in _MAY_MEAN_UNKNOWN and not own and "limit" not in beside
        ):
            cells[row] = ""
            ledger.tally(f"Gaps in {quote(value)} that are marked {quote(remark.text)} with no limit", where)
        else:
            cells[row] = remark.text if remark.is_worded else remark.sign
            reason = (
                f"{quote(remark.text)} {fault}, so it is not a number: write the limit in {quote(value)}, "
                "or name its column in source.detection_limit"
            )
            ledger.reject(part.source, line, reason)
    return pa.array([cell or None for cell in cells], pa.string())


def _count_unexplained_gaps(
    part: Part, cells: pa.Array, annotations: dict[Annotation, pa.Array], request: Request
) -> None:
    """An empty value beside a detection limit may be a non-detect whose remark was not understood."""
    for annotation, limits in annotations.items():
        if annotation.role == "limit" and describes_censoring(annotation.heading):
            gaps = pc.and_(cells.is_null(nan_is_null=True), limits.is_valid())
            rows = np.flatnonzero(gaps.to_numpy(zero_copy_only=False))
            what = (
                f"Empty cells of {quote(annotation.value)} that have a detection limit, but are read as gaps "
                "since no remark calls them non-detects"
            )
            for row in rows[:1]:
                request.ledger.tally(what, place(part.source, int(part.lines[row])), len(rows))


def _texts(cells: pa.Array) -> list[str]:
    if cells.type == pa.float32():
        # Through its shortest spelling, so that 0.1 stays 0.1.
        cells = cells.cast(pa.string()).cast(pa.float64())
    return [as_number_text(cell) for cell in cells.to_pylist()]


def _number(cell: str, missing: set[str]) -> str:
    """The cell without any sign of censoring, or nothing if it holds no number."""
    bare = re.sub(r"^[<>≤≥]=?\s*", "", cell.strip().lstrip("=").strip("\"' "))
    bounds = read_number(bare, ".")
    return "" if bounds is None or math.isnan(bounds[1]) or bare.lower() in missing else bare


def _is_zero(number: str) -> bool:
    return read_number(number, ".") == (0, 0)


def _unit(cell: str) -> str:
    """Without what is measured, so that mg/l as N is mg/L."""
    return next(iter(cell.lower().split()), "")
