"""The schedule, the sensors and a backfill, against a real daemon and web server."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress
from types import SimpleNamespace

import pytest
import requests
from playwright.sync_api import sync_playwright
from running import COMMAND, contents, free_port, query, sales, slackwater, wait_until, write_project

RUNS = "{ runsOrError { ... on Runs { results { jobName status tags { key value } } } } }"
GROUPS = ["a/b", "c", "x|y"]


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("ui"), free_port()
    write_project(folder, sales(GROUPS), run={"watch": True, "schedule": ""})
    assert slackwater("run", cwd=folder).returncode == 0
    server = subprocess.Popen([*COMMAND, "ui", "--port", str(port)], cwd=folder, start_new_session=True)
    url = f"http://127.0.0.1:{port}"

    def ask(graphql):
        with suppress(requests.ConnectionError):
            return requests.post(f"{url}/graphql", json={"query": graphql}, timeout=60).json()["data"]

    def runs(tag):
        listed = ask(RUNS)["runsOrError"]["results"]
        return [run for run in listed if any(t["key"] == tag for t in run["tags"])]

    try:
        wait_until(lambda: ask(RUNS))
        yield SimpleNamespace(folder=folder, out=folder / "out", url=url, ask=ask, runs=runs)
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(20)
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)


def editions(ui):
    return query(ui.out, "SELECT n_computed FROM runs ORDER BY finished_at")


def test_the_command_s_run_is_in_the_ui(ui):
    assert {run["jobName"] for run in ui.runs("slackwater/folder")} == {"shops_nightly", "shops_assets"}


def test_a_backfill_from_the_browser_republishes_by_itself(ui):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    before, n_editions = contents(ui.out), len(editions(ui))
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page()
        page.set_default_timeout(120_000)
        page.route(lambda address: not address.startswith(ui.url), lambda route: route.abort())
        page.goto(f"{ui.url}/assets/shops/decanted_series")
        page.get_by_role("button", name="Materialize").first.click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_text("Select a partition").click()
        for partition in ("a/b", "x%7Cy"):
            page.get_by_role("menuitem").filter(has_text=partition).click()
        dialog.get_by_text("Launch runs").click()
        dialog.get_by_role("button", name="Launch backfill").click()
        wait_until(lambda: ui.runs("dagster/backfill"))
    wait_until(lambda: sum(n for (n,) in editions(ui)[n_editions:]) == 2)
    wait_until(lambda: {run["status"] for run in ui.runs("dagster/backfill")} == {"SUCCESS"})
    assert contents(ui.out) == before


def test_new_data_sets_off_the_sensor(ui):
    sales(GROUPS, 121).to_csv(ui.folder / "sales.csv", index=False)
    wait_until(lambda: query(ui.out, "SELECT count(DISTINCT origin) FROM forecast_history") == [(2,)])
    assert "shops_nightly" in {run["jobName"] for run in ui.runs("dagster/sensor_name")}


def test_the_schedule_runs_the_nightly_job(ui):
    config = ui.folder / "slackwater.toml"
    config.write_text(config.read_text().replace('schedule = ""', 'schedule = "* * * * *"'))
    n_editions = len(editions(ui))
    ui.ask("mutation { reloadWorkspace { __typename } }")
    wait_until(lambda: any(run["status"] == "SUCCESS" for run in ui.runs("dagster/schedule_name")))
    assert len(editions(ui)) > n_editions
