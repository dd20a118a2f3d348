"""Times calls by the wall clock; some drivers' event timings are wrong."""

import time
from collections.abc import Callable, Sequence

import numpy as np


def medians(calls: Sequence[Callable[[], object]], seconds: float, fewest: int = 3) -> list[float]:
    """The median seconds of each call, after a warm-up. They take turns, so that noise hits them alike."""
    for call in calls:
        call()
    times: list[list[float]] = [[] for _ in calls]
    deadline = time.perf_counter() + seconds
    while len(times[0]) < fewest or time.perf_counter() < deadline:
        for call, own in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [float(np.median(own)) for own in times]
