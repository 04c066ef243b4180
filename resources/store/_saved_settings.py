"""Settings that live in the output folder: those of the last run, and those that tuning found."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from slackwater.core import InputError
from slackwater.resources.store._folder import Folder, write_atomically
from slackwater.settings import Settings, dotted, explicit, load_settings, local_paths


def anchored(settings: Settings) -> Settings:
    """The settings with absolute paths, so that they mean the same in any process."""
    given = explicit(load_settings(settings, {"run.out": settings.run.out}))
    for table, key in local_paths(given):
        table[key] = str(Path(table[key]).expanduser().absolute())
    return load_settings(given)


def save_settings(settings: Settings) -> None:
    """Write `settings.toml`. Paths inside the folder are relative to it, so that it can be moved."""
    folder = Folder.at(settings.run.out)
    given = explicit(settings)
    for table, key in local_paths(given):
        if Path(table[key]).is_relative_to(folder.root):
            table[key] = str(Path(table[key]).relative_to(folder.root))
    given["run"]["out"] = "."
    header = "# The settings of the last run. Commands that are given only --out read them.\n"
    write_atomically(folder.settings, header + tomlkit.dumps(given))


def saved_settings(folder: Folder, *overrides: Mapping[str, Any]) -> Settings:
    """The settings of the last run in `folder`, with `overrides` laid over them."""
    folder.check_format()
    if not folder.settings.is_file():
        raise InputError(
            f"No run has saved its settings in {folder.root}. Name a data file or a TOML file of settings, "
            "or give the folder of an earlier run with --out."
        )
    return load_settings(folder.settings, *overrides)


def with_tuned(settings: Settings) -> Settings:
    """The settings with tuned values in place of defaults, but never of what the user set."""
    tuned = Folder.at(settings.run.out).tuned
    if not tuned.is_file():
        return settings
    try:
        return load_settings(tomllib.loads(tuned.read_text(encoding="utf-8")), explicit(settings))
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{error}\nThis comes from {tuned}. Mend that file, or delete it.") from None


def save_tuned(settings: Settings, overrides: Mapping[str, Any]) -> list[str]:
    """Add `overrides` to the tuned settings. Return the keys at which the user's own value prevails."""
    path = Folder.at(settings.run.out).tuned
    earlier = tomllib.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
    tuned = explicit(load_settings(earlier, overrides))
    header = "# Found by `slackwater tune`. Runs use these in place of the defaults.\n"
    write_atomically(path, header + tomlkit.dumps(tuned))
    given = dict(dotted(explicit(settings)))
    return [key for key, value in dotted(tuned) if given.get(key, value) != value]
