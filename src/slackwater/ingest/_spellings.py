"""Every way in which one cell can be read as a time. Which of them holds is for the whole column to say."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

from slackwater.calendar import DAY_MICROS, HOUR, MINUTE, NO_STAMP, SECOND

Convention = Literal["plain", "dmy", "mdy", "ymd", "year_month", "year", "excel", "epoch"]

FIRST_YEAR, LAST_YEAR = 1500, 2500
PIVOT = 50
"""Two-digit years from this one on are in the twentieth century."""

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25_569
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\w+tag|mittwoch|st|nd|rd|th|er|of|de|at|t")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9} | {
    f"{coast}{season}t": hours + (season == "d")
    for coast, hours in (("e", -5), ("c", -6), ("m", -7), ("p", -8))
    for season in "sd"
}
_TIME_OF_DAY = re.compile(
    r"(?:(?<=\d)t|[\s,_]+|(?<=\d{4}):)(?P<hour>\d{1,2})"
    r"(?:[:h.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>z|[a-z]{3,4})?"
    r"\s*(?:(?P<sign>[+-])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?(?:\s*[\[(][\w/ ]+[\])])?"
    r"(?P<year> \d{4})?$"
)
_PART_OF_YEAR = (
    re.compile(r"(?P<year>\d{4})[-/. ]?(?P<kind>[qhwm])(?P<n>\d\d?)(?:-(?P<day>[1-7]))?"),
    re.compile(r"(?P<kind>[qhw])(?P<n>\d\d?)[-/. ']+(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<n>[1-4])(?P<kind>q)[-/ ']?(?P<year>\d{4}|\d\d)"),
)


class Reading(NamedTuple):
    stamp: int
    """The clock as written."""
    offset: int = NO_STAMP
    """How far that clock is ahead of UTC, if the cell says."""


def looks_like_time(cell: str) -> bool:
    return bool(readings(cell))


def readings(cell: str, pivot: int = PIVOT) -> dict[Convention, Reading]:
    """The times that the cell could mean, by the convention that reads it so.

    >>> sorted(readings("01/02/2024")), sorted(readings("13/02/2024 5:30 pm")), sorted(readings("2024Q1"))
    (['dmy', 'mdy'], ['dmy'], ['plain'])
    """
    if len(cell) > 80:
        return {}
    text = (cell if cell.isascii() else _plain_letters(cell)).strip("=\"' \t").lower()
    if re.fullmatch(r"-?\d+([.,]\d+)?(e\+?\d\d?)?", text, re.ASCII):
        return _read_number(text, pivot)
    whole = _read_date(text, pivot) if ":" not in text else {}
    if whole:
        return {convention: Reading(stamp) for convention, stamp in whole.items()}
    clock = _TIME_OF_DAY.search(text)
    if not clock:
        return {}
    days = _read_date(text[: clock.start()] + (clock["year"] or ""), pivot)
    time = _read_clock(clock)
    if time is None:
        return {}
    return {convention: Reading(stamp + time.stamp, time.offset) for convention, stamp in days.items()}


def read_time_of_day(cell: str) -> Reading | None:
    """The time since midnight, from a cell that holds no date.

    >>> [read_time_of_day(cell).stamp / HOUR for cell in ("17:30", "5:30 PM", "1730", "17")]
    [17.5, 17.5, 17.5, 17.0]
    """
    clock = _TIME_OF_DAY.fullmatch(f" {_plain_letters(cell[:80]).strip().lower()}")
    return _read_clock(clock) if clock and not clock["year"] else None


def _plain_letters(cell: str) -> str:
    text = unicodedata.normalize(
        "NFKD", re.sub("[年月‐‑–−]", "-", cell).replace("日", "").replace("\ufeff", "")
    )
    return "".join(letter for letter in text if not unicodedata.combining(letter))


def _read_clock(clock: re.Match[str]) -> Reading | None:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (clock["half"] == "p")
    stamp = hour * HOUR + minute * MINUTE + second * SECOND + int((clock["fraction"] or "").ljust(6, "0")[:6])
    if stamp > DAY_MICROS or minute > 59 or second > 60:
        return None
    if clock["sign"]:
        offset = int(clock["zone_hour"]) * HOUR + int(clock["zone_minute"] or 0) * MINUTE
        return Reading(stamp, offset if clock["sign"] == "+" else -offset) if offset <= 15 * HOUR else None
    if clock["zone"]:
        return Reading(stamp, _ZONE_HOURS[clock["zone"]] * HOUR) if clock["zone"] in _ZONE_HOURS else None
    return Reading(stamp)


@lru_cache(maxsize=65_536)
def _read_date(text: str, pivot: int) -> dict[Convention, int]:
    for pattern in _PART_OF_YEAR:
        if match := pattern.fullmatch(text):
            return _known({"plain": _part_of_year(match, pivot)})
    if re.search(r"[^a-z0-9\s,./'-]", text):
        return {}
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[a-z]+", text) if not _FILLER.fullmatch(word)]
    if words:
        month = month_number(words[0]) if len(words) == 1 else None
        return _known(_with_month_name(numbers, str(month), pivot)) if month else {}
    return _known(_all_numbers(numbers, pivot))


def _all_numbers(numbers: list[str], pivot: int) -> dict[Convention, int | None]:
    match numbers:
        case [digits] if len(digits) == 8:
            return {"plain": _midnight(digits[:4], digits[4:6], digits[6:], pivot)}
        case [_, _] if 4 in map(len, numbers):
            month, year = sorted(numbers, key=len)
            return {"plain": _midnight(year, month, "1", pivot)}
        case [year, month, day] if len(year) == 4:
            return {"plain": _midnight(year, month, day, pivot)}
        case [a, b, c]:
            return {
                "dmy": _midnight(c, b, a, pivot),
                "mdy": _midnight(c, a, b, pivot),
                "ymd": _midnight(a, b, c, pivot),
            }
    return {}


def _with_month_name(numbers: list[str], month: str, pivot: int) -> dict[Convention, int | None]:
    match numbers:
        case [year]:
            return {"plain": _midnight(year, month, "1", pivot)}
        case [_, _] if 4 in map(len, numbers):
            day, year = sorted(numbers, key=len)
            return {"plain": _midnight(year, month, day, pivot)}
        case [a, b]:
            year_last = _midnight(b, month, a, pivot)
            return {"dmy": year_last, "mdy": year_last, "ymd": _midnight(a, month, b, pivot)}
    return {}


def _part_of_year(match: re.Match[str], pivot: int) -> int | None:
    n, kind = int(match["n"]), match["kind"]
    if kind != "w":
        return _midnight(match["year"], str((n - 1) * {"h": 6, "q": 3, "m": 1}[kind] + 1), "1", pivot)
    try:
        day = date.fromisocalendar(
            _full_year(match["year"], pivot), n, int(match.groupdict().get("day") or 1)
        )
    except ValueError:
        return None
    return _midnight(f"{day.year:04}", str(day.month), str(day.day), pivot)


def _read_number(text: str, pivot: int) -> dict[Convention, Reading]:
    digits, _, fraction = text.replace(",", ".").partition(".")
    number = float(text.replace(",", "."))
    found: dict[Convention, int | None] = {}
    if digits.isdigit() and len(digits) == 4 and len(fraction) == 2:
        found["year_month"] = _midnight(digits, fraction, "1", pivot)
    elif digits.isdigit() and not fraction.strip("0"):
        found = _read_digits(digits, pivot)
    elif digits.isdigit() and len(digits) <= 2 and len(fraction) == 4:
        found["year_month"] = _midnight(fraction, digits, "1", pivot)
    if 10_000 <= number < 80_000:
        found["excel"] = round((number - _EXCEL_EPOCH) * 86_400) * SECOND
    read = {convention: Reading(stamp) for convention, stamp in _known(found).items()}
    # From 1973 to 2128, so that the size tells seconds from milli-, micro- and nanoseconds.
    for per_second in (1, 10**3, 10**6, 10**9):
        if 1e8 <= abs(number) / per_second < 5e9:
            exact = (
                int(text) * SECOND // per_second if text.isdigit() else round(number * SECOND / per_second)
            )
            read["epoch"] = Reading(exact, 0)
    return read


def _read_digits(digits: str, pivot: int) -> dict[Convention, int | None]:
    if len(digits) == 4:
        return {"year": _midnight(digits, "1", "1", pivot)}
    if len(digits) == 6:
        pairs = [digits[:2], digits[2:4], digits[4:]]
        return {"year_month": _midnight(digits[:4], digits[4:], "1", pivot), **_all_numbers(pairs, pivot)}
    if len(digits) in (7, 8):
        padded = digits.zfill(8)
        year_last = _all_numbers([padded[:2], padded[2:4], padded[4:]], pivot)
        return year_last | {"ymd": _midnight(padded[:4], padded[4:6], padded[6:], pivot)}
    if len(digits) in (10, 12, 14):
        day = _midnight(digits[:4], digits[4:6], digits[6:8], pivot) if digits[:2] in ("19", "20") else None
        hour, minute, second = (int(digits[at : at + 2] or 0) for at in (8, 10, 12))
        if day is not None and hour <= 24 and minute < 60 and second < 60:
            return {"ymd": day + hour * HOUR + minute * MINUTE + second * SECOND}
    return {}


def _known(found: dict[Convention, int | None]) -> dict[Convention, int]:
    return {convention: stamp for convention, stamp in found.items() if stamp is not None}


def _full_year(year: str, pivot: int) -> int:
    return int(year) + (0 if len(year) != 2 else 1900 if int(year) >= pivot else 2000)


def _midnight(year: str, month: str, day: str, pivot: int) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    try:
        found = date(_full_year(year, pivot), int(month), int(day))
    except ValueError:
        return None
    return (found.toordinal() - _EPOCH_DAY) * DAY_MICROS if FIRST_YEAR <= found.year <= LAST_YEAR else None


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """From a name or its first three letters or more."""
    word = _plain_letters(word).strip(". ").lower()
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 and len(word) >= 3 else None
