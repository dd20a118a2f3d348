"""clhe compare"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..diagnostics import verdicts
from ..diagnostics.measuring import Trial, measure
from . import reports
from .device_flags import DevicesFlag, find_devices, forcing_note, warn_of_idle_work_group
from .flags import JsonFlag, option
from .options import JobFlags
from .signatures import takes_job_flags
from .subject import subject_of, synthetic_scene
from .terminal import FAILED, works

SECONDS = 1.5


@takes_job_flags()
def compare(
    flags: JobFlags,
    file: Annotated[
        Path | None,
        typer.Argument(
            help="An image file. Default: a synthetic 1080p colour scene, of 16 bits for more than 256 bins.",
            metavar="[INPUT]",
            show_default=False,
        ),
    ] = None,
    device: DevicesFlag = None,
    bins: Annotated[
        list[int] | None, option("Number of histogram bins. Give it again to time each.", "N", under="Bit depth")
    ] = None,
    work_group: Annotated[
        list[int] | None,
        option("Work-items in a work-group of the gpu kernels. Give it again to time each.", "N", under="Device"),
    ] = None,
    launches: Annotated[
        bool, option("Also time each transfer and launch, beside a plain copy.", None, "--launches", under="Device")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Time one job on every device, on NumPy and in OpenCV, and say which is the fastest.

    It also shows how far each result is from NumPy's.
    """
    from ..diagnostics.peer import opencv_function

    groups, counts = list(dict.fromkeys(work_group or ())), [*dict.fromkeys(bins or ())] or [0]
    wanted = [
        each for group in groups or [0] for each in find_devices(device, flags.kernels, group if groups else None)
    ]
    warn_of_idle_work_group(wanted)
    image, trials = file or synthetic_scene(3, max(counts)), []
    for count in counts:
        subject = subject_of("compare", replace(flags, bins=count if bins else None), image)
        peer = opencv_function(subject.job.method.name, subject.pixels, subject.keywords)
        trials.append(Trial(subject.method, subject.pixels, peer, {"bins": count or None}))
    devices = [each for each in wanted if all(works(partial(it.method, it.pixels, device=each)) for it in trials)]
    # A CPU has no transfer to spare, so its resident image is not worth a row of the table.
    holders = [each for each in devices if as_json or not each.id.startswith("cpu")]
    rows, sentences = measure(trials, devices, SECONDS * len(trials), holders, launches), []
    for trial in trials:
        own = [row for row in rows if row.labels == trial.labels]
        if len(groups) > 1:
            own = [it._replace(id=f"{it.id} in groups of {it.device.work_group}") if it.device else it for it in own]
        sentences += [f"{trial.labels['bins']} bins: " * (len(trials) > 1) + each for each in verdicts.on_one_job(own)]
    verdict = forcing_note(flags.kernels, groups) + verdicts.unless_busy(rows, sentences)
    if as_json:
        pixels = subject.pixels
        job = {
            "method": subject.job.method.name,
            "input": subject.source,
            "shape": pixels.shape,
            "dtype": pixels.dtype.name,
        }
        reports.print_json({"job": job}, rows, devices, verdict)
    else:
        reports.show({str(subject): rows}, devices, verdict)
    if len(devices) < len(wanted):
        raise typer.Exit(FAILED)
