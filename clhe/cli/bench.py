"""clhe bench"""

import itertools
import re
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .. import selection, writing
from ..diagnostics import sweeps, verdicts
from ..diagnostics.measuring import OPENCV, Row
from ..diagnostics.sweeps import NAMED_SIZES, SWEEPS, Size
from ..errors import UsageError, as_usage
from ..methods.declaring import METHODS, method_named
from ..planning import arguments
from . import reports
from .device_flags import DevicesFlag, KernelsFlag, WorkGroupFlag, find_devices, forcing_note, warn_of_idle_work_group
from .flags import JsonFlag, option
from .options import DEFAULT_METHOD
from .plot import check_figure_path, check_free
from .terminal import FAILED, progress, works

DEFAULT_BINS = [64, 256, 1024]


def bench(
    method: Annotated[
        str, option(f"The method to time: {', '.join(METHODS)}. Default: {DEFAULT_METHOD}.", "NAME")
    ] = DEFAULT_METHOD,
    sizes: Annotated[
        str, typer.Option(help="WIDTHxHEIGHT, 720p, 1080p, 4K or 8K, with commas between.", metavar="LIST")
    ] = "100x100,256x256,512x512,720p,1080p,4K,8K",
    bins: Annotated[
        str | None, option("Numbers of bins to sweep, on a 16-bit image. Default: 64,256,1024.", "LIST")
    ] = None,
    sweep: Annotated[
        str | None, option(f"Only these of {', '.join(SWEEPS)}, with commas between. Default: all.", "LIST")
    ] = None,
    seconds: Annotated[
        float, typer.Option(help="How long to repeat each measurement.", metavar="X", min=0, max=3600)
    ] = 0.3,
    csv_path: Annotated[Path | None, option("Also write every measurement to this file.", "FILE", "--csv")] = None,
    plot_path: Annotated[Path | None, option("Also draw them, to a .png, .svg or .pdf.", "FILE", "--plot")] = None,
    force: Annotated[bool, option("Replace files that exist.", None, "-f", "--force")] = False,
    device: DevicesFlag = None,
    as_json: JsonFlag = False,
    kernels: KernelsFlag = None,
    work_group: WorkGroupFlag = None,
) -> None:
    """Time the devices and OpenCV over image sizes, and say from which size each is ahead.

    It also sweeps work-group sizes, bins and CPU threads, at the size nearest to 1080p.

    Times run from NumPy array to NumPy array, on a synthetic scene, so they include any transfer.

    Examples:

        clhe bench --method clahe --csv times.csv --plot times.png
        clhe bench --sweep work-group --plot groups.pdf
        clhe bench --sweep bins --bins 64,256,1024,4096 --kernels gpu
    """
    ladder = sorted({_size(text.strip()) for text in sizes.split(",")}, key=lambda size: size.width * size.height)
    with as_usage():
        method = method_named("--method", method).name
        chosen = [arguments.choice("--sweep", each, SWEEPS) for each in sweep.split(",")] if sweep else SWEEPS
    if bins and "bins" not in chosen:
        raise UsageError(f"--bins does nothing with --sweep {sweep}; add bins to that")
    counts = _bins(method, bins, is_asked_for=bool(bins or sweep)) if "bins" in chosen else []
    if csv_path:
        check_free(csv_path, force)
    if plot_path:
        check_figure_path(plot_path, force)
    wanted = find_devices(device, kernels, work_group)
    warn_of_idle_work_group(wanted)
    trial = sweeps.trial_of(method, "size", Size(8, 8))
    devices = [each for each in wanted if works(partial(trial.method, trial.pixels, device=each))]

    rows = _measure(method, chosen, ladder, counts, devices, seconds)
    if not rows:
        raise UsageError(f"--sweep {sweep} has nothing to time on these devices; see `clhe devices`")
    forcing = forcing_note(kernels, [work_group] if work_group else [])
    verdict = forcing + verdicts.unless_busy(rows, _verdict(rows, ladder))
    try:
        if as_json:
            reports.print_json({"method": method}, rows, devices, verdict)
        else:
            of_sweeps = itertools.groupby(rows, lambda row: SWEEPS[row.labels["sweep"]])
            reports.show({f"{method}, by {varied}": list(own) for varied, own in of_sweeps}, devices, verdict)
    finally:  # the files are wanted even if nobody reads the tables to their end
        if csv_path:
            writing.replace_whole(csv_path, partial(reports.write_csv, rows, method))
        if plot_path:
            from ..plotting import figures
            from . import bench_figure

            figures.save(bench_figure.draw(rows, method, devices, forcing), plot_path)
    if len(devices) < len(wanted):
        raise typer.Exit(FAILED)


def _size(text: str) -> Size:
    found = re.fullmatch(r"(\d{1,5})(?:x(\d{1,5}))?", text.lower().replace("\N{MULTIPLICATION SIGN}", "x"))
    size = Size(int(found[1]), int(found[2] or found[1])) if found else NAMED_SIZES.get(text.lower().replace("k", "K"))
    if size is None or min(size) < 8 or size.width * size.height > 2**28:
        raise UsageError(f"--sizes takes WIDTHxHEIGHT (from 8x8 to 2^28 pixels), 720p, 1080p, 4K or 8K; got {text!r}")
    return size


def _bins(method: str, text: str | None, is_asked_for: bool) -> list[int]:
    """Return the numbers of bins to sweep. Of the default ones, those that the method does not take are left out."""
    if text and not re.fullmatch(r"\s*\d{1,9}\s*(,\s*\d{1,9}\s*)*", text):
        raise UsageError(f"--bins takes numbers with commas between, as in 64,256,1024; got {text!r}")
    counts = sorted(set(map(int, text.split(",")))) if text else DEFAULT_BINS
    problems = {each: problem for each in counts if (problem := sweeps.bins_problem(method, each))}
    if problems and (text or (is_asked_for and len(problems) == len(counts))):
        raise UsageError(next(iter(problems.values())))
    return [each for each in counts if each not in problems]


def _measure(
    method: str,
    chosen: Collection[str],
    ladder: list[Size],
    bins: list[int],
    devices: list[selection.Device],
    seconds: float,
) -> list[Row]:
    middle = min(ladder, key=lambda size: abs(size.width * size.height - 1920 * 1080))
    images, cpus = sweeps.images_for(method), [each for each in devices if each.id.startswith("cpu")]
    of_sweeps = {
        "size": [partial(sweeps.by_size, method, size, image, devices, seconds) for image in images for size in ladder],
        "work-group": [partial(sweeps.by_work_group, method, middle, each, seconds) for each in devices],
        "bins": [partial(sweeps.by_bins, method, middle, each, seconds, bins) for each in devices],
        "threads": [partial(sweeps.by_threads, method, middle, each, seconds) for each in cpus],
    }
    steps = [step for sweep, own in of_sweeps.items() if sweep in chosen for step in own]
    rows: list[Row] = []
    with progress("Timing", len(steps)) as advance:
        for step in steps:
            rows += step()
            advance()
    return rows


def _verdict(rows: list[Row], ladder: list[Size]) -> list[str]:
    sizes, sentences = [size.name for size in ladder], []
    for image in sweeps.CHANNELS:
        entries = sweeps.by_device(rows, sweep="size", image=image)
        pairs = list(itertools.combinations(entries, 2))
        for one, other in [pair for pair in pairs if pair != ("numpy", OPENCV)] or pairs:
            sentences.append(f"{image.capitalize()}: {verdicts.over_sizes(sizes, entries[one], entries[other])}.")
    for sweep, varied in SWEEPS.items():
        for own in sweeps.by_device(rows, sweep=sweep).values():
            if sweep != "size" and len(own) > 1:
                said = verdicts.over_settings(list(map(sweeps.setting_of, own)), own)
                sentences.append(f"By {varied}, in the {reports.record_of(own[0])['kernels']} kernels: {said}.")
    return sentences
