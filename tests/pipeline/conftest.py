import sys
import uuid

import pytest
from running import InProcess, Webhook, write_project

from slackwater.pipelines._cli import run_command
from slackwater.resources import _studies, _workspace
from slackwater.resources._computing import Computer
from slackwater.resources._intake import ingest
from slackwater.resources._publishing import publish
from slackwater.settings._loading import load_settings
from slackwater.stages._order import ANALYSES, with_needs


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    for name in ("DAGSTER_HOME", "SLACKWATER_WEBHOOK_URL", "SLACKWATER_CONFIG"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(_workspace, "start_backend", InProcess)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def night(tmp_path, in_process):
    """Run one night without Dagster, and return the groups that each step computed."""

    def run(data, only=ANALYSES, **sections):
        computed = {}
        pipeline = _workspace.Pipeline(
            load_settings(write_project(tmp_path, data, **sections)), with_needs(only)
        )
        with pipeline.open() as workspace:
            ingest(workspace)
            Computer(workspace, lambda step, keys: computed.update({step: set(keys)})).everything()
            publish(workspace, uuid.uuid4().hex)
        return computed

    return run


@pytest.fixture
def webhook(monkeypatch):
    server = Webhook()
    monkeypatch.setenv("SLACKWATER_WEBHOOK_URL", server.url)
    yield server
    server.close()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, in_process):
    """Run a command in this process, and return its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_studies, "start_backend", InProcess)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["slackwater", *arguments])
        with pytest.raises(SystemExit) as exited:
            run_command()
        printed = capsys.readouterr()
        return exited.value.code, printed.out, printed.err

    return call
