"""clhe run"""

import errno
import os
import sys
from collections import Counter
from dataclasses import dataclass, field
from functools import cache as once
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..backends.opencl.building import cache
from ..batch.enhancing import Enhancer, Writing
from ..batch.paths import Item, Naming, extension_for, missing_extras, plan_items
from ..batch.series import volumes_of
from ..batch.workers import Workers
from ..errors import UsageError
from ..io import files
from ..methods.declaring import METHODS
from .flags import check_inputs, option
from .options import JobFlags
from .pipes import Pipes
from .signatures import takes_job_flags
from .terminal import FAILED, complain, progress, say

SMOOTHING = 0.5  # seconds


@takes_job_flags(takes_several=True)
def run(
    flags: JobFlags,
    inputs: Annotated[
        list[str],
        typer.Argument(
            help="Image files, folders of them, videos, or a pipe; - is standard input.",
            metavar="INPUT...",
            show_default=False,
        ),
    ],
    output: Annotated[
        str | None,
        option(
            "A file, whose extension chooses the format; a folder; or - for standard output. "
            "Default: img.png becomes img-METHOD.png beside it.",
            "OUT",
            "-o",
            "--output",
            under="Results",
        ),
    ] = None,
    format: Annotated[
        str | None,
        option("The output format, such as png, jpg, or cog for a cloud-optimized GeoTIFF.", "EXT", under="Results"),
    ] = None,
    recursive: Annotated[
        bool,
        option("Look in subfolders too, and keep their tree under OUT.", None, "-r", "--recursive", under="Inputs"),
    ] = False,
    force: Annotated[bool, option("Replace files that exist.", None, "-f", "--force", under="Results")] = False,
    skip_existing: Annotated[
        bool,
        option("Skip inputs whose result exists, as when a run is resumed.", None, "--skip-existing", under="Results"),
    ] = False,
    keep_dates: Annotated[
        bool,
        option(
            "Keep each file's modification time, by which albums sort.",
            None,
            "--keep-dates",
            under="Results",
        ),
    ] = False,
    jobs: Annotated[
        int | None,
        option("Files to work on at once. Default: about one a core.", "N", "-j", "--jobs", under="Running", min=1),
    ] = None,
    dry_run: Annotated[
        bool, option("List what would be written, and write nothing.", None, "-n", "--dry-run", under="Running")
    ] = False,
    quiet: Annotated[bool, option("Print only warnings and errors.", None, "-q", "--quiet", under="Running")] = False,
    joint: Annotated[
        bool,
        option(
            "Use one lookup table for all inputs, so that they stay comparable. For the global methods.",
            None,
            "--joint",
            under="Inputs",
        ),
    ] = False,
    stack: Annotated[
        bool,
        option(
            "Read the inputs as slices: a volume for each DICOM series, or one by name.",
            None,
            "--stack",
            under="Inputs",
        ),
    ] = False,
    mapping: Annotated[
        Path | None, option("Apply what `clhe fit` has saved, in place of a method.", "FILE", under="Method")
    ] = None,
    quality: Annotated[
        int | None,
        option(
            "How much detail JPEG, WebP and video keep: 80 is smaller, 100 the best. By default JPEG gets 95 "
            "or its input's if that is higher, WebP 95 or no loss if its input had none, and video what shows no loss.",
            "1..100",
            under="Results",
            min=1,
            max=100,
        ),
    ] = None,
    smoothing: Annotated[
        float | None,
        option(
            f"The half-life of the smoothing that prevents flicker; 0 is off. Default: {SMOOTHING}.",
            "SECONDS",
            under="Video",
            min=0,
        ),
    ] = None,
    codec: Annotated[
        str | None, option("Such as h264, hevc, or ffv1 for no loss. Default: the input's.", "NAME", under="Video")
    ] = None,
) -> None:
    """Enhance image files, folders of them, or videos.

    Reads and writes PNG, JPEG, WebP, BMP, PGM/PPM, TIFF of any size and .npy, and reads AVIF, JPEG 2000, JPEG XL,
    GIF, HEIC and DICOM. Depth, alpha and metadata carry over, and you are told
    if the output format cannot hold something. A file that fails does not stop the others.

    Examples:

        clhe run --method exposure photo.jpg
        clhe run --method clahe --clip-limit 3 scans/ -o enhanced/
        clhe run --method clahe dive.mp4
        clhe run --method stretch --dtype uint8 --merge B4.tif B3.tif B2.tif -o look.png
        clhe run --method stretch --percentiles 2,98 --joint frames/ -o steady/
        clhe run --method white-balance,exposure prints/ -o restored/ --keep-dates
    """
    check_inputs(inputs)
    if joint and not all(METHODS[name].is_global for name in flags.methods):
        known = ", ".join(each.name for each in METHODS.values() if each.is_global)
        raise UsageError(f"--joint needs a global method ({known}), not {flags.method}")
    if joint and mapping:
        raise UsageError("pass either --joint or --mapping, not both")
    if stack and (joint or flags.axes):
        raise UsageError("--stack makes one volume of all inputs, so it takes neither --joint nor --axes")
    if flags.merge and (joint or stack):
        raise UsageError("--merge makes one image of all inputs, so it takes neither --joint nor --stack")
    if force and skip_existing:
        raise UsageError("pass either --force or --skip-existing, not both")
    if sys.stderr.isatty() and not quiet:
        cache.before_compiling = once(
            lambda: complain("compiling kernels, which is needed only once for each kind of job")
        )
    extension = None if format is None else extension_for(format)
    is_cog = (format or "").lower() == "cog"
    with Pipes(inputs, output, flags.merge) as pipes:
        job = flags.job_applying(mapping) if mapping else flags.job()
        if stack and (flat := [name for name in flags.methods if not METHODS[name].takes_volumes]):
            raise UsageError(f"--method {flat[0]} does not take a volume; use clahe, or leave --stack out")
        pipes.open()
        workers = Workers(pipes.complain, partial(progress, is_quiet=quiet), jobs)
        naming = Naming(pipes.output, mapping.stem if mapping else "-".join(flags.methods), extension, is_cog)
        writing = Writing(force, quality, SMOOTHING if smoothing is None else smoothing, codec, keep_dates)
        batches, helpers = pipes.batches(are_needed_together=joint or stack or flags.merge), flags.helpers
        if flags.merge:
            job, first = flags.merging(job, bands := next(batches))
            batches, helpers = iter([first]), [*helpers, *bands]
        enhancer, tally = Enhancer(job, writing, workers, not (flags.method or mapping)), _Tally()
        for paths in batches:
            planned, ignored = plan_items(paths, naming, recursive, helpers)
            for line in missing_extras(ignored):
                complain(line)
            _check_output_flags(planned, quality, {"smoothing": smoothing, "codec": codec})
            volumes = volumes_of(planned, workers.complain) if stack else []
            if stack:
                ignored += Counter(localizer=len(planned) - sum(map(len, volumes)))
                planned = [item for volume in volumes for item in volume]
                if not planned:
                    raise UsageError("--stack found only localizers; leave it out to enhance those")
            existing = [item for item in planned if item.target_exists and not item.problem and not force]
            if existing and not skip_existing:
                workers.complain(_refusal(existing))
            wanted = [item for item in planned if not item.target_exists or item.problem or force]

            if dry_run:
                tally.done += sum(_foretell(item, pipes) for item in wanted)
            elif stack:
                tally.done += sum(enhancer.enhance_stack(set(wanted).intersection(each), each) for each in volumes)
            else:
                # A file whose output exists is still counted, so that a run that is resumed uses the same table.
                tally.done += enhancer.enhance(wanted, counted=planned if joint else None)
            if pipes.writes_to_stdout:
                pipes.send([item.target for item in planned])
            tally.planned += len(planned)
            tally.skipped += len(existing) if skip_existing else 0
            tally.ignored += ignored

    if not quiet and not pipes.writes_to_stdout:
        if tally.planned > 1 or tally.ignored or tally.skipped:
            say(tally.summary("Would enhance" if dry_run else "Enhanced"))
        elif tally.done and not dry_run:
            say(f"Wrote {planned[0].target}")
    if enhancer.advice and not quiet:
        complain(f"tip: {enhancer.advice}")
    if tally.done + tally.skipped < tally.planned:
        raise typer.Exit(FAILED)


@dataclass
class _Tally:
    """Counts the files of a run."""

    planned: int = 0
    done: int = 0
    skipped: int = 0
    ignored: Counter[str] = field(default_factory=Counter)

    def summary(self, verb: str) -> str:
        sentences = [f"{verb} {self.done} of {self.planned} files."]
        if self.skipped:
            sentences.append(f"Skipped {self.skipped} whose result exists.")
        if self.ignored:
            kinds = ", ".join(f"{count} {kind}" for kind, count in self.ignored.most_common())
            sentences.append(f"Ignored {self.ignored.total()}: {kinds}.")
        return " ".join(sentences)


def _check_output_flags(items: list[Item], quality: int | None, of_video: dict[str, object]) -> None:
    """Raise UsageError for a flag that would do nothing to any of these files."""
    if not items or any(item.is_video or item.problem or not item.source.exists() for item in items):
        return
    if given := [name for name, value in of_video.items() if value is not None]:
        raise UsageError(f"--{given[0]} is for videos, and no input is one; for a set of frames, see --joint")
    formats = [files.format_by_name(Path(f"a{item.format}")) or "TIFF" for item in items]
    if quality and not {"JPEG", "WebP"} & set(formats):
        raise UsageError(f"--quality is for JPEG, WebP and video; {formats[0]} is written without loss")


def _refusal(existing: list[Item]) -> str:
    first = existing[0]
    if len(existing) == 1:
        return f"{first.source}: {first.target} exists; pass --force to replace it, or --skip-existing"
    return (
        f"{len(existing)} results exist, such as {first.target}; "
        "pass --force to replace them, or --skip-existing to resume"
    )


def _foretell(item: Item, pipes: Pipes) -> bool:
    """Say what a real run would do with an item, as far as that shows without reading it. False if it would fail."""
    problem = item.problem or (None if item.source.exists() else os.strerror(errno.ENOENT))
    if problem:
        complain(pipes.named(f"{item.source}: {problem}"))
    else:
        line = pipes.named(f"{item.source} -> {item.target}") + " (replacing it)" * item.target_exists
        say(line, sys.stderr if pipes.writes_to_stdout else sys.stdout)
    return not problem
