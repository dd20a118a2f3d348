"""A mapping's tables as curves. A ramp of levels is sent through each, so the curves are its very values."""

from functools import partial

import numpy as np

from ..backends.interface import Piece
from ..engine import pieces, recipes
from ..numerics.keys import levels_of
from ..planning.layout import DTYPE_RANGES, Array
from ..planning.plan import HIGHEST, LOWEST, RANKS, Plan
from ..planning.windows import whole
from ..selection import backend_for
from .learned import Learned

FLOAT_POINTS, MOST_POINTS = 4097, 2**22  # of one curve; of all together


def curves_of(learned: Learned, plan: Plan) -> tuple[Array, Array]:
    if plan.form.operation.kind != "tables":
        raise ValueError("this mapping is a matrix, which mixes the channels, so it has no curves")
    places = list(np.ndindex(learned.tables.shape[:-1]))
    levels = _levels(learned, plan, max(MOST_POINTS // len(places), 257))
    values = np.empty((len(places), len(levels)), plan.pixels.result)
    grey = plan.form.with_pixels(
        channels=1,
        colors=1,
        color="channels",
        bgr=False,
        nodata=None,
        eight_bit=False,
        keeps_hue=False,
        hides_clear=False,
    )
    for row, place in zip(values, places, strict=True):
        image, z, _, _, plane = place
        own = (image, z if learned.bounds.shape[1] > 1 else 0, plane)
        one = Plan(grey.with_ranges(band_ranges=()), whole((1, 1, len(levels)), False), plan.numbers.of(image))
        one = one._replace(
            found_shifting=plan.shifting.at(own)[None, None, None],
            unit_scales=plan.of_images(range(image, image + 1)).unit_scales,
        )
        fitted = recipes.Fitted(
            learned.bounds[own].reshape(1, 1, 1, -1), learned.tables[place].reshape(1, 1, 1, 1, 1, -1)
        )
        piece = Piece(levels.reshape(1, 1, 1, -1, 1), None, row.reshape(1, 1, 1, -1, 1))
        pieces.run(one, piece, backend_for("numpy"), partial(recipes.apply, fitted=fitted))
    return np.tile(levels, (len(places), 1)), values


def _levels(learned: Learned, plan: Plan, most: int) -> Array:
    """Return rising levels in the image's dtype that span all the bounds."""
    usable = learned.bounds[..., LOWEST] <= learned.bounds[..., HIGHEST]
    ends = [plan.shifting.outward(learned.bounds[..., end])[usable] for end in (LOWEST, HIGHEST)]
    low, high = (float(ends[0].min()), float(ends[1].max())) if usable.any() else (0.0, 1.0)
    is_whole = np.dtype(plan.pixels.source).kind in "iu"
    points = int(high - low) + 1 if is_whole and plan.pixels.source in DTYPE_RANGES else FLOAT_POINTS
    found = [np.linspace(low, high, min(points, most))]
    if plan.ranges.ranked:  # even steps would miss where most samples are, if one is huge
        for own in zip(*usable.nonzero(), strict=True):
            keys = (1 + np.diff(learned.bounds[own][RANKS:]).nonzero()[0]) << 16
            levels = levels_of(plan.narrowed.form, keys)[:: -(-len(keys) * int(usable.sum()) // most) or 1]
            found.append(plan.shifting.at(own).outward(levels[np.isfinite(levels)]).clip(low, high))
    joined = np.concatenate(found)
    return np.unique((np.rint(joined) if is_whole else joined).astype(plan.pixels.source))
