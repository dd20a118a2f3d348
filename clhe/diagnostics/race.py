"""Measures the devices against each other, on one job of each kind that `auto` tells apart."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import selection
from ..backends.opencl.limits import Speeds
from ..errors import DeviceError
from ..methods.clahe import clahe
from ..methods.equalize import equalize
from ..methods.sliding import sliding_clahe
from ..planning.layout import Array
from .cases import agrees
from .children import in_child
from .samples import scene
from .timing import medians

SIZES = ((224, 224), (512, 512), (1080, 1920), (2250, 4000))
SECONDS_PER_HEAT = 0.3
USUAL_START = 0.5  # seconds


class Job(NamedTuple):
    method: Callable[..., Array]
    channels: int
    dtype: type

    def at(self, size: tuple[int, int]) -> partial[Array]:
        return partial(self.method, scene(*size, self.channels, self.dtype))


JOBS = {
    "global grey": Job(equalize, 1, np.uint8),
    "global colour": Job(equalize, 3, np.uint8),
    "global deep": Job(equalize, 1, np.uint16),
    "local grey": Job(clahe, 1, np.uint8),
    "local colour": Job(clahe, 3, np.uint8),
    "local deep": Job(clahe, 1, np.uint16),
    "sliding": Job(sliding_clahe, 1, np.uint8),
}


def race(devices: list[selection.Device], say: Callable[[str], None]) -> dict[str, Speeds]:
    """Return each device's speeds by its id. One that fails at a kind of job, or gets it wrong, has none for it."""
    seconds: dict[str, dict[str, list[tuple[int, float]]]] = {each.id: {} for each in devices}
    for kind, job in JOBS.items():
        entrants = list(_right_at(kind, devices, say))
        for size in SIZES if entrants else ():
            call = job.at(size)
            times = medians([partial(call, device=each) for each in entrants], SECONDS_PER_HEAT)
            for device, own in zip(entrants, times, strict=True):
                seconds[device.id].setdefault(kind, []).append((call.args[0].size, own))
    return {id: Speeds(_start_of(id, say), own) for id, own in seconds.items() if own}


def _start_of(id: str, say: Callable[[str], None]) -> float:
    try:
        return float(in_child(seconds_to_start, id))
    except DeviceError as error:  # as on a card that allows only one process, which this one still is
        say(f"  {id} is taken to start in {USUAL_START:g} s, since a second process cannot time that ({error})")
        return USUAL_START


def seconds_to_start(id: str) -> float:
    """Return how much longer a process's first job on a device takes than its second. Call it in a new process."""
    call, device = JOBS["global colour"].at(SIZES[2]), selection.device(id)
    start = time.perf_counter()
    call(device=device)
    first = time.perf_counter() - start
    return max(first - medians([partial(call, device=device)], 0)[0], 0)


def _right_at(kind: str, devices: list[selection.Device], say: Callable[[str], None]) -> Iterator[selection.Device]:
    call = JOBS[kind].at(SIZES[0])
    expected = call(device="numpy")
    for device in devices:
        try:
            if agrees(call(device=device), expected):
                yield device
            else:
                say(f"  {device.id} is left out of {kind}, since its result is wrong")
        except DeviceError as error:
            say(f"  {device.id} is left out of {kind} ({error})")
