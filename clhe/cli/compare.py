"""clhe compare"""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from .. import __version__, selection
from ..diagnostics import machine, verdicts
from ..diagnostics.breakdown import Breakdown, Part, breakdown_of
from ..diagnostics.cases import difference
from ..diagnostics.timing import Split, Timing, split_of, timings
from ..errors import DeviceError
from .options import (
    DevicesFlag,
    JobFlags,
    JsonFlag,
    find_devices,
    forcing_note,
    option,
    takes_job_flags,
    warn_of_idle_work_group,
)
from .subject import Subject, made_up, subject_of
from .terminal import FAILED, milliseconds, say, show_table, works

SECONDS = 1.5


class Entrant(NamedTuple):
    id: str
    name: str
    run: Callable[[], Any]
    device: selection.Device | None = None
    is_resident: bool = False  # whether the image is on the device already


class Result(NamedTuple):
    entrant: Entrant
    timing: Timing
    split: Split | None
    difference: float
    breakdown: Breakdown | None

    @property
    def id(self) -> str:
        return self.entrant.id + "-resident" * self.entrant.is_resident

    @property
    def work_group(self) -> int | None:
        return self.entrant.device.work_group if self.entrant.device else None


# The results for each value of --bins, or for None.
Races = dict[int | None, list[Result]]


@takes_job_flags()
def compare(
    flags: JobFlags,
    file: Annotated[
        Path | None,
        typer.Argument(
            help="An image file. Default: a made-up 1080p colour scene, of 16 bits for more than 256 bins.",
            metavar="[INPUT]",
            show_default=False,
        ),
    ] = None,
    device: DevicesFlag = None,
    bins: Annotated[list[int] | None, option("Number of histogram bins. Give it again to time each.", "N")] = None,
    work_group: Annotated[
        list[int] | None, option("Work-items in a work-group of the gpu kernels. Give it again to time each.", "N")
    ] = None,
    launches: Annotated[
        bool, option("Also time each transfer and launch, beside a plain copy.", None, "--launches")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Time one job on every device, on NumPy and in OpenCV, and say which is the fastest.

    It also shows how far each result is from NumPy's.
    """
    groups = list(dict.fromkeys(work_group or ()))
    wanted = [each for group in _or_default(groups) for each in find_devices(device, flags.kernels, group)]
    warn_of_idle_work_group(wanted)
    image = file or made_up(3, max(bins or [0]))
    subjects = {each: subject_of("compare", replace(flags, bins=each), image) for each in _or_default(bins)}
    devices = [each for each in wanted if all(works(_on(each, subject)) for subject in subjects.values())]
    races: Races = {
        count: _race(_entrants(subject, devices, with_all_residents=as_json), subject, launches)
        for count, subject in subjects.items()
    }

    verdict = forcing_note(flags.kernels, groups)
    for count, results in races.items():
        sentences = _verdict(results, names_groups=len(groups) > 1)
        verdict += [f"{count} bins: {each}" for each in sentences] if len(races) > 1 else sentences
    subject = next(iter(subjects.values()))
    if as_json:
        pixels = subject.pixels
        job = {"method": subject.job.method, "input": subject.source, "shape": pixels.shape, "dtype": pixels.dtype.name}
        listed = [_as_json(result, count) for count, results in races.items() for result in results]
        found = {"job": job, "results": listed, "verdict": verdict}
        print(json.dumps(machine.setting(devices, __version__) | found, indent=2))
    else:
        say(str(subject))
        _show(races, devices, names_groups=len(groups) > 1)
        for sentence in verdict:
            say(sentence)
    if len(devices) < len(wanted):
        raise typer.Exit(FAILED)


def _or_default(values: list[int] | None) -> Sequence[int | None]:
    return values or (None,)


def _on(device: selection.Device, subject: Subject) -> Callable[[], Any]:
    return partial(subject.method, subject.pixels, device=device)


def _entrants(subject: Subject, devices: list[selection.Device], with_all_residents: bool) -> list[Entrant]:
    """Return who runs the job. A CPU has no transfer to spare, so its resident image is timed only on demand."""
    from ..diagnostics.peer import opencv_function

    entrants = [Entrant(each.id, each.name, _on(each, subject), each) for each in devices]
    entrants.append(Entrant("numpy", "NumPy", partial(subject.method, subject.pixels)))
    if peer := opencv_function(subject.job.method, subject.job.own, subject.pixels, subject.keywords):
        entrants.append(Entrant(verdicts.OPENCV, "OpenCV", peer))
    holders = [each for each in devices if with_all_residents or not each.id.startswith("cpu")]
    return entrants + [entrant for each in holders if (entrant := _resident(each, subject))]


def _resident(device: selection.Device, subject: Subject) -> Entrant | None:
    """Return the entrant whose pixels stay on the device, or None for a job that cannot, such as one of float64."""
    from ..backends.opencl.running.resident import put_on

    def run(image: Any, _context: object) -> Any:
        result = subject.method(image, device=device)
        result.finish()
        return result

    try:
        on_device = partial(run, *put_on(selection.hardware_of(device.id), subject.pixels))
        on_device()
    except (TypeError, DeviceError):
        return None
    return Entrant(device.id, "the image is on it already", on_device, device, is_resident=True)


def _race(entrants: list[Entrant], subject: Subject, with_launches: bool) -> list[Result]:
    """Time the entrants, and return their results.

    NumPy is timed apart, as it can take so long that the others would get only a few turns.
    """
    quick = [each for each in entrants if each.id != "numpy"]
    found = dict(zip(quick, timings([each.run for each in quick], SECONDS, fewest=5), strict=True)) if quick else {}
    results = []
    for each in entrants:
        timing, made = found.get(each) or timings([each.run], SECONDS / 3)[0], each.run()
        gap, split, breakdown = difference(made.get() if each.is_resident else made, subject.expected), None, None
        if each.device and not each.is_resident:
            split = split_of(each.run, each.device)
            breakdown = breakdown_of(each.run, each.device, subject.pixels.nbytes) if with_launches else None
        results.append(Result(each, timing, split, gap, breakdown))
    return results


def _label(result: Result, names_groups: bool) -> str:
    return result.id + f" in groups of {result.work_group}" * (names_groups and result.work_group is not None)


def _verdict(results: list[Result], names_groups: bool) -> list[str]:
    resident = {each.entrant.device: each.timing for each in results if each.entrant.is_resident}
    entries = [
        verdicts.Entry(_label(each, names_groups), each.timing, each.split, resident.get(each.entrant.device))
        for each in results
        if not each.entrant.is_resident
    ]
    has_peer = any(each.id == verdicts.OPENCV for each in results)
    absence = "OpenCV has no equivalent of this job." if find_spec("cv2") else verdicts.NO_OPENCV
    return verdicts.on_one_job(entries) + ([] if has_peer else [absence])


def _show(races: Races, devices: list[selection.Device], names_groups: bool) -> None:
    rows, breakdowns = [], []
    for count, results in races.items():
        numpy = next(each.timing.median for each in results if each.id == "numpy")
        for each in results:
            label = _label(each, names_groups) + f", {count} bins" * (len(races) > 1)
            total, parts = each.timing.median, map(milliseconds, each.split or (None, None))
            figures = f"{each.timing.spread:.0%}", milliseconds(total), *parts, f"{numpy / total:.1f}x"
            rows.append((label, each.entrant.name, *figures, f"{each.difference:g}"))
            breakdowns += [(label, each.breakdown)] if each.breakdown else []
    say()
    header = "spread", "total ms", "transfer ms", "kernel ms", "speed-up over NumPy", "largest difference"
    show_table(("device", "name", *header), rows, text_columns=2)
    say()
    say("Medians after a warm-up, from array to array; half of the runs lay within the spread. Transfer and kernel")
    say("times come from extra runs that wait after each step, so they need not add up to the total.")
    for id, transfer in {each.id: machine.describe(each)["transfer"] for each in devices}.items():
        say(f"Transfer on {id}: {transfer.replace('_', ' ')}.")
    say()
    for label, breakdown in breakdowns:
        _show_breakdown(label, breakdown)


def _show_breakdown(label: str, breakdown: Breakdown) -> None:
    def row(part: Part, share: str) -> tuple[str, ...]:
        rate, copying = part.bytes_a_second, breakdown.copy.bytes_a_second
        rates = (f"{rate / 1e9:.2f}", f"{rate / copying:.2f}x") if rate and copying else ("-", "-")
        return part.name, part.kind, milliseconds(part.seconds), share, f"{part.size:,}" if part.size else "-", *rates

    rows = [row(each, f"{breakdown.share_of(each):.0%}") for each in breakdown.parts]
    rows.append(row(breakdown.copy._replace(kind=""), ""))
    show_table((f"on {label}", "kind", "ms", "share", "bytes", "GB/s", "over a copy"), rows, text_columns=2)
    if breakdown.doubt:
        say(f"All by the wall clock, which adds a wait to each launch, since {breakdown.doubt}.")
    else:
        say("Kernels by the driver's events, and the rest by the wall clock.")
    say()


def _as_json(result: Result, bins: int | None) -> dict[str, Any]:
    gap = result.difference if math.isfinite(result.difference) else None
    found: dict[str, Any] = {"device": result.id, "bins": bins, "work_group": result.work_group}
    found |= machine.in_milliseconds(result.timing, result.split) | {"largest_difference": gap}
    if breakdown := result.breakdown:
        found["launches"] = [_part_as_json(each) | {"share": breakdown.share_of(each)} for each in breakdown.parts]
        found["plain_copy"] = _part_as_json(breakdown.copy)
        found["kernel_clock"] = "wall" if breakdown.doubt else "events"
    return found


def _part_as_json(part: Part) -> dict[str, Any]:
    figures = {"ms": part.seconds * 1000, "bytes": part.size, "bytes_per_second": part.bytes_a_second}
    return {"name": part.name, "kind": part.kind, **figures}
