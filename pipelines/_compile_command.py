"""`slackwater compile`."""

from slackwater.core import InputError, kernel_folder
from slackwater.pipelines._terminal import Terminal, say
from slackwater.resources.workers import compile_kernels, uncompiled


def compile_everything() -> None:
    if (folder := kernel_folder()) is None:
        raise InputError("No folder can hold the compiled methods. Name one in the variable NUMBA_CACHE_DIR.")
    compile_kernels(uncompiled(), 0, Terminal().progress)
    if left := uncompiled():
        raise OSError(f"Could not compile {', '.join(left)} into {folder}.")
    say(f"The compiled methods are in {folder}.")
