"""clhe fit"""

import math
import os
import re
from functools import reduce
from operator import and_
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ..arrays.adapters import describe
from ..batch.job import Job
from ..batch.joint import fit_files
from ..batch.messages import cause_of, warnings_collected
from ..batch.paths import find_inputs, missing_extras
from ..batch.workers import Workers
from ..errors import UsageError, as_usage
from ..io import files
from ..methods.declaring import METHODS
from ..planning.layout import Range
from .flags import check_inputs, option
from .options import JobFlags
from .signatures import takes_job_flags
from .terminal import FAILED, complain, progress, say


@takes_job_flags([each for each in METHODS.values() if each.has_tables])
def fit(
    flags: JobFlags,
    inputs: Annotated[
        list[Path],
        typer.Argument(
            help="Image files, folders of them, or videos.", metavar="INPUT...", show_default=False, readable=False
        ),
    ],
    output: Annotated[
        Path | None,
        option(
            "A .json file for `clhe run --mapping`, or a .cube for editors and FFmpeg.",
            "OUT",
            "-o",
            "--output",
            under="Results",
        ),
    ] = None,
    cube_size: Annotated[
        int | None,
        option("Write a .cube in 3-D with this many points a side, such as 33.", "N", under="Results", min=2, max=256),
    ] = None,
    recursive: Annotated[bool, option("Look in subfolders too.", None, "-r", "--recursive", under="Inputs")] = False,
    force: Annotated[bool, option("Replace the output if it exists.", None, "-f", "--force", under="Results")] = False,
) -> None:
    """Learn one mapping from images, print its ranges, and save it.

    All inputs are counted together, as if they were one image; of a video, 16 frames. --mask says what is counted.

    Examples:

        clhe fit --method stretch --percentiles 2,98 --color channels june/ -o look.json
        clhe run --mapping look.json july/ -o out/
        clhe fit --method white-balance dive.mp4 -o look.cube --cube-size 33
    """
    check_inputs(inputs)
    job = flags.job_of_one_method("fit")
    if not job.method.has_tables:
        raise UsageError(f"--method {job.method.name} has no lookup table to save; use clahe")
    if output and output.suffix.lower() not in (".json", ".cube"):
        raise UsageError(f"-o {output} must end in .json or .cube")
    if cube_size and not (output and output.suffix.lower() == ".cube"):
        raise UsageError("--cube-size needs -o with a name that ends in .cube")
    if output and os.path.lexists(output) and not force:
        raise UsageError(f"{output} exists; pass --force to replace it")
    job, inputs = flags.merging(job, inputs)
    items, ignored = find_inputs(inputs, recursive, flags.helpers)
    for line in missing_extras(ignored):
        complain(line)
    for item in items:
        if item.problem:
            complain(f"{item.source}: {item.problem}")
    usable = [item for item in items if not item.problem]
    mapping, counted = fit_files(job, usable, Workers(complain, progress), "fit")
    if mapping and counted:
        if output:  # before anything is printed, since a reader that has gone ends the command
            mode = reduce(and_, (item.permissions(*job.reading.merged) for item in counted))
            try:
                with as_usage():
                    mapping.save(output, size=cube_size, permissions=mode)
            except OSError as error:
                raise OSError(f"cannot write {output}: {cause_of(error)}") from error
        say(f"Fitted on {len(counted)} of {len(items)} files.")
        _show_ranges(_as_in_the_file(job, counted[0].source, mapping.ranges))
        if output:
            _say_written(output)
    if len(counted) < len(items):
        raise typer.Exit(FAILED)


def _say_written(output: Path) -> None:
    with output.open() as file:
        cube = re.search(r"LUT_(\d)D_SIZE (\d+)", file.read(200))
    if not cube:
        say(f"Wrote {output}")
    elif cube[1] == "3":
        say(f"Wrote {output}, a 3-D table of {cube[2]} a side, for FFmpeg's lut3d")
    else:
        say(f"Wrote {output}, a 1-D table of {cube[2]} entries, for FFmpeg's lut1d")
        say("Most editors, and FFmpeg's lut3d, want 3-D: add --cube-size 33")


def _as_in_the_file(job: Job, path: Path, ranges: list[Range]) -> list[Range]:
    """Return ranges of a picture's pixels in the values that the user knows, which differ for an inverted scan."""
    with warnings_collected():
        mirror = describe(job.reading.read(path))[1].mirror if files.scan_in(path) else None
    if mirror is None:
        return ranges
    top = 0 if job.reading.rescale else mirror
    return [(top - high, top - low) for low, high in ranges]


def _show_ranges(ranges: list[Range]) -> None:
    def spelled(end: float) -> str:
        return str(np.float32(end)) if isinstance(end, float) and float(np.float32(end)) == end else str(end)

    pairs = [None if math.isnan(low) else (spelled(low), spelled(high)) for low, high in ranges]
    for number, pair in enumerate(pairs, 1):
        label = f"Band {number}" if len(pairs) > 1 else "Range"
        say(f"{label}: {' to '.join(pair) if pair else 'nothing was counted'}")
    if all(pairs):
        say(f"As a flag: --in-range={'/'.join(','.join(pair) for pair in pairs if pair)}")
