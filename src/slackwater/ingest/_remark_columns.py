"""Find, from a header, the columns that may say that a value is censored, and those that give its limit."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import lru_cache
from typing import Literal, Self, cast

import pyarrow as pa
import pyarrow.compute as pc

Role = Literal["qualifier", "comment", "sign", "is_censored", "is_detected", "limit", "unit", "limit_unit"]
"""What a column holds. The first three differ in how much of their text is taken for a remark."""
LIMIT_ROLES: tuple[Role, ...] = ("limit", "unit", "limit_unit")

_MOST_REMARKS = 100
"""The most distinct cells that a column of remarks is taken to have. A judgement, not tuned."""
_PREFIX = "\x1f"
_ROLES: dict[Role, str] = {
    "limit_unit": r"detection (quantitation )?limit .*unit.*|limit units?",
    "unit": r"result (measure )*unit( code)?$|^units?$",
    "limit": r"detection quantitation limit measure measure value|detection limit measure( a)?$|rpt lev va"
    r"|(detection|detect|det|reporting|quanti[a-z]*) (limit|level)$|limit of (detection|quanti[a-z]*)"
    r"|(detection|reporting) limit (value|[mun]g.*)|lod|loq|mdl|mrl|pql",
    "is_detected": r"(detected|detect( flag)?|uncen(sored)?)$",
    "is_censored": r"(cen|cens|censored|non detect(ed)?|bdl)( flag)?$",
    "qualifier": r"remarks?|rmk|qualifiers?|qual|detection condition|censor(ing)?",
    "comment": r"flags?|comments?|notes?",
}
"""By the words of a heading. The long ones are the Water Quality Portal's, and rpt_lev_va is the USGS's."""
_PATTERNS = {role: re.compile(rf"\b(?:{words.replace(' ', ' ?')})\b") for role, words in _ROLES.items()}
_PORTAL_HEADINGS = {
    words.replace(" ", ""): words
    for words in (
        "result detection condition text",
        "result result detection condition",
        "measure qualifier code",
        "result measure qualifier code",
    )
}
"""Their words, for when a database or a spreadsheet has put the headings into one case."""
_SHORT_LIMIT = re.compile(r"\b(limit|dl|rl)$")
_AFFIX = re.compile(r"^r\b|\b(cd|code|sign)$")
_FILLER = re.compile(r"\b(cd|code|text|is|lab|sample|data|result|value|method|\d)\b")


@dataclass(frozen=True)
class Annotation:
    """A column that is read for what it says about another. A reader knows it only by its `key`."""

    role: Role
    value: str
    """The column that it annotates."""
    heading: str
    competes_for: str = ""
    """Set on a neighbouring column to which the remarks under this heading may belong instead."""

    @property
    def key(self) -> str:
        return _PREFIX + _PREFIX.join(field.replace(_PREFIX, "") for field in astuple(self))

    @classmethod
    def of(cls, key: str) -> Self:
        _, role, *rest = key.split(_PREFIX)
        return cls(cast(Role, role), *rest)


def is_annotation(name: str) -> bool:
    """Whether a name among a part's columns is the key of an `Annotation`."""
    return name.startswith(_PREFIX)


def holds_no_signs(name: str, cells: pa.Array) -> bool:
    """Whether a column that was read only for standing before a value has proved too varied for remarks."""
    if not is_annotation(name) or Annotation.of(name).role != "sign":
        return False
    return len(pc.unique(cells[: 20 * _MOST_REMARKS])) > _MOST_REMARKS


def describes_censoring(heading: str) -> bool:
    """Whether a column holds limits or censoring flags, which are numbers but not measurements."""
    role, _ = _classify(heading)
    return role in ("limit", "is_censored", "is_detected") and not _SHORT_LIMIT.fullmatch(_words(heading))


def find_annotations(
    header: Sequence[str], values: Mapping[str, int], named: set[int], given: Mapping[Role, int]
) -> dict[str, int]:
    """The position of each column that annotates one of `values`, by its key.

    `named` are the positions that have another role in the settings. `given` are the columns that the user
    named, each of which replaces the search for its kind.
    """
    kinds = {
        at: (role, stem) for at, (role, stem) in enumerate(map(_classify, header)) if role and at not in named
    }
    stems = {_stem(_words(heading)) for at, heading in enumerate(header) if at not in kinds} - {""}
    found: dict[str, int] = {}
    # In a wide table, every column without another role is among the values.
    is_wide = not named.issuperset(values.values())
    others = named - set(values.values())
    taken = named | kinds.keys() | set(values.values())
    for value, position in values.items():
        if position in kinds:
            continue
        own = _stem(_words(header[position]))
        # A heading such as flow_remark, beside a column flow, says nothing about any other column.
        usable = {at: kind for at, kind in kinds.items() if kind[1] == own or kind[1] not in stems}
        if "qualifier" in given:
            at = given["qualifier"]
            role = kinds[at][0] if at in kinds and kinds[at][0].startswith("is_") else "qualifier"
            found[Annotation(role, value, header[at]).key] = at
        else:
            # Among several values, a remark is about the one that it names or stands next to.
            near = {
                at
                for at, kind in usable.items()
                if len(values) == 1 or kind[1] == own or abs(at - position) == 1
            }
            found |= dict(_remarks(header, value, position, usable, near, others, taken))
        for role in () if is_wide else LIMIT_ROLES:
            ranked = sorted(
                (not own.startswith(stem), -len(stem), at) for at, (r, stem) in usable.items() if r == role
            )
            if role != "limit" and not any(kind[0] == "limit_unit" for kind in usable.values()):
                continue
            if role in given or ranked:
                at = given[role] if role in given else ranked[0][2]
                found[Annotation(role, value, header[at]).key] = at
    return found


def _remarks(
    header: Sequence[str],
    value: str,
    position: int,
    kinds: Mapping[int, tuple[Role, str]],
    near: set[int],
    others: set[int],
    taken: set[int],
) -> Iterator[tuple[str, int]]:
    """The key and position of each column of remarks on one value, and of the neighbours that compete.

    All arguments after `kinds` are positions: of the remarks that may apply, of the times, labels and
    covariates, and of every column that has a role.
    """
    own = _stem(_words(header[position]))
    # EGRET reads the column before a value as its remarks, whatever the heading.
    if position > 0 and position - 1 not in taken:
        yield Annotation("sign", value, header[position - 1]).key, position - 1
    for at, (role, stem) in kinds.items():
        if role in LIMIT_ROLES or at not in near:
            continue
        alike = [other for other in kinds if _keyword(header[other]) == _keyword(header[at])]
        neighbour = at + 1
        if stem and own.startswith(stem):
            neighbour = position
        elif len(alike) > 1:
            # Each substance has its own remarks, which stand all before or all after their values.
            if alike[0] == 0 or alike[0] - 1 in others:
                sides = [position - 1]
            elif alike[-1] == len(header) - 1:
                sides = [position + 1]
            else:
                sides, neighbour = [position - 1, position + 1], 2 * at - position
            if at not in sides:
                continue
        yield Annotation(role, value, header[at]).key, at
        if 0 <= neighbour < len(header) and neighbour != position and neighbour not in {*others, *kinds}:
            yield Annotation(role, value, header[neighbour], competes_for=header[at]).key, neighbour


@lru_cache(maxsize=4096)
def _classify(heading: str) -> tuple[Role | None, str]:
    """The role that a heading names, and the rest of the heading, which may name the annotated column."""
    words = _words(heading)
    others: list[tuple[Role, re.Pattern[str]]] = [("limit", _SHORT_LIMIT), ("sign", _AFFIX)]
    for role, pattern in (*_PATTERNS.items(), *others):
        if pattern.search(words):
            return role, _stem(pattern.sub("", words))
    return None, ""


def _keyword(heading: str) -> str:
    """The word, such as remark or flag, by which a heading was recognised."""
    words = _words(heading)
    found = (pattern.search(words) for pattern in (*_PATTERNS.values(), _SHORT_LIMIT, _AFFIX))
    return next(match[0] for match in found if match)


def _words(heading: str) -> str:
    """
    >>> _words("ResultMeasure/MeasureUnitCode"), _words("NO3_remark2")
    ('result measure measure unit code', 'no3 remark 2')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z]{3})(?=\d$)", " ", heading.strip())
    words = re.findall(r"[^\W_]+", spaced.casefold())
    return _PORTAL_HEADINGS.get("".join(words), " ".join(words))


def _stem(words: str) -> str:
    return _FILLER.sub("", words).replace(" ", "")
