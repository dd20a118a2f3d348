"""The order in which `auto` tries the devices. Their results are the same, so it goes by speed alone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..backends.opencl.limits import Speeds
from ..planning.plan import Plan

if TYPE_CHECKING:
    from ..backends.opencl.drivers.discovery import Hardware

LEAST_GAIN = 1.05  # a device that is ahead of the default one by less may owe that to noise


class Load(NamedTuple):
    """What the choice of a device knows of a job."""

    kind: str
    samples: int


def kind_of_load(plan: Plan) -> str:
    """Return the name under which jobs like this one are measured."""
    if plan.windows.blend == "sliding":
        return "sliding"
    reach = "global" if plan.windows.blend == "none" else "local"
    if plan.pixels.dtype != "uint8":
        return f"{reach} deep"
    return f"{reach} grey" if plan.pixels.channels == 1 else f"{reach} colour"


def default_order(hardware: Mapping[str, "Hardware"]) -> list[str]:
    """Return the ids of the CPUs, the bundled driver first; then those of the GPUs; then the last resorts.

    A card can need longer to fetch and return an image than two cores need to enhance it.
    """

    def rank(id: str) -> tuple[bool, ...]:
        return not hardware[id].is_contender, hardware[id].device_type != "cpu", not hardware[id].is_bundled

    return sorted(hardware, key=rank)


def fastest_first(order: list[str], speeds: Mapping[str, Speeds], load: Load, starts: Mapping[str, float]) -> list[str]:
    """Return the ids of `order`, with those that were measured on this kind of job first, by their times.

    `starts` has the fraction of its start that this job must bear, for each device that has not started yet. If the
    first of `order` was not measured, nothing is known to beat it, and the order stays.
    """
    times = {
        id: seconds_for(speeds[id].seconds[load.kind], load.samples) + speeds[id].start * starts.get(id, 0)
        for id in order
        if id in speeds and load.kind in speeds[id].seconds
    }
    if not times or order[0] not in times:
        return order
    times[order[0]] /= LEAST_GAIN
    return sorted(times, key=times.__getitem__) + [id for id in order if id not in times]


def seconds_for(measured: list[tuple[int, float]], samples: int) -> float:
    """Return the time between the two nearest sizes that were measured. Beyond the largest it grows with the size."""
    sizes, seconds = zip(*measured, strict=True)
    return float(np.interp(samples, sizes, seconds)) * max(samples / sizes[-1], 1)
