"""clhe compare"""

import json
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from .. import __version__, selection
from ..batch.applying import function_for
from ..batch.arguments import arguments_for
from ..batch.job import INPUT_ERRORS, cause_of
from ..diagnostics import machine, verdicts
from ..diagnostics.cases import difference
from ..diagnostics.samples import scene
from ..diagnostics.timing import Split, Timing, split_of, timings
from ..errors import DeviceError, UsageError
from ..files import Picture
from ..planning.layout import Array
from .options import DevicesFlag, JobFlags, JsonFlag, find_devices, forcing_note, takes_job_flags
from .terminal import FAILED, complain, milliseconds, say, show_table, works

SECONDS = 1.5
RESIDENT = "-resident"


class Entrant(NamedTuple):
    id: str
    name: str
    run: Callable[[], Any]
    device: selection.Device | None = None  # if its time can be split


class Result(NamedTuple):
    id: str
    name: str
    timing: Timing
    split: Split | None
    difference: float


@takes_job_flags
def compare(
    flags: JobFlags,
    file: Annotated[
        Path | None,
        typer.Argument(
            help="An image file. Default: a made-up 1080p colour scene.", metavar="[INPUT]", show_default=False
        ),
    ] = None,
    device: DevicesFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Time one job on every device, on NumPy and in OpenCV, and say which is the fastest.

    It also shows how far each result is from NumPy's.
    """
    from ..diagnostics.peer import opencv_function

    wanted, job = find_devices(device, flags.kernels, flags.work_group), flags.job_of_one_method("compare", on="numpy")
    if flags.merge:
        raise UsageError("`clhe compare` times one file, so it takes no --merge")
    source = file.name if file else "a made-up scene"
    try:
        picture = job.read(file) if file else Picture(scene(1080, 1920, 3), "NPY", "YXC")
        pixels, keywords = arguments_for(job, picture)
        method = partial(function_for(job, picture), **keywords)
        expected = method(pixels)
    except INPUT_ERRORS as error:
        complain(f"{file or source}: {cause_of(error)}")
        raise typer.Exit(FAILED) from error

    devices = [each for each in wanted if works(partial(method, pixels, device=each))]
    entrants = [Entrant(each.id, each.name, partial(method, pixels, device=each), each) for each in devices]
    entrants.append(Entrant("numpy", "NumPy", partial(method, pixels)))
    if peer := opencv_function(job.method, job.own, pixels, keywords):
        entrants.append(Entrant(verdicts.OPENCV, "OpenCV", peer))
    entrants += [entrant for each in devices if (entrant := _resident(each, method, pixels))]
    results = _race(entrants, expected)

    verdict = forcing_note(flags.kernels, flags.work_group) + verdicts.on_one_job(_entries(results))
    verdict += [] if peer else ["OpenCV has no equivalent of this job."]
    if as_json:
        described = {"method": job.method, "input": source, "shape": pixels.shape, "dtype": pixels.dtype.name}
        found = {"job": described, "results": list(map(_as_json, results)), "verdict": verdict}
        print(json.dumps(machine.setting(devices, __version__) | found, indent=2))
    else:
        say(f"{job.method} on {source}: {'x'.join(map(str, pixels.shape))} {pixels.dtype.name}")
        _show(results, devices)
        for sentence in verdict:
            say(sentence)
    if len(devices) < len(wanted):
        raise typer.Exit(FAILED)


def _resident(device: selection.Device, method: Callable[..., Any], pixels: Array) -> Entrant | None:
    """Return the entrant whose pixels stay on the device, or None for a job that cannot, such as one of float64."""
    from ..backends.opencl.running.resident import put_on

    def run(image: Any, _context: object) -> Any:
        result = method(image, device=device)
        result.finish()
        return result

    try:
        entrant = Entrant(
            device.id + RESIDENT,
            "the image is on it already",
            partial(run, *put_on(selection.hardware_of(device.id), pixels)),
        )
        entrant.run()
    except (TypeError, DeviceError):
        return None
    return entrant


def _race(entrants: list[Entrant], expected: Array) -> list[Result]:
    """Time the entrants, and return their results.

    NumPy is timed apart, as it can take so long that the others would get only a few turns.
    """
    quick = [each for each in entrants if each.id != "numpy"]
    found = dict(zip(quick, timings([each.run for each in quick], SECONDS, fewest=5), strict=True)) if quick else {}
    results = []
    for each in entrants:
        timing, made = found.get(each) or timings([each.run], SECONDS / 3)[0], each.run()
        gap = difference(made.get() if each.id.endswith(RESIDENT) else made, expected)
        results.append(
            Result(each.id, each.name, timing, split_of(each.run, each.device) if each.device else None, gap)
        )
    return results


def _entries(results: list[Result]) -> list[verdicts.Entry]:
    by_id = {each.id: each.timing for each in results}
    own = (each for each in results if not each.id.endswith(RESIDENT))
    return [verdicts.Entry(each.id, each.timing, each.split, by_id.get(each.id + RESIDENT)) for each in own]


def _show(results: list[Result], devices: list[selection.Device]) -> None:
    numpy = next(each.timing.median for each in results if each.id == "numpy")
    rows = [
        (
            id,
            name,
            *map(milliseconds, (timing.median, *(split or (None, None)))),
            f"{numpy / timing.median:.1f}x",
            f"{gap:g}",
        )
        for id, name, timing, split, gap in results
    ]
    say()
    header = ("device", "name", "total ms", "transfer ms", "kernel ms", "speed-up over NumPy", "largest difference")
    show_table(header, rows, text_columns=2)
    say()
    say("Medians after a warm-up, from array to array. Transfer and kernel times come from extra runs that wait")
    say("after each step, so they need not add up to the total.")
    say(f"Half of the runs lay within: {', '.join(f'{each.id} {each.timing.spread:.0%}' for each in results)}.")
    for each in devices:
        say(f"Transfer on {each.id}: {machine.describe(each)['transfer'].replace('_', ' ')}.")
    say()


def _as_json(result: Result) -> dict[str, Any]:
    gap = result.difference if math.isfinite(result.difference) else None
    return {"device": result.id, **machine.in_milliseconds(result.timing, result.split), "largest_difference": gap}
