"""The `[forecast.scenarios]` settings."""

from typing import Self

from pydantic import model_validator

from slackwater.core import Section


class CovariateChange(Section):
    """How a scenario changes one covariate in every future period."""

    add: float | None = None
    times: float | None = None
    set: float | str | None = None
    """A text covariate can only be set, to one of its levels or to "" for none."""

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, given: object) -> object:
        if not isinstance(given, dict | CovariateChange):
            raise ValueError(f"say how the covariate changes, as in {{ set = {given!r} }} or {{ add = 5 }}")
        return given

    @model_validator(mode="after")
    def _has_one_change(self) -> Self:
        if sum(part is not None for part in (self.add, self.times, self.set)) != 1:
            raise ValueError("give exactly one of add, times and set, as in { add = 5 }")
        return self
