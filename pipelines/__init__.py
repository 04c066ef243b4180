"""What runs and when. `build_definitions` is this package's one public name."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from slackwater.pipelines._definitions import build_definitions

__all__ = ["build_definitions"]


def __getattr__(name: str) -> Any:
    # Importing on first use keeps Dagster out of the commands that do not need it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from slackwater.pipelines import _definitions

    return getattr(_definitions, name)
