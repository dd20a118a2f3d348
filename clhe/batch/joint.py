"""One table for many files. They are read once for each pass."""

from collections.abc import Callable, Iterator
from typing import Any

from ..api.joint import Joint, MismatchError
from ..files import FileError, Picture
from ..planning.layout import Array
from .job import INPUT_ERRORS, Job, cause_of
from .paths import Item
from .workers import Listener, for_each_picture


class JointJob:
    """After it is made, `items` are those whose files could be counted, and `enhance` serves each of them."""

    def __init__(self, job: Job, items: list[Item], listener: Listener) -> None:
        self._job, self.items, self._listener = job, list(items), listener
        while self.items:
            try:
                first = self._ordered(job.read(self.items[0].source))
                self._joint = Joint(job.method, job.own_keywords(first), *job.call(first))
            except INPUT_ERRORS as error:
                listener.complain(f"{self.items.pop(0).source}: {cause_of(error)}")
            else:
                self._leader = self.items[0].source
                self._joint.count(self._visit)
                return

    def enhance(self, picture: Picture) -> Picture:
        return self._job.enhance(self._ordered(picture), self._joint)

    def _ordered(self, picture: Picture) -> Picture:
        """Tables for each channel need all files to have their channels in one order."""
        by_channel = self._job.shared.get("color") == "channels" or not picture.is_color
        return picture.in_order(bgr=False) if by_channel else picture

    def _visit(self, function: Callable[[Array, dict[str, Any]], Array]) -> Iterator[Array]:
        def work(item: Item, picture: Picture) -> Array:
            try:
                return function(*self._job.call(self._ordered(picture)))
            except MismatchError:
                raise FileError(f"--joint needs the same depth and number of bands as in {self._leader}") from None

        items, self.items = self.items, []
        for item, found in for_each_picture(self._job, items, work, self._listener, "Counting"):
            self.items.append(item)
            yield found
