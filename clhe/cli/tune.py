"""clhe tune"""

from typing import Annotated

import typer

from .. import selection
from ..backends.opencl.limits import Speeds, Tuning, default_tuning
from ..diagnostics import race, tuning
from ..errors import DeviceError, UsageError
from .device_flags import DeviceFlag, KernelsFlag, find_device
from .flags import option
from .terminal import FAILED, complain, milliseconds, say, show_table


def tune(
    device: DeviceFlag = None,
    kernels: KernelsFlag = None,
    reset: Annotated[
        bool, option("Forget what was stored for --device, or for every device, and time nothing.", None, "--reset")
    ] = False,
) -> None:
    """Find each device's fastest launch parameters, measure the devices against each other, and store both.

    From then on `auto` takes the winner for each kind and size of job. With --device only that one is tuned.
    """
    from ..backends.opencl.drivers import stored_tuning

    if reset and device is None:
        say(f"Removed {stored_tuning.path()}" if stored_tuning.forget(None) else "Nothing was stored.")
        return
    first = find_device(device, kernels)
    if first.id == "numpy":
        raise UsageError("NumPy has no launch parameters; name an OpenCL device, from `clhe devices`")
    if reset:
        was_stored = stored_tuning.forget(selection.hardware_of(first.id))
        say(f"{first.id} has its defaults again." if was_stored else "Nothing was stored for it.")
        return
    usable = [id for id, each in selection.all_hardware().items() if each.is_contender and not each.obstacle()]
    entrants = {id: selection.device(id) for id in [first.id, *usable]}
    chosen = [first] if selection.is_named(device) else [find_device(id, kernels) for id in entrants]
    failed = False
    for each in chosen:
        if best := _tune(each):
            entrants[each.id] = selection.with_tuning(entrants[each.id], **best._asdict())
        else:
            failed = True
            del entrants[each.id]
    if len(entrants) > 1:
        _race(list(entrants.values()))
    if failed:
        raise typer.Exit(FAILED)


def _tune(chosen: selection.Device) -> Tuning | None:
    """Store and return a device's best parameters, or None if no result was right."""
    from ..backends.opencl.drivers import stored_tuning

    say(f"Tuning {chosen.id} ({chosen.name}). Times are relative to the best so far.")
    hardware, work, plain = selection.hardware_of(chosen.id), tuning.workload(), selection.device(chosen.id)
    best = tuning.search(chosen, hardware.limits, work, say)
    if best is None:
        complain(f"{chosen.id} gave no right result, so nothing was stored; run `clhe check --device {chosen.id}`")
        return None
    default = default_tuning(hardware.limits)
    if slower := tuning.lost_to(default, best, plain, work):
        times = f"{milliseconds(slower[1])} ms against {milliseconds(slower[0])}"
        say(f"The best that was tried is slower than the default, at {times}. The default is kept.")
        best = default
    say("Best: " + ", ".join(f"{name}={getattr(best, name)}" for name in stored_tuning.CHOICES))
    if change := tuning.seconds_of(selection.tuning_for(plain, hardware), best, plain, work):
        say(f"Three test jobs took {milliseconds(change[0])} ms before, and take {milliseconds(change[1])} ms now.")
    say(f"Stored in {stored_tuning.store(hardware, best)}")
    return best


def _race(devices: list[selection.Device]) -> None:
    from ..backends.opencl.drivers import stored_tuning

    say()
    say(f"Measuring {' and '.join(each.id for each in devices)} against each other, transfers included.")
    try:
        speeds = race.race(devices, say)
    except DeviceError as error:
        complain(f"no speeds were stored: {error}")
        raise typer.Exit(FAILED) from error
    say("The fastest for each job, and how many times as fast as the next it is:")
    sizes = {f"{width}x{height}": nth for nth, (height, width) in enumerate(race.SIZES)}
    rows = [{"job": kind} | {size: _winner(speeds, kind, nth) for size, nth in sizes.items()} for kind in race.JOBS]
    show_table(rows, text_columns=1 + len(sizes))
    say("A new process starts " + ", ".join(f"{id} in {milliseconds(it.start)} ms" for id, it in speeds.items()) + ".")
    path = stored_tuning.store_speeds({selection.hardware_of(id): own for id, own in speeds.items()})
    say(f"Stored in {path}. `auto` now goes by these times.")


def _winner(speeds: dict[str, Speeds], kind: str, nth_size: int) -> str:
    times = sorted((own.seconds[kind][nth_size][1], id) for id, own in speeds.items() if kind in own.seconds)
    if len(times) < 2:
        return times[0][1] if times else "-"
    (best, winner), (second, _) = times[:2]
    return f"{winner} {second / best:.1f}x"
