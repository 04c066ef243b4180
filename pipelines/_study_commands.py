"""`slackwater backtest` and `slackwater tune`."""

from collections.abc import Mapping

from slackwater.backtesting import backtest
from slackwater.core import InputError
from slackwater.group import Answer
from slackwater.pipelines._run_command import run_nightly
from slackwater.pipelines._sql_command import print_query
from slackwater.pipelines._terminal import Terminal, say
from slackwater.report import counted
from slackwater.resources import Pipeline, open_study, publish_study
from slackwater.resources.store import read_warehouse, save_tuned, saved_settings, with_tuned
from slackwater.resources.warehouse import refresh_report
from slackwater.settings import Settings
from slackwater.stages import with_needs
from slackwater.tables import TABLES, WRITTEN_BY, keyed_schema, stack
from slackwater.tuning import tune

_SCORES = """
SELECT model, count(*) AS groups, round(avg(scaled_pinball), 3) AS scaled_pinball,
       round(avg(mase), 3) AS mase,
       round(avg(coverage_80), 2) AS coverage_80, round(median(skill), 2) AS median_skill
FROM backtest_summary GROUP BY model ORDER BY scaled_pinball
"""
_SCORES_BY_LEVEL = """
SELECT CASE g.level WHEN '' THEN '(all)' ELSE g.level END AS level, s.model, count(*) AS groups,
       round(avg(scaled_pinball), 3) AS scaled_pinball, round(avg(mase), 3) AS mase,
       round(avg(coverage_80), 2) AS coverage_80, round(median(skill), 2) AS median_skill
FROM backtest_summary s LEFT JOIN groups g ON g.group_key = s.group_key
GROUP BY 1, 2 ORDER BY 3, 1, 4
"""


def run_backtest(settings: Settings) -> int:
    """Backtest, publish and print the scores, and return the exit status."""
    pipeline = _published(settings)
    settings = with_tuned(pipeline.settings)
    by_group = {}
    with (
        open_study(settings, _answers(pipeline), pipeline.observer) as study,
        pipeline.observer.progress("backtest", len(study.groups.keys)) as advance,
    ):
        for key, tables in backtest(study.groups, settings):
            by_group[key] = {name: TABLES[name].to_arrow(rows) for name, rows in tables.items()}
            advance(1)
    empty = {
        table.name: keyed_schema(table).empty_table() for table in WRITTEN_BY["backtest"] if table.per_group
    }
    with pipeline.open() as workspace:
        publish_study(workspace, empty | stack(by_group), study.labels)
        refresh_report(pipeline.folder)
    print_query(pipeline.folder, _SCORES_BY_LEVEL if settings.source.totals else _SCORES, "table")
    with read_warehouse(pipeline.folder) as warehouse:
        unscored = warehouse.execute(
            "SELECT status, count(*), min(reason) FROM backtest_status WHERE status <> 'ok' "
            "GROUP BY 1 ORDER BY 1"
        ).fetchall()
    for status, n, reason in unscored:
        say(f"{counted(n, 'forecast')} {status}, as backtest_status tells. For example: {reason}")
    if study.left_out:
        say(f"{counted(len(study.left_out), 'group')} had too few values: see the table groups.")
    say("The tables backtest_summary, backtest_scores and backtest_forecasts hold the rest.")
    return 1 if any(status == "failed" for status, _, _ in unscored) else 0


def run_tuning(settings: Settings, start_from: str) -> None:
    """Tune, publish the trials, and save the best settings if they win."""
    pipeline = _published(settings)
    settings = with_tuned(pipeline.settings)
    with (
        open_study(settings, _answers(pipeline), pipeline.observer) as study,
        pipeline.observer.progress("tuning", settings.tune.trials, "trial") as advance,
    ):
        tuned = tune(study.groups, settings, pipeline.folder.studies, start_from, lambda *_: advance(1))
    with pipeline.open() as workspace:
        publish_study(
            workspace, {name: TABLES[name].to_arrow(rows) for name, rows in tuned.tables.items()}, {}
        )
        overruled = save_tuned(saved_settings(pipeline.folder), tuned.overrides) if tuned.overrides else []
    for sentence in tuned.summary:
        say(sentence)
    if tuned.overrides:
        say(f"Saved in {pipeline.folder.tuned}, for every later run on this folder.")
    if overruled:
        say(f"Your own settings prevail over the tuned {', '.join(overruled)}. Remove them to use those.")


def _published(settings: Settings) -> Pipeline:
    """The pipeline, once it has a warehouse to publish in."""
    pipeline = Pipeline(settings, with_needs(["forecast"]), Terminal())
    if not (pipeline.folder.warehouse.is_file() and pipeline.folder.settings.is_file()):
        run_nightly(pipeline)
    elif (groups := saved_settings(pipeline.folder).source.groups) != settings.source.groups:
        raise InputError(
            f"The warehouse in {pipeline.folder.root} has the group columns {list(groups)}, and not "
            f"{list(settings.source.groups)}. Choose another folder with --out."
        )
    return pipeline


def _answers(pipeline: Pipeline) -> Mapping[str, tuple[Answer, ...]]:
    with pipeline.open() as workspace:
        return workspace.past.answers
