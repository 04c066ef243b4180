"""Find the column that a setting names, however its heading is spelled."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import lru_cache

from slackwater.core import InputError
from slackwater.ingest._ledger import listing, quote
from slackwater.ingest._period_headings import period_headings


class MissingColumn(InputError):
    """A table lacks a column that the settings name."""


def tidy(text: str) -> str:
    """Without the differences that nobody can see: outer spaces, and how an accent is encoded."""
    return unicodedata.normalize("NFC", text.strip().strip("\0\ufeff\u200b").strip())


@lru_cache(maxsize=4096)
def loosely(heading: str) -> str:
    """A heading without its case, spaces and the like.

    >>> loosely(" Ad Spend") == loosely("ad_spend")
    True
    """
    return re.sub(r"[\s_\-\"'#*\ufeff\u200b]", "", unicodedata.normalize("NFKC", heading)).casefold()


def required_position(name: str, header: Sequence[str], where: str) -> int:
    position = position_of(name, header, where)
    if position is None:
        raise missing_column(name, header, where)
    return position


def position_of(name: str, header: Sequence[str], where: str) -> int | None:
    spellings: list[Callable[[str], str]] = [tidy, loosely]
    for same in spellings + [_nwis_parameter] * ("agency_cd" in header):
        found = [position for position, heading in enumerate(header) if same(heading) == same(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{where} has {len(found)} columns that could be {quote(name)} "
                f"(numbers {', '.join(str(position + 1) for position in found)}). Rename all but one."
            )
    return None


def _nwis_parameter(heading: str) -> str:
    """A heading of the USGS without its series number, which differs for each site.

    >>> _nwis_parameter("1111_00060_00003"), _nwis_parameter("00060_00003")
    ('00060_00003', '00060_00003')
    """
    return re.sub(r"^(?!0\d{4}_)\d+_(?=\d{5})", "", tidy(heading))


def missing_column(name: str, header: Sequence[str], where: str) -> MissingColumn:
    headings = {loosely(heading): tidy(heading) for heading in header}
    nearest = get_close_matches(loosely(name), headings, n=1)
    remedy = f"Did you mean {quote(headings[nearest[0]])}?" if nearest else "Name one of those."
    if period_headings(header):
        remedy += " If the periods run across the columns, set source.periods_across = true."
    return MissingColumn(
        f"{where} has no column {quote(name)}. Its columns are {listing(filter(None, map(tidy, header)))}. "
        + remedy
    )
