"""An output folder while a run holds it: its store, its past and its workers."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from slackwater.group import Answer
from slackwater.resources._labelling import show_labels
from slackwater.resources.store import (
    INGEST,
    WHOLE,
    Folder,
    Past,
    Store,
    anchored,
    read_past,
    upgrade_store,
    with_tuned,
)
from slackwater.resources.workers import Backend
from slackwater.settings import Settings
from slackwater.stages import STAGES, GroupFacts

_log = logging.getLogger("slackwater")


class Observer:
    """Receives a run's progress, remarks and failed checks. This one logs them."""

    def say(self, message: str) -> None:
        _log.info(message)

    def warn(self, check: str, finding: str) -> None:
        _log.warning("The check %s failed. %s", check, finding)

    @contextmanager
    def progress(self, label: str, total: int, unit: str = "group") -> Iterator[Callable[[int], None]]:
        """Yield a function to call with each number of groups done."""
        yield lambda done: None


@dataclass
class Workspace:
    """All that the steps of one run share while it holds the output folder."""

    given: Settings
    """The settings as the user gave them."""
    settings: Settings
    """The settings in use: those given, and what tuning found."""
    stages: Sequence[str]
    folder: Folder
    store: Store
    past: Past
    observer: Observer
    tried: set[tuple[str, str]] = field(default_factory=set)
    """The steps and groups computed in this run. A failure is tried again, but in the next run."""
    _backend: Backend | None = None

    def facts(self) -> dict[str, GroupFacts]:
        """Every group, in key order."""
        entries = sorted(self.store.entries[INGEST].items())
        return {key: GroupFacts(**entry.details) for key, entry in entries if key != WHOLE}

    @property
    def latest(self) -> pd.Timestamp | None:
        """The latest period of the source, against which a group counts as missing."""
        latest = self.store.entries[INGEST][WHOLE].details["latest"]
        return pd.Timestamp(latest) if latest else None

    def judged_through(self, key: str) -> pd.Timestamp | None:
        """The period after which all of a group's periods are due a verdict, if an earlier run judged it."""
        return self.past.judged_through(key, self.store.entries[INGEST][key].details["last"])

    def answers(self, key: str) -> tuple[Answer, ...]:
        """The labels that the user gave a group's alerts."""
        return self.past.answers.get(key, ())

    def sizes(self, keys: Iterable[str]) -> dict[str, int]:
        """The number of periods of each of these groups."""
        return {key: self.store.entries[INGEST][key].details["n_periods"] for key in keys}

    def workers_for(self, keys: Iterable[str]) -> Backend:
        """The run's workers, ready for these groups. A run with nothing to compute starts none."""
        if self._backend is None:
            n_groups = len(self.store.entries[INGEST]) - 1
            self._backend = start_backend(self.settings, self.stages, n_groups, self.folder.partitions)
        self._backend.prepare(self.sizes(keys), self.observer.progress)
        return self._backend

    def release_workers(self) -> None:
        if self._backend is not None:
            self._backend.close()
            self._backend = None

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.add_seconds(name, time.perf_counter() - began)

    def add_seconds(self, name: str, seconds: float) -> None:
        """Add to a step's time. It is kept in the store, as a run's steps may be different processes."""
        spent = self.store.note("seconds", {})
        self.store.set_notes(seconds=spent | {name: spent.get(name, 0.0) + seconds})


def start_backend(
    settings: Settings, stages: Sequence[str], n_groups: int, store: Path | None = None
) -> Backend:
    """The workers: those of the Dask cluster in `run.dask`, or else those of this machine."""
    if settings.run.dask:
        from slackwater.resources.workers import DaskWorkers

        return DaskWorkers(settings.run.dask, store)
    from slackwater.resources.workers import LocalWorkers

    return LocalWorkers(settings, stages, n_groups, store)


class Pipeline:
    """One configuration. Its assets and jobs share it, and open its folder through it."""

    def __init__(
        self, settings: Settings, stages: Sequence[str] = tuple(STAGES), observer: Observer | None = None
    ) -> None:
        self.settings = anchored(settings)
        self.stages = stages
        self.folder = Folder.at(self.settings.run.out)
        self.observer = observer or Observer()
        self._open: Workspace | None = None

    @contextmanager
    def open(self) -> Iterator[Workspace]:
        """Lock the folder, unless an outer call has. Other runs on it wait their turn."""
        if self._open is not None:
            yield self._open
            return
        with ExitStack() as stack:
            stack.enter_context(self.folder.locked(self.observer.say))
            store = stack.enter_context(closing(Store(self.folder.partitions)))
            upgrade_store(self.folder, store)
            store.sweep()
            past = read_past(self.folder)
            if store.damage:
                self.observer.say(
                    f"Damaged partition files will be computed again: {', '.join(store.damage)}."
                )
            if past.repair:
                self.observer.say(past.repair)
            settings = with_tuned(self.settings)
            workspace = Workspace(
                self.settings, settings, self.stages, self.folder, store, past, self.observer
            )
            stack.callback(workspace.release_workers)
            self._open = workspace
            try:
                yield workspace
            finally:
                self._open = None
        show_labels(self.folder, self.observer.say)
