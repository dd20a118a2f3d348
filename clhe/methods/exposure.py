"""correct_exposure: one curve for the picture, and then a slope for each level of each tile.

This is the twin of kernels/rules/exposure.cl, and docs/definitions.md explains each step and constant.
"""

from typing import Annotated, NamedTuple, Unpack

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import F, Values, between
from ..numerics.tables import as_entries
from ..planning import arguments, planner
from ..planning.layout import Array
from ..planning.operations import Histogram, KernelRule
from ..planning.plan import Plan
from ..planning.windows import CLAHE_GRID
from .declaring import method
from .keywords import Keyword, Options, PerImage, Strength
from .metering import (
    ALL,
    Reading,
    as_it_is,
    bent,
    darkest_edge,
    edges_of,
    holding_black,
    meter,
    over,
    own_level,
    ramp,
    settled,
    stretched,
    upward_bend,
)

TILES = 8  # along the longer side
MOST_BINS = 1024
GROUPS = 32  # of bins, whose likeness to a level is weighed as one
STEPS = 1024  # from black to white, where levels are summed as whole numbers
NEIGHBOURS = (3, 8, 3)  # the weights of a tile and of those beside it, along one axis
MOST_AMOUNT = 100  # of shadows or highlights
HIGHEST_BLACK = F(0.105)  # well below 30 of 255, since some channels of the darkest grey lie above it
MOST_DIMMING, MOST_LIFT, MOST_FALL, MOST_HELD = F(0.28), F(2.5), F(0.8), F(0.85)


class Remedy(NamedTuple):
    """What a picture gets. Each is 0 for none."""

    gain: F  # the share of the way that levels rise to the line from black to white
    clearing: F  # the same where they fall to it
    bend: F  # of the whole picture, upward
    dimming: F  # of the whole picture
    lift: F  # of its dark areas
    fall: F  # of its bright areas


class Exposure(KernelRule):
    file, kernel, steps_per_bin = "exposure", "exposure_tables", 400
    makes_parts = False
    kept_offset = 256  # a pale picture must stay one, and float32 then still has 16 bits for its levels
    reads_darkest = True

    def entries(self, histogram: Histogram) -> Values:
        form, (image, z, y, x, plane) = histogram.plan.form, histogram.place
        tiles = histogram.all_counts[image, z, :, :, plane, : histogram.bins].astype(np.int64)
        reading = meter(form, histogram.bounds, tiles.sum(axis=(0, 1)), ALL // 2048)
        if reading is None:
            return None
        shadows, highlights = (
            F(min(it, MOST_AMOUNT)) for it in (histogram.numbers.shadows, histogram.numbers.highlights)
        )
        edges = edges_of(reading, histogram.bins)
        remedy = _remedy(reading, _unevenness(tiles, stretched(reading, edges[1:]), reading.mean), shadows, highlights)
        curve = _whole_curve(reading, remedy, edges)
        groups = _groups_of(_around(tiles, y, x), curve)
        lifted = _local_curve(remedy, groups, _whole_curve(reading, remedy, darkest_edge(reading)))
        held = holding_black(reading, _local_curve(remedy, groups, curve), lifted, HIGHEST_BLACK)
        rising = np.maximum.accumulate(settled(_sparing_the_night(reading), edges, held))
        return as_entries(form, rising * F(form.top))


EXPOSURE = Exposure()
SHADOWS = Keyword("X", "how far dark areas are lifted; 0 leaves them", arguments.finite_amount, is_number=True)
HIGHLIGHTS = Keyword("X", "how far bright areas are lowered; 0 leaves them", arguments.finite_amount, is_number=True)


def _unevenness(tiles: Array, line: Array, mean: F) -> Values:
    """Return how much the tiles' means differ, beside the most that they could."""
    pixels = tiles.sum(axis=2)
    means = tiles @ (line * F(STEPS)).astype(np.int64) // np.maximum(pixels, 1)
    distance = int((pixels * abs(means - int(mean * F(STEPS)))).sum()) // int(pixels.sum())
    return ramp(over(F(distance) * F(1 / STEPS), mean * (1 - mean) + F(0.05)), 0.35, 6)


def _remedy(reading: Reading, unevenness: F, shadows: F, highlights: F) -> Remedy:
    dark, shadow, _, light, bright, _ = (own_level(reading.scale, each) for each in reading.marks)
    # Stretching the grey of a fair picture to white would clip its colours. A grey page has none, and is not fair.
    is_fair = ramp(bright, 0.55, 8) * (1 - ramp(dark, 0.3, 8)) * ramp(light - shadow, 0.1, 12)
    has_lit_subject = unevenness * ramp(bright, 0.6, 5)  # which one curve for the whole picture would wash out
    is_backlit = unevenness * ramp(light, 0.48, 8)
    glares = ramp(bright, 0.95, 32)
    is_washed_out = glares * ramp(reading.mean, 0.48, 12)
    return Remedy(
        gain=min(shadows, F(1)) * (1 - is_fair),
        clearing=min(highlights, F(1)),
        bend=max(upward_bend(reading, 1 - MOST_HELD * has_lit_subject) - 1, F(0)) * F(1.1) * shadows,
        dimming=MOST_DIMMING * is_washed_out * (1 - reading.backdrop) * highlights,
        lift=MOST_LIFT * is_backlit * reading.fullness * (1 - is_washed_out) * shadows,
        fall=MOST_FALL * is_backlit * glares * (1 - reading.backdrop) * highlights,
    )


def _sparing_the_night(reading: Reading) -> Reading:
    """Return the reading, corrected for a night scene.

    Where half of a picture is black though it has lights in it, that is the night and no fault.
    """
    middle, glint = own_level(reading.scale, reading.marks.middle), own_level(reading.scale, reading.marks.glint)
    is_night = ramp(glint, 0.55, 5) * (1 - ramp(middle, 0.015, 40))
    return reading._replace(plainness=max(reading.plainness, MOST_HELD * is_night))


def _whole_curve(reading: Reading, remedy: Remedy, edges: Array) -> Values:
    own, line = as_it_is(reading.scale, edges), stretched(reading, edges)
    level = bent(between(own, line, np.where(line > own, remedy.gain, remedy.clearing)), 1 + remedy.bend)
    # Dimming is a shorter exposure, which keeps colours. Only near white does it give way, so that white stays.
    square = level * level
    return level * between(square * square * (square * square), F(1), 1 / (1 + remedy.dimming))


def _around(tiles: Array, y: int, x: int) -> Array:
    rows, columns = (np.arange(at - 1, at + 2).clip(0, size - 1) for at, size in zip((y, x), tiles.shape, strict=False))
    counts: Array = np.einsum("i,j,ijk->k", NEIGHBOURS, NEIGHBOURS, tiles[rows][:, columns])
    return counts


def _groups_of(counts: Array, curve: Array) -> list[tuple[F, F]]:
    """Return, for each group of bins, its share of the samples and their mean level on the curve."""
    starts = np.arange(GROUPS + 1) * len(counts) // GROUPS
    sums = [np.append(0, each.cumsum())[starts] for each in (counts, counts * (curve[1:] * F(STEPS)).astype(np.int64))]
    sizes, totals = np.diff(sums[0]), np.diff(sums[1])
    shares = over(sizes.astype(F), F(max(counts.sum(), 1)))
    return list(zip(shares, (totals // np.maximum(sizes, 1)).astype(F) * F(1 / STEPS), strict=True))


def _local_curve(remedy: Remedy, groups: list[tuple[F, F]], curve: Values) -> Values:
    """Return values of the whole picture's curve, bent by the light around them."""
    base = _mean_of_like_levels(groups, curve)
    slope = over(1 + remedy.lift * ramp(F(0.42) - base, 0, 2.4), 1 + remedy.fall * ramp(base, 0.55, 2.2))
    return bent(curve, slope)


def _mean_of_like_levels(groups: list[tuple[F, F]], curve: Values) -> Values:
    """Return, for each value of the curve, the mean of the levels around that are like it."""
    weight = F(0.001)
    total = weight * curve
    for share, mean in groups:
        distance = (mean - curve) * F(2)
        likeness = np.maximum(1 - distance * distance, F(0))
        weighed = likeness * likeness * likeness * share
        weight, total = weight + weighed, total + weighed * mean
    return over(total, weight)


@method(
    "exposure", "corrects a dark, washed-out or backlit photograph", scope="region", color="keep-hue", scale="metered"
)
def correct_exposure(
    image: Operands,
    *,
    shadows: Annotated[PerImage, SHADOWS] = 1.0,
    highlights: Annotated[PerImage, HIGHLIGHTS] = 1.0,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Correct a photograph that is dark, washed out or backlit, and leave a good one nearly alone.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    shadows, highlights : float, or one for each image of a batch
        How far what is too dark is lifted, and what is too bright is lowered. 0 leaves that end alone.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> washed_out = np.linspace(140, 255, 64).astype(np.uint8)[None]
    >>> int(clhe.correct_exposure(washed_out).mean()) < 150
    True
    """
    layout, settings = image.layout, image.settings
    if (settings.bins or 0) > MOST_BINS:
        raise ValueError(f"correct_exposure takes at most {MOST_BINS} bins; got {settings.bins}")
    settings = settings._replace(bins=settings.bins or MOST_BINS)
    form = planner.plain_form(layout.pixel, settings, EXPOSURE)
    form = planner.with_white_inferred(form)
    plan = planner.whole_plan(layout, form, image.numbers)
    return planner.tiled(plan, False, CLAHE_GRID, -(-max(layout.sides[1:]) // TILES))
