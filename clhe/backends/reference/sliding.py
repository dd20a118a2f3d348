"""A window for each pixel. Reference for the kernels named sliding_ranks.cl, and common/sliding_planes.cl."""

from collections.abc import Sequence

import numpy as np

from ...numerics.arithmetic import F, Values, reciprocal
from ...planning.layout import Array
from ...planning.plan import Plan
from .levels import Place


def slide(
    plan: Plan,
    clip_limit: float,
    counted: Array,
    bins: int,
    sides: Sequence[range],
    core: Sequence[range],
    places: Sequence[Place],
) -> list[Array]:
    """Return the table value for each of `places`, which are ZYX over the core.

    `counted` has the bins that the windows count, as (any number, Y, X) over `sides`, with `bins` for none.
    """
    height, width = plan.windows.sliding
    rows, columns = (
        _mirrored(np.arange(own.start - size // 2, own.stop + (size - 1) // 2), axis.size) - side.start
        for own, size, axis, side in zip(core, plan.windows.sliding, plan.windows.axes[1:], sides, strict=True)
    )
    histograms, across = np.zeros((len(columns) + 1, bins + 1), np.int32), np.arange(len(columns)) + 1
    values, x = [np.empty(place.bin.shape, F) for place in places], np.arange(len(core[1]))

    def add(row: int, change: int) -> None:
        for plane in counted:
            histograms[across, plane[row, columns]] += change

    for row in rows[: height - 1]:
        add(row, 1)
    for y in range(len(core[0])):
        add(rows[y + height - 1], 1)
        sums = histograms.cumsum(axis=0, dtype=np.int32)
        windows = (sums[width:] - sums[:-width])[:, :bins]
        total = windows.sum(axis=1)
        cap = np.maximum((clip_limit * total / bins).astype(int), 1) if 0 < clip_limit < bins else total
        kept = np.zeros((len(x), bins + 1), np.int32)
        np.minimum(windows, cap[:, None].astype(np.int32)).cumsum(axis=1, out=kept[:, 1:])
        for place, value in zip(places, values, strict=True):
            own = place.bin[:, y].astype(np.int64)
            lower, upper = (
                _share(plan, kept[x, edge] + edge * (total - kept[:, -1]) // bins, total) for edge in (own, own + 1)
            )
            value[:, y] = upper if place.rest is None else upper - (upper - lower) * place.rest[:, y]
        add(rows[y], -1)
    return values


def _mirrored(coordinates: Array, size: int) -> Array:
    folded = coordinates % (2 * size)
    return np.where(folded < size, folded, 2 * size - 1 - folded)


def _share(plan: Plan, rank: Array, total: Array) -> Values:
    if plan.pixels.real_tables:
        return np.where(rank < total, rank.astype(F) * reciprocal(total.astype(F)), F(1))
    return (int(plan.form.top) * rank // np.maximum(total, 1)).astype(F)
