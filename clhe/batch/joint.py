"""Fits one mapping on many files. They are read once for each pass."""

from collections.abc import Callable, Iterator
from typing import Any

from ..io import FileError, Picture, files
from ..io.video.containers import require_pyav
from ..mapping.fitting import Fitter
from ..mapping.learned import MismatchError, SizeMismatchError
from ..mapping.mapping import Mapping
from ..methods.declaring import Method
from .job import Job, Step, enhanced
from .messages import INPUT_ERRORS, cause_of, warnings_collected
from .paths import Item
from .workers import Workers

FRAMES_OF_A_CLIP = 16


def fitted_jointly(job: Job, items: list[Item], workers: Workers) -> tuple[Job, list[Item]]:
    """Return the job with a mapping for each of its methods, and the items that those have counted."""
    fitted: list[Step] = []
    for step in job.steps:
        mapping, items = fit_files(job._replace(steps=[*fitted, step]), items, workers, "--joint")
        fitted.append(step.with_mapping(mapping) if mapping else step)
    return job._replace(steps=fitted), items


def fit_files(job: Job, items: list[Item], workers: Workers, asker: str) -> tuple[Mapping | None, list[Item]]:
    """Return the mapping of a job's last step, after the others, and the items that it has counted.

    Each of the others gets a complaint, which may name `asker`.
    """
    counted, (*before, (method, keywords)) = list(items), job.steps
    assert isinstance(method, Method)
    own, shared = method.split(keywords)
    if not before and not keywords.keys() & {"in_range", "percentiles"} and job.reading.rescale:
        shared |= _one_window(items) if job.reading.window or method.follows_window else {}
    while counted:
        try:
            with warnings_collected():
                fitter = Fitter(method, own, enhanced(before, next(_pictures_of(job, counted[0]))), shared, pools=True)
            break
        except INPUT_ERRORS as error:
            workers.complain(f"{counted.pop(0).source}: {cause_of(error)}")
    else:
        return None, []
    leader = counted[0].source

    def visit(function: Callable[[Any, dict[str, Any]], Any]) -> Iterator[Any]:
        def work(item: Item, picture: Picture) -> Any:
            try:
                return function(enhanced(before, picture), shared)
            except MismatchError as error:
                alike = "size" if isinstance(error, SizeMismatchError) else "depth and number of bands"
                raise FileError(f"{asker} needs the same {alike} as in {leader}") from None

        candidates, counted[:] = list(counted), []
        stills = [item for item in candidates if not item.is_video]
        for item, found, _ in workers.for_each_picture(job, stills, work, "Counting"):
            counted.append(item)
            yield found
        for item in (item for item in candidates if item.is_video):
            try:
                yield from [work(item, frame) for frame in _pictures_of(job, item)]
                counted.append(item)
            except INPUT_ERRORS as error:
                workers.complain(f"{item.source}: {cause_of(error)}")

    return fitter.fit(visit), counted


def _pictures_of(job: Job, item: Item) -> Iterator[Picture]:
    if not item.is_video:
        return iter([job.reading.read(item.source)])
    require_pyav()
    from ..io.video.stills import frames_across, picture_of

    return (picture_of(frame, job.reading.max_pixels) for frame in frames_across(item.source, FRAMES_OF_A_CLIP))


def _one_window(items: list[Item]) -> dict[str, Any]:
    """Return the keyword for a range that holds the windows of all the DICOM files, if they state any."""
    ends = [end for item in items if (scan := files.scan_in(item.source)) for end in scan.window or ()]
    return {"in_range": (min(ends), max(ends))} if ends else {}
