"""The flags that choose a device, and how its kernels are launched."""

from collections.abc import Sequence
from typing import Annotated

from .. import selection
from ..diagnostics.machine import kernels_of
from ..errors import as_usage
from .flags import option
from .terminal import complain

DeviceFlag = Annotated[
    str | None,
    option(
        "gpu0, cpu0, gpu, cpu or numpy; see `clhe devices`. Default: $CLHE_DEVICE, else the best.", "ID", under="Device"
    ),
]
DevicesFlag = Annotated[
    list[str] | None,
    option("Time this device beside NumPy and OpenCV. Give it again for more. Default: all.", "ID", under="Device"),
]
KernelsFlag = Annotated[
    str | None, option("Which kernels to run. Default: those of the device's type.", "gpu|cpu", under="Device")
]
WorkGroupFlag = Annotated[int | None, option("Work-items in a work-group. Default: the device's.", "N", under="Device")]


def find_device(id: str | None, kernels: str | None = None, work_group: int | None = None) -> selection.Device:
    with as_usage():
        return selection.device(id, kernels=kernels, work_group=work_group)


def find_devices(ids: list[str] | None, kernels: str | None, work_group: int | None) -> list[selection.Device]:
    """Return the OpenCL devices among those named, each once; or all."""
    found = dict.fromkeys(find_device(id).id for id in ids) if ids else [each.id for each in selection.devices()]
    return [find_device(id, kernels, work_group) for id in found if id != "numpy"]


def forcing_note(kernels: str | None, work_groups: Sequence[int]) -> list[str]:
    forced = []
    if kernels:
        forced.append(f"the {kernels} kernels")
    if work_groups:
        forced.append(f"work-groups of {' or '.join(map(str, work_groups))}")
    return [f"Forced on every device: {' and '.join(forced)}. These are not its usual times."] if forced else []


def warn_of_idle_work_group(devices: Sequence[selection.Device]) -> None:
    for id in dict.fromkeys(each.id for each in devices if (each.work_group or 1) > 1 and kernels_of(each) == "cpu"):
        complain(f"warning: --work-group does nothing on {id}, whose work-items each work alone; add --kernels gpu")
