"""Which devices there are, and which one a call gets."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from .backends.interface import Backend, Piece, Stages
from .backends.opencl import forks
from .backends.opencl.limits import Tuning, default_tuning
from .errors import DeviceError, OutOfMemoryError, UnusableError
from .planning import arguments
from .planning.plan import Plan

if TYPE_CHECKING:
    from .backends.opencl.backend import OpenCLBackend
    from .backends.opencl.drivers import Hardware

T = TypeVar("T")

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

    Examples
    --------
    >>> clhe.devices()[-1].id
    'numpy'
    """
    found = [Device(id, each.name, each.vendor, each.driver) for id, each in all_hardware().items()]
    return [*found, NUMPY]


def device(id: "str | Device | None" = None, *, kernels: str | None = None, work_group: int | None = None) -> Device:
    """Look a device up, and optionally override how its kernels are launched.

    Parameters
    ----------
    id : str or Device, optional
        An id from `clhe.devices`; ``"gpu"`` or ``"cpu"`` for the first of that kind; or ``"auto"`` for the
        first device. The default is the environment variable ``CLHE_DEVICE``, else ``"auto"``.
    kernels : {"gpu", "cpu"}, optional
        Which kernels to run. By default a device gets those of its type. Results do not depend on it.
    work_group : int, optional
        Work-items in a work-group.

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
        arguments.choice("kernels", kernels, ("gpu", "cpu"))
    if work_group is not None:
        work_group = arguments.integer("work_group", work_group, 1)
    wanted = _wanted(id)
    found = (
        wanted
        if isinstance(wanted, Device)
        else _find(_automatic(forks.generation).choice if wanted == "auto" else wanted)
    )
    chosen = replace(found, kernels=kernels or found.kernels, work_group=work_group or found.work_group)
    if chosen.id != "numpy":
        tuning_for(chosen, hardware_of(chosen.id))
    return chosen


def serves_forked_children(spec: "str | Device | None") -> bool:
    """Whether a process that is forked from this one can go on with the same kind of device."""
    id = device(spec).id
    if id == "numpy":
        return True
    from .backends.opencl import drivers

    return id in drivers.survivors(all_hardware())


def with_tuning(chosen: Device, **overrides: Any) -> Device:
    """A device with any fields of its Tuning replaced."""
    return replace(chosen, _overrides=tuple(sorted((dict(chosen._overrides) | overrides).items())))


def backend_for(spec: "str | Device | None") -> Backend:
    wanted = _wanted(spec)
    return _automatic(forks.generation) if wanted == "auto" else _named_backend(wanted, forks.generation)


def backend_on_queue(spec: "str | Device | None", queue: Any) -> Backend:
    """The backend for pixels that live on a device: there is no choice but in how kernels are launched."""
    if forks.has_inherited_drivers():
        raise DeviceError(forks.ADVICE)
    with forks.starting:
        from .backends.opencl.backend import OpenCLBackend
        from .backends.opencl.drivers import describe

    hardware = describe(queue.device)
    chosen = Device("") if spec is None or spec == "auto" else device(spec)
    if chosen.id and (chosen.id == "numpy" or hardware_of(chosen.id).handle != queue.device):
        raise ValueError(f"image is on {hardware.name}, not on {chosen.id}; leave device out, or pass image.get()")
    return OpenCLBackend(chosen.id or "the array's device", hardware, tuning_for(chosen, hardware), queue)


def opencl_backend(chosen: Device) -> "OpenCLBackend":
    hardware = hardware_of(chosen.id)
    with forks.starting:
        from .backends.opencl.backend import OpenCLBackend

    return OpenCLBackend(chosen.id, hardware, tuning_for(chosen, hardware))


def tuning_for(chosen: Device, hardware: "Hardware") -> Tuning:
    """An override comes first, then what `clhe tune` stored, then the default."""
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
    return all_hardware()[_find(id).id]


def why_no_opencl() -> str:
    return _machine().problem or f"no OpenCL device was found; {HOW_TO_GET_A_DRIVER}"


def why_no_gpu() -> list[str]:
    """A sentence for each display adapter, if OpenCL offers no GPU."""
    from .backends.opencl import adapters

    return [] if any(id.startswith("gpu") for id in all_hardware()) else adapters.why_no_gpu()


class _Machine(NamedTuple):
    hardware: dict[str, "Hardware"]
    tunings: dict["Hardware", Tuning]
    problem: str | None = None  # why devices are missing
    lost: tuple[str, ...] = ()  # to a fork


_machines: dict[int, _Machine] = {}  # by forks.generation


def _machine() -> _Machine:
    if forks.generation not in _machines:
        with forks.starting:
            _machines[forks.generation] = _machines.get(forks.generation) or _discover()
    return _machines[forks.generation]


def _discover() -> _Machine:
    from .backends.opencl import drivers, stored_tuning

    if forks.has_inherited_drivers():
        parent = next(reversed(_machines.values()), _Machine({}, {}))
        left = drivers.survivors(parent.hardware)
        lost = (*parent.lost, *(id for id in parent.hardware if id not in left))
        return _Machine(left, {}, forks.ADVICE if lost or not left else None, lost)
    try:
        found = drivers.discover()
    except UnusableError as error:
        return _Machine({}, {}, str(error))
    return _Machine(found, stored_tuning.load(found.values()))


def _wanted(spec: object) -> "str | Device":
    if spec is None:
        return os.environ.get("CLHE_DEVICE") or "auto"
    if not isinstance(spec, str | Device):
        raise TypeError(f"device must be an id such as 'gpu0', or a clhe.Device; got {spec!r}")
    return spec


def _find(id: str) -> Device:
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
def _named_backend(wanted: "str | Device", generation: int, must_be_exact: bool = False) -> Backend:
    """A forked child looks again, since it is of another generation."""
    chosen = _find(wanted) if isinstance(wanted, str) else wanted
    if chosen.id != "numpy":
        backend = opencl_backend(chosen)
        backend.must_be_exact = must_be_exact
        return backend
    with forks.starting:
        from .backends.reference import NumpyBackend

    return NumpyBackend()


class _Automatic:
    """The first device that works. Whether one does shows only when it is used."""

    def __init__(self) -> None:
        self._candidates = [*all_hardware(), "numpy"]
        self._lock = forks.new_lock()
        self._untold: list[str] = []  # why better devices were passed over
        if lost_gpus := [id for id in _machine().lost if id.startswith("gpu")]:
            self._untold.append(f"{lost_gpus[0]} cannot be used: {forks.ADVICE}")
        elif not all_hardware():
            self._untold.append(why_no_opencl())
        for id, hardware in all_hardware().items():
            if not (obstacle := hardware.obstacle()):
                break
            self._pass_over(id, f"{id} cannot be used: {obstacle}")

    @property
    def choice(self) -> str:
        """The id of the first device that passes its probe."""
        while (id := self._candidates[0]) != "numpy" and not hardware_of(id).is_proven:
            try:
                cast("OpenCLBackend", self._backend(id)).runtime()
                break
            except UnusableError as error:
                self._pass_over(id, f"{id} cannot be used: {error}")
        self._tell()
        return self._candidates[0]

    def piece_limit(self, plan: Plan) -> int:
        return self._backend(self._candidates[0]).piece_limit(plan)

    def run(self, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        while True:
            id = self._candidates[0]
            try:
                result = self._backend(id).run(plan, piece, work)
            except UnusableError as error:
                self._pass_over(id, str(error))
                if piece.image is not None and piece.image.size > self.piece_limit(plan):
                    raise OutOfMemoryError("the piece is too large for the next device") from error
            else:
                if self._untold:
                    self._tell()
                return result

    @staticmethod
    def _backend(id: str) -> Backend:
        return _named_backend(id, forks.generation, True)

    def _pass_over(self, id: str, cause: str) -> None:
        with self._lock:
            if id in self._candidates:
                self._candidates.remove(id)
                self._untold.append(cause)

    def _tell(self) -> None:
        with self._lock:
            causes, self._untold = self._untold, []
        if causes:
            using = "NumPy, which is slower" if self._candidates[0] == "numpy" else self._candidates[0]
            warnings.warn(f"clhe is using {using}: {'; '.join(causes)}", stacklevel=1)


@cache
def _automatic(generation: int) -> _Automatic:
    return _Automatic()
