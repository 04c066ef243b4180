"""Post one message to the webhook, with the retries that HTTP allows (RFC 9110, sections 10.2.3 and 15)."""

import os
import re
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from slackwater.settings import Settings

if TYPE_CHECKING:
    from requests import Response

# A run holds its folder while it waits, so a longer Retry-After leaves the digest to the next run.
_LONGEST_WAIT_SECONDS = 120
_QUOTED_CHARACTERS = 300
# A part of the URL of this length or more may be a token.
_SHORTEST_SECRET = 6


class DeliveryError(Exception):
    """The webhook did not accept a message. The text never holds the URL, which is a secret."""


class TooLargeError(DeliveryError):
    """The webhook answered 413, so a smaller message may pass."""


@dataclass(frozen=True)
class _Answer:
    status: int | None
    """None if no answer came."""
    description: str = ""
    retry_after: float | None = None
    """In seconds."""

    @property
    def is_final(self) -> bool:
        """Whether the same request would get the same answer."""
        return self.status is not None and self.status < 500 and self.status not in (408, 425, 429)


def has_webhook(settings: Settings) -> bool:
    return bool(os.environ.get(settings.alerts.url_env))


def post(payload: dict[str, Any], settings: Settings) -> None:
    """Return once the webhook has accepted `payload`, or raise `DeliveryError`."""
    url, retries = os.environ[settings.alerts.url_env], settings.alerts.retries
    for tried in range(retries + 1):
        answer = _post_in_time(url, payload, settings.alerts.timeout)
        if answer.status and 200 <= answer.status < 300:
            return
        wait = min(2**tried, 30) if answer.retry_after is None else answer.retry_after
        if answer.is_final or tried == retries or wait > _LONGEST_WAIT_SECONDS:
            break
        time.sleep(wait)
    asked = f", and asked for a pause of {answer.retry_after:,.0f} s" if answer.retry_after else ""
    error = TooLargeError if answer.status == 413 else DeliveryError
    raise error(f"The webhook in {settings.alerts.url_env} failed: {answer.description}{asked}.")


def _post_in_time(url: str, payload: dict[str, Any], timeout: float) -> _Answer:
    # The time-out of requests is for each read; a server that drips its answer would outlast it.
    answer: Future[_Answer] = Future()
    threading.Thread(target=lambda: answer.set_result(_post_once(url, payload, timeout)), daemon=True).start()
    try:
        return answer.result(2 * timeout)
    except TimeoutError:
        return _Answer(None, "it did not answer in time")


def _post_once(url: str, payload: dict[str, Any], timeout: float) -> _Answer:
    # Most runs post nothing, and are spared the import.
    import requests

    try:
        # Following a redirect would turn the POST into a GET, and lose the digest.
        with requests.post(
            url, json=payload, timeout=timeout, allow_redirects=False, stream=True
        ) as response:
            status = response.status_code
            body = "" if 200 <= status < 300 else _quote_body(response, url)
            description = f"status {status}" + (f' ("{body}")' if body else "")
            return _Answer(status, description, _seconds(response.headers.get("Retry-After", "")))
    except (requests.RequestException, ValueError) as error:
        return _Answer(None, type(error).__name__)


def _quote_body(response: "Response", url: str) -> str:
    """The start of the body, on one line. Servers often repeat the URL there, so its parts are masked."""
    body = b""
    with suppress(OSError):
        for chunk in response.iter_content(1024):
            if len(body := body + chunk) > 10 * _QUOTED_CHARACTERS:
                break
    text = body.decode(errors="replace")
    parts = {part for form in (url, unquote(url)) for part in re.split(r"[/:@?&=#]", form)}
    for part in sorted(parts, key=len, reverse=True):
        if len(part) >= _SHORTEST_SECRET:
            text = text.replace(part, "***")
    return " ".join(text.split())[:_QUOTED_CHARACTERS]


def _seconds(retry_after: str) -> float | None:
    """The header holds a number of seconds or a date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after.strip()):
        return float(retry_after)
    try:
        until = parsedate_to_datetime(retry_after)
    except ValueError:
        return None
    return max((until.replace(tzinfo=until.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)
