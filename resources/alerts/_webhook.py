"""Deliver digests, and keep the failures that could not be delivered."""

import json
import os
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import requests
from filelock import FileLock

from slackwater.resources.alerts._digest import Entry, digest_payload
from slackwater.resources.store import Folder, write_atomically
from slackwater.settings import Settings

_REMEMBERED_FAILURES = 100


class DeliveryError(Exception):
    """Its message never holds the URL, which is a secret."""


def has_webhook(settings: Settings) -> bool:
    return bool(os.environ.get(settings.alerts.url_env))


def send_digest(settings: Settings, alerts: Sequence[Entry]) -> None:
    """Send `alerts` with every failure that is still waiting. Send nothing if there is nothing to say."""
    outbox = Folder.at(settings.run.out).outbox
    outbox.mkdir(parents=True, exist_ok=True)
    with FileLock(outbox / ".lock"):
        waiting = sorted(outbox.glob("*.json"), key=os.path.getmtime)
        failures = [json.loads(path.read_text(encoding="utf-8")) for path in waiting]
        if alerts or failures:
            _post(digest_payload(alerts, failures, settings), settings)
        for path in waiting:
            path.rename(path.with_suffix(".sent"))
        for path in sorted(outbox.glob("*.sent"), key=os.path.getmtime)[:-_REMEMBERED_FAILURES]:
            path.unlink()


def queue_failure(settings: Settings, run_id: str, error: str) -> None:
    """Have the next digest tell of a failure, once however often it is queued."""
    outbox = Folder.at(settings.run.out).outbox
    outbox.mkdir(parents=True, exist_ok=True)
    if not any(outbox.glob(f"{run_id}.*")):
        write_atomically(outbox / f"{run_id}.json", json.dumps(_failure(run_id, error)))


def report_failure(settings: Settings, run_id: str, error: str) -> None:
    """Tell the webhook of a failed run now, or else with the next digest."""
    if not has_webhook(settings):
        return
    with suppress(DeliveryError):
        try:
            queue_failure(settings, run_id, error)
            send_digest(settings, [])
        except OSError:
            # A full disk is the very thing to tell of.
            _post(digest_payload([], [_failure(run_id, error)], settings), settings)


def _failure(run_id: str, error: str) -> Entry:
    return {"run_id": run_id, "at": f"{datetime.now(UTC):%Y-%m-%d %H:%M}", "error": error}


def _post(payload: dict[str, Any], settings: Settings) -> None:
    url, timeout = os.environ[settings.alerts.url_env], settings.alerts.timeout
    for tried in range(settings.alerts.retries + 1):
        time.sleep(min(2 ** (tried - 1), 30) if tried else 0)
        # The time-out of requests is for each read; a server that drips its answer would outlast it.
        answer: Future[str] = Future()
        threading.Thread(target=_try_post, args=(url, payload, timeout, answer), daemon=True).start()
        try:
            trouble = answer.result(2 * timeout)
        except TimeoutError:
            trouble = "it did not answer in time"
        if not trouble:
            return
    raise DeliveryError(f"The webhook in {settings.alerts.url_env} failed: {trouble}.")


def _try_post(url: str, payload: dict[str, Any], timeout: float, answer: Future[str]) -> None:
    try:
        # Following a redirect would turn the POST into a GET, and lose the digest.
        with requests.post(
            url, json=payload, timeout=timeout, allow_redirects=False, stream=True
        ) as response:
            answer.set_result("" if 200 <= response.status_code < 300 else f"status {response.status_code}")
    except (requests.RequestException, ValueError) as error:
        answer.set_result(type(error).__name__)
