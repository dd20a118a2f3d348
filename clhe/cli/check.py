"""clhe check"""

import platform
import time

import typer

from .. import __version__, selection
from ..diagnostics.cases import agrees, cases, difference
from ..diagnostics.machine import describe
from ..errors import DeviceError, UnusableError
from .device_flags import DeviceFlag, KernelsFlag, WorkGroupFlag, find_device
from .terminal import FAILED, say


def check(device: DeviceFlag = None, kernels: KernelsFlag = None, work_group: WorkGroupFlag = None) -> None:
    """Test every kernel on a device against NumPy, and print a report fit for a bug report.

    With no --device it tests the one that `auto` takes, and the first GPU.
    """
    from importlib.metadata import PackageNotFoundError, version

    chosen = [find_device(device, kernels, work_group)]
    if not selection.is_named(device) and "gpu0" in selection.all_hardware() and chosen[0].id != "gpu0":
        chosen.append(find_device("gpu0", kernels, work_group))
    say(f"clhe: {__version__}")
    for package in ("pyopencl", "numpy"):
        try:
            say(f"{package}: {version(package)}")
        except PackageNotFoundError:
            say(f"{package}: not installed")
    say(f"python: {platform.python_version()} on {platform.platform()}")
    failures = [each for each in chosen if not _passes(each)]
    if failures and device != "numpy":
        raise typer.Exit(FAILED)


def _passes(chosen: selection.Device) -> bool:
    """Print the report on one device, and return whether its kernels all ran rightly."""
    for name, value in describe(chosen).items():
        say(f"{name}: {value}")
    say()
    if chosen.id == "numpy":
        say("NumPy is what the kernels are checked against, so there is no kernel to check here.")
        return False

    jobs, passed, start = cases(), 0, time.perf_counter()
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
    return passed == len(jobs)
