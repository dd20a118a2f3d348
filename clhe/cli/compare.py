"""clhe compare"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from .. import selection
from ..batch.job import INPUT_ERRORS, cause_of
from ..diagnostics.cases import difference
from ..diagnostics.timing import medians
from ..errors import DeviceError
from ..planning.layout import Array
from .options import JobFlags, find_device, takes_job_flags
from .terminal import FAILED, complain, milliseconds, say, show_table

SECONDS = 1.5
LAPS = 7


@takes_job_flags
def compare(
    flags: JobFlags, file: Annotated[Path, typer.Argument(help="An image file.", metavar="INPUT", show_default=False)]
) -> None:
    """Time one job on every device, on NumPy and in OpenCV, and show how far each is from NumPy's result.

    With --device, only that one is set beside NumPy and OpenCV.
    """
    from ..diagnostics.peer import opencv_function

    job = flags.job()
    try:
        picture = job.read(file)
        call = job.call(picture)
        run = partial(job.function(picture), call.pixels, **call.keywords)
        expected = run(device="numpy")
    except INPUT_ERRORS as error:
        complain(f"{file}: {cause_of(error)}")
        raise typer.Exit(FAILED) from error

    ids = [find_device(flags.device).id] if flags.device else [each.id for each in selection.devices()]
    devices = [find_device(id, flags.kernels, flags.work_group) for id in ids if id != "numpy"]
    rows: list[tuple[str, str, Callable[[], Array], Any]] = []
    for device in devices:
        try:
            run(device=device)
        except DeviceError as error:
            complain(str(error))
        else:
            rows.append((device.id, device.name, partial(run, device=device), device))
    failed = len(rows) < len(devices)
    rows.append(("numpy", "NumPy", partial(run, device="numpy"), None))
    numpy_row, peer = len(rows) - 1, opencv_function(job.method, job.own, *call)
    if peer:
        rows.append(("opencv", "OpenCV", peer, None))

    totals = medians([row[2] for row in rows], SECONDS)
    say(f"{job.method} on {file.name}: {'x'.join(map(str, call.pixels.shape))} {call.pixels.dtype.name}")
    say()
    show_table(
        ("device", "name", "total ms", "transfer ms", "kernel ms", "speed-up over NumPy", "largest difference"),
        [
            (
                id,
                name,
                milliseconds(total),
                *map(milliseconds, _split(function, device)),
                f"{totals[numpy_row] / total:.1f}x",
                f"{difference(function(), expected):g}",
            )
            for (id, name, function, device), total in zip(rows, totals, strict=True)
        ],
        text_columns=2,
    )
    say()
    say("Medians after a warm-up, from array to array. Transfer and kernel times come from extra runs that wait")
    say("after each step, so they need not add up to the total.")
    for id, _, _, device in rows[:numpy_row]:
        say(f"Transfer on {id}: {selection.tuning_for(device, selection.hardware_of(id)).transfer.replace('_', ' ')}.")
    if peer is None:
        say("OpenCV has no equivalent of this job.")
    if failed:
        raise typer.Exit(FAILED)


def _split(function: Callable[[], Array], device: selection.Device | None) -> tuple[float | None, float | None]:
    if device is None:
        return None, None
    backend: Any = selection.backend_for(device)
    laps: list[dict[str, float]] = [{} for _ in range(LAPS)]
    for backend.laps in laps:
        function()
    backend.laps = None
    transfer, kernels = np.median([(lap["transfer"], lap["kernels"]) for lap in laps], axis=0)
    return float(transfer), float(kernels)
