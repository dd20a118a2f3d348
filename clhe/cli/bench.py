"""clhe bench"""

import csv
import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__, selection, writing
from ..diagnostics import machine, sweeps, verdicts
from ..diagnostics.sweeps import NAMED_SIZES, Row, Size
from ..diagnostics.timing import Timing
from ..errors import UsageError
from .options import (
    DEFAULT_METHOD,
    DevicesFlag,
    JsonFlag,
    KernelsFlag,
    Method,
    WorkGroupFlag,
    find_devices,
    forcing_note,
    option,
)
from .plot import check_figure_path, check_free
from .terminal import FAILED, milliseconds, printable, progress, say, show_table, works


def bench(
    method: Annotated[Method, typer.Option(help="The method to time.")] = DEFAULT_METHOD,
    sizes: Annotated[
        str, typer.Option(help="WIDTHxHEIGHT, 720p, 1080p, 4K or 8K, with commas between.", metavar="LIST")
    ] = "100x100,256x256,512x512,720p,1080p,4K,8K",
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

    It also sweeps work-group sizes and CPU threads.

    Times run from NumPy array to NumPy array, on a made-up scene, so they include any transfer.
    """
    ladder = sorted({_size(text.strip()) for text in sizes.split(",")}, key=lambda size: size.width * size.height)
    if csv_path:
        check_free(csv_path, force)
    if plot_path:
        check_figure_path(plot_path, force)
    wanted = find_devices(device, kernels, work_group)
    trial = sweeps.job_for(method, Size(8, 8), sweeps.images_for(method)[0])
    devices = [each for each in wanted if works(partial(trial, device=each))]

    rows = _measure(method, ladder, devices, seconds)
    own_rows = [row for row in rows if row.device != verdicts.OPENCV]
    verdict = forcing_note(kernels, work_group) + _verdict(rows, ladder)
    if as_json:
        found = {"method": str(method), "results": list(map(_as_json, rows)), "verdict": verdict}
        print(json.dumps(machine.setting(devices, __version__) | found, indent=2))
    else:
        for each in devices:
            say(f"{each.id}: {each.name}, driver {each.driver}")
        _show(own_rows, method)
        _show_side_by_side(rows, ladder)
        for sentence in ("", *verdict):
            say(sentence)
    if csv_path:
        writing.replace_whole(csv_path, partial(_write_csv, own_rows, method))
    if plot_path:
        from . import bench_figure, figures

        figures.save(bench_figure.draw(rows, method, devices), plot_path)
    if len(devices) < len(wanted):
        raise typer.Exit(FAILED)


def _size(text: str) -> Size:
    found = re.fullmatch(r"(\d{1,5})(?:x(\d{1,5}))?", text.lower())
    size = Size(int(found[1]), int(found[2] or found[1])) if found else NAMED_SIZES.get(text.lower().replace("k", "K"))
    if size is None or min(size) < 8 or size.width * size.height > 2**28:
        raise UsageError(f"--sizes takes WIDTHxHEIGHT (from 8x8 to 2^28 pixels), 720p, 1080p, 4K or 8K; got {text!r}")
    return size


def _measure(method: str, ladder: list[Size], devices: list[selection.Device], seconds: float) -> list[Row]:
    middle = min(ladder, key=lambda size: abs(size.width * size.height - 1920 * 1080))
    rows: list[Row] = []

    def against_numpy(sweep: Callable[..., list[Row]], device: selection.Device) -> list[Row]:
        numpy = next(
            row for row in rows if (row.device, row.image, row.size) == ("numpy", sweeps.images_for(method)[0], middle)
        )
        return sweep(method, middle, device, numpy.seconds, seconds)

    steps = [
        partial(sweeps.by_size, method, size, image, devices, seconds)
        for image in sweeps.images_for(method)
        for size in ladder
    ]
    steps += [partial(against_numpy, sweeps.by_work_group, device) for device in devices]
    steps += [partial(against_numpy, sweeps.by_threads, device) for device in devices if device.id.startswith("cpu")]
    with progress("Timing", len(steps)) as advance:
        for step in steps:
            rows += step()
            advance()
    return rows


def _show(rows: list[Row], method: str) -> None:
    titles = {
        "size": (f"{method}, by image size", ""),
        "work-group": ("By work-group size, with the gpu kernels", "work-group"),
        "threads": ("By CPU threads", "threads"),
    }
    for sweep, (title, setting) in titles.items():
        cells = [
            (
                row.image,
                row.size,
                row.device,
                row.setting or "",
                milliseconds(row.seconds),
                f"{row.over_numpy:.2f}x",
                f"{row.over_one_thread:.2f}x" if row.over_one_thread else "",
            )
            for row in rows
            if row.sweep == sweep
        ]
        if cells:
            say()
            say(title)
            last = "speed-up over one thread" * (sweep == "threads")
            show_table(("image", "size", "device", setting, "ms", "speed-up over NumPy", last), cells, text_columns=3)
    say()
    for device, image in dict.fromkeys((row.device, row.image) for row in rows if row.device != "numpy"):
        size = sweeps.first_win([row for row in rows if (row.sweep, row.device, row.image) == ("size", device, image)])
        say(
            f"{device}, {image}: "
            + (f"wins over NumPy from {size} up" if size else "does not win over NumPy at these sizes")
        )


def _show_side_by_side(rows: list[Row], ladder: list[Size]) -> None:
    splits = []
    for image in sweeps.CHANNELS:
        entries = sweeps.entries_by_device(rows, image)
        pairs = sweeps.rivals(list(entries))
        ids = list(dict.fromkeys(id for pair in pairs for id in pair))
        times, header = [], [f"{id} ms" for id in ids] + [f"{other} / {one}" for one, other in pairs]
        for index, size in enumerate(ladder):
            at = {id: own[index].timing for id, own in entries.items()}
            cells = [f"{milliseconds(at[id].median)} ±{at[id].spread:.0%}" for id in ids]
            times.append([image, size.name, *cells, *(_ratio(at[one], at[other]) for one, other in pairs)])
            parts = {id: split for id, own in entries.items() if (split := own[index].split)}
            splits += [[image, size.name, id, *map(milliseconds, split)] for id, split in parts.items()]
        if header:
            say()
            say(f"Side by side, {image}. Half of the runs lay within ±; above 1x the device after the / is faster")
            show_table(["image", "size", *header], times, text_columns=2)
    if splits:
        say()
        say("Transfer and kernels apart, from runs that wait after each step")
        show_table(("image", "size", "device", "transfer ms", "kernel ms"), splits, text_columns=3)


def _ratio(one: Timing, other: Timing) -> str:
    return f"{other.median / one.median:.2f}x" if one.beats(other) or other.beats(one) else "tie"


def _verdict(rows: list[Row], ladder: list[Size]) -> list[str]:
    sizes, sentences = [size.name for size in ladder], []
    for image in sweeps.CHANNELS:
        entries = sweeps.entries_by_device(rows, image)
        for one, other in sweeps.rivals(list(entries)):
            sentences.append(f"{image.capitalize()}: {verdicts.over_sizes(sizes, entries[one], entries[other])}.")
    return sentences


def _as_json(row: Row) -> dict[str, Any]:
    job = {
        "sweep": row.sweep,
        "device": row.device,
        "image": row.image,
        "width": row.size.width,
        "height": row.size.height,
    }
    if row.entry:
        return job | machine.in_milliseconds(row.entry.timing, row.entry.split)
    return job | {row.sweep.replace("-", "_"): row.setting, "ms": row.seconds * 1000}


def _write_csv(rows: list[Row], method: str, path: Path) -> None:
    names = {each.id: _as_text(each.name) for each in selection.devices()}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(
            [
                "sweep",
                "method",
                "device",
                "name",
                "image",
                "width",
                "height",
                "work_group",
                "threads",
                "milliseconds",
                "speedup_over_numpy",
                "speedup_over_one_thread",
            ]
        )
        for row in rows:
            settings = [row.setting if row.sweep == sweep else None for sweep in ("work-group", "threads")]
            figures = [value and f"{value:.5g}" for value in (row.seconds * 1000, row.over_numpy, row.over_one_thread)]
            writer.writerow(
                [row.sweep, method, row.device, names[row.device], row.image, *row.size, *settings, *figures]
            )


def _as_text(cell: str) -> str:
    """Return a cell so that it stays text. A spreadsheet would run a cell that starts like a formula."""
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)
