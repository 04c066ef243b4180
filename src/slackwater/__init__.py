"""Decant, whiten, forecast and watch many time series.

The names in `__all__`, with `slackwater.pipelines.build_definitions`, are the whole Python interface.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from slackwater._api import decant, detect, forecast, whiten
    from slackwater._results import Results
    from slackwater.config import Settings
    from slackwater.core import InputError

__all__ = ["InputError", "Results", "Settings", "decant", "detect", "forecast", "whiten"]

_HOMES = {"InputError": "core", "Results": "_results", "Settings": "config"}


def __getattr__(name: str) -> Any:
    # Importing on first use keeps pandas out of commands that do not need it.
    if name == "__version__":
        return _import_module("slackwater.core._version").VERSION
    if name not in __all__:
        raise AttributeError(f"module 'slackwater' has no attribute {name!r}")
    return getattr(_import_module(f"slackwater.{_HOMES.get(name, '_api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
