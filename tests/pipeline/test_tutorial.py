"""The tutorial is followed from top to bottom in one folder, and what it shows and claims is checked."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from dagster import DefaultScheduleStatus
from running import InProcess, query
from typer.testing import CliRunner

from slackwater.pipelines import build_definitions
from slackwater.pipelines._cli import app
from slackwater.resources import _workspace

DOCS = Path(__file__).parents[2] / "docs"
TEXT = (DOCS / "tutorial.md").read_text(encoding="utf-8")
ALERT_ID = r"\b[0-9a-f]{16}\b"
DATE_OR_NUMBER = r"(\d{4}-\d\d-\d\d|\d\d/\d\d/\d{4}|\d(?:[\d,]*\d)?(?:\.\d+)?)"


def pieces(line, tolerance=None):
    """A line's words and dates, and its numbers, which may move a little as the methods are improved."""
    parts = re.split(DATE_OR_NUMBER, " ".join(re.sub(ALERT_ID, "ID", line).split()))
    for i, part in enumerate(parts):
        if re.fullmatch(r"\d[\d,.]*", part):
            number = float(part.replace(",", ""))
            parts[i] = pytest.approx(number, rel=tolerance) if tolerance else number
    return parts


def commands(block):
    """The words of each command. An indented line goes on with the one before."""
    return [shlex.split(command) for command in re.split(r"\n(?=\S)", block)]


def execute(words, earlier_output):
    match words:
        case ["cd", folder]:
            os.chdir(folder)
            return ""
        case ["slackwater", "ui"]:
            # It does not end by itself. test_daemon.py starts it, and a test below loads what it would serve.
            return ""
        case ["slackwater", *arguments]:
            if "ALERT_ID" in arguments:
                [arguments[arguments.index("ALERT_ID")]] = re.findall(ALERT_ID, earlier_output)
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert done.exit_code == 0, done.output
            return done.output
        case ["python", *arguments]:
            words = [sys.executable, *arguments]
    return subprocess.run(words, check=True, capture_output=True, encoding="utf-8").stdout


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """Each shown output beside the real one; and a copy of the output folder after each run."""
    clone = tmp_path_factory.mktemp("clone")
    shutil.copytree(DOCS / "tutorial", clone / "docs/tutorial")
    outputs, runs, output = [], [], ""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(clone)
        patch.delenv("SLACKWATER_WEBHOOK_URL", raising=False)
        patch.setattr(_workspace, "start_backend", InProcess)
        for prose, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", TEXT, re.S):
            if language == "text":
                outputs.append((block, output))
            elif language == "sh":
                earlier, output = output, ""
                for words in commands(block):
                    output += execute(words, earlier)
                    if words == ["slackwater", "run"]:
                        runs.append(clone / f"run{len(runs)}")
                        shutil.copytree("slackwater_out", runs[-1], ignore=shutil.ignore_patterns("dagster"))
            else:
                [(verb, name)] = re.findall(r"(Save this as|add this to) `(.+?)`", prose)
                with Path(name).open("w" if verb.startswith("Save") else "a", encoding="utf-8") as file:
                    file.write(block)
    return outputs, runs


def test_every_line_that_is_shown_is_printed(followed):
    outputs, _ = followed
    assert len(outputs) == TEXT.count("```text")
    for shown, real in outputs:
        printed = [pieces(line) for line in real.splitlines()]
        for line in shown.splitlines():
            assert pieces(line, tolerance=0.06) in printed, f"{line}\nis not in\n{real}"


def test_the_first_run_finds_what_the_text_says(followed):
    first = followed[1][0]
    incidents = query(
        first, "SELECT shop, kind, strftime(started, '%a %d') FROM incidents WHERE is_evaluated"
    )
    assert sorted(incidents) == [
        ("Bath", "dip", "Sat 14"),
        ("Exeter", "dip", "Sat 14"),
        ("York", "level_shift", "Mon 09"),
    ]
    south = query(first, "SELECT value / expected FROM anomalies WHERE region = 'south' AND is_evaluated")
    assert [share for (share,) in south] == pytest.approx([0.5, 0.5], abs=0.07)
    assert query(first, "SELECT DISTINCT shop, dayname(ts) FROM calendar WHERE is_closed") == [
        ("Exeter", "Sunday")
    ]
    assert query(first, "SELECT DISTINCT status FROM stage_status WHERE stage = 'decant'") == [("skipped",)]
    assert "York" in (first / "report/index.html").read_text(encoding="utf-8")


def test_the_forecasts_add_up(followed):
    [(total, shops)] = query(
        followed[1][1],
        "SELECT sum(mean) FILTER (region = '(all)'), sum(mean) FILTER (shop <> '(all)') "
        "FROM forecast_summary",
    )
    assert total == pytest.approx(shops)


def test_the_answer_keeps_yorks_forecast_to_its_new_level(followed):
    lowest = "SELECT lower_80 FROM forecast_summary WHERE shop = 'York' AND ts = '2025-07-06'"
    before, after = (query(run, lowest)[0][0] for run in followed[1][1:])
    # A Sunday brought 1,500, and brings 1,950.
    assert before < 1725 < after


def test_the_schedule_is_on(followed):
    definitions = build_definitions(followed[1][0].parent / "tutorial/slackwater.toml")
    [name] = re.findall(r"the schedule `(\w+)`", TEXT)
    schedule = definitions.resolve_schedule_def(name)
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 5 * * *", "Europe/London")
    assert schedule.default_status == DefaultScheduleStatus.RUNNING
