"""Python's garbage collector, set for a process that loads large libraries."""

import atexit
import gc


def collect_garbage_rarely() -> None:
    """Look for reference cycles less often, and not at exit. Call it only in a process of our own.

    Importing Dagster, pandas and numba makes a million objects that all stay. By default the collector walks
    them again and again, which was a third of the time of a run on one series.
    """
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
