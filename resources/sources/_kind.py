"""What a kind of source provides."""

from typing import Protocol

from slackwater.ingest import Reader
from slackwater.settings import Settings


class TransientSourceError(Exception):
    """The source could not be read just now, and another try may succeed."""


class SourceKind(Protocol):
    def reader(self, settings: Settings) -> Reader: ...

    def signature(self, settings: Settings) -> str: ...
