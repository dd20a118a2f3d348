"""Cuts a box of the image into cells, one axis at a time. See kernels/common/setup.cl."""

import itertools
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ....planning.windows import Axis

Segment = tuple[int, int, int, int]  # start, stop, a and b
RUN = 512  # pixels, as in kernels/cpu/run.cl


class Cuts:
    """The segments of one axis; and for counting, the slots that each window adds up."""

    def __init__(self, segments: Sequence[Segment], windows: Sequence[range] = ()) -> None:
        self.segments, self.windows, self.slots = segments, windows, segments[-1][2] + 1
        self.longest = max(stop - start for start, stop, _, _ in segments)
        self.needs_merging = list(windows) != [range(slot, slot + 1) for slot in range(self.slots)]
        self.packed_segments = array("i", itertools.chain(*segments)).tobytes()
        self.packed_windows = array("i", [at for each in windows for at in (each.start, each.stop, 0, 0)]).tobytes()


@lru_cache(maxsize=1024)
def for_counting(axis: Axis, side: range) -> Cuts:
    """Return segments whose `a` is a slot. Where windows overlap they share slots, so each pixel is read once."""
    segments: list[Segment] = []
    if not axis.tiled:
        windows = [axis.window(index) for index in range(axis.number)]
        edges = _edges(windows, side)
        segments += [(*ends, slot, 0) for slot, ends in enumerate(itertools.pairwise(edges))]
        slots = [[min(bisect_left(edges, end), len(segments)) for end in (w.start, w.stop)] for w in windows]
        return Cuts(segments, [range(*ends) for ends in slots])
    slots_of_tiles = []
    for index in range(axis.number):
        slot = segments[-1][2] + 1 if segments else 0
        clipped = [(max(span.start, side.start), min(span.stop, side.stop)) for span in axis.spans(index)]
        inside = [(start, stop, slot, 0) for start, stop in clipped if start < stop]
        segments += inside
        slots_of_tiles.append(range(slot, slot + bool(inside)))
    return Cuts(segments, slots_of_tiles)


@lru_cache(maxsize=1024)
def for_applying(axis: Axis, side: range, overlaps: bool, has_empty: bool) -> Cuts:
    """Return segments whose pixels all use the windows from `a` to `b`."""
    if axis.tiled:
        segments = _between_centres(axis, side)
        return Cuts(_with_centres_apart(axis, segments) if has_empty else segments)
    cores = [axis.core(index) for index in range(axis.number)]
    windows = [axis.window(index) for index in range(axis.number)] if overlaps else cores
    starts, stops = [window.start for window in windows], [window.stop for window in windows]
    edges = itertools.pairwise(_edges(windows + cores, side))
    return Cuts([(start, stop, bisect_right(stops, start), bisect_right(starts, start) - 1) for start, stop in edges])


def in_runs(side: range) -> Cuts:
    """Return segments that take no notice of the windows."""
    return _split(Cuts([(side.start, side.stop, 0, 0)]), RUN, 16)


def limit_cells(cuts: Sequence[Cuts], pixels: int, multiple: int) -> list[Cuts]:
    """Split the segments of Z, Y and X until no cell has more than `pixels`, keeping rows whole if possible."""
    limited = []
    for axis, unit in zip(reversed(cuts), (multiple, 1, 1), strict=True):
        longest = max(pixels // unit, 1) * unit
        limited.append(axis if axis.longest <= longest else _split(axis, longest, unit))
        pixels //= limited[-1].longest
    return limited[::-1]


@lru_cache(maxsize=1024)
def own_slots(cuts: Cuts) -> Cuts:
    """Give each segment a slot to itself."""
    old = [segment[2] for segment in cuts.segments]
    return Cuts(
        [(start, stop, slot, 0) for slot, (start, stop, _, _) in enumerate(cuts.segments)],
        [range(bisect_left(old, slots.start), bisect_left(old, slots.stop)) for slots in cuts.windows],
    )


def _split(cuts: Cuts, longest: int, multiple: int) -> Cuts:
    segments = []
    for start, stop, a, b in cuts.segments:
        step = -(-(stop - start) // (-(-(stop - start) // longest) * multiple)) * multiple
        segments += [(at, min(at + step, stop), a, b) for at in range(start, stop, step)]
    return Cuts(segments, cuts.windows)


def _edges(windows: list[range], side: range) -> list[int]:
    inner = {end for window in windows for end in (window.start, window.stop) if end in side}
    return sorted(inner | {side.start, side.stop})


def _between_centres(axis: Axis, side: range) -> list[Segment]:
    tiles = np.arange(axis.number + 1)
    centres = ((2 * tiles + 1) * axis.step + 1) // 2
    # Which tile a coordinate follows is decided in float32, whose rounding can move a centre.
    while (
        moves := (axis.tile_position(centres) < tiles).astype(int) - (axis.tile_position(centres - 1) >= tiles)
    ).any():
        centres += moves
    edges = itertools.pairwise([side.start, *centres.clip(side.start, side.stop).tolist(), side.stop])
    return [(start, stop, tile, tile + 1) for tile, (start, stop) in enumerate(edges, -1) if start < stop]


def _with_centres_apart(axis: Axis, segments: list[Segment]) -> list[Segment]:
    """Return the segments with one of its own for each coordinate that lies exactly on a tile's centre.

    The next tile has no weight there, so its table cannot make up for a missing one.
    """
    parted = []
    for start, stop, tile, next_tile in segments:
        is_centre = bool(axis.tile_position(np.array(start)) == tile)
        parted += [(start, start + is_centre, tile, tile), (start + is_centre, stop, tile, next_tile)]
    return [segment for segment in parted if segment[0] < segment[1]]
