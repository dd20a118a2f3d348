"""Counts what a job asks of the driver, on a CPU device that is described as a discrete card of 8 GB."""

from collections import Counter
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pyopencl as cl

import clhe
from clhe.arrays import prepared
from clhe.backends.opencl.backend import OpenCLBackend
from clhe.backends.opencl.limits import Limits, default_tuning
from clhe.backends.opencl.running.kernel import Kernel
from clhe.backends.opencl.running.memory import Pool
from clhe.backends.opencl.running.runtime import Runtime
from clhe.selection import hardware_of

CARD = Limits(False, 40, 256, 48 * 1024, 2 * 2**30, 8 * 2**30)
KINDS = ("uploads", "downloads", "launches", "waits", "allocations")


def calls_of(job, transfer: str = "copies") -> Counter[str]:
    """Of a warm call. Uploads and downloads are counted as calls, and as bytes under "bytes up" and "bytes down"."""
    hardware = hardware_of(clhe.device().id)._replace(limits=CARD)
    backend = OpenCLBackend("card", hardware, default_tuning(CARD)._replace(transfer=transfer))
    backend._runtime, calls = Runtime(hardware), Counter()

    def note_copy(queue, target, source, is_blocking=True, **options):
        for array, kind, direction in ((source, "uploads", "up"), (target, "downloads", "down")):
            if isinstance(array, np.ndarray):
                calls.update({kind: 1, f"bytes {direction}": array.nbytes, "waits": is_blocking})

    def spy(owner, name, note):
        original = getattr(owner, name)
        return mock.patch.object(
            owner, name, lambda *given, **named: note(*given, **named) or original(*given, **named)
        )

    with ExitStack() as stack:
        stack.enter_context(mock.patch("clhe.arrays.kind.backend_for", lambda _: backend))
        # A call like an earlier one would go to that one's backend.
        prepared.forget()
        stack.callback(prepared.forget)
        job()
        stack.enter_context(spy(cl, "enqueue_copy", note_copy))
        for owner, name, kind in (
            (Kernel, "enqueue", "launches"),
            (cl, "wait_for_events", "waits"),
            (Pool, "_create", "allocations"),
        ):
            stack.enter_context(spy(owner, name, lambda *_, kind=kind: calls.update([kind])))
        job()
    return calls
