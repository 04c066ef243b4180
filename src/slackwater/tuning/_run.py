"""`slackwater tune`: search a forecaster's settings, and keep them only if they win on unseen origins."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from slackwater.backtesting import with_forecast
from slackwater.core import Columns, InputError, code_version
from slackwater.group import Groups
from slackwater.settings import Settings


@dataclass(frozen=True)
class Tuned:
    """The outcome of a search."""

    overrides: dict[str, Any]
    """Nested settings to lay over the given ones. Empty unless they won on the held-out origins."""
    tables: Mapping[str, Columns]
    summary: tuple[str, ...]
    """Sentences to print."""


def tune(
    groups: Groups,
    settings: Settings,
    storage: Path,
    start_from: str = "",
    progress: Callable[[int, int], None] | None = None,
) -> Tuned:
    """Add trials to the study in the folder `storage`, and judge its best against `settings`.

    `settings` are those in use, earlier tuning included.
    `progress` is told the trials done and planned after each one.
    """
    if find_spec("optuna") is None:
        raise InputError('tuning needs Optuna; install the extra with: pip install "slackwater[tune]"')
    from slackwater.tuning import _cases, _holdout, _search, _space, _studies

    started, plan, nightly = time.monotonic(), settings.tune, settings.forecast.model
    model = plan.model or nightly
    name = plan.study or model
    settings = with_forecast(settings, model=model)
    _space.require_tunable(settings.forecast)
    path = storage / f"{name}{_studies.SUFFIX}"
    said = []
    with _studies.quiet_optuna(), _studies.sole_use(path):
        borrowed = _studies.borrow(start_from, storage, name) if start_from else {}
        database = _studies.open_storage(path)
        folds, held_out = _cases.make_folds(groups, settings)
        sample = [case.past for case in folds[0].values()]
        space = _space.make_space(settings, sample)
        # The searched settings are no part of the signature, so a study resumes after its best was saved.
        searched = _space.nest(dict.fromkeys(space.current, True))
        others = settings.model_dump_json(
            include={"calendar", "decant", "whiten", "forecast"}, exclude=searched
        )
        signature = _cases.fingerprint(
            folds, others, repr(space.ranges), str(settings.run.pooling), code_version()
        )
        earlier = _studies.best_values(database)
        study = _search.open_study(database, signature, plan.seed)
        space = _search.settle_seasons(study, space)
        search = _search.Search(study, space, groups, folds, settings)

        given = [{}, space.changes(borrowed)]
        if count := len(study.trials):
            said.append(f"Resumed the study {name} after trial {count - 1}.")
        elif earlier is not None:
            said.append(
                f"The data, settings or code changed, so the study {name} starts again from its best."
            )
            given.append(space.changes(earlier))
        if start_from and not given[1]:
            said.append(f"The best trial of {start_from} changes no setting of {model}.")
        done = sum(map(search.try_given, given))
        while done < plan.trials and not 0 < plan.timeout < time.monotonic() - started:
            search.try_next()
            done += 1
            if progress:
                progress(done, plan.trials)
        if done < plan.trials:
            said.append(
                f"Time ran out (tune.timeout) after {done} of {plan.trials} trials; run again to resume."
            )
        result = _holdout.judge(search, held_out)

    said.insert(0, f"Tuned {model} on {result.n_groups} of {len(groups.keys)} groups.")
    said += result.sentences()
    if result.wins and model not in _space.models_in(with_forecast(settings, model=nightly), sample):
        said.append(f'Runs use {nightly}; set forecast.model = "{model}" to benefit.')
    return Tuned(_space.nest(result.changes) if result.wins else {}, result.tables(name, model), tuple(said))
