"""The measurements of `clhe bench`."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import selection
from ..arrays.operands import operands
from ..methods.declaring import METHODS
from ..planning.layout import Array
from .children import in_child
from .machine import kernels_of
from .samples import scene
from .timing import Split, Timing, split_of, timings, work_group_used
from .verdicts import OPENCV, Entry

# Each sweep, with what it varies.
SWEEPS = {"size": "image size", "work-group": "work-group size", "bins": "number of bins", "threads": "CPU threads"}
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
    sweep: str  # one of SWEEPS
    image: str
    size: Size
    entry: Entry
    over_numpy: float
    kernels: str | None = None  # which set ran
    setting: int | None = None  # the work-group size, or the number of bins or threads
    over_one_thread: float | None = None

    @property
    def device(self) -> str:
        return self.entry.id


def images_for(method: str) -> list[str]:
    return [image for image, channels in CHANNELS.items() if channels > 1 or not METHODS[method].mixes_channels]


def job_for(method: str, size: Size, image: str, dtype: type = np.uint8) -> "partial[Array]":
    pixels = scene(size.height, size.width, CHANNELS[image], dtype)
    return partial(METHODS[method].function, pixels, *([~pixels[::8]] if METHODS[method].takes_reference else []))


def by_size(method: str, size: Size, image: str, devices: list[selection.Device], seconds: float) -> list[Row]:
    """Return a row for each device, for OpenCV if it has the job, and for NumPy."""
    from .peer import opencv_function

    job = job_for(method, size, image)
    plain = {"axes": None, "bits": None, "color": None, "order": "rgb"}
    peer = opencv_function(method, {}, job.args[0], plain)
    entries, numpy = _entries([(job, each) for each in devices], seconds, peer), _in_numpy(job, seconds)
    kernels = {each.id: kernels_of(each) for each in devices}
    return [Row("size", image, size, each, _gain(each, numpy), kernels.get(each.id)) for each in (*entries, numpy)]


def by_work_group(method: str, size: Size, device: selection.Device, seconds: float) -> list[Row]:
    """Return a row for each work-group size that runs. Only in the GPU kernels do work-items work together."""
    image = images_for(method)[0]
    job, most = job_for(method, size, image), selection.hardware_of(device.id).limits.max_work_group
    wanted = [group for group in WORK_GROUPS if group <= most] or [most]
    tried = [selection.device(device, kernels="gpu", work_group=each) for each in wanted]
    groups = sorted({work_group_used(partial(job, device=each), each) for each in tried})
    entries = _entries([(job, selection.device(device, kernels="gpu", work_group=each)) for each in groups], seconds)
    numpy = _in_numpy(job, seconds)
    return [
        Row("work-group", image, size, entry, _gain(entry, numpy), "gpu", group)
        for group, entry in zip(groups, entries, strict=True)
    ]


def by_bins(method: str, size: Size, device: selection.Device, seconds: float, bins: list[int]) -> list[Row]:
    """Return a row for each number of bins. The image is of 16 bits, since 8 cannot fill more than 256."""
    image = images_for(method)[0]
    jobs = [partial(job_for(method, size, image, np.uint16), bins=each) for each in bins]
    entries = _entries([(job, device) for job in jobs], seconds)
    return [
        Row("bins", f"16-bit {image}", size, entry, _gain(entry, _in_numpy(job, 0)), kernels_of(device), count)
        for count, job, entry in zip(bins, jobs, entries, strict=True)
    ]


def bins_problem(method: str, bins: int) -> str | None:
    """Return why a method cannot be timed with so many bins, if it cannot."""
    pixels, *reference = job_for(method, Size(8, 8), images_for(method)[0], np.uint16).args
    try:
        plan = METHODS[method].plan(operands(pixels, {"bins": bins}), {"reference": reference[0]} if reference else {})
    except ValueError as error:
        return str(error)
    return None if plan.ranges.bins == bins else f"--method {method} chooses its bins itself"


def by_threads(method: str, size: Size, device: selection.Device, seconds: float) -> list[Row]:
    """Return a row for each number of threads, or none if the runtime does not let its threads be limited."""
    units, image = selection.hardware_of(device.id).limits.compute_units, images_for(method)[0]
    numpy = _in_numpy(job_for(method, size, image), seconds)
    rows: list[Row] = []
    for threads in sorted({units, *(2**power for power in range(units.bit_length()))}):
        job = method, size, device.id, device.kernels, device.work_group, seconds
        used, timing, split = in_child(threads_and_time, *job, variables=dict.fromkeys(THREAD_VARIABLES, str(threads)))
        if used != threads:
            return []
        entry = Entry(device.id, Timing(*timing), Split(*split))
        over_one = _gain(entry, rows[0].entry if rows else entry)
        rows.append(Row("threads", image, size, entry, _gain(entry, numpy), kernels_of(device), threads, over_one))
    return rows


def threads_and_time(
    method: str, size: list[int], id: str, kernels: str | None, work_group: int | None, seconds: float
) -> tuple[int, Timing, Split | None]:
    """Return how many threads the device has in this process, and how long a job takes on them."""
    device = selection.device(id, kernels=kernels, work_group=work_group)
    (entry,) = _entries([(job_for(method, Size(*size), images_for(method)[0]), device)], seconds)
    return selection.hardware_of(id).limits.compute_units, entry.timing, entry.split


def _entries(
    jobs: list[tuple["partial[Array]", selection.Device]], seconds: float, peer: Callable[[], object] | None = None
) -> list[Entry]:
    """Return an entry for each job on its device, and then OpenCV's. They take turns."""
    calls = [partial(job, device=device) for job, device in jobs]
    everyone: list[Callable[[], object]] = [*calls, *filter(None, [peer])]
    found = timings(everyone, seconds, fewest=5) if everyone else []
    entries = [
        Entry(device.id, timing, split_of(call, device))
        for (_, device), call, timing in zip(jobs, calls, found, strict=False)
    ]
    return [*entries, Entry(OPENCV, found[-1])] if peer else entries


def _in_numpy(job: "partial[Array]", seconds: float) -> Entry:
    """Return NumPy's entry. It is timed apart from the others, as it can take seconds."""
    (timing,) = timings([partial(job, device="numpy")], seconds, fewest=1)
    return Entry("numpy", timing)


def _gain(entry: Entry, baseline: Entry) -> float:
    return baseline.timing.median / entry.timing.median


def entries_by_device(rows: list[Row], image: str) -> dict[str, list[Entry]]:
    """Return each device's entries in the sweep over sizes, in rising order of size."""
    found: dict[str, list[Entry]] = {}
    for row in rows:
        if (row.sweep, row.image) == ("size", image):
            found.setdefault(row.device, []).append(row.entry)
    return found


def rivals(ids: list[str]) -> list[tuple[str, str]]:
    """Return each OpenCL device with each later one, with OpenCV and with NumPy; or else NumPy with OpenCV."""
    pairs = [(one, other) for one, other in itertools.combinations(ids, 2) if one != OPENCV]
    return pairs or list(itertools.combinations(ids[::-1], 2))


def by_device(rows: list[Row], sweep: str) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in rows:
        if row.sweep == sweep:
            found.setdefault(row.device, []).append(row)
    return found
