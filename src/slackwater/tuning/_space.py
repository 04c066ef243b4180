"""Which settings are searched, and how a trial changes them.

A forecaster declares a range beside the setting, in the section that bears its name: its `json_schema_extra`
is `{"tune": {"low": 1, "high": 8, "log": False}}` or `{"tune": {"choices": [...]}}`. A trial may also add one
season of the structural model or drop one, unless the groups differ in frequency.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from slackwater.core import InputError, Section
from slackwater.forecasting import FORECASTERS, make_problem, prior_weights
from slackwater.group import Group
from slackwater.settings import ForecastSettings, Settings

Values = dict[str, Any]
"""Settings by dotted key, such as `forecast.qar.lags`, in the form that JSON gives them."""

SEASONS = "forecast.structural.seasons"


@dataclass(frozen=True)
class Space:
    """The search space: each searched setting with its range and its value in use."""

    ranges: dict[str, BaseDistribution]
    current: Values
    """Every searched setting as it is in use, which may be outside its range."""
    seasons: dict[str, Any]
    """The value of the seasons that each choice, such as "drop 7", stands for. Empty: not searched."""

    @property
    def distributions(self) -> dict[str, BaseDistribution]:
        return self.ranges | (
            {SEASONS: CategoricalDistribution(sorted(self.seasons))} if self.seasons else {}
        )

    def values(self, parameters: Mapping[str, Any]) -> Values:
        """The settings for a trial's parameters, to three digits: a search can tell no more."""
        values = dict(parameters)
        for key, drawn in parameters.items():
            if key == SEASONS:
                values[key] = self.seasons[drawn]
            elif isinstance(drawn, float):
                values[key] = float(f"{drawn:.3g}")
        return values

    def parameters(self, values: Values) -> dict[str, Any]:
        """As much of `values` as the distributions can express."""
        held = {key: values[key] for key, allowed in self.ranges.items() if _holds(allowed, values[key])}
        choice = next((name for name, own in self.seasons.items() if own == values[SEASONS]), None)
        return held | ({SEASONS: choice} if choice else {})

    def changes(self, values: Values) -> Values:
        """The searched settings among `values` that differ from those in use."""
        return {key: value for key, value in sorted(values.items()) if self.current.get(key, value) != value}


def make_space(settings: Settings, groups: Sequence[Group]) -> Space:
    """The ranges that the forecaster declares beside its settings. auto has those of its members too."""
    forecast, in_use = settings.forecast, settings.forecast.model_dump(mode="json")
    names = models_in(settings, groups)
    ranges, current = {}, {}
    for name in names:
        for field, distribution in declared(forecast, name).items():
            ranges[f"forecast.{name}.{field}"] = distribution
            current[f"forecast.{name}.{field}"] = in_use[name][field]
    seasons: dict[str, Any] = _season_choices(forecast, groups) if "structural" in names else {}
    if seasons:
        seasons["keep"] = current[SEASONS] = in_use["structural"]["seasons"]
    return Space(ranges, current, seasons)


def models_in(settings: Settings, groups: Sequence[Group]) -> list[str]:
    """The forecaster, and for auto the members that it gives these groups."""
    if settings.forecast.model != "auto":
        return [settings.forecast.model]
    problems = (make_problem(replace(group, settings=settings)) for group in groups)
    return ["auto", *sorted({name for problem in problems for name in prior_weights(problem)})]


def require_tunable(forecast: ForecastSettings) -> None:
    """Raise `InputError` if the forecaster declares no setting to search."""
    if not declared(forecast, forecast.model):
        others = ", ".join(name for name in FORECASTERS if declared(forecast, name))
        raise InputError(f"{forecast.model} has no settings to search; set tune.model to one of {others}")


def declared(forecast: ForecastSettings, model: str) -> dict[str, BaseDistribution]:
    """The ranges that the forecaster's settings declare under `tune`, by the setting's name."""
    section = getattr(forecast, model, None)
    if not isinstance(section, Section):
        return {}
    found: dict[str, BaseDistribution] = {}
    for name, field in type(section).model_fields.items():
        extra: Any = field.json_schema_extra
        if span := (extra or {}).get("tune"):
            if "choices" in span:
                found[name] = CategoricalDistribution(span["choices"])
            else:
                kind = IntDistribution if field.annotation is int else FloatDistribution
                found[name] = kind(span["low"], span["high"], log=span.get("log", False))
    return found


def _season_choices(forecast: ForecastSettings, groups: Sequence[Group]) -> dict[str, list[float]]:
    """Add one season to those in use, or drop one. A list counts in periods, so it needs one frequency."""
    if len({group.series.freq.seconds for group in groups}) != 1:
        return {}
    freq = groups[0].series.freq
    found = Counter(period for group in groups if group.rhythm for period in group.rhythm.periods)
    usual = {period for period, count in found.items() if 2 * count >= len(groups)}
    used = usual if forecast.structural.seasons == "auto" else set(forecast.structural.seasons)
    month, quarter = round(freq.per_year / 12, 4), round(freq.per_year / 4, 4)
    longest = max(group.series.last - group.series.first + 1 for group in groups)
    candidates = {*freq.seasons, month, quarter, *(period for period, _ in found.most_common(4))}
    added = sorted(period for period in candidates - used if 2 <= period <= longest / 2)
    return {
        **{f"add {period:g}": sorted({*used, period}) for period in added},
        **{f"drop {period:g}": sorted(used - {period}) for period in sorted(used)},
    }


def _holds(distribution: Any, value: Any) -> bool:
    if isinstance(distribution, CategoricalDistribution):
        return value in distribution.choices
    return isinstance(value, int | float) and distribution.low <= value <= distribution.high


def nest(changes: Values) -> dict[str, Any]:
    """Dotted keys as nested sections.

    >>> nest({"forecast.qar.lags": 2})
    {'forecast': {'qar': {'lags': 2}}}
    """
    nested: dict[str, Any] = {}
    for key, value in changes.items():
        top, section, field = key.split(".")
        nested.setdefault(top, {}).setdefault(section, {})[field] = value
    return nested


def apply(settings: Settings, changes: Values) -> Settings:
    """Raises pydantic's `ValidationError` where the changes do not go together."""
    forecast = settings.forecast.model_dump()
    for section, fields in nest(changes).get("forecast", {}).items():
        forecast[section] = forecast.get(section, {}) | fields
    return settings.model_copy(update={"forecast": ForecastSettings.model_validate(forecast)})
