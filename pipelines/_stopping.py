"""End a command with the status that it means, whether it finishes or is stopped by a signal."""

import atexit
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def ending_without_teardown() -> Iterator[None]:
    """On `SystemExit`, run the exit handlers and then end the process, leaving the interpreter standing.

    A thread that returns from DuckDB or Arrow while Python is being torn down aborts the process. Such a
    thread may be theirs, the garbage collector's, or one that computes a group which was given up on.
    """
    status: object = None

    def leave() -> None:
        if isinstance(status, int):
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError):
                    stream.flush()
            os._exit(status)

    # Handlers run last to first, so those of the libraries that the command imports come before this one.
    atexit.register(leave)
    try:
        yield
    except SystemExit as ended:
        status = ended.code
        raise


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """End on Ctrl-C or SIGTERM with one line and the shell's conventional status, 128 + the signal.

    Neither a handler nor the exception can tell which came: Dagster replaces the handlers while a job runs,
    and Dagster, DuckDB and Typer each raise an exception of their own. But Python writes every signal to the
    wake-up socket.
    """
    reader, writer = socket.socketpair()
    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        earlier_socket = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        earlier_handlers = {number: signal.signal(number, signal.default_int_handler) for number in _STOPS}
        try:
            yield
        except BaseException:
            if (stop := _first_stop(reader)) is None:
                raise
            sys.stderr.write(
                f"Stopped by {stop.name}. The warehouse is whole, and the next run carries on.\n"
            )
            raise SystemExit(128 + stop) from None
        finally:
            signal.set_wakeup_fd(earlier_socket)
            for number, handler in earlier_handlers.items():
                signal.signal(number, handler)


def is_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C is among the causes of `error`."""
    seen = set()
    # An error that is raised again from its own consequence makes the chain a loop.
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, KeyboardInterrupt) or type(error).__name__ == "DagsterExecutionInterruptedError":
            return True
        error = error.__cause__ or error.__context__
    return False


def _first_stop(reader: socket.socket) -> signal.Signals | None:
    with suppress(BlockingIOError):
        return next((signal.Signals(number) for number in reader.recv(4096) if number in _STOPS), None)
    return None
