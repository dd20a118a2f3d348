"""Which device a call gets."""

import os
from dataclasses import replace
from typing import Any

from ..backends.interface import Backend
from ..backends.opencl.drivers import forks
from ..errors import DeviceError
from ..planning import arguments
from .automatic import automatic_backend, expecting
from .machine import (
    Device,
    all_hardware,
    devices,
    find,
    hardware_of,
    measured_speeds,
    named_backend,
    opencl_backend,
    tuning_for,
    why_no_gpu,
    why_no_opencl,
    with_tuning,
)

__all__ = [
    "Device",
    "all_hardware",
    "backend_for",
    "backend_on_queue",
    "device",
    "device_for_children",
    "devices",
    "expecting",
    "hardware_of",
    "is_named",
    "measured_speeds",
    "opencl_backend",
    "tuning_for",
    "why_no_gpu",
    "why_no_opencl",
    "with_tuning",
]


def device(id: "str | Device | None" = None, *, kernels: str | None = None, work_group: int | None = None) -> Device:
    """Look a device up, and optionally override how its kernels are launched.

    Parameters
    ----------
    id : str or Device, optional
        An id from `clhe.devices`; ``"gpu"`` or ``"cpu"`` for the first of that kind; or ``"auto"`` for the
        one that a 1080p colour image would get. The default is the environment variable ``CLHE_DEVICE``,
        else ``"auto"``.
    kernels : {"gpu", "cpu"}, optional
        Which kernels to run. By default a device gets those of its type. Results do not depend on it.
    work_group : int, optional
        Work-items in a work-group.

    Returns
    -------
    Device
        Pass it as any function's `device`.

    Raises
    ------
    DeviceError
        If there is no such device. The message lists those that exist.

    Examples
    --------
    >>> clhe.device("numpy").id
    'numpy'
    """
    if kernels is not None:
        kernels = arguments.choice("kernels", kernels, ("gpu", "cpu"))
    if work_group is not None:
        work_group = arguments.integer("work_group", work_group, 1)
    wanted = _wanted(id)
    if wanted == "auto":
        wanted = automatic_backend(forks.generation).choice()
    found = wanted if isinstance(wanted, Device) else find(wanted)
    chosen = replace(found, kernels=kernels or found.kernels, work_group=work_group or found.work_group)
    if chosen.id != "numpy":
        tuning_for(chosen, hardware_of(chosen.id))
    return chosen


def is_named(spec: "str | Device | None") -> bool:
    """Return whether the caller or CLHE_DEVICE has chosen the device, rather than left that to `auto`."""
    return _wanted(spec) != "auto"


def device_for_children(spec: "str | Device | None") -> Device | None:
    """Return the device that processes forked from this one would work on, or None if they would lose by the fork."""
    if is_named(spec) and device(spec).id == "numpy":
        return device(spec)
    from ..backends.opencl.drivers import discovery

    if not (hardware := all_hardware()):
        return device(spec)
    survivors = discovery.survivors(hardware)
    if is_named(spec):
        return device(spec) if device(spec).id in survivors else None
    return next((find(id) for id in survivors if hardware[id].is_bundled and not hardware[id].obstacle()), None)


def backend_for(spec: "str | Device | None") -> Backend:
    wanted = _wanted(spec)
    return automatic_backend(forks.generation) if wanted == "auto" else named_backend(wanted, forks.generation)


def backend_on_queue(spec: "str | Device | None", queue: Any) -> Backend:
    """Return the backend for pixels that live on a device, where there is no choice but in how kernels are launched."""
    if forks.has_inherited_drivers():
        raise DeviceError(forks.ADVICE)
    with forks.starting:
        from ..backends.opencl.backend import OpenCLBackend
        from ..backends.opencl.drivers.discovery import describe

    hardware = describe(queue.device)
    chosen = Device("") if spec is None or not is_named(spec) else device(spec)
    if chosen.id and (chosen.id == "numpy" or hardware_of(chosen.id).handle != queue.device):
        raise ValueError(f"image is on {hardware.name}, not on {chosen.id}; leave device out, or pass image.get()")
    return OpenCLBackend(chosen.id or "the array's device", hardware, tuning_for(chosen, hardware), queue)


def _wanted(spec: object) -> "str | Device":
    if spec is None:
        spec = os.environ.get("CLHE_DEVICE") or "auto"
    if not isinstance(spec, str | Device):
        raise TypeError(f"device must be an id such as 'gpu0', or a clhe.Device; got {spec!r}")
    return spec.strip().lower() if isinstance(spec, str) else spec
