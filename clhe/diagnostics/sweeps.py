"""The measurements of `clhe bench`."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import selection
from ..arrays.operands import operands
from ..methods.declaring import METHODS
from .children import in_child
from .measuring import Row, Trial, measure
from .samples import scene
from .timing import Split, Timing, work_group_used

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


def images_for(method: str) -> list[str]:
    return [image for image, channels in CHANNELS.items() if channels > 1 or not METHODS[method].mixes_channels]


def trial_of(method: str, sweep: str, size: Size, image: str | None = None, dtype: type = np.uint8) -> Trial:
    image = image or images_for(method)[0]
    pixels, declared = scene(size.height, size.width, CHANNELS[image], dtype), METHODS[method]
    own = {"reference": ~pixels[::8]} if declared.takes_reference else {}
    labels = {"sweep": sweep, "image": "16-bit " * (dtype is np.uint16) + image, "size": size}
    return Trial(partial(declared.function, **own), pixels, labels=labels)


def by_size(method: str, size: Size, image: str, devices: list[selection.Device], seconds: float) -> list[Row]:
    from .peer import opencv_function

    trial = trial_of(method, "size", size, image)
    return measure([trial._replace(peer=opencv_function(method, trial.pixels, {}))], devices, seconds)


def by_work_group(method: str, size: Size, device: selection.Device, seconds: float) -> list[Row]:
    """Return a row for each work-group size that runs. Only in the GPU kernels do work-items work together."""
    trial, most = trial_of(method, "work-group", size), selection.hardware_of(device.id).limits.max_work_group
    wanted = [group for group in WORK_GROUPS if group <= most] or [most]
    tried = [selection.device(device, kernels="gpu", work_group=each) for each in wanted]
    groups = sorted({work_group_used(partial(trial.method, trial.pixels, device=each), each) for each in tried})
    rows = measure([trial], [selection.device(device, kernels="gpu", work_group=each) for each in groups], seconds)
    return [row.labelled(work_group=row.device.work_group) for row in rows if row.device]


def by_bins(method: str, size: Size, device: selection.Device, seconds: float, bins: list[int]) -> list[Row]:
    """Return a row for each number of bins. The image is of 16 bits, since 8 cannot fill more than 256."""
    function, pixels, _, labels = trial_of(method, "bins", size, dtype=np.uint16)
    trials = [Trial(partial(function, bins=each), pixels, labels={**labels, "bins": each}) for each in bins]
    return [row for row in measure(trials, [device], seconds) if row.device]


def bins_problem(method: str, bins: int) -> str | None:
    """Return why a method cannot be timed with so many bins, if it cannot."""
    pixels = trial_of(method, "bins", Size(8, 8), dtype=np.uint16).pixels
    own = {"reference": pixels} if METHODS[method].takes_reference else {}
    try:
        plan = METHODS[method].plan(operands(pixels, {"bins": bins}), own)
    except ValueError as error:
        return str(error)
    return None if plan.ranges.bins == bins else f"--method {method} chooses its bins itself"


def by_threads(method: str, size: Size, device: selection.Device, seconds: float) -> list[Row]:
    """Return a row for each number of threads, or none if the runtime does not let its threads be limited."""
    units, labels = selection.hardware_of(device.id).limits.compute_units, trial_of(method, "threads", size).labels
    rows: list[Row] = []
    for threads in sorted({units, *(2**power for power in range(units.bit_length()))}):
        job, variables = (method, size, device.id, device.kernels, device.work_group, seconds), THREAD_VARIABLES
        used, timing, split, figures = in_child(on_threads, *job, variables=dict.fromkeys(variables, str(threads)))
        if used != threads:
            return []
        row = Row(device.id, Timing(*timing), labels, device, split=Split(*split), **figures)
        over_one_thread = (rows[0] if rows else row).timing.median / row.timing.median
        rows.append(row.labelled(threads=threads, over_one_thread=over_one_thread))
    return rows


def on_threads(
    method: str, size: list[int], id: str, kernels: str | None, work_group: int | None, seconds: float
) -> tuple[int, Timing, Split | None, dict[str, Any]]:
    """Return how many threads the device has in this process, and the figures of a job on them."""
    device = selection.device(id, kernels=kernels, work_group=work_group)
    row = measure([trial_of(method, "threads", Size(*size))], [device], seconds)[0]
    figures = {name: getattr(row, name) for name in ("over_numpy", "difference", "load")}
    return selection.hardware_of(id).limits.compute_units, row.timing, row.split, figures


def by_device(rows: list[Row], **labels: Any) -> dict[str, list[Row]]:
    """Return each device's rows that have these labels, in their order."""
    found: dict[str, list[Row]] = {}
    for row in rows:
        if labels.items() <= row.labels.items():
            found.setdefault(row.id, []).append(row)
    return found


def setting_of(row: Row) -> int:
    """Return the work-group size, or the number of bins or threads, that a sweep has varied."""
    return int(row.labels[row.labels["sweep"].replace("-", "_")])
