"""`slackwater ui`."""

import os
import signal
import socket
import sys
from pathlib import Path

from slackwater.core import InputError, hide_secrets
from slackwater.pipelines._arguments import config_file, overrides_of, resolve_settings
from slackwater.pipelines._definitions import build_definitions
from slackwater.pipelines._instance import dagster_home
from slackwater.pipelines._terminal import Terminal, say
from slackwater.resources import Pipeline

_LOOPBACK = "127.0.0.1"


def serve(config: str | None, out: Path | None, port: int) -> None:
    """Become `dagster dev`, so that signals reach it directly."""
    if config and not config.lower().endswith(".toml"):
        shown = hide_secrets(config)
        raise InputError(f"{shown} is not a TOML file of settings. `slackwater init {shown}` writes one.")
    settings = resolve_settings(config, out, overrides_of(None, None, None, None, None, None, out, None))
    # Wrong settings are told here in a sentence, and not as a stack trace in the UI.
    build_definitions(settings)
    _check_port(port)
    pipeline = Pipeline(settings, observer=Terminal())
    with pipeline.open():
        home = dagster_home(pipeline.folder)
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "SLACKWATER_CONFIG": str((config_file(config, out) or pipeline.folder.settings).absolute()),
        "SLACKWATER_OUT": str(pipeline.folder.root),
    }
    say(f"Dagster's UI will be at http://{_LOOPBACK}:{port} in a moment. Ctrl-C stops it.")
    sys.stdout.flush()
    # A shell ignores SIGINT in a background job, and Dagster would then ignore SIGTERM as well.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # The command that Dagster suggests in place of `dev` needs a project layout and another package.
    python = [sys.executable, "-W", "ignore:Function `dev_command` is superseded"]
    options = ["-m", "slackwater.pipelines._location", "-h", _LOOPBACK, "-p", str(port)]
    os.execve(
        sys.executable, [*python, "-m", "dagster", "dev", *options, "--log-level", "warning"], environment
    )


def _check_port(port: int) -> None:
    try:
        socket.create_server((_LOOPBACK, port)).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
        ) from None
