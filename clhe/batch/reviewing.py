"""Runs alternative jobs on files, and keeps what the review page shows of each."""

from collections.abc import Callable
from functools import cache, partial

from ..io import Picture
from ..io.video.containers import require_pyav
from ..plotting.review import Outcome, Row, View, clipping_warnings, preview_side, view_of
from .job import Job, Reading, enhanced
from .messages import INPUT_ERRORS, cause_of, in_flags, warnings_collected
from .paths import Item
from .workers import Workers

FRAMES_OF_A_CLIP = 4


def review(jobs: list[Job], items: list[Item], workers: Workers) -> tuple[list[Row], int]:
    """Return a row for each picture or frame, and the number of files that could be read."""
    stills, clips = ([item for item in items if item.is_video == is_video] for is_video in (False, True))
    side = preview_side((len(stills) + FRAMES_OF_A_CLIP * len(clips)) * (len(jobs) + 1))
    rows = [
        Row(str(item.source), [each._replace(warnings=[*map(in_flags, faults), *each.warnings]) for each in outcomes])
        for item, outcomes, faults in workers.for_each_picture(
            jobs[0], stills, partial(_of_still, jobs, side), "Enhancing"
        )
    ]
    files = len(rows)
    for item in clips:
        try:
            rows += _of_clip(jobs, side, item)
            files += 1
        except INPUT_ERRORS as error:
            workers.complain(f"{item.source}: {cause_of(error)}")
    return rows, files


def _of_still(jobs: list[Job], side: int, item: Item, first: Picture) -> list[Outcome]:
    @cache
    def read(reading: Reading) -> tuple[Picture, View]:
        picture = first if reading == jobs[0].reading else reading.read(item.source)
        return picture, view_of(picture._raster, side)

    def run(job: Job) -> tuple[Picture, View, Picture]:
        picture, view = read(job.reading)
        return picture, view, enhanced(job.steps, picture, may_overwrite=False)

    return [_outcome(partial(run, job), side) for job in jobs]


def _of_clip(jobs: list[Job], side: int, item: Item) -> list[Row]:
    require_pyav()
    from ..io.video.stills import frames_across, picture_of
    from .clips import frame_function

    def run(job: Job, frame: object, picture: Picture, view: View) -> tuple[Picture, View, Picture]:
        return picture, view, picture_of(frame_function(job, smoothing=0)(frame))

    rows = []
    # A frame is enhanced in place, so each job decodes its own.
    for frames in zip(*(frames_across(item.source, FRAMES_OF_A_CLIP) for _ in jobs), strict=True):
        picture = picture_of(frames[0], jobs[0].reading.max_pixels)
        view = view_of(picture._raster, side)
        outcomes = [_outcome(partial(run, *pair, picture, view), side) for pair in zip(jobs, frames, strict=True)]
        rows.append(Row(f"{item.source} at {frames[0].time or 0:.1f} s", outcomes))
    return rows


def _outcome(run: Callable[[], tuple[Picture, View, Picture]], side: int) -> Outcome:
    try:
        with warnings_collected() as warnings:
            before, view, after = run()
    except INPUT_ERRORS as error:
        return Outcome([cause_of(error)])
    warnings = [*map(in_flags, warnings), *clipping_warnings(before._raster, after._raster)]
    return Outcome(warnings, view, view_of(after._raster, side))
