"""Times calls by the wall clock; some drivers' event timings are wrong."""

import hashlib
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from .. import selection
from ..cores import usable_cores

if TYPE_CHECKING:
    from ..backends.opencl.backend import OpenCLBackend

LEAST_DIFFERENCE = 1.05  # a smaller ratio comes and goes between runs, however steady each is
TIMED_RUNS = 7
LOAD_SECONDS = 0.08  # several ticks of Windows' clock of CPU time


class Timing(NamedTuple):
    """In seconds. Half of the runs lay between `low` and `high`."""

    median: float
    low: float
    high: float

    @property
    def spread(self) -> float:
        """Return how far the times spread to each side, as a fraction of the median."""
        return (self.high - self.low) / 2 / self.median

    def beats(self, other: "Timing") -> bool:
        """Return whether it is faster by more than the noise."""
        return self.high < other.low and self.median * LEAST_DIFFERENCE < other.median


class Split(NamedTuple):
    transfer: float
    kernels: float


def medians(calls: Sequence[Callable[[], object]], seconds: float, fewest: int = 3) -> list[float]:
    return [each.median for each in timings(calls, seconds, fewest)]


def timings(
    calls: Sequence[Callable[[], object]], seconds: float, fewest: int = 3, warms_up: bool = True
) -> list[Timing]:
    """Return the timing of each call, after a warm-up. They take turns, so that noise hits them alike."""
    for call in calls if warms_up else ():
        call()
    times: list[list[float]] = [[] for _ in calls]
    deadline = time.perf_counter() + seconds
    while len(times[0]) < fewest or time.perf_counter() < deadline:
        for call, own in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [Timing(*np.percentile(own, (50, 25, 75)).tolist()) for own in times]


def load_of_others() -> float:
    """Return the fraction of the CPU that other programs take now: what this one does not get when it asks for all."""

    def spin(deadline: float) -> None:
        while time.perf_counter() < deadline:
            hashlib.sha256(block)  # which lets other threads run

    cores, block, start, used = usable_cores(), bytes(2**21), time.perf_counter(), time.process_time()
    with ThreadPoolExecutor(cores) as pool:
        pool.map(spin, [start + LOAD_SECONDS] * cores)
    return max(1 - (time.process_time() - used) / (time.perf_counter() - start) / cores, 0)


def split_of(call: Callable[[], object], device: selection.Device) -> Split:
    """Return how a call's time divides into steps.

    It comes from extra runs that wait after each step, so the parts need not add up to the whole.
    """
    runs = [backend_of(device).laps_of(call) for _ in range(TIMED_RUNS)]
    parts = [[sum(lap.seconds for lap in laps if lap.kind == kind) for kind in ("transfer", "kernel")] for laps in runs]
    return Split(*np.median(parts, axis=0).tolist())


def work_group_used(call: Callable[[], object], device: selection.Device) -> int:
    """Return the largest work-group that a call launches. A driver may allow a kernel less than the device."""
    return max(lap.command.local_size[0] for lap in backend_of(device).laps_of(call) if lap.command)


def backend_of(device: selection.Device) -> "OpenCLBackend":
    return cast("OpenCLBackend", selection.backend_for(device))
