"""The hardware, drivers and versions that a measurement was made with."""

import os
import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from .. import selection


def describe(device: selection.Device) -> dict[str, Any]:
    facts = {"id": device.id, "name": device.name, "vendor": device.vendor, "driver": device.driver}
    if device.id == "numpy":
        return facts
    hardware = selection.hardware_of(device.id)
    tuning = selection.tuning_for(device, hardware)
    limits = ("compute_units", "max_work_group", "global_memory", "max_allocation", "local_memory")
    launch = {"platform": hardware.platform, "kernels": tuning.kernels, "work_group": tuning.work_group}
    return facts | launch | {name: getattr(hardware.limits, name) for name in limits} | {"transfer": tuning.transfer}


def kernels_of(device: selection.Device) -> str:
    """Return which set of kernels an OpenCL device runs: gpu or cpu."""
    return selection.tuning_for(device, selection.hardware_of(device.id)).kernels


def setting(devices: Sequence[selection.Device], version: str) -> dict[str, Any]:
    from .peer import VERSION

    versions = {"clhe": version, "python": platform.python_version(), "opencv": VERSION}
    return {
        "system": {"platform": platform.platform(), "cpus": os.cpu_count()},
        "versions": versions | {name: metadata.version(name) for name in ("numpy", "pyopencl")},
        "devices": [describe(each) for each in devices],
    }
