"""Cuts a box of the image into cells, one axis at a time. See kernels/common/setup.cl."""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...planning.axis import Axis


class Stretch(NamedTuple):
    start: int
    stop: int
    a: int
    b: int = 0


class Cuts(NamedTuple):
    stretches: list[Stretch]
    windows: Sequence[range] = ()  # for counting: the slots that each window adds up

    @property
    def slots(self) -> int:
        return self.stretches[-1].a + 1


def for_counting(axis: Axis, side: range) -> Cuts:
    """Stretches whose `a` is a slot. Where windows overlap they share slots, so each pixel is read once."""
    if not axis.tiled:
        windows = [axis.window(index) for index in range(axis.count)]
        edges = _edges(windows, side)
        stretches = [Stretch(*ends, slot) for slot, ends in enumerate(itertools.pairwise(edges))]
        slots = [[min(bisect_left(edges, end), len(stretches)) for end in (w.start, w.stop)] for w in windows]
        return Cuts(stretches, [range(*ends) for ends in slots])
    stretches, slots_of_tiles = [], []
    for index in range(axis.count):
        slot = stretches[-1].a + 1 if stretches else 0
        clipped = [(max(span.start, side.start), min(span.stop, side.stop)) for span in axis.spans(index)]
        inside = [Stretch(start, stop, slot) for start, stop in clipped if start < stop]
        stretches += inside
        slots_of_tiles.append(range(slot, slot + bool(inside)))
    return Cuts(stretches, slots_of_tiles)


def for_applying(axis: Axis, side: range, blend: str) -> Cuts:
    """Stretches whose pixels all use the windows from `a` to `b`."""
    if axis.tiled:
        return Cuts(_between_centres(axis, side))
    cores = [axis.core(index) for index in range(axis.count)]
    windows = cores if blend == "none" else [axis.window(index) for index in range(axis.count)]
    starts, stops = [window.start for window in windows], [window.stop for window in windows]
    return Cuts(
        [
            Stretch(start, stop, bisect_right(stops, start), bisect_right(starts, start) - 1)
            for start, stop in itertools.pairwise(_edges(windows + cores, side))
        ]
    )


def _edges(windows: list[range], side: range) -> list[int]:
    inner = {end for window in windows for end in (window.start, window.stop) if end in side}
    return sorted(inner | {side.start, side.stop})


def _between_centres(axis: Axis, side: range) -> list[Stretch]:
    # Which tile a coordinate follows is decided in float32, so search for where that changes.
    first, last = np.floor(axis.tile_position(np.array([side.start, side.stop - 1]))).astype(int)
    tiles = np.arange(first + 1, last + 1)
    low, high = np.full(tiles.shape, side.start), np.full(tiles.shape, side.stop - 1)
    for _ in range(len(side).bit_length()):
        middle = (low + high) // 2
        reached = axis.tile_position(middle) >= tiles
        low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
    edges = itertools.pairwise([side.start, *high.tolist(), side.stop])
    return [Stretch(start, stop, tile) for tile, (start, stop) in enumerate(edges, first) if start < stop]


def limit_cells(cuts: Sequence[Cuts], pixels: int, lanes: int) -> list[Cuts]:
    """Split the stretches of Z, Y and X until no cell has more than `pixels`, keeping rows whole if possible."""
    limited = []
    for axis, multiple in zip(reversed(cuts), (lanes, 1, 1), strict=True):
        longest = max(pixels // multiple, 1) * multiple
        stretches = [part for stretch in axis.stretches for part in _split(stretch, longest, multiple)]
        limited.append(axis._replace(stretches=stretches))
        pixels //= max(stretch.stop - stretch.start for stretch in stretches)
    return limited[::-1]


def _split(stretch: Stretch, longest: int, multiple: int) -> list[Stretch]:
    length = stretch.stop - stretch.start
    parts = -(-length // longest)
    step = -(-length // (parts * multiple)) * multiple
    return [
        Stretch(start, min(start + step, stretch.stop), stretch.a, stretch.b)
        for start in range(stretch.start, stretch.stop, step)
    ]


def own_slots(cuts: Cuts) -> Cuts:
    """Give each stretch a slot to itself."""
    old = [stretch.a for stretch in cuts.stretches]
    return Cuts(
        [stretch._replace(a=slot) for slot, stretch in enumerate(cuts.stretches)],
        [range(bisect_left(old, slots.start), bisect_left(old, slots.stop)) for slots in cuts.windows],
    )
