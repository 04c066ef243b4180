"""End a command on Ctrl-C or SIGTERM with one line and the shell's conventional status, 128 + the signal."""

import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, and recognise either by the signal itself.

    Neither a handler nor the exception can tell: Dagster replaces the handlers while a job runs, and Dagster,
    DuckDB and Typer each raise an exception of their own. Python writes every signal to the wake-up socket.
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
