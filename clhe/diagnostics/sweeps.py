"""The measurements of `clhe bench`."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .. import selection
from ..methods.declaring import METHODS
from ..planning.layout import Array
from .children import in_child
from .samples import scene
from .timing import medians, split_of, timings
from .verdicts import OPENCV, Entry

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

    @property
    def name(self) -> str:
        return next((name for name, size in NAMED_SIZES.items() if size == self), str(self))


NAMED_SIZES = {"720p": Size(1280, 720), "1080p": Size(1920, 1080), "4K": Size(3840, 2160), "8K": Size(7680, 4320)}


class Row(NamedTuple):
    sweep: str  # size, work-group or threads
    device: str
    image: str
    size: Size
    setting: int | None  # the work-group size or the number of threads
    seconds: float
    over_numpy: float
    over_one_thread: float | None = None
    entry: Entry | None = None  # with the spread and the split, in the sweep over sizes


def images_for(method: str) -> list[str]:
    return [image for image, channels in CHANNELS.items() if channels > 1 or not METHODS[method].mixes_channels]


def job_for(method: str, size: Size, image: str) -> "partial[Array]":
    pixels = scene(size.height, size.width, CHANNELS[image])
    return partial(METHODS[method].function, pixels, *([255 - pixels[::8]] if METHODS[method].takes_reference else []))


def by_size(method: str, size: Size, image: str, devices: list[selection.Device], seconds: float) -> list[Row]:
    """Return a row for each device, for NumPy, and for OpenCV if it has the job."""
    from .peer import opencv_function

    job = job_for(method, size, image)
    calls: dict[str, Callable[[], object]] = {device.id: partial(job, device=device) for device in devices}
    plain = {"axes": None, "bits": None, "color": None, "order": "rgb"}
    if peer := opencv_function(method, {}, job.args[0], plain):
        calls[OPENCV] = peer
    found = dict(zip(calls, timings(list(calls.values()), seconds, fewest=5), strict=True)) if calls else {}
    (found["numpy"],) = timings([partial(job, device="numpy")], seconds, fewest=1)  # apart, as it can take seconds
    splits = {device.id: split_of(calls[device.id], device) for device in devices}
    numpy = found["numpy"].median
    return [
        Row(
            "size", id, image, size, None, timing.median, numpy / timing.median, entry=Entry(id, timing, splits.get(id))
        )
        for id, timing in found.items()
    ]


def by_work_group(method: str, size: Size, device: selection.Device, numpy: float, seconds: float) -> list[Row]:
    """Return a row for each work-group size, in the GPU kernels, the only ones whose work-items work together."""
    image = images_for(method)[0]
    job, most = job_for(method, size, image), selection.hardware_of(device.id).limits.max_work_group
    groups = [group for group in WORK_GROUPS if group <= most] or [most]
    times = medians(
        [partial(job, device=selection.device(device, kernels="gpu", work_group=group)) for group in groups], seconds
    )
    return [
        Row("work-group", device.id, image, size, group, time, numpy / time)
        for group, time in zip(groups, times, strict=True)
    ]


def by_threads(method: str, size: Size, device: selection.Device, numpy: float, seconds: float) -> list[Row]:
    """Empty if the runtime does not let its threads be limited."""
    units = selection.hardware_of(device.id).limits.compute_units
    rows: list[Row] = []
    for threads in sorted({units, *(2**power for power in range(units.bit_length()))}):
        job = method, size, device.id, device.kernels, device.work_group, seconds
        used, time = in_child(threads_and_time, *job, variables=dict.fromkeys(THREAD_VARIABLES, str(threads)))
        if used != threads:
            return []
        rows.append(
            Row(
                "threads",
                device.id,
                images_for(method)[0],
                size,
                threads,
                time,
                numpy / time,
                rows[0].seconds / time if rows else 1,
            )
        )
    return rows


def threads_and_time(
    method: str, size: list[int], id: str, kernels: str | None, work_group: int | None, seconds: float
) -> tuple[int, float]:
    """Return how many threads the device has in this process, and how long a job takes on them."""
    device = selection.device(id, kernels=kernels, work_group=work_group)
    (time,) = medians([partial(job_for(method, Size(*size), images_for(method)[0]), device=device)], seconds)
    return selection.hardware_of(id).limits.compute_units, time


def first_win(rows: list[Row]) -> Size | None:
    """Return the smallest size from which a device beats NumPy at every size measured. `rows` ascend in size."""
    winner = None
    for row in rows:
        winner = (winner or row.size) if row.over_numpy > 1 else None
    return winner


def entries_by_device(rows: list[Row], image: str) -> dict[str, list[Entry]]:
    """Return each device's entries in the sweep over sizes, in rising order of size."""
    found: dict[str, list[Entry]] = {}
    for row in rows:
        if row.entry and row.image == image:
            found.setdefault(row.device, []).append(row.entry)
    return found


def rivals(ids: list[str]) -> list[tuple[str, str]]:
    """Return each OpenCL device with each later one, and with OpenCV. NumPy is a rival only if there is no device."""
    contenders = [id for id in ids if id != "numpy"]
    return list(itertools.combinations(contenders if set(contenders) - {OPENCV} else ids[::-1], 2))
