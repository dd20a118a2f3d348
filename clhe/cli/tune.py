"""clhe tune"""

import typer

from .. import selection
from ..diagnostics import tuning
from ..errors import UsageError
from .options import DeviceFlag, KernelsFlag, find_device
from .terminal import FAILED, complain, say


def tune(device: DeviceFlag = None, kernels: KernelsFlag = None) -> None:
    """Find a device's fastest launch parameters, and store them for all later use."""
    from ..backends.opencl import stored_tuning

    chosen = find_device(device, kernels)
    if chosen.id == "numpy":
        raise UsageError("NumPy has no launch parameters; name an OpenCL device, from `clhe devices`")
    hardware = selection.hardware_of(chosen.id)
    say(f"Tuning {chosen.id} ({chosen.name}). Times are relative to the best so far.")
    best = tuning.search(chosen, hardware.limits, tuning.workload(), say)
    if best is None:
        complain(f"{chosen.id} gave no right result, so nothing was stored; run `clhe check --device {chosen.id}`")
        raise typer.Exit(FAILED)
    say("Best: " + ", ".join(f"{name}={getattr(best, name)}" for name in stored_tuning.CHOICES))
    say(f"Stored in {stored_tuning.store(hardware, best)}")
