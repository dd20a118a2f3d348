"""clhe check"""

import platform
import time

import typer

from .. import __version__
from ..diagnostics.cases import agrees, cases, difference
from ..diagnostics.machine import describe
from ..errors import DeviceError, UnusableError
from .options import DeviceFlag, KernelsFlag, WorkGroupFlag, find_device
from .terminal import FAILED, say


def check(device: DeviceFlag = None, kernels: KernelsFlag = None, work_group: WorkGroupFlag = None) -> None:
    """Test every kernel on a device against NumPy, and print a report fit for a bug report."""
    from importlib.metadata import PackageNotFoundError, version

    chosen, start = find_device(device, kernels, work_group), time.perf_counter()
    say(f"clhe: {__version__}")
    for package in ("pyopencl", "numpy"):
        try:
            say(f"{package}: {version(package)}")
        except PackageNotFoundError:
            say(f"{package}: not installed")
    say(f"python: {platform.python_version()} on {platform.platform()}")
    for name, value in describe(chosen).items():
        say(f"{name}: {value}")
    say()
    if chosen.id == "numpy":
        say("NumPy is what the kernels are checked against, so there is no kernel to check here.")
        raise typer.Exit(0 if device == "numpy" else FAILED)

    jobs, passed = cases(), 0
    for name, job in jobs.items():
        try:
            result, expected = job(device=chosen), job(device="numpy")
        except DeviceError as error:
            say(f"FAILED  {name}: {error}")
            if isinstance(error, UnusableError):
                for line in "\n".join(getattr(error, "__notes__", ())).splitlines()[:20]:
                    say(f"        {line}")
                break
            continue
        right = agrees(result, expected)
        passed += right
        say(
            f"ok      {name}"
            if right
            else f"FAILED  {name}: differs from NumPy by up to {difference(result, expected):g}"
        )
    say()
    say(f"{passed} of {len(jobs)} checks passed on {chosen.id} in {time.perf_counter() - start:.0f} s.")
    if passed < len(jobs):
        raise typer.Exit(FAILED)
