"""Searches for a device's fastest launch parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .. import selection
from ..backends.opencl.limits import TRANSFERS, Limits, Tuning, default_tuning
from ..errors import DeviceError
from ..methods.clahe import clahe
from ..methods.equalize import equalize
from ..planning.layout import Array
from .cases import agrees
from .samples import scene
from .timing import medians

SECONDS_PER_TRIAL = 0.6
WORTH_A_CHANGE = 0.95  # less of a gain may be noise

Work = list[Callable[..., Array]]


def workload() -> Work:
    # The sides are odd, so that a candidate that is wrong at the edges shows it.
    grey, rgb = scene(1081, 1923), scene(2161, 1923, 3)
    return [partial(equalize, grey), partial(clahe, grey), partial(equalize, rgb)]


def candidates(limits: Limits, kernels: str) -> dict[str, list[Any]]:
    transfers = list(TRANSFERS if limits.is_cpu or limits.is_integrated else TRANSFERS[:2])
    if kernels == "cpu":
        return {"transfer": transfers, "tasks_per_unit": [1, 2, 8, 16], "copies": [2, 4]}
    groups = [size for size in (32, 64, 128, 256, 512, 1024) if size <= limits.max_work_group]
    return {
        "transfer": transfers,
        "work_group": groups,
        "tasks_per_unit": [1, 2, 8, 16],
        "copies": [1, 4, 16],
        "lanes": [4, 8],
    }


def search(device: selection.Device, limits: Limits, work: Work, say: Callable[[str], None]) -> Tuning | None:
    """Return the best tuning found by changing one parameter at a time, and keeping each change that is right and
    faster.
    """
    expected = [job(device="numpy") for job in work]

    def results(tuning: Tuning) -> list[Any]:
        tuned = selection.with_tuning(device, **tuning._asdict())
        return [job(device=tuned) for job in work]

    def fault_of(tuning: Tuning) -> str | None:
        try:
            return None if all(map(agrees, results(tuning), expected)) else "wrong result"
        except DeviceError as error:
            return str(error)

    start = default_tuning(limits, device.kernels)
    best = None if fault_of(start) else start
    for name, values in candidates(limits, start.kernels).items():
        for value in values:
            changes: dict[str, Any] = {name: value}
            trial = (best or start)._replace(**changes)
            if trial == best:
                continue
            if fault := fault_of(trial):
                say(f"  {name}={value}: dropped ({fault})")
                continue
            old, new = medians([partial(results, best), partial(results, trial)], SECONDS_PER_TRIAL) if best else (1, 0)
            say(f"  {name}={value}: {new / old:.2f}" if best else f"  {name}={value}: the first that is right")
            best = trial if new < old * WORTH_A_CHANGE else best
    return best


def lost_to(default: Tuning, best: Tuning, device: selection.Device, work: Work) -> tuple[float, float] | None:
    """Return the seconds of both tunings, if the default gives right results and is faster than the best."""
    seconds = None if best == default else seconds_of(default, best, device, work)
    if seconds is None or seconds[1] <= seconds[0]:
        return None
    tuned = selection.with_tuning(device, **default._asdict())
    return seconds if all(agrees(job(device=tuned), job(device="numpy")) for job in work) else None


def seconds_of(one: Tuning, other: Tuning, device: selection.Device, work: Work) -> tuple[float, float] | None:
    """Return the seconds that each tuning takes for all the work, or None if either fails."""

    def run(tuning: Tuning) -> None:
        for job in work:
            job(device=selection.with_tuning(device, **tuning._asdict()))

    try:
        first, second = medians([partial(run, one), partial(run, other)], 2 * SECONDS_PER_TRIAL)
    except DeviceError:
        return None
    return first, second
