"""The command line: arguments and exit statuses. Each command imports what it needs when it is called."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slackwater.core import InputError, pause_garbage_collection
from slackwater.pipelines._stopping import ending_without_teardown, stopping_cleanly

if TYPE_CHECKING:
    from slackwater.settings import Settings

_WRONG_INPUT, _BROKE = 2, 3

app = typer.Typer(
    help="Decant, whiten, forecast and watch many time series, and publish it all to DuckDB.",
    epilog="Exit status: 0 done; 1 published, but some group failed; 2 wrong input or settings; "
    "3 the run broke (a full disk, an unreachable source); 130 or 143 stopped by Ctrl-C or SIGTERM. "
    "The warehouse stays whole.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ExampleName = StrEnum("ExampleName", ["stores", "river", "churn"])
StageName = StrEnum("StageName", ["decant", "whiten", "forecast", "anomalies"])
Label = StrEnum("Label", ["expected", "incident"])
Service = StrEnum("Service", ["daemon", "webserver"])
Format = StrEnum("Format", ["table", "csv", "json"])

Source = Annotated[
    str | None,
    typer.Argument(
        metavar="[SOURCE|CONFIG.toml]",
        help="A data file, glob or folder, or a file of settings. "
        "Without it: the settings saved in --out, or else slackwater.toml.",
    ),
]
Time = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COL", help="The column of dates; repeat it for year, month, day. Guessed if left out."
    ),
]
Value = Annotated[
    list[str] | None,
    typer.Option(metavar="COL", help="A column to analyse; repeatable. Guessed if left out."),
]
Groups = Annotated[
    list[str] | None, typer.Option(metavar="COL", help="A column that names the group; repeatable.")
]
Covariates = Annotated[
    list[str] | None, typer.Option(metavar="COL", help="A covariate; repeatable. The first is the driver.")
]
Totals = Annotated[
    list[str] | None,
    typer.Option(
        "--totals",
        metavar="LEVEL",
        help="Add totals: nested, all, or the group columns of a level, as region or region,channel; "
        "repeatable. Levels come with the grand total.",
    ),
]
Denominator = Annotated[
    str | None, typer.Option(metavar="COL", help="A column of trials, where the value is a rate over them.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The output folder [default: slackwater_out].")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="section.key=VALUE", help="Any setting; repeatable.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from slackwater.core import VERSION

        typer.echo(f"slackwater {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    example: Annotated[ExampleName, typer.Argument(help="Which example.")] = ExampleName.stores,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: slackwater_demo/EXAMPLE]")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Generate an example, run it, and say what to open next."""
    from slackwater.pipelines._run_command import run_demo

    raise typer.Exit(run_demo(example.value, out, assignments or []))


@app.command()
def run(
    source: Source = None,
    time: Time = None,
    value: Value = None,
    group: Groups = None,
    covariate: Covariates = None,
    denominator: Denominator = None,
    totals: Totals = None,
    out: Out = None,
    assignments: Assignments = None,
    only: Annotated[
        list[StageName] | None, typer.Option(help="Run this stage and what it needs; repeatable.")
    ] = None,
) -> None:
    """Read the source, compute what changed, and publish the warehouse and the report."""
    settings = _settings(source, time, value, group, covariate, denominator, totals, out, assignments)
    # Wrong settings have been told by now, without a wait for Dagster to load.
    from slackwater.pipelines._run_command import run_and_summarise

    raise typer.Exit(run_and_summarise(settings, [stage.value for stage in only or StageName]))


@app.command()
def init(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A data file, glob or folder.")],
    time: Time = None,
    value: Value = None,
    group: Groups = None,
    covariate: Covariates = None,
    denominator: Denominator = None,
    totals: Totals = None,
    assignments: Assignments = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing slackwater.toml.")] = False,
) -> None:
    """Write a commented slackwater.toml, with the source's columns and frequency guessed."""
    from slackwater.pipelines._arguments import overrides_of
    from slackwater.pipelines._init_command import write_config

    write_config(
        source, overrides_of(time, value, group, covariate, denominator, totals, None, assignments), force
    )


@app.command()
def ui(
    config: Annotated[str | None, typer.Argument(metavar="[CONFIG]", help="A file of settings.")] = None,
    out: Out = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The UI's port.")] = 3000,
    host: Annotated[
        str, typer.Option(help="The UI's address. It has no login: change this only inside a container.")
    ] = "127.0.0.1",
    only: Annotated[Service | None, typer.Option(help="Start one of the two, as a container does.")] = None,
) -> None:
    """Start Dagster's UI and daemon, on loopback. The schedule and the sensors run while it does."""
    from slackwater.pipelines._ui_command import serve

    serve(config, out, port, host, only)


@app.command()
def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help='Such as "SHOW TABLES".')],
    out: Out = None,
    form: Annotated[Format, typer.Option("--format", help="How rows are printed.")] = Format.table,
) -> None:
    """Query the warehouse, read-only."""
    from slackwater.pipelines._arguments import output_folder
    from slackwater.pipelines._sql_command import print_query

    print_query(output_folder(out), query, form.value)


@app.command()
def label(
    alert_id: Annotated[
        str, typer.Argument(metavar="ALERT_ID", help="From the digest, the report or the table alerts.")
    ],
    verdict: Annotated[
        Label,
        typer.Argument(
            metavar="expected|incident",
            help="expected: this is normal for the group. incident: learn nothing from these periods.",
        ),
    ],
    note: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Kept with the label, in alerts.note.")
    ] = None,
    out: Out = None,
) -> None:
    """Answer an alert. Later runs learn from the label; giving another replaces it."""
    from slackwater.pipelines._label_command import give_label

    give_label(out, alert_id, verdict.value, note)


@app.command()
def explain(
    group: Annotated[
        str, typer.Argument(metavar="GROUP", help="Its key, or labels that tell it, such as west or total.")
    ],
    on: Annotated[str | None, typer.Option(metavar="DATE", help="The period [default: the latest].")] = None,
    out: Out = None,
) -> None:
    """Say what was expected of a group and why, what came, and for a total the causes."""
    from slackwater.pipelines._explain_command import explain_period

    explain_period(out, group, on)


@app.command()
def backtest(
    source: Source = None,
    time: Time = None,
    value: Value = None,
    group: Groups = None,
    covariate: Covariates = None,
    denominator: Denominator = None,
    totals: Totals = None,
    out: Out = None,
    assignments: Assignments = None,
) -> None:
    """Forecast from past origins, with everything refitted on the past alone, and publish the scores."""
    from slackwater.pipelines._study_commands import run_backtest

    raise typer.Exit(
        run_backtest(_settings(source, time, value, group, covariate, denominator, totals, out, assignments))
    )


@app.command()
def tune(
    source: Source = None,
    time: Time = None,
    value: Value = None,
    group: Groups = None,
    covariate: Covariates = None,
    denominator: Denominator = None,
    totals: Totals = None,
    out: Out = None,
    assignments: Assignments = None,
    start_from: Annotated[
        str, typer.Option("--from", metavar="STUDY", help="Start from the best of this study, or folder.")
    ] = "",
) -> None:
    """Search a forecaster's settings, and keep them for later runs if they win on unseen origins."""
    from slackwater.pipelines._study_commands import run_tuning

    run_tuning(
        _settings(source, time, value, group, covariate, denominator, totals, out, assignments), start_from
    )


@app.command()
def report(
    out: Out = None,
    group: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Also write this group's page; repeatable.")
    ] = None,
    assignments: Assignments = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Draw any group's page on demand, for a browser on this machine.")
    ] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port of --serve on 127.0.0.1. 0: any that is free.")
    ] = 8050,
) -> None:
    """Write the report again from the warehouse alone, or serve it."""
    from slackwater.pipelines._report_command import serve_pages, write_pages

    if group or not serve:
        write_pages(out, group or [], assignments or [])
    if serve:
        serve_pages(out, assignments or [], port)


@app.command("compile")
def compile_ahead() -> None:
    """Compile every method now, as when building a container image. A first run otherwise does it."""
    from slackwater.pipelines._compile_command import compile_everything

    compile_everything()


def _settings(
    source: str | None,
    time: list[str] | None,
    value: list[str] | None,
    group: list[str] | None,
    covariate: list[str] | None,
    denominator: str | None,
    totals: list[str] | None,
    out: Path | None,
    assignments: list[str] | None,
) -> "Settings":
    from slackwater.pipelines._arguments import overrides_of, resolve_settings

    return resolve_settings(
        source, out, overrides_of(time, value, group, covariate, denominator, totals, out, assignments)
    )


def main() -> None:
    """The `slackwater` program. It takes over the process, and ends it."""
    pause_garbage_collection()
    with ending_without_teardown():
        run_command()


def run_command() -> None:
    """Carry out the command in `sys.argv`, and raise `SystemExit` with its status."""
    for stream in (sys.stdout, sys.stderr):
        # A group's name must not end a run because the terminal cannot show it.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with stopping_cleanly():
            app()
    except Exception as error:  # noqa: BLE001
        from slackwater.pipelines._terminal import explain_failure

        explain_failure(error)
        sys.exit(_WRONG_INPUT if isinstance(error, InputError) else _BROKE)
