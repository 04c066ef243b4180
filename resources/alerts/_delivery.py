"""Send alerts and failures in batches. Failures wait in the outbox until the webhook has accepted them."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime

from filelock import FileLock

from slackwater.resources.alerts._digest import ITEMS_IN_A_MESSAGE, Item, Row, digest_items, digest_payload
from slackwater.resources.alerts._webhook import DeliveryError, TooLargeError, has_webhook, post
from slackwater.resources.store import Folder, write_atomically
from slackwater.settings import Settings

_REMEMBERED_FAILURES = 100
_LONGEST_ERROR = 2_000
# A webhook that finds this many single items too large is taken to refuse everything.
_MOST_REFUSALS = 5


def send_digest(settings: Settings, alerts: Sequence[Row], on_sent: Callable[[list[str]], None]) -> None:
    """Send `alerts` and every failure that is waiting. `on_sent` gets the ids in each accepted message.

    Nothing is sent if there is nothing to say. `DeliveryError` means that something is still undelivered.
    """
    outbox = Folder.at(settings.run.out).outbox
    outbox.mkdir(parents=True, exist_ok=True)
    with FileLock(outbox / ".lock"):
        waiting = sorted(outbox.glob("*.json"), key=os.path.getmtime)
        failures = [json.loads(path.read_text(encoding="utf-8")) for path in waiting]
        for batch in _accepted_batches(digest_items(alerts, failures, settings), settings):
            on_sent([alert["alert_id"] for item in batch for alert in item.alerts])
            for name in (item.failure["run_id"] for item in batch if item.failure):
                (outbox / f"{name}.json").rename(outbox / f"{name}.sent")
        for path in sorted(outbox.glob("*.sent"), key=os.path.getmtime)[:-_REMEMBERED_FAILURES]:
            path.unlink()


def queue_failure(settings: Settings, run_id: str, error: str) -> None:
    """Have the next digest tell of a failure, once however often it is queued."""
    outbox = Folder.at(settings.run.out).outbox
    outbox.mkdir(parents=True, exist_ok=True)
    if not any(outbox.glob(f"{run_id}.*")):
        write_atomically(outbox / f"{run_id}.json", json.dumps(_failure(run_id, error)))


def report_failure(settings: Settings, run_id: str, error: str) -> None:
    """Tell the webhook of a failed run at once, or else with the next digest."""
    if not has_webhook(settings):
        return
    with suppress(DeliveryError):
        try:
            queue_failure(settings, run_id, error)
            send_digest(settings, [], lambda _: None)
        except OSError:
            # A full disk is the very thing to tell of.
            post(digest_payload([Item(failure=_failure(run_id, error))], settings), settings)


def _accepted_batches(items: Sequence[Item], settings: Settings) -> Iterator[Sequence[Item]]:
    """Post `items`, and yield each batch once it is accepted.

    A batch that is too large is halved. An item that is too large alone is passed over, and blocks no other.
    """
    size, start = ITEMS_IN_A_MESSAGE[settings.alerts.format], 0
    refusals: list[TooLargeError] = []
    while (batch := items[start : start + size]) and len(refusals) < _MOST_REFUSALS:
        try:
            post(digest_payload(batch, settings), settings)
        except TooLargeError as error:
            if len(batch) > 1:
                size = len(batch) // 2
                continue
            refusals.append(error)
        else:
            yield batch
        start += len(batch)
    if refusals:
        raise refusals[0]


def _failure(run_id: str, error: str) -> Row:
    return {"run_id": run_id, "at": f"{datetime.now(UTC):%Y-%m-%d %H:%M}", "error": error[:_LONGEST_ERROR]}
