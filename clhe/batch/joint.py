"""Fits one mapping on many files. They are read once for each pass."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..files import FileError, Picture
from ..mapping.fitting import Fitter
from ..mapping.learned import MismatchError, SizeMismatchError
from ..mapping.mapping import Mapping
from ..planning.layout import Array
from .arguments import arguments_for, own_keywords
from .job import INPUT_ERRORS, Job, cause_of
from .paths import Item
from .workers import Listener, for_each_picture


def fit_files(job: Job, items: list[Item], listener: Listener, asker: str) -> tuple[Mapping | None, list[Item]]:
    """Return the mapping, and the items that it has counted.

    Each of the others gets a complaint, which may name `asker`.
    """
    counted, job = list(items), replace(job, pools=True)
    while counted:
        try:
            first = job.read(counted[0].source).in_order(bgr=False)
            fitter = Fitter(job.declared, own_keywords(job, first), *arguments_for(job, first), pools=True)
            break
        except INPUT_ERRORS as error:
            listener.complain(f"{counted.pop(0).source}: {cause_of(error)}")
    else:
        return None, []
    leader = counted[0].source

    def visit(function: Callable[[Array, dict[str, Any]], Any]) -> Iterator[Any]:
        def work(item: Item, picture: Picture) -> Any:
            try:
                return function(*arguments_for(job, picture.in_order(bgr=False)))
            except MismatchError as error:
                alike = "size" if isinstance(error, SizeMismatchError) else "depth and number of bands"
                raise FileError(f"{asker} needs the same {alike} as in {leader}") from None

        candidates, counted[:] = list(counted), []
        for item, found in for_each_picture(job, candidates, work, listener, "Counting"):
            counted.append(item)
            yield found

    return fitter.fit(visit), counted
