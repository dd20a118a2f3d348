"""Notes each step of a call, and how long it took."""

import time
from typing import Literal, NamedTuple

import pyopencl as cl

from ...interface import Piece
from .kernel import Command

Kind = Literal["transfer", "kernel", "host"]


class Lap(NamedTuple):
    kind: Kind
    name: str
    seconds: float  # by the wall clock, from the end of the step before
    size: int  # the bytes that the whole transfer or launch moves, even if this lap is only a part of it
    command: Command | None = None
    event_seconds: float | None = None  # by the driver's own clock, on a queue that keeps it


class Stopwatch:
    """It waits for the device after each step, so a call that it times is slower than usual."""

    def __init__(self) -> None:
        self.laps: list[Lap] = []

    def start(self, queue: cl.CommandQueue, piece: Piece) -> None:
        self._queue, self._last = queue, time.perf_counter()
        image, mask, result = (0 if each is None else each.shape[-1] * each.dtype.itemsize for each in piece[:3])
        self._read_of_pixel, self._written_of_pixel = image + mask, result

    def lap(self, kind: Kind, name: str, size: int = 0) -> None:
        self.laps.append(Lap(kind, name, self._seconds(), size))

    def lap_of_kernel(self, command: Command, event: cl.Event | None) -> None:
        seconds, launch = self._seconds(), command.launch
        size = launch.pixels * (self._read_of_pixel + self._written_of_pixel * command.writes) or launch.bytes_written
        has_clock = self._queue.properties & cl.command_queue_properties.PROFILING_ENABLE
        own_seconds = None if not has_clock else seconds_of(event) if event else seconds
        self.laps.append(Lap("kernel", launch.name, seconds, size, command, own_seconds))
        self._last = time.perf_counter()

    def _seconds(self) -> float:
        self._queue.finish()
        start, self._last = self._last, time.perf_counter()
        return self._last - start


def seconds_of(event: cl.Event) -> float:
    """Return how long a finished command ran, by the driver's clock."""
    return float(event.profile.end - event.profile.start) / 1e9


def plain_copies(queue: cl.CommandQueue, size: int, times: int) -> list[Lap]:
    """Return the laps of copying so many bytes from one buffer to another. The queue must keep the driver's clock."""
    source, target = (cl.Buffer(queue.context, cl.mem_flags.READ_WRITE, size) for _ in range(2))
    laps = []
    for _ in range(times + 1):  # the first two copies touch both buffers' pages
        start = time.perf_counter()
        (event := cl.enqueue_copy(queue, target, source)).wait()
        laps.append(Lap("kernel", "a plain copy", time.perf_counter() - start, 2 * size, None, seconds_of(event)))
        source, target = target, source
    return laps[2:]
