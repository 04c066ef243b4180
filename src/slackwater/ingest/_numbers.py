"""Read columns of numbers, as people and spreadsheets write them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.core import Bools, Floats

MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "(null)", "none", "nil")
) | {"missing", "\\n", "-", "--", "---", "–", "—", "?", ".", "..", "...", "(blank)", "no data", "#nv", ":"}
ERROR_CELL = re.compile(r"#[A-Z][\w/]*[!?]|#{2,}|#ERROR|Err:\d{3}|(?i:[-+]?inf(inity)?)")
"""What a spreadsheet or a program writes where a calculation failed."""

TRACE = re.compile(r"(?i)\s*(t|tr\.?|trace)\s*")
"""Rain or snow that fell, and was too little to measure."""

_PLAIN = r"^-?(\d+(\.\d+)?|\.\d+)([eE][-+]?\d+)?$"
_CODES = "usd|eur|gbp|chf|jpy|cny|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|inr|brl|mxn|zar|kr|zł|kč|fr"
_CURRENCY = rf"(?:(?:us|ca?|au?|nz|hk|r|s)?[$£¥€₹₩₽₺₪฿₫₱₦₴]|(?:{_CODES})\.?)"
_DECORATED = re.compile(
    rf"(?P<bound>[<>≤≥]?)=?\s*(?P<before>[-+(\s]*{_CURRENCY}?[-+(\s]*)"
    r"(?P<digits>[.,]?\d(?:[\d.,'’ ]*\d)?[.,]?)(?:e(?P<exponent>[-+]?\d{1,3}))?"
    rf"\s*(?P<percent>%?)(?P<after>[)\s]*{_CURRENCY}?[-)\s]*)",
    re.ASCII,
)
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


@dataclass(frozen=True)
class Numbers:
    """The truth lies in [low, high]. Both are NaN where the cell is missing or unreadable."""

    low: Floats
    high: Floats
    unreadable: Bools


def read_numbers(cells: pa.Array, decimal: str, missing: tuple[str, ...] = ()) -> Numbers:
    """Read a typed or text column. `decimal` is the mark that decides cells such as 1,234."""
    if is_text(cells):
        numbers = _read_text(cells, decimal, missing)
    else:
        values = _typed(cells)
        numbers = Numbers(values, values, np.isinf(values))
    sentinels = [bounds[0] for cell in missing if (bounds := read_number(cell, "."))]
    void = numbers.unreadable | np.isin(numbers.high, sentinels) if sentinels else numbers.unreadable
    if not void.any():
        return numbers
    return Numbers(
        np.where(void, np.nan, numbers.low), np.where(void, np.nan, numbers.high), numbers.unreadable
    )


def is_text(cells: pa.Array) -> bool:
    return is_text_type(cells.type)


def is_text_type(kind: pa.DataType) -> bool:
    return not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind))


def _typed(cells: pa.Array) -> Floats:
    if cells.type == pa.float32():
        # Through its shortest spelling, so that 0.1 stays 0.1.
        cells = cells.cast(pa.string())
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _read_text(cells: pa.Array, decimal: str, missing: tuple[str, ...]) -> Numbers:
    """Plain numbers are read in bulk, and the rest one distinct cell at a time."""
    cells = cells.cast(pa.string())
    plain = cells
    if decimal == ",":
        plain = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
    try:
        values = _typed(plain)
        return Numbers(values, values, np.isinf(values))
    except pa.ArrowInvalid:
        is_plain = pc.fill_null(pc.match_substring_regex(plain, _PLAIN), True)
    high = _typed(pc.if_else(is_plain, plain, None)).copy()
    low, unreadable = high.copy(), np.isinf(high)
    rest = np.flatnonzero(~is_plain.to_numpy(zero_copy_only=False))
    encoded = cells.take(rest).dictionary_encode()
    absent = {cell.strip().lower() for cell in missing}
    read = [
        (math.nan, math.nan) if cell.strip().lower() in absent else read_number(cell, decimal)
        for cell in encoded.dictionary.to_pylist()
    ]
    codes = encoded.indices.to_numpy()
    low[rest], high[rest] = (
        np.array([bounds or (math.nan, math.nan) for bounds in read]).reshape(-1, 2)[codes].T
    )
    unreadable[rest] = np.array([bounds is None for bounds in read], dtype=bool)[codes]
    return Numbers(low, high, unreadable)


def read_number(cell: str, decimal: str) -> tuple[float, float] | None:
    """The bounds of one cell: NaN if it is missing, None if it is unreadable.

    >>> [read_number(cell, ",") for cell in ("(1.234,50 €)", "3,5%", "<0,05", "1.2.3")]
    [(-1234.5, -1234.5), (0.035, 0.035), (-inf, 0.05), None]
    """
    if len(cell) > 80:
        return None
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("=").strip("\"' \ufeff\u200b").lower()
    if text in MISSING:
        return math.nan, math.nan
    if text in _TRUTH:
        return _TRUTH[text], _TRUTH[text]
    text = text.replace("−", "-").replace("–", "-")
    if re.fullmatch(rf"{_CURRENCY}\s*-|-\s*{_CURRENCY}", text):
        return 0.0, 0.0  # The accounting format's zero.
    match = _DECORATED.fullmatch(text)
    digits = match and _bare_digits(match["digits"], decimal, has_exponent=bool(match["exponent"]))
    if not match or not digits:
        return None
    signs = re.sub(r"[^-+()]", "", f"{match['before']}{match['after']}")
    if signs not in ("", "+", "-", "()"):
        return None
    # Moving the point in the text, unlike dividing by 100, gives the very number that 0.035 does.
    value = float(f"{digits}e{int(match['exponent'] or 0) - 2 * bool(match['percent'])}")
    value = -value if signs in ("-", "()") else value
    if math.isinf(value):
        return None
    return -math.inf if match["bound"] in ("<", "≤") else value, math.inf if match["bound"] in (
        ">",
        "≥",
    ) else value


def _bare_digits(digits: str, decimal: str, has_exponent: bool) -> str | None:
    """Digits with a decimal point and no thousands marks. A cell that fits one mark alone is read by it."""
    marks = [decimal, "," if decimal == "." else "."]
    for mark in marks:
        match = _written_with(mark).fullmatch(digits)
        if match and not (has_exponent and match["thousands"]):
            return f"{re.sub('[^0-9]', '', match['whole'])}.{match['fraction'] or 0}"
    return None


@cache
def _written_with(decimal: str) -> re.Pattern[str]:
    thousands = "[,'’ ]" if decimal == "." else "[.'’ ]"
    # Groups of two before the last three are the Indian way.
    inner = r"(?:\d{3}(?P=thousands))*|(?:\d\d(?P=thousands))+"
    grouped = rf"[1-9]\d{{0,2}}(?P<thousands>{thousands})(?:{inner})\d{{3}}"
    return re.compile(rf"(?P<whole>\d*|{grouped})(?:{re.escape(decimal)}(?P<fraction>\d*))?")
