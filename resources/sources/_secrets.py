"""Keep passwords and signatures out of the errors that leave a source."""

import re
from collections.abc import Iterable
from typing import NoReturn
from urllib.parse import quote, quote_plus, unquote


def without_secrets(message: str, secrets: Iterable[str | None]) -> str:
    """A client's message on one line, without the secrets, and without the login and query of any URL."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret), unquote(secret)):
            message = message.replace(spelling, "***")
    message = re.sub(r"(?<=://)[^/\s]*:[^/\s]*@", "***@", message)
    return " ".join(re.sub(r"\?[^\s'\"]*=[^\s'\"]*", "?***", message).split())


def raise_alone(failure: Exception) -> NoReturn:
    """Raise without the exception that is being handled, which Dagster prints and which may hold a secret."""
    try:
        raise failure
    finally:
        failure.__context__ = None
