"""Fits one mapping on many files. They are read once for each pass."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..io.files import FileError, Raster
from ..mapping.fitting import Fitter
from ..mapping.learned import MismatchError, SizeMismatchError
from ..mapping.mapping import Mapping
from ..planning.layout import Array
from .applying import through_steps
from .arguments import arguments_for, own_keywords
from .job import INPUT_ERRORS, Job, cause_of, chained
from .paths import Item
from .workers import Listener, for_each_picture


def fitted_jointly(job: Job, items: list[Item], listener: Listener) -> tuple[Job, list[Item]]:
    """Return the job with a mapping for each of its methods, and the items that those have counted."""
    fitted: list[Job] = []
    for step in job.steps:
        mapping, items = fit_files(step, items, listener, "--joint", chained(fitted) if fitted else None)
        fitted.append(replace(step, mapping=mapping, pools=True))
    return chained(fitted), items


def fit_files(
    job: Job, items: list[Item], listener: Listener, asker: str, before: Job | None = None
) -> tuple[Mapping | None, list[Item]]:
    """Return the mapping of one method, and the items that it has counted, after the job `before` if there is one.

    Each of the others gets a complaint, which may name `asker`.
    """
    counted, job = list(items), replace(job, pools=True)
    reading = before or job

    def prepared(picture: Raster) -> Raster:
        return through_steps(before, picture) if before else picture

    while counted:
        try:
            first = prepared(reading.read(counted[0].source))
            fitter = Fitter(job.declared, own_keywords(job), *arguments_for(job, first), pools=True)
            break
        except INPUT_ERRORS as error:
            listener.complain(f"{counted.pop(0).source}: {cause_of(error)}")
    else:
        return None, []
    leader = counted[0].source

    def visit(function: Callable[[Array, dict[str, Any]], Any]) -> Iterator[Any]:
        def work(item: Item, picture: Raster) -> Any:
            try:
                return function(*arguments_for(job, prepared(picture)))
            except MismatchError as error:
                alike = "size" if isinstance(error, SizeMismatchError) else "depth and number of bands"
                raise FileError(f"{asker} needs the same {alike} as in {leader}") from None

        candidates, counted[:] = list(counted), []
        for item, found in for_each_picture(reading, candidates, work, listener, "Counting"):
            counted.append(item)
            yield found

    return fitter.fit(visit), counted
