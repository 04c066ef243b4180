"""`slackwater init`."""

import re
import textwrap
from collections.abc import Iterator
from functools import reduce
from itertools import groupby
from pathlib import Path

import tomlkit

from slackwater.core import InputError, is_url
from slackwater.pipelines._arguments import DEFAULT_CONFIG, Overrides
from slackwater.pipelines._terminal import say
from slackwater.resources.sources import guess_source
from slackwater.settings import Settings, declared, dotted, explicit, load_settings

_OFTEN_CHANGED = {
    "source.groups", "source.covariates", "source.value_low",
    "calendar.freq", "calendar.fill", "calendar.max_filled", "calendar.max_records", "calendar.holidays",
    "calendar.timezone", "calendar.aggregate",
    "decant.preset", "decant.pool", "decant.window_years", "whiten.design",
    "forecast.horizon", "forecast.model", "forecast.quantiles",
    "anomalies.eval_periods", "anomalies.rule", "anomalies.alert_rate", "anomalies.detectors",
    "run.out", "run.schedule", "run.timezone", "run.pooling", "run.workers",
    "alerts.url_env", "alerts.format",
}  # fmt: skip


def write_config(source: str, overrides: Overrides, force: bool) -> None:
    if DEFAULT_CONFIG.exists() and not force:
        raise InputError(f"{DEFAULT_CONFIG} exists already. Pass --force to replace it.")
    stem = Path(source.partition("?")[0].rpartition("@")[2] if is_url(source) else source).name.partition(
        "."
    )[0]
    name = re.sub(r"\W+", "_", stem, flags=re.ASCII).strip("_") or Settings().name
    given = load_settings({"name": name, "source.path": source}, *overrides)
    guess = guess_source(source, given)
    settings = load_settings(given, guess.settings)
    DEFAULT_CONFIG.write_text("\n".join(_lines(settings)) + "\n", encoding="utf-8")
    for note in guess.notes:
        say(note)
    say(f"Wrote {DEFAULT_CONFIG}. Check it, and then: slackwater run {DEFAULT_CONFIG}")


def _lines(settings: Settings) -> Iterator[str]:
    """What was given or guessed, and the usual other settings commented out at their defaults."""
    given, every = dict(dotted(explicit(settings))), settings.model_dump(mode="json")
    given |= {key.partition("aggregate.")[0] + "aggregate": None for key in given if ".aggregate." in key}
    shown = [(key, field) for key, field in declared() if key in given or key in _OFTEN_CHANGED]
    yield "# Settings for Slackwater. Paths are relative to this file. Lines with one # show defaults."
    for section, fields in groupby(
        sorted(shown, key=lambda item: _order(item[0])), lambda i: i[0].rpartition(".")[0]
    ):
        yield from ["", f"[{section}]"] if section else [""]
        for key, field in fields:
            yield from textwrap.wrap(
                field.description or "", 100, initial_indent="## ", subsequent_indent="## "
            )
            value = _as_toml(reduce(dict.__getitem__, key.split("."), every))
            yield f"{'' if key in given else '# '}{key.rpartition('.')[2]} = {value}"


def _as_toml(value: object) -> str:
    if not isinstance(value, dict):
        return tomlkit.item(value).as_string()
    table = tomlkit.inline_table()
    table.update(value)
    return table.as_string()


def _order(key: str) -> tuple[int, str]:
    """A section's own keys before its subsections."""
    return list(Settings.model_fields).index(key.partition(".")[0]), key.rpartition(".")[0]
