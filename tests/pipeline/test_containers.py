"""The commands in the Dockerfile and compose.yaml, run outside a container and on loopback."""

import os
import re
import signal
import subprocess
import sys
import tomllib
from contextlib import ExitStack, suppress
from pathlib import Path

import requests
import yaml
from running import free_port, sales, wait_until, write_project
from typer.testing import CliRunner

from slackwater.pipelines._cli import app

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
JOBS = "{ repositoriesOrError { ... on RepositoryConnection { nodes { jobs { name } } } } }"


def test_the_image_is_built_from_all_that_the_package_needs_and_with_commands_that_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {Path(folder).parts[0] for folder in project["tool"]["setuptools"]["package-dir"].values()}
    needed |= {"pyproject.toml", "constraints.txt", project["project"]["readme"]}
    needed |= set(project["project"]["license-files"])
    assert set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M)) == needed
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.search(r"source\[(\w+)\]", dockerfile)[1] in project["project"]["optional-dependencies"]
    [command] = re.findall(r"^RUN slackwater (.+)", dockerfile, re.M)
    assert CliRunner().invoke(app, [*command.split(), "--help"]).exit_code == 0


def test_only_the_ui_is_published_and_only_on_loopback():
    assert [port for service in SERVICES.values() for port in service.get("ports", ())] == [
        "127.0.0.1:3000:3000"
    ]


def test_the_services_start_together_on_an_empty_volume_and_become_healthy(tmp_path):
    write_project(tmp_path, sales("a", 30), run={"schedule": ""})
    port = free_port()
    here = {"/project": tmp_path, "/data": tmp_path / "data", "0.0.0.0": "127.0.0.1", "3000": port}
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    options = {"cwd": tmp_path, "env": environment}

    def local(words):
        return [re.sub("|".join(map(re.escape, here)), lambda found: str(here[found[0]]), w) for w in words]

    def is_healthy(service):
        assert [process.poll() for process in processes] == [None, None]
        check = local(service["healthcheck"]["test"][1:])
        return subprocess.run(check, capture_output=True, **options).returncode == 0

    def kill(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    with ExitStack() as stack:
        processes = []
        for service in SERVICES.values():
            processes.append(subprocess.Popen(local(service["command"]), start_new_session=True, **options))
            stack.callback(kill, processes[-1])
        wait_until(lambda: is_healthy(SERVICES["ui"]) and is_healthy(SERVICES["daemon"]))
        answer = requests.post(f"http://127.0.0.1:{port}/graphql", json={"query": JOBS}, timeout=60)
        assert "shops_nightly" in answer.text
