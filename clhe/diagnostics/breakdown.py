"""Where a job's time goes: each transfer and launch, beside a plain copy on the same device."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from .. import selection
from .timing import backend_of

if TYPE_CHECKING:
    from ..backends.opencl.running.stopwatch import Lap

RUNS = 21
CLOCK_ERROR = 1.1  # the driver's clock and the host's may differ by this factor


class Part(NamedTuple):
    """One transfer, one launch, or some work of the host's."""

    kind: str
    name: str
    seconds: float
    size: int  # the bytes that it moves

    @property
    def bytes_a_second(self) -> float | None:
        return self.size / self.seconds if self.size and self.seconds else None


class Breakdown(NamedTuple):
    parts: list[Part]
    copy: Part
    doubt: str | None  # why the driver's events cannot be trusted, in which case the wall clock timed the kernels

    def share_of(self, part: Part) -> float:
        return part.seconds / sum(each.seconds for each in self.parts)


def breakdown_of(call: Callable[[], object], device: selection.Device, image_bytes: int) -> Breakdown:
    """Return the median time of each part of a call, which has been made before."""
    backend = backend_of(device)
    with backend.keeping_time():
        runs = [backend.laps_of(call) for _ in range(RUNS)]
    copies = backend.laps_of_copies(image_bytes, RUNS)
    kernels = [lap for laps in runs for lap in laps if lap.kind == "kernel"]
    doubt = "this driver's events are known to be wrong" if backend.hardware.misreports_times else doubt_of(kernels)
    (copy,) = _parts([[lap] for lap in copies], by_events=not (doubt or doubt_of(copies)))
    return Breakdown(_parts(runs, by_events=not doubt), copy, doubt)


def doubt_of(laps: "list[Lap]") -> str | None:
    """Return what shows that the events of these laps are wrong, if anything does."""
    times = [lap.event_seconds or 0.0 for lap in laps]
    if not any(times):
        return "this driver's events tell no times"
    if min(times) < 0 or sum(times) > CLOCK_ERROR * sum(lap.seconds for lap in laps):
        return "this driver's events disagree with the wall clock"
    return None


def _parts(runs: "list[list[Lap]]", by_events: bool) -> list[Part]:
    """Return the parts of the last run, in their order. The laps of one launch or transfer are added up."""
    times: list[defaultdict[Hashable, float]] = [defaultdict(float) for _ in runs]
    for laps, own in zip(runs, times, strict=True):
        for lap in laps:
            own[_step_of(lap)] += lap.event_seconds if by_events and lap.event_seconds is not None else lap.seconds
    steps = {_step_of(lap): lap for lap in runs[-1]}
    return [Part(lap.kind, lap.name, median(own[step] for own in times), lap.size) for step, lap in steps.items()]


def _step_of(lap: "Lap") -> Hashable:
    """Return what the laps of one launch or transfer have in common, in every run."""
    if lap.command is None:
        return lap.name, lap.size
    _, setup = lap.command.launch.task_ranges[0]
    return lap.command.launch.kernel, setup
