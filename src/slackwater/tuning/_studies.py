"""Studies on disk.

A study is one SQLite file. Losses compare only on the same data and settings, so the file holds an Optuna
study for each fingerprint of those, and a run resumes the one that matches.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import optuna
from filelock import FileLock, Timeout
from optuna.storages import RDBStorage
from optuna.trial import TrialState
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.pool import NullPool

from slackwater.core import InputError
from slackwater.tuning._space import Values

SUFFIX = ".optuna"


@contextmanager
def quiet_optuna() -> Iterator[None]:
    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(before)


@contextmanager
def sole_use(path: Path) -> Iterator[None]:
    """Lock the study's file, so that two searches do not add trials to it at once."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        held = FileLock(f"{path}.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"another search is using {path}; wait for it, or set another tune.study") from None
    with held:
        yield


def open_storage(path: Path, mode: str = "rwc") -> RDBStorage:
    # A database URL cannot spell every path, so the connection is made here.
    address = f"{path.resolve().as_uri()}?mode={mode}"
    engine = {"creator": lambda: sqlite3.connect(address, uri=True, timeout=30), "poolclass": NullPool}
    try:
        return RDBStorage("sqlite://", engine_kwargs=engine, skip_table_creation=mode == "ro")
    except (SQLAlchemyError, RuntimeError, optuna.exceptions.StorageInternalError):
        raise InputError(f"{path} is not a study that can be read; remove it, or name another") from None


def best_values(storage: RDBStorage) -> Values | None:
    """The settings of the best trial of the most recent search, or None if no trial is complete."""
    complete = [
        trials
        for name in optuna.get_all_study_names(storage)
        if (
            trials := optuna.load_study(study_name=name, storage=storage).get_trials(
                states=[TrialState.COMPLETE]
            )
        )
    ]
    if not complete:
        return None
    latest = max(complete, key=lambda trials: trials[-1].datetime_complete or 0)
    return min(latest, key=lambda trial: trial.values[0]).user_attrs.get("values")


def borrow(reference: str, folder: Path, own_name: str) -> Values:
    """The best of the study that `--from` names: a study in `folder`, a study file or an output folder."""
    path = Path(reference).expanduser()
    if (named := folder / f"{reference}{SUFFIX}").is_file():
        path = named
    elif path.is_dir():
        found = sorted(path.rglob(f"*{SUFFIX}"))
        found = [file for file in found if file.stem == own_name] or found
        if len(found) != 1:
            choice = (
                f"name one of {', '.join(map(str, found))}" if found else "run slackwater tune there first"
            )
            raise InputError(f"--from {reference} holds {len(found)} studies; {choice}")
        path = found[0]
    elif not path.is_file():
        names = ", ".join(sorted(file.stem for file in folder.glob(f"*{SUFFIX}"))) or "none"
        raise InputError(
            f"--from {reference} is no study; give a study's name (here: {names}), its file or its folder"
        )
    values = best_values(open_storage(path, "ro"))
    if values is None:
        raise InputError(f"--from {reference} has no complete trial; run that study first, or name another")
    return values
