"""The labels that users give to alerts, on their way into the history.

A run holds the history for as long as it lasts. So a label is first a small file, which needs no lock, and
whoever holds the folder next writes it to the history.
"""

import json
import os
import time
from collections import defaultdict
from pathlib import Path

import pandas as pd

from slackwater.group import Answer
from slackwater.resources.store._folder import Folder, write_atomically
from slackwater.resources.store._sql import Connection


def leave_label(folder: Folder, alert_id: str, label: str, note: str | None) -> None:
    """Write a label where the next holder of the folder finds it."""
    folder.labels.mkdir(exist_ok=True)
    content = json.dumps({"alert_id": alert_id, "label": label, "note": note})
    write_atomically(folder.labels / f"{time.time_ns():020d}-{os.getpid()}.json", content)


def waiting_labels(folder: Folder) -> list[Path]:
    """The files of the labels that the warehouse does not show yet, oldest first."""
    return sorted(folder.labels.glob("[0-9]*.json"))


def take_labels(history: Connection, folder: Folder) -> list[Path]:
    """Write the waiting labels to the history. Delete the files returned once the warehouse shows them."""
    waiting = waiting_labels(folder)
    for path in waiting:
        history.execute(
            "UPDATE history.alerts SET label = $label, note = $note WHERE alert_id = $alert_id",
            json.loads(path.read_text(encoding="utf-8")),
        )
    return waiting


def read_answers(history: Connection) -> dict[str, tuple[Answer, ...]]:
    """Each group's labelled alerts, oldest first."""
    answers: dict[str, tuple[Answer, ...]] = defaultdict(tuple)
    for key, started, ended, kind, label in history.execute(
        "SELECT group_key, started, ended, kind, label FROM history.alerts WHERE label NOTNULL ORDER BY ALL"
    ).fetchall():
        answers[key] += (Answer(pd.Timestamp(started), pd.Timestamp(ended), kind, label),)
    return dict(answers)
