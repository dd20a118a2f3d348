"""correct_exposure: auto_tone's curve, then a slope for each level of each tile. See docs/definitions.md."""

from functools import lru_cache, partial
from typing import Annotated, Unpack

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import rise
from ..numerics.tables import bin_levels, ones
from ..planning import arguments, planner
from ..planning.layout import Array
from ..planning.operations import Curve, Histogram, JointRule
from ..planning.plan import Plan
from ..planning.windows import CLAHE_GRID
from .auto_tone import Tone, ToneCurve, amounts, bent, fullness, restraint, tone_curve
from .declaring import method
from .keywords import Keyword, Options, PerImage, Strength
from .metering import ramp

TILES = 6  # along the longer side
MOST_BINS = 1024
MOST_LIFT, MOST_FALL = 2.5, 0.4
FINISHED_LOCAL_CHANGE = 0.08  # how far a finished picture may move on average
KNOTS = np.linspace(0, 1, 17)  # the levels, after the global curve, at which a tile's own curve is worked out
LIKENESS = np.square(np.square(np.maximum(1 - np.square((KNOTS[:, None] - KNOTS) / 0.5), 0)))

SHADOWS = Keyword("X", "how far dark areas are lifted; 0 leaves them", arguments.finite_amount, is_number=True)
HIGHLIGHTS = Keyword("X", "how far bright areas are lowered; 0 leaves them", arguments.finite_amount, is_number=True)


@method(
    "exposure",
    "corrects a dark, hazy, washed-out or backlit photograph",
    scope="region",
    color="keep-hue",
    scale="metered",
)
def correct_exposure(
    image: Operands,
    *,
    shadows: Annotated[PerImage, SHADOWS] = 1.0,
    highlights: Annotated[PerImage, HIGHLIGHTS] = 1.0,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Correct a dark, hazy, washed-out or backlit photograph, and leave a good one nearly unchanged.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    shadows, highlights : float, or one for each image of a batch
        How far dark areas are lifted, and bright areas lowered. 0 leaves that end unchanged.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    auto_tone : Its global curve alone.

    References
    ----------
    The metering is clhe's own. The local part is a coarse bilateral grid: J. Chen, S. Paris and F. Durand, "Real-time
    edge-aware image processing with the bilateral grid", ACM Transactions on Graphics 26(3), 2007.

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
    form = planner.plain_form(layout.pixel, settings, Exposure())
    form = planner.with_white_inferred(form)
    plan = planner.whole_plan(layout, form, image.numbers)
    return planner.sampled(planner.tiled(plan, False, CLAHE_GRID, -(-max(layout.sides[1:]) // TILES)))


class Exposure(JointRule):
    kept_offset, count_type = Tone.kept_offset, "float64"

    def curves(self, planes: list[Histogram]) -> list[Curve | None]:
        return [_curves(each) for each in planes]


def _curves(plane: Histogram) -> Curve | None:
    grid, tiles = plane.counts.shape[:2], plane.counts.reshape(-1, plane.bins)
    whole = tone_curve(plane, ones(len(tiles)) @ tiles)
    # Only a picture with much light in it is backlit. Otherwise what is dark is the night, or a low key.
    if whole is None or whole.reading.light < 0.4:
        return whole and whole.at
    levels, reading = bin_levels(plane), whole.reading
    nearest_knots = ((answers := whole.at(levels)) * (len(KNOTS) - 1) + 0.5).astype(np.intp)
    pixels, sums = tiles @ ones(plane.bins), tiles @ KNOTS[nearest_knots]
    total = sum(pixels.tolist())
    mean = sum(sums.tolist()) / total
    is_backlit = ramp(float(abs(sums - mean * pixels).sum()) / total / (mean * (1 - mean) + 0.05), 0.3, 0.48)
    if is_backlit:  # so far only uneven
        is_lit = ramp(sorted((sums / np.maximum(pixels, 1)).tolist())[-1 - np.count_nonzero(pixels) // 8], 0.41, 0.51)
        is_backlit *= is_lit * ramp(reading.light, 0.4, 0.5) * (1 - reading.plainness)
    if not is_backlit:
        return whole.at if plane.plan.form.interpolated else lambda _: answers
    tiles = tiles @ np.eye(len(KNOTS))[nearest_knots]
    shadows, highlights = amounts(plane)
    lift = MOST_LIFT * is_backlit * fullness(reading) * ramp(mean, 0.62, 0.48) * shadows
    fall = MOST_FALL * is_backlit * ramp(reading.bright, 0.95, 0.98) * (1 - reading.backdrop) * highlights

    # A level's base is the mean of the like levels around it. So a dark pixel ignores the sky, and there is no halo.
    around = _neighbours(*grid) @ tiles + 1e-3
    base = (around * KNOTS) @ LIKENESS / (around @ LIKENESS)
    slopes = (1 + lift * rise(base, 0.3, 0)) / (1 + fall * rise(base, 0.55, 1))
    moves = np.maximum.accumulate(bent(KNOTS, slopes), axis=1) - KNOTS
    allowed = FINISHED_LOCAL_CHANGE * max(shadows, highlights)
    kept = restraint(reading, float((abs(moves) * tiles).sum()) / total, allowed)
    return partial(_through_knots, whole, (KNOTS + moves * kept).reshape(*grid, -1))


def _through_knots(whole: ToneCurve, values: Array, levels: Array) -> Array:
    places = whole.at(levels) * (len(KNOTS) - 1)
    below = np.minimum(places.astype(np.intp), len(KNOTS) - 2)
    by_knot = np.ascontiguousarray(values.T)  # so that whole rows are copied
    steps = (by_knot[1:] - by_knot[:-1])[below]
    curves: Array = (by_knot[below] + steps * (places - below)[:, None, None]).T
    return curves


@lru_cache(maxsize=64)
def _neighbours(rows: int, columns: int) -> Array:
    """Return the weight of each tile in the surroundings of each."""
    down, across = (8 * np.eye(size) + 3 * (np.eye(size, k=1) + np.eye(size, k=-1)) for size in (rows, columns))
    return np.kron(down, across)
