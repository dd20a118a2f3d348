"""clhe run"""

import os
import sys
from collections.abc import Callable
from functools import cache as once
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from .. import files
from ..api.methods import METHODS
from ..backends.opencl import cache
from ..batch.advice import TRY_AUTO, TRY_PERCENTILES, is_crowded, is_dark_photograph
from ..batch.job import INPUT_ERRORS, Job, cause_of
from ..batch.joint import JointJob
from ..batch.paths import Item, plan_items
from ..batch.workers import Listener, for_each_picture
from ..errors import UsageError
from ..video.containers import HOW_TO_INSTALL
from .options import JobFlags, option, takes_job_flags
from .terminal import FAILED, complain, progress, say

LONG_JOB_BYTES = 2**24


@takes_job_flags
def run(
    flags: JobFlags,
    inputs: Annotated[
        list[Path],
        typer.Argument(
            help="Image files, folders of them, or videos.", metavar="INPUT...", show_default=False, readable=False
        ),
    ],
    output: Annotated[
        str | None,
        option(
            "A file, whose extension chooses the format, or a folder. "
            "Default: img.png becomes img-METHOD.png beside it.",
            "OUT",
            "-o",
            "--output",
        ),
    ] = None,
    recursive: Annotated[
        bool, option("Look in subfolders too, and keep their tree under OUT.", None, "-r", "--recursive")
    ] = False,
    force: Annotated[bool, option("Replace files that exist.", None, "-f", "--force")] = False,
    joint: Annotated[
        bool,
        option("One table for all inputs, so that frames do not flicker. For the global methods.", None, "--joint"),
    ] = False,
    quality: Annotated[
        int | None,
        typer.Option(
            help="How much detail JPEG, WebP and video keep: 80 is smaller, 100 the best. By default JPEG gets 95, "
            "WebP 95 or no loss if its input had none, and video what shows no loss.",
            metavar="1..100",
            min=1,
            max=100,
        ),
    ] = None,
    smoothing: Annotated[
        float, typer.Option(help="How slowly the contrast follows the content; 0 is off.", metavar="SECONDS", min=0)
    ] = 0.5,
    codec: Annotated[
        str | None, option("Such as h264, hevc, or ffv1 for no loss. Default: the input's.", "NAME")
    ] = None,
) -> None:
    """Enhance image files, folders of them, or videos.

    Reads and writes PNG, JPEG, WebP, BMP, PGM/PPM, TIFF of any size and .npy, and reads AVIF, JPEG 2000, JPEG XL,
    GIF, HEIC and DICOM. Depth, alpha and metadata carry over, and you are told
    if the output format cannot hold something. A file that fails does not stop the others.

    \b
    Examples:
      clhe run --method auto photo.jpg
      clhe run --method clahe --clip-limit 3 scans/ -o enhanced/
      clhe run --method clahe dive.mp4
      clhe run --method stretch --percentiles 2,98 --joint frames/ -o steady/
    """
    if joint and not METHODS[flags.chosen_method].is_global:
        known = ", ".join(each.name for each in METHODS.values() if each.is_global)
        raise UsageError(f"--joint needs a global method ({known}), not {flags.method}")
    if sys.stderr.isatty():
        cache.before_compiling = once(
            lambda: complain("compiling kernels, which is needed only once for each kind of job")
        )
    job = flags.job()
    helpers = [path for path in (flags.mask_file, flags.reference) if path]
    planned, passed_over = plan_items(inputs, output, job.method, recursive, force, helpers)
    job.overwrites, job.folder = (
        True,
        next(each for each in planned[0].target.absolute().parents if each.is_dir()) if planned else None,
    )
    items, videos = ([item for item in planned if item.is_video == is_video] for is_video in (False, True))
    if joint and videos:
        raise UsageError("--joint is for image files; a video is kept steady by --smoothing")
    enhance: Callable[[files.Picture], files.Picture] = job.enhance
    listener = Listener(complain, progress)
    if joint:
        # A file whose output exists is still counted, so that a run that is taken up again uses the same table.
        pooled = JointJob(job, [item._replace(problem=None) for item in items if not item.source.is_dir()], listener)
        counted = {item.source for item in pooled.items}
        items = [item for item in items if item.source in counted or item.source.is_dir()]
        enhance = pooled.enhance

    advice: set[str] = set()
    done = _enhance_pictures(job, items, partial(_advising, flags, job, enhance, advice), listener, force, quality)
    for item in videos:
        try:
            for note in _enhance_video(job, item, smoothing, codec, quality):
                complain(f"warning: {item.source}: {note}")
            done += 1
        except INPUT_ERRORS as error:
            complain(f"{item.source}: {cause_of(error)}")
    if len(planned) > 1 or passed_over:
        kinds = ", ".join(f"{count} {kind}" for kind, count in passed_over.most_common())
        say(f"Enhanced {done} of {len(planned)} files." + f" Passed over {passed_over.total()}: {kinds}." * bool(kinds))
    elif done:
        say(f"Wrote {planned[0].target}")
    if advice and done:
        complain(f"tip: {TRY_AUTO if TRY_AUTO in advice else TRY_PERCENTILES}")
    if done < len(planned):
        raise typer.Exit(FAILED)


def _advising(
    flags: JobFlags,
    job: Job,
    enhance: Callable[[files.Picture], files.Picture],
    advice: set[str],
    picture: files.Picture,
) -> files.Picture:
    if flags.method is None and TRY_AUTO not in advice and is_dark_photograph(picture):
        advice.add(TRY_AUTO)
    result = enhance(picture)
    could_trim = "percentiles" in METHODS[job.method].defaults and not {"percentiles", "in_range"} & {
        *job.own,
        *job.shared,
    }
    if could_trim and not advice and is_crowded(result, job.shared.get("out_range")):
        advice.add(TRY_PERCENTILES)
    return result


def _enhance_pictures(
    job: Job,
    items: list[Item],
    enhance: Callable[[files.Picture], files.Picture],
    listener: Listener,
    force: bool,
    quality: int | None,
) -> int:
    """How many were written."""
    # A lone file that is large gets the bar that several files would share.
    is_long = len(items) == 1 and not items[0].problem and _size_of(items[0].source) > LONG_JOB_BYTES
    done = 0
    with progress("Reading, enhancing, writing", 3 * is_long) as advance:

        def work(item: Item, picture: files.Picture) -> list[str]:
            advance()
            result = enhance(picture)
            advance()
            if not force and os.path.lexists(item.target):
                raise files.FileError(f"{item.target} exists; pass --force to replace it")
            try:
                return result.notes + files.write(result, item.target, item.format or picture.format, quality)
            except OSError as error:
                raise files.FileError(f"cannot write {item.target}: {cause_of(error)}") from error

        for item, notes in for_each_picture(job, items, work, listener, "Enhancing"):
            done += 1
            for note in notes:
                complain(f"warning: {item.source}: {note}")
    return done


def _size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:  # reading it will say why
        return 0


def _enhance_video(job: Job, item: Item, smoothing: float, codec: str | None, quality: int | None) -> list[str]:
    if item.problem or not find_spec("av"):
        raise files.FileError(item.problem or HOW_TO_INSTALL)
    from ..batch.clips import FrameEnhancer
    from ..video.transcoding import Encoding, transcode

    bar = partial(progress, "Enhancing", unit="frames")
    return transcode(item.source, item.target, FrameEnhancer(job, smoothing), Encoding(codec, quality), bar)
