"""clhe tune"""

from typing import Annotated

import typer

from .. import selection
from ..backends.opencl.limits import default_tuning
from ..diagnostics import tuning
from ..errors import UsageError
from .options import DeviceFlag, KernelsFlag, find_device, option
from .terminal import FAILED, complain, milliseconds, say


def tune(
    device: DeviceFlag = None,
    kernels: KernelsFlag = None,
    reset: Annotated[
        bool, option("Forget what was stored for --device, or for every device, and time nothing.", None, "--reset")
    ] = False,
) -> None:
    """Find a device's fastest launch parameters, and store them for all later use, unless the default is faster."""
    from ..backends.opencl import stored_tuning

    if reset and device is None:
        say(f"Removed {stored_tuning.path()}" if stored_tuning.forget(None) else "Nothing was stored.")
        return
    chosen = find_device(device, kernels)
    if chosen.id == "numpy":
        raise UsageError("NumPy has no launch parameters; name an OpenCL device, from `clhe devices`")
    hardware = selection.hardware_of(chosen.id)
    if reset:
        say(f"{chosen.id} has its defaults again." if stored_tuning.forget(hardware) else "Nothing was stored for it.")
        return
    say(f"Tuning {chosen.id} ({chosen.name}). Times are relative to the best so far.")
    work, plain = tuning.workload(), selection.device(chosen.id)
    best = tuning.search(chosen, hardware.limits, work, say)
    if best is None:
        complain(f"{chosen.id} gave no right result, so nothing was stored; run `clhe check --device {chosen.id}`")
        raise typer.Exit(FAILED)
    default = default_tuning(hardware.limits)
    if slower := tuning.lost_to(default, best, plain, work):
        times = f"{milliseconds(slower[1])} ms against {milliseconds(slower[0])}"
        say(f"The best that was tried is slower than the default, at {times}. The default is kept.")
        best = default
    say("Best: " + ", ".join(f"{name}={getattr(best, name)}" for name in stored_tuning.CHOICES))
    if change := tuning.seconds_of(selection.tuning_for(plain, hardware), best, plain, work):
        say(f"Three test jobs took {milliseconds(change[0])} ms before, and take {milliseconds(change[1])} ms now.")
    say(f"Stored in {stored_tuning.store(hardware, best)}")
