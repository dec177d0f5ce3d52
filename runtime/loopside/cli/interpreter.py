"""Sets the interpreter up for a process whose main thread has deadlines."""

import gc
import sys

SWITCH_INTERVAL = 0.0005
"""Seconds for which another thread may keep a scan from the interpreter. The default is 5 ms."""


def tune_interpreter() -> None:
    """Call it once everything is loaded.

    A full collection stops every thread for as long as it takes to visit all objects. The
    libraries and the configuration are most of those, and stay, so they are left out of it.
    """
    sys.setswitchinterval(SWITCH_INTERVAL)
    gc.collect()
    gc.freeze()
