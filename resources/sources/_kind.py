"""What a kind of source provides."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

from slackwater.ingest import Table
from slackwater.settings import Settings


class TransientSourceError(Exception):
    """The source could not be read just now, and another try may succeed."""


@dataclass(frozen=True)
class OpenSource:
    """A source that is ready to be read."""

    tables: Sequence[Table]
    """One for each file, or one for a query."""
    signature: Callable[[], str]
    """The signature of what was read. Call it after the reading."""
    in_users_terms: Callable[[str], str] = str
    """Rewrites a message that names temporary copies of the files, so that it names the originals."""


class SourceKind(Protocol):
    def open_source(self, settings: Settings) -> AbstractContextManager[OpenSource]: ...

    def signature(self, settings: Settings) -> str:
        """A short text that is cheap to compute, and differs once the source has new data."""
