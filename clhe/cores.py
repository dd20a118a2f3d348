"""Spreads work on one large picture over the CPU's cores."""

import contextlib
import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

MOST_THREADS = 16
CONTROL_GROUPS, OWN_CONTROL_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def usable_cores() -> int:
    """Return how many cores the process can keep busy, given its affinity and its container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *_quotas()])


@cache
def _quotas() -> list[int]:
    """Return the CPU quota, in cores, of each Linux control group that limits this process."""
    try:
        lines = OWN_CONTROL_GROUPS.read_text().splitlines()
    except OSError:
        return []
    quotas = []
    for _, controllers, group in (line.split(":", 2) for line in lines):
        # Version 2 names no controller, and has both numbers in one file.
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(group.lstrip("/"))
        for each in (own, *own.parents) if not controllers or "cpu" in controllers.split(",") else ():
            with contextlib.suppress(OSError, ValueError):  # no limit is "max", or -1
                texts = ((CONTROL_GROUPS / controllers / each / name).read_text() for name in names)
                quota, period = map(int, " ".join(texts).split())
                quotas += [math.ceil(quota / period)] * (quota > 0)
    return quotas


def coding_threads() -> int:
    return min(usable_cores(), MOST_THREADS)


def map_on_cores(function: Callable[[T], R], parts: Sequence[T]) -> Iterator[R]:
    """Yield the function's result for each part, like `map` but on threads.

    They run only a little ahead of the consumer, so few results are held at once.
    """
    threads = min(coding_threads(), len(parts))
    if threads < 2:
        yield from map(function, parts)
        return
    pending: deque[Future[R]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for part in parts:
            pending.append(pool.submit(function, part))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
