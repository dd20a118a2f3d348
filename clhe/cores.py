"""Spreads work on one large picture over the CPU's cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

MOST_THREADS = 16


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
