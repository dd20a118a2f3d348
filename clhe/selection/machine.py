"""Which devices there are, and the backend of each."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..backends.interface import Backend
from ..backends.opencl.drivers import forks
from ..backends.opencl.limits import Speeds, Tuning, default_tuning
from ..errors import DeviceError, UnusableError

if TYPE_CHECKING:
    from ..backends.opencl.backend import OpenCLBackend
    from ..backends.opencl.drivers.discovery import Hardware

HOW_TO_GET_A_DRIVER = (
    "install your GPU vendor's driver, or PoCL for the CPU (Debian and Ubuntu: apt install pocl-opencl-icd; "
    "conda: conda install -c conda-forge pocl, and on macOS also conda's pyopencl in place of pip's)"
)


@dataclass(frozen=True)
class Device:
    """A device to compute on. Get one from `clhe.devices` or `clhe.device`.

    It can be pickled; another process takes it for its own device of the same id.

    Attributes
    ----------
    id : str
        ``"gpu0"``, ``"gpu1"``, ``"cpu0"``, ... or ``"numpy"``.
    name, vendor, driver : str
        As the driver reports them.
    kernels, work_group
        The overrides given to `clhe.device`, or None.
    """

    id: str
    name: str = field(default="", compare=False)
    vendor: str = field(default="", compare=False)
    driver: str = field(default="", compare=False)
    kernels: str | None = None
    work_group: int | None = None
    _overrides: tuple[tuple[str, Any], ...] = field(default=(), repr=False)


NUMPY = Device("numpy", "NumPy", "NumPy", np.__version__)


def devices() -> list[Device]:
    """List the devices: GPUs, OpenCL CPU devices, any accelerators and layered duplicates, then NumPy.

    Returns
    -------
    list of Device
        Pass one as any function's `device`.

    Examples
    --------
    >>> clhe.devices()[-1].id
    'numpy'
    """
    found = [Device(id, each.name, each.vendor, each.driver) for id, each in all_hardware().items()]
    return [*found, NUMPY]


def with_tuning(chosen: Device, **overrides: Any) -> Device:
    """Return a device with any fields of its Tuning replaced."""
    return replace(chosen, _overrides=tuple(sorted((dict(chosen._overrides) | overrides).items())))


def opencl_backend(chosen: Device) -> "OpenCLBackend":
    hardware = hardware_of(chosen.id)
    with forks.starting:
        from ..backends.opencl.backend import OpenCLBackend

    return OpenCLBackend(chosen.id, hardware, tuning_for(chosen, hardware))


def tuning_for(chosen: Device, hardware: "Hardware") -> Tuning:
    """Return a device's tuning. An override comes first, then what `clhe tune` stored, then the default."""
    tuning = _machine().tunings.get(hardware)
    if tuning is None or chosen.kernels not in (None, tuning.kernels):
        tuning = default_tuning(hardware.limits, chosen.kernels)
    if chosen.work_group:
        most = hardware.limits.max_work_group
        if chosen.work_group > most:
            raise ValueError(f"work_group must be from 1 to {most} on {chosen.id}; got {chosen.work_group}")
        tuning = tuning._replace(work_group=chosen.work_group)
    return tuning._replace(**dict(chosen._overrides))


def all_hardware() -> dict[str, "Hardware"]:
    return _machine().hardware


def hardware_of(id: str) -> "Hardware":
    return all_hardware()[find(id).id]


def measured_speeds() -> dict[str, Speeds]:
    """Return what `clhe tune` has measured, by device id."""
    return {id: _machine().speeds[each] for id, each in all_hardware().items() if each in _machine().speeds}


def why_no_opencl() -> str:
    return _machine().problem or f"no OpenCL device was found; {HOW_TO_GET_A_DRIVER}"


def why_no_gpu() -> list[str]:
    """Return a sentence for each display adapter, if OpenCL offers no GPU."""
    from ..backends.opencl.drivers import adapters

    return [] if any(id.startswith("gpu") for id in all_hardware()) else adapters.why_no_gpu()


class _Machine(NamedTuple):
    hardware: dict[str, "Hardware"]
    tunings: dict["Hardware", Tuning]
    speeds: dict["Hardware", Speeds]
    problem: str | None = None  # why devices are missing
    lost: tuple[str, ...] = ()  # to a fork


_machines: dict[int, _Machine] = {}  # by forks.generation


def _machine() -> _Machine:
    if forks.generation not in _machines:
        with forks.starting:
            _machines[forks.generation] = _machines.get(forks.generation) or _discover()
    return _machines[forks.generation]


def _discover() -> _Machine:
    from ..backends.opencl.drivers import discovery, stored_tuning

    if forks.has_inherited_drivers():
        parent = next(reversed(_machines.values()), _Machine({}, {}, {}))
        left = discovery.survivors(parent.hardware)
        lost = (*parent.lost, *(id for id in parent.hardware if id not in left))
        return _Machine(left, {}, {}, forks.ADVICE if lost or not left else None, lost)
    try:
        found = discovery.discover()
    except UnusableError as error:
        return _Machine({}, {}, {}, str(error))
    return _Machine(found, stored_tuning.load(found.values()), stored_tuning.load_speeds(found.values()))


def find(id: str) -> Device:
    if id == "numpy":
        return NUMPY
    known = devices()
    for each in known:
        if each.id in (id, f"{id}0"):
            return each
    machine = _machine()
    if machine.problem and (not machine.hardware or {id, f"{id}0"} & set(machine.lost)):
        raise DeviceError(f"device {id!r} cannot be used: {machine.problem}")
    listing = ", ".join(f"{each.id} ({each.name})" for each in known)
    advice = f". To get OpenCL, {HOW_TO_GET_A_DRIVER}" if len(known) == 1 else ""
    if id.startswith("gpu") and (causes := why_no_gpu()):
        advice = f". No GPU was found: {'; and '.join(causes)}"
    raise DeviceError(f"there is no device {id!r}; the devices are {listing}{advice}")


@lru_cache(maxsize=64)
def named_backend(wanted: "str | Device", generation: int, must_be_exact: bool = False) -> Backend:
    """Return the backend of the device that is named. A forked child looks again, since it is of another generation."""
    chosen = find(wanted) if isinstance(wanted, str) else wanted
    if chosen.id != "numpy":
        backend = opencl_backend(chosen)
        backend.must_be_exact = must_be_exact
        return backend
    with forks.starting:
        from ..backends.reference import NumpyBackend

    return NumpyBackend()
