"""`slackwater ui`."""

import os
import signal
import socket
import sys
import sysconfig
from pathlib import Path

from slackwater.core import InputError, hide_secrets
from slackwater.pipelines._arguments import config_file, overrides_of, resolve_settings
from slackwater.pipelines._definitions import build_definitions
from slackwater.pipelines._instance import open_instance
from slackwater.pipelines._terminal import Terminal, remark, say
from slackwater.resources import Pipeline

_LOOPBACK = "127.0.0.1"


def serve(config: str | None, out: Path | None, port: int, host: str, only: str | None) -> None:
    """Become `dagster dev`, or `only` its daemon or its web server, so that signals reach it directly."""
    if config and not config.lower().endswith(".toml"):
        shown = hide_secrets(config)
        raise InputError(f"{shown} is not a TOML file of settings. `slackwater init {shown}` writes one.")
    settings = resolve_settings(config, out, overrides_of(None, None, None, None, None, None, out, None))
    # Wrong settings are told here in a sentence, and not as a stack trace in the UI.
    build_definitions(settings)
    if only != "daemon":
        _check_address(host, port)
    pipeline = Pipeline(settings, observer=Terminal())
    with pipeline.open(), open_instance(pipeline.folder) as instance:
        home = instance.root_directory
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "SLACKWATER_CONFIG": str((config_file(config, out) or pipeline.folder.settings).absolute()),
        "SLACKWATER_OUT": str(pipeline.folder.root),
    }
    if only == "daemon":
        say("Dagster's daemon is starting. Ctrl-C stops it.")
    else:
        say(f"Dagster's UI will be at http://{host}:{port} in a moment. Ctrl-C stops it.")
        if host not in (_LOOPBACK, "localhost"):
            remark("The UI has no login. Whoever can reach that address can start and stop runs.")
    sys.stdout.flush()
    # A shell ignores SIGINT in a background job, and Dagster would then ignore SIGTERM as well.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    location = ["-m", "slackwater.pipelines._location", "--log-level", "warning"]
    os.execve(sys.executable, [sys.executable, *_program(host, port, only), *location], environment)


def _program(host: str, port: int, only: str | None) -> list[str]:
    address = ["-h", host, "-p", str(port)]
    if only == "daemon":
        # Dagster has a script for its daemon, and no public module.
        return [str(Path(sysconfig.get_path("scripts"), "dagster-daemon")), "run"]
    if only == "webserver":
        return ["-m", "dagster_webserver", *address]
    # The command that Dagster suggests in place of `dev` needs a project layout and another package.
    return ["-W", "ignore:Function `dev_command` is superseded", "-m", "dagster", "dev", *address]


def _check_address(host: str, port: int) -> None:
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        flags = "--port" if host == _LOOPBACK else "--port or --host"
        raise InputError(
            f"Cannot listen on port {port} of {host}: {error.strerror}. Choose another with {flags}."
        ) from None
