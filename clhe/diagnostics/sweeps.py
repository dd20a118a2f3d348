"""The measurements of `clhe bench`."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .. import selection
from ..api.methods import METHODS
from ..errors import DeviceError
from ..planning.layout import Array
from .samples import scene
from .timing import medians

CHANNELS = {"grey": 1, "colour": 3}
WORK_GROUPS = (32, 64, 128, 256, 512, 1024)
# How each CPU runtime is told its number of threads. They read these once, so each count needs a new process.
THREAD_VARIABLES = (
    "POCL_MAX_PTHREAD_COUNT",
    "POCL_CPU_MAX_CU_COUNT",
    "DPCPP_CPU_NUM_CUS",
    "CL_CONFIG_CPU_TBB_NUM_WORKERS",
)


class Size(NamedTuple):
    width: int
    height: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}"


class Row(NamedTuple):
    sweep: str  # size, work-group or threads
    device: str
    image: str
    size: Size
    setting: int | None  # the work-group size or the number of threads
    seconds: float
    over_numpy: float
    over_one_thread: float | None = None


def job_for(method: str, size: Size, image: str) -> Callable[..., Array]:
    pixels = scene(size.height, size.width, CHANNELS[image])
    return partial(METHODS[method].function, pixels, *([255 - pixels[::8]] if METHODS[method].takes_reference else []))


def by_size(method: str, size: Size, image: str, devices: list[selection.Device], seconds: float) -> list[Row]:
    job = job_for(method, size, image)
    times = medians([partial(job, device=device) for device in devices], seconds) if devices else []
    (numpy,) = medians([partial(job, device="numpy")], seconds, fewest=1)  # apart, as it can take seconds
    pairs = zip([*(device.id for device in devices), "numpy"], [*times, numpy], strict=True)
    return [Row("size", id, image, size, None, time, numpy / time) for id, time in pairs]


def by_work_group(method: str, size: Size, device: selection.Device, numpy: float, seconds: float) -> list[Row]:
    """In the GPU kernels, the only ones whose work-items work together."""
    job, most = job_for(method, size, "grey"), selection.hardware_of(device.id).limits.max_work_group
    groups = [group for group in WORK_GROUPS if group <= most] or [most]
    times = medians(
        [partial(job, device=selection.device(device, kernels="gpu", work_group=group)) for group in groups], seconds
    )
    return [
        Row("work-group", device.id, "grey", size, group, time, numpy / time)
        for group, time in zip(groups, times, strict=True)
    ]


def by_threads(method: str, size: Size, device: selection.Device, numpy: float, seconds: float) -> list[Row]:
    """Empty if the runtime does not let its threads be limited."""
    units = selection.hardware_of(device.id).limits.compute_units
    rows: list[Row] = []
    for threads in sorted({units, *(2**power for power in range(units.bit_length()))}):
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
        job = json.dumps([method, size, device.id, device.kernels, device.work_group, seconds])
        # The folder above the package, so that a checkout is found as well as an install.
        code = f"import sys; sys.path.insert(0, sys.argv[1]); import {__name__} as s; s.time_in_child(sys.argv[2])"
        command = [sys.executable, "-P", "-c", code, str(Path(__file__).parents[2]), job]
        child = subprocess.run(command, env=environment, capture_output=True, text=True)
        if child.returncode:
            raise DeviceError(f"{device.id} failed on {threads} threads: {child.stderr.strip().rpartition(chr(10))[2]}")
        used, time = json.loads(child.stdout.splitlines()[-1])
        if used != threads:
            return []
        rows.append(
            Row("threads", device.id, "grey", size, threads, time, numpy / time, rows[0].seconds / time if rows else 1)
        )
    return rows


def time_in_child(job: str) -> None:
    method, size, id, kernels, work_group, seconds = json.loads(job)
    device = selection.device(id, kernels=kernels, work_group=work_group)
    (time,) = medians([partial(job_for(method, Size(*size), "grey"), device=device)], seconds)
    print(json.dumps([selection.hardware_of(id).limits.compute_units, time]))


def first_win(rows: list[Row]) -> Size | None:
    """The smallest size from which a device beats NumPy at every size measured. `rows` ascend in size."""
    winner = None
    for row in rows:
        winner = (winner or row.size) if row.over_numpy > 1 else None
    return winner
