"""Cuts the tasks of a long launch into several calls of the driver."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .cells import Cuts


class TaskRange(NamedTuple):
    """Rows are numbered through the images and slices of a piece."""

    tasks: range
    rows_needed: int = 0  # before it may start
    rows_finished: int = 0  # once it and those before it have run


def evenly(tasks: int, most: int) -> list[TaskRange]:
    count = -(-tasks // max(most, 1))
    return [TaskRange(range(tasks * nth // count, tasks * (nth + 1) // count)) for nth in range(count)]


def of_cells(images: int, sides: Sequence[range], cuts: Sequence[Cuts], most: int) -> list[TaskRange]:
    """Return a task for each cell."""
    depth, height, across = len(sides[0]), len(sides[1]), len(cuts[2].segments)
    if (tasks := images * len(cuts[0].segments) * len(cuts[1].segments) * across) <= most:
        return [TaskRange(range(tasks), images * depth * height, images * depth * height)]
    z, y = (np.array(cut.segments)[:, :2] - side.start for cut, side in zip(cuts[:2], sides, strict=False))
    before = np.arange(images)[:, None, None] * depth
    firsts = ((before + z[:, :1]) * height + y[:, 0]).ravel()
    ends = ((before + z[:, 1:] - 1) * height + y[:, 1]).ravel()
    needed = np.maximum.accumulate(ends)
    finished = np.minimum.accumulate(np.append(firsts, images * depth * height)[::-1])[::-1]
    return [
        TaskRange(own, int(needed[(own.stop - 1) // across]), int(finished[own.stop // across]))
        for own, *_ in evenly(tasks, most)
    ]
