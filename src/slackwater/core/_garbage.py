"""Python's garbage collector, set for a process that loads large libraries."""

import gc
import threading
from functools import cache

_START_SECONDS = 10


@cache
def pause_garbage_collection() -> None:
    """Look for no reference cycles in the first seconds.

    Importing Dagster, pandas and numba makes a million objects that all stay. The collector would walk them
    again and again, which was a third of the time of a run on one series. Collection resumes in a
    thread, so call this only in a process of our own that ends without tearing the interpreter down.
    """

    def resume() -> None:
        gc.collect()
        gc.freeze()
        gc.enable()

    gc.disable()
    timer = threading.Timer(_START_SECONDS, resume)
    timer.daemon = True
    timer.start()
