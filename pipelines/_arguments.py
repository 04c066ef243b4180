"""From the command line's arguments to settings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from slackwater.pipelines._terminal import remark
from slackwater.resources.sources import guess_source
from slackwater.resources.store import Folder, saved_settings
from slackwater.settings import Settings, load_settings, parse_assignment

DEFAULT_CONFIG = Path("slackwater.toml")

Overrides = list[dict[str, Any]]


def overrides_of(
    time: Sequence[str] | None,
    value: Sequence[str] | None,
    groups: Sequence[str] | None,
    covariates: Sequence[str] | None,
    denominator: str | None,
    totals: Sequence[str] | None,
    out: Path | None,
    assignments: Sequence[str] | None,
) -> Overrides:
    flags = {
        "source.time": time,
        "source.value": value,
        "source.groups": groups,
        "source.covariates": covariates,
        "source.denominator": denominator,
        "source.totals": totals and _levels(totals),
        "run.out": out,
    }
    return [*map(parse_assignment, assignments or []), {key: given for key, given in flags.items() if given}]


def _levels(given: Sequence[str]) -> str | list[list[str]]:
    if list(given) in (["nested"], ["all"]):
        return given[0]
    return [[], *([name.strip() for name in level.split(",") if name.strip()] for level in given)]


def config_file(source: str | None, out: Path | None) -> Path | None:
    """The file of settings that a command means, or None if it means those saved in the output folder."""
    if source:
        return Path(source)
    has_run = out is not None and Folder.at(out).settings.is_file()
    return DEFAULT_CONFIG if DEFAULT_CONFIG.is_file() and not has_run else None


def resolve_settings(source: str | None, out: Path | None, overrides: Overrides) -> Settings:
    if source and not source.lower().endswith(".toml"):
        return _with_guesses(load_settings({"source.path": source}, *overrides))
    if config := config_file(source, out):
        return load_settings(config, *overrides)
    given = load_settings(None, *overrides) if any("source.url_env" in layer for layer in overrides) else None
    return given or saved_settings(output_folder(out), *overrides)


def output_folder(out: Path | None) -> Folder:
    """`--out`, or else the folder that slackwater.toml names, or else the default."""
    return Folder.at(out or load_settings(DEFAULT_CONFIG if DEFAULT_CONFIG.is_file() else None).run.out)


def _with_guesses(settings: Settings) -> Settings:
    source = settings.source
    has_columns = source.time and (source.value or settings.calendar.aggregate == "count")
    # Beside periods_across, the time and the value have default names, and the groups are still open.
    if has_columns and (source.groups or not source.periods_across):
        return settings
    guess = guess_source(source.path, settings)
    for note in guess.notes:
        remark(note)
    # The frequency stays to be inferred for each group, unless it is the period that events are counted in.
    is_log = "aggregate" in guess.settings["calendar"]
    return load_settings(settings, guess.settings if is_log else {"source": guess.settings["source"]})
