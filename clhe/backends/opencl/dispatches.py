"""Cuts the tasks of a long job into several launches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .cells import Cuts


class Dispatch(NamedTuple):
    """Rows are numbered through the images and slices of a piece."""

    tasks: range
    rows_needed: int = 0  # before it may start
    rows_finished: int = 0  # once it and those before it have run


def evenly(tasks: int, most: int) -> list[Dispatch]:
    count = -(-tasks // max(most, 1))
    return [Dispatch(range(tasks * nth // count, tasks * (nth + 1) // count)) for nth in range(count)]


def of_cells(images: int, sides: Sequence[range], cuts: Sequence[Cuts], most: int) -> list[Dispatch]:
    """A task for each cell."""
    depth, height, across = len(sides[0]), len(sides[1]), len(cuts[2].stretches)
    z, y = (
        np.array([each[:2] for each in cut.stretches]) - side.start for cut, side in zip(cuts[:2], sides, strict=False)
    )
    before = np.arange(images)[:, None, None] * depth
    firsts = ((before + z[:, :1]) * height + y[:, 0]).ravel()
    ends = ((before + z[:, 1:] - 1) * height + y[:, 1]).ravel()
    needed = np.maximum.accumulate(ends)
    finished = np.minimum.accumulate(np.append(firsts, images * depth * height)[::-1])[::-1]
    return [
        Dispatch(tasks, int(needed[(tasks.stop - 1) // across]), int(finished[tasks.stop // across]))
        for tasks, *_ in evenly(len(firsts) * across, most)
    ]
