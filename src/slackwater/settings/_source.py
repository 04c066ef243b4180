"""The `[source]` settings."""

import codecs
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_serializer,
    field_validator,
    model_validator,
)

from slackwater.core import Section, hide_secrets

_METRIC = "metric"


def _as_text(given: Any) -> Any:
    """A bare 2024 in TOML arrives as a number."""
    return str(given) if isinstance(given, int | float) and not isinstance(given, bool) else given


def _check_date_format(pattern: str) -> str:
    if pattern in ("", "excel", "epoch"):
        return pattern
    try:
        pd.to_datetime(["x"], format=pattern, errors="coerce")
    except ValueError:
        pass
    else:
        if any(code in pattern for code in ("%Y", "%y", "%G")):
            return pattern
    raise ValueError(
        f"{pattern!r} is not a date format with a year. Examples: %d/%m/%Y, %m/%d/%y %H:%M, excel, epoch."
    )


class JoinSettings(Section):
    """A second table, which gives covariates. It is matched on time and on the group columns that it has."""

    path: Annotated[str, AfterValidator(hide_secrets)] = ""
    """A file, a glob or a folder, as for `source.path`."""
    time: str = ""
    """Its column of dates or times. Empty: named as `source.time`, or else its one column of dates."""
    date_format: Annotated[str, AfterValidator(_check_date_format)] = ""
    """How its times are written. Empty: as `source.date_format` says."""
    sheet: Annotated[str, BeforeValidator(_as_text)] = ""
    """The sheet of a workbook, which may be the source's own. Empty: the first."""

    @model_validator(mode="after")
    def _check_path(self) -> Self:
        if not self.path and (self.time or self.date_format or self.sheet):
            raise ValueError("give source.join.path, the file that is to be joined.")
        return self


class SourceSettings(Section):
    """Where the data is, and what its columns mean."""

    path: Annotated[str, AfterValidator(hide_secrets)] = ""
    """A file, a glob or a folder, on this machine or at s3://, gs://, abfs:// or https://."""
    time: str | tuple[str, ...] = ""
    """The column of dates or times; or those that a date is spread over, such as ["year", "month"]."""
    time_of_day: str = ""
    """A column such as 17:30, 5:30 PM or the hour, where `time` holds the date alone."""
    value: str | tuple[str, ...] = ""
    """The column to analyse. In a list of several, each is a group, under the group column `metric`."""
    groups: tuple[str, ...] = ()
    """The columns that tell one series from another. None: one group."""
    covariates: tuple[str, ...] = ()
    """Columns that help to explain the value. Text is a category. The first numeric one is decanted."""
    denominator: str = ""
    """A column of trials, such as visits, where the value is a rate over them."""
    totals: Literal["nested", "all"] | tuple[tuple[str, ...], ...] = ()
    """Levels to add, each as the group columns that it keeps, such as [[], ["region"]]. nested: the grand
    total and each leading run of `groups`. all: every combination of them."""
    total_covariates: dict[str, Literal["sum", "mean"]] = Field({})
    """How a total takes each numeric covariate from its parts, as in { ad_spend = "sum" }. Unset: guessed."""
    value_low: str = ""
    """A column of lower bounds: the truth lies between it and the value."""
    remark: str = ""
    """The column whose < or Not Detected marks a censored value. Empty: detected; none: there is none."""
    detection_limit: str = ""
    """The column that gives the limit of a censored value. Empty: detected by its heading."""
    url_env: str = ""
    """The environment variable that holds a database URL, in place of `path`."""
    query: str = ""
    """The SQL that selects the rows from that database."""
    wide: bool = False
    """true: every column not named here is a group, and the last of `groups` is the name for its heading."""
    periods_across: bool = False
    """true: each row is a group, and the headings are periods, such as 1990 or 2024-Q1."""
    sheet: str = ""
    """The sheet of a workbook, by name or by number from 1. Empty: the first that has the columns."""
    date_format: Annotated[str, AfterValidator(_check_date_format)] = ""
    """How times are written, such as %d/%m/%Y; or excel for serial days, or epoch. Empty: detected."""
    decimal: Literal["auto", ".", ","] = "auto"
    """The decimal mark, which decides what 1,234 and 1.234 mean."""
    encoding: str = ""
    """The encoding of text files. Empty: UTF-8, UTF-16, UTF-32 or Windows-1252, as detected."""
    missing: tuple[str, ...] = ()
    """Further spellings of a missing number, such as -9999."""
    max_rejected: float = Field(0.05, ge=0, le=1)
    """The run stops if more than this share of the rows, or of the values, cannot be read."""
    join: JoinSettings = JoinSettings()

    @property
    def date_columns(self) -> tuple[str, ...]:
        return self.time if isinstance(self.time, tuple) else (self.time,) * bool(self.time)

    @property
    def time_columns(self) -> tuple[str, ...]:
        """The columns that say when."""
        return tuple(name for name in (*self.date_columns, self.time_of_day) if name)

    @property
    def has_metrics(self) -> bool:
        """Whether there are several values. `groups` then ends with the column that names them."""
        return isinstance(self.value, tuple)

    @property
    def value_columns(self) -> tuple[str, ...]:
        return self.value if isinstance(self.value, tuple) else (self.value,) * bool(self.value)

    @property
    def value_name(self) -> str:
        """What a title or a message calls the values."""
        return ", ".join(self.value_columns) or "rows"

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The group columns that the source itself holds."""
        return self.groups[:-1] if self.wide or self.has_metrics else self.groups

    @property
    def number_columns(self) -> tuple[str, ...]:
        """The columns of numbers that the source holds under these names."""
        named = (
            ()
            if self.wide or self.periods_across
            else (*self.value_columns, self.value_low, self.denominator)
        )
        return tuple(name for name in (*named, *self.covariates) if name)

    @model_validator(mode="before")
    @classmethod
    def _name_added_columns(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if given.get("periods_across") in (True, "true"):
            given = given | {"time": given.get("time") or "period", "value": given.get("value") or "value"}
        if given.get("wide") in (True, "true"):
            return given | {
                "groups": given.get("groups") or ("series",),
                "value": given.get("value") or "value",
            }
        groups = cls._as_texts(given.get("groups", ()))
        if isinstance(cls._as_text_or_texts(given.get("value")), tuple) and isinstance(groups, tuple):
            if _METRIC in groups:
                raise ValueError(
                    f"several values add the group column {_METRIC!r} by themselves. Take it out of "
                    "source.groups, and if the source has such a column, rename that."
                )
            return given | {"groups": (*groups, _METRIC)}
        return given

    @field_serializer("groups")
    def _as_given(self, groups: tuple[str, ...]) -> tuple[str, ...]:
        return groups[:-1] if self.has_metrics else groups

    @field_validator("groups", "covariates", "missing", mode="before")
    @classmethod
    def _as_texts(cls, given: Any) -> Any:
        items = (given,) if isinstance(given, str | int | float) else given
        return tuple(map(_as_text, items)) if isinstance(items, list | tuple) else items

    @field_validator("time", "value", mode="before")
    @classmethod
    def _as_text_or_texts(cls, given: Any) -> Any:
        """A list of one is that one."""
        if not isinstance(given, list | tuple):
            return _as_text(given)
        return tuple(map(_as_text, given)) if len(given) > 1 else _as_text(given[0]) if given else ""

    @field_validator("time_of_day", "denominator", "sheet", mode="before")
    @classmethod
    def _as_one_text(cls, given: Any) -> Any:
        return _as_text(given)

    @field_validator("totals", mode="before")
    @classmethod
    def _as_levels(cls, given: Any) -> Any:
        if given in ("nested", "all"):
            return given
        if not isinstance(given, list | tuple) or not all(isinstance(level, list | tuple) for level in given):
            raise ValueError('give "nested", "all", or a list of levels such as [[], ["region"]]')
        return tuple(tuple(map(_as_text, level)) for level in given)

    @field_validator("url_env")
    @classmethod
    def _check_url_env(cls, name: str) -> str:
        if "://" in name:
            raise ValueError(
                "give the name of an environment variable that holds the URL, not the URL itself."
            )
        return name

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str) -> str:
        try:
            codecs.lookup(name or "utf-8")
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding. Examples: utf-8, cp1251, shift_jis.") from None
        return name

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.path and self.url_env:
            raise ValueError("give source.path or source.url_env, not both.")
        for key in ("wide", "covariates", "denominator", "value_low") if self.periods_across else ():
            if getattr(self, key):
                raise ValueError(
                    f"with source.periods_across, there is no place for source.{key}. Unset one."
                )
        for key in ("wide", "periods_across", "denominator", "value_low") if self.has_metrics else ():
            if getattr(self, key):
                raise ValueError(f"source.{key} goes with one value. Give each of several its own run.")
        if self.wide and self.value_low:
            raise ValueError("a wide source has no place for source.value_low. Write such cells as <0.05.")
        if self.wide and self.denominator:
            raise ValueError("a wide source has no place for source.denominator. Give each group its rows.")
        named = [name for name in (*self.time_columns, *self.groups, *self.number_columns) if name]
        for name in named:
            if named.count(name) > 1:
                raise ValueError(f"the column {name!r} is named twice. Give each column one role.")
        return self
