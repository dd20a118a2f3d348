"""Knows whether this process was forked from one that may have used OpenCL. Drivers hang in such a child."""

import os
import sys

ADVICE = (
    "this process was forked after OpenCL was loaded, and OpenCL hangs in such a child; start workers with "
    "the 'spawn' method (in PyTorch: DataLoader(..., multiprocessing_context='spawn'))"
)

_unsafe = False


def is_unsafe() -> bool:
    return _unsafe


def _after_fork() -> None:
    global _unsafe
    # Other code than ours may have used PyOpenCL, and there is no asking it whether it has.
    _unsafe = "pyopencl" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
