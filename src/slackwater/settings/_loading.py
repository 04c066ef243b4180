"""Settings from TOML files, mappings and `--set`, with errors that say what to change."""

import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from slackwater.core import InputError, Section, is_url
from slackwater.settings._pipeline import Settings

Config = Settings | Mapping[str, Any] | str | os.PathLike[str]
"""Settings, a nested mapping of them, or the path of a TOML file."""

_PATHS = ("source.path", "source.join.path", "calendar.events", "run.out")


def load_settings(config: Config | None, *overrides: Mapping[str, Any]) -> Settings:
    """Validate `config` with each of `overrides` laid over it."""
    if isinstance(config, Settings):
        given: Mapping[str, Any] = explicit(config)
    elif isinstance(config, str | os.PathLike):
        given = _read_toml(Path(config))
    else:
        given = config or {}
    merged: dict[str, Any] = {}
    for layer in (given, *overrides):
        _merge(merged, layer)
    try:
        return Settings.model_validate(merged)
    except ValidationError as error:
        # A wrong value in a list is reported once for each form that the setting may take.
        problems = {_setting_at(problem["loc"]): _explain(problem) for problem in error.errors()[::-1]}
        raise InputError("\n".join(reversed(problems.values()))) from None


def explicit(settings: Settings) -> dict[str, Any]:
    """The settings that were given, without the defaults."""
    return settings.model_dump(mode="json", exclude_unset=True)


def declared(section: type[Section] = Settings, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every setting, by its dotted name."""
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            yield from declared(type(field.default), f"{prefix}{name}.")
        else:
            yield prefix + name, field


def dotted(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The leaves of nested settings, by their dotted names."""
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def parse_assignment(text: str) -> dict[str, Any]:
    """Read `section.key=VALUE`, where VALUE is TOML or else a bare word.

    >>> parse_assignment("forecast.horizon=7"), parse_assignment("calendar.holidays=US")
    ({'forecast.horizon': 7}, {'calendar.holidays': 'US'})
    """
    key, equals, raw = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set {text!r} is not an assignment. Write it as --set section.key=VALUE.")
    try:
        value = tomllib.loads(f"value = {raw}")["value"]
    except tomllib.TOMLDecodeError:
        # The shell has taken the quotes off a list of words.
        is_list = raw.startswith("[") and raw.endswith("]")
        value = [word.strip() for word in raw[1:-1].split(",")] if is_list else raw
    kind = getattr(dict(declared()).get(key), "annotation", None)
    if kind in (str, tuple[str, ...], str | tuple[str, ...]) and not raw.startswith(("'", '"', "[")):
        value = raw
    elif kind == tuple[str, ...] and isinstance(value, list):
        value = [str(item) for item in value]
    return {key: value}


def _read_toml(path: Path) -> dict[str, Any]:
    """Relative paths in a file are relative to that file, so it means the same from anywhere."""
    try:
        given = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the settings in {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Text needs quotes around it.") from None
    given.setdefault("run", {})
    if isinstance(given["run"], dict):
        given["run"].setdefault("out", Settings().run.out)
    for table, key in local_paths(given):
        table[key] = str(path.absolute().parent / Path(table[key]).expanduser())
    return given


def local_paths(given: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """The table and the key of each of these nested settings that names a file or folder on this machine."""
    for name in _PATHS:
        *sections, key = name.split(".")
        table: Any = given
        for section in sections:
            table = table.get(section) if isinstance(table, dict) else None
        if (
            isinstance(table, dict)
            and isinstance(table.get(key), str)
            and table[key]
            and not is_url(table[key])
        ):
            yield table, key


def _merge(into: dict[str, Any], layer: Mapping[str, Any], prefix: str = "") -> None:
    for name, value in layer.items():
        head, _, rest = name.partition(".")
        if rest:
            value = {rest: value}
        if isinstance(value, Mapping):
            if not isinstance(into.get(head), dict):
                into[head] = {}
            _merge(into[head], value, f"{prefix}{head}.")
        elif isinstance(value, str | int | float) and prefix + head in _lists():
            into[head] = [value]
        else:
            into[head] = os.fspath(value) if isinstance(value, os.PathLike) else value


@cache
def _lists() -> set[str]:
    kinds = {key: field.annotation for key, field in declared()}
    return {
        key for key, kind in kinds.items() if get_origin(kind) is tuple and get_args(kind)[-1] is Ellipsis
    }


def _setting_at(location: tuple[int | str, ...]) -> str:
    """The setting that an error is about, without pydantic's list positions and union members."""
    names = [".".join(map(str, location[: depth + 1])) for depth in range(len(location))]
    known = dict(declared())
    return next((name for name in names if name in known), names[-1] if names else "")


def _explain(problem: Mapping[str, Any]) -> str:
    key = _setting_at(problem["loc"])
    if problem["type"] == "extra_forbidden":
        known = [name for name, _ in declared()]
        if isinstance(problem["input"], dict) and problem["input"]:
            key += "." + next(iter(problem["input"]))
        elsewhere = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
        nearest = difflib.get_close_matches(key, elsewhere or known, n=1, cutoff=0)[0]
        return f"There is no setting {key}. Did you mean {nearest}?"
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(problem["input"], dict):
        return f"Wrong settings in [{key}]: {message}." if key else f"Wrong settings: {message}."
    return f"Wrong setting {key} = {problem['input']!r}: {message}."
