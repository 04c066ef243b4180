"""What the words in headings and labels usually mean."""

import re

TIME_WORDS = "date|time|timestamp|datetime|ts|ds|dt|day|week|month|quarter|year|period|datum|zeit|fecha"
VALUE_WORDS = (
    "value|y|target|sales|revenue|amount|demand|count|orders|units|quantity|qty"
    "|rate|conc|concentration|result(measure(value)?|va)?"
)
DRIVER_WORDS = (
    "spend|ads?|advertising|marketing|flow|discharge|q|price|promo|promotion|temp|temperature|load|driver"
)
GROUP_WORDS = "(series|group|site|station|store|unique)(id|no|name)?"
LABEL_WORDS = (
    "id|key|code|no|number|index|row|zip|sku|year|month|week|weekday|day|hour|lat|lon|latitude|longitude"
)
_DATE_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|année|annee|año|ano|anno|jaar|年",
    "quarter": "quarter|qtr|quartal|trimestre|kwartaal",
    "month": "month|mo|mon|mth|mnth|mm|monat|mois|mes|mês|mese|maand|月",
    "week": "week|wk|woche|kw|semaine|semana|settimana",
    "day of year": "dayofyear|doy|yday|jday|julianday",
    "day": "day|dayofmonth|dd|dy|da|tag|jour|dia|día|giorno|dag|日",
    "hour": "hour|hourofday|hr|hh|stunde|heure|hora",
    "minute": "minute|mn",
}
_TOTAL_WORDS = (
    r"((grand|sub|sous)[ -]?)?(totals?|totaal|totale|totaux)|sum|(zwischen|gesamt)?(summe|ergebnis)"
    r"|(ins)?gesamt|average|итого|[合小総][計计]|总计"
)
TOTAL = re.compile(rf"\W*({_TOTAL_WORDS})\b", re.IGNORECASE)
"""Matches at the start of a cell."""
_NAMES_TOTAL = re.compile(rf"\W*({_TOTAL_WORDS})\b.*|.*\s({_TOTAL_WORDS})\W*", re.IGNORECASE)


def names_total(cell: str) -> bool:
    """Whether a cell reads like Total, Subtotal north or March total."""
    return len(cell) < 200 and bool(_NAMES_TOTAL.fullmatch(cell))


def is_named(heading: str, words: str, last: bool = False) -> bool:
    """Whether one of the heading's words, or its last, matches the pattern `words`."""
    parts = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    return any(re.fullmatch(words, part) for part in (parts[-1:] if last else parts))


def date_part_named(heading: str) -> str:
    """The part of a date that a heading names, or "".

    >>> [date_part_named(heading) for heading in ("YEAR", "order_month", "Week No", "day_of_week")]
    ['year', 'month', 'week', '']
    """
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    words = [word for word in words if word not in ("no", "nr", "num", "number", "name", "id", "nu")]
    for spelling in ("".join(words), *([] if {"of", "per"} & set(words) else words[-1:])):
        for part, pattern in _DATE_PARTS.items():
            if re.fullmatch(pattern, spelling):
                return part
    return ""
