"""Gives each level the value of the reference's level of the same rank."""

from typing import Any, Unpack

import numpy as np

from ..arrays.operands import Operands, operands
from ..engine import ranges
from ..numerics.arithmetic import Values
from ..numerics.keys import levels_of
from ..planning import planner
from ..planning.bounds import Bounds
from ..planning.layout import Array, Range, filler_in, usual_range, working_dtype
from ..planning.operations import Histogram, KernelRule
from ..planning.pixel_format import COLOR_MODELS
from ..planning.plan import Numbers, Plan, Target
from ..planning.strength import with_mixing
from .declaring import method
from .keywords import Options, Reference, Strength
from .references import NOTHING_COUNTED, has_same_depth, pooled, range_in_use_of, reference_operands
from .stretch import stretch


class Match(KernelRule):
    file, kernel, steps_per_bin = "match", "match_tables", 20
    float_bins = "ranked"
    has_own_out_range = True

    def entries(self, histogram: Histogram) -> Values:
        plan, (_, z, _, _, plane) = histogram.plan, histogram.place
        assert plan.target
        row = z * plan.pixels.planes + plane
        return plan.target.edges[row][np.append(0, 1 + _matches(histogram.counts, plan.target.cumulative[row]))]


def _matches(counts: Array, wanted: Array) -> Values:
    """Return, for each bin, the lowest bin of `wanted` whose CDF is at least its own."""
    own, total = counts.cumsum(), int(wanted[-1])
    exact = np.int64 if int(own[-1]) * total < 2**63 else object
    return np.searchsorted(wanted.astype(exact) * int(own[-1]), own.astype(exact) * total)


MATCH = Match()


@method("match", "histogram matching, to --reference", flat="reference", scale="kept")
def match(image: Operands, reference: Reference, *, strength: Strength = 1.0, **options: Unpack[Options]) -> Plan:
    """Match the histogram of the image to that of a reference (histogram specification).

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    reference : array
        An image of any size and bit depth. It is read with the same keywords except `mask`; to mask it, pass a masked
        array. The result gets its range, unless `out_range` is given.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    match_color : A linear transfer that can also undo a mixing of the channels.

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", 4th edition, Pearson, 2018, section 3.3.

    Examples
    --------
    >>> clhe.match(np.array([[10, 20, 30]], np.uint8), np.array([[200, 5, 90]], np.uint8))
    array([[  5,  90, 200]], dtype=uint8)
    """
    plan = planner.global_plan(image.layout, image.settings, MATCH, image.numbers)
    plan = with_mixing(plan, image.settings, has_percentiles=False)  # it bears on how the target is held
    return aimed_at(reference, image, plan)


def aimed_at(reference: Any, given: Operands, plan: Plan) -> Plan:
    model = reference_operands(given, reference)
    bits, is_high_depth = given.settings.bits, model.layout.dtype.kind != "f" and model.layout.dtype.itemsize > 1
    whole_range = (
        bits and is_high_depth and range_in_use_of(model._replace(settings=model.settings._replace(bits=None)))
    )
    if (
        whole_range and model.settings.bits == bits and whole_range[1] >= 2 ** (int(bits or 0) + 1)
    ):  # they are not its own
        model = model._replace(settings=model.settings._replace(bits=None, in_range=None))
    if not has_same_depth(model.layout, given) or model.settings.bits != bits:
        model = _at_the_depth_of(given, model)
    counting = planner.global_plan(model.layout, model.settings, MATCH, Numbers())
    rows, needed = (each.windows.separate_bands * each.pixels.planes for each in (counting, plan))
    if rows != needed:
        raise ValueError(
            f"reference has {rows} colour channels, but image has {needed}; color='channels' matches them one to one"
        )
    counting, stages = pooled(model, counting)
    bounds = ranges.with_levels(counting, stages, ranges.range_of(counting, stages, range(1)))
    counts = stages.count(bounds).reshape(rows, -1)
    if not counts.any(axis=-1).all():
        raise ValueError(NOTHING_COUNTED)

    lows, highs = Bounds(bounds).levels.reshape(-1, 2).T.tolist()
    whole, shifting = (min(lows), max(highs)), counting.shifting.at((0, 0, 0))
    keeps_levels = given.settings.out_range is None and not plan.pixels.converts
    if keeps_levels:
        plan = plan.with_ranges(out_range=tuple(shifting.outward(np.array(whole)).tolist()))
    if not counting.ranges.ranked:
        levels = int(whole[1] - whole[0]) + 1
        bins = counting.ranges.bins if counting.pixels.continuous else min(counting.ranges.bins, levels)
        edges = [edge_values(plan, bins, own, whole) for own in zip(lows, highs, strict=True)]
        return plan._replace(target=Target(counts[:, :bins].cumsum(axis=-1), np.stack(edges)))

    # Each bin stands for the highest level in it. Shares of the range would lose the small levels beside a huge one.
    keys = np.maximum.accumulate(stages.count(bounds, ranges.HIGHEST).reshape(rows, -1), axis=-1)
    values = np.nan_to_num(levels_of(counting.form, keys).astype(np.float64), nan=whole[0]).clip(*whole)
    if keeps_levels and plan.pixels.color not in COLOR_MODELS and not plan.curved:
        plan = plan.with_ranges(unit=tuple(shifting.outward(np.array([0.0, 1.0])).tolist()))
    else:
        values = (values - whole[0]) / (whole[1] - whole[0] or 1)
    return plan._replace(target=Target(counts.cumsum(axis=-1), np.hstack([values[:, :1], values]).astype(np.float32)))


def _at_the_depth_of(given: Operands, model: Operands) -> Operands:
    """Return a reference scaled from its own range to the image's."""
    dtype, stated = np.dtype(working_dtype(given.layout.dtype)), given.settings
    levels = planner.depth_range(dtype.name, stated.bits) if stated.bits else usual_range(given.layout.dtype.name)
    nodata = model.settings.nodata
    if model.layout.dtype.kind == "f" and not (nodata is not None and np.isfinite(nodata)):
        nodata = float(np.finfo(model.layout.dtype).min)  # so that no counted sample becomes what NaNs do
    keywords = {name: value for name, value in model.options.items() if name != "memo"}
    scaling: dict[str, Any] = {
        "in_range": range_in_use_of(model),
        "out_range": levels,
        "dtype": dtype,
        "color": "shared",
        "bits": None,
    }
    scaling["nodata"] = nodata
    scaled = stretch(model.image, **keywords | scaling)
    filler = None if nodata is None else nodata if dtype == model.layout.dtype else filler_in(dtype, nodata, levels)
    settings = model.settings._replace(bits=stated.bits, in_range=stated.in_range, band_ranges=stated.band_ranges)
    return operands(scaled, keywords, settings._replace(nodata=filler), "reference")


def edge_values(plan: Plan, bins: int, own: Range, whole: Range) -> Array:
    """Return the table value at each bin edge of a histogram over `own`, where `whole` becomes the output range."""
    if plan.pixels.continuous:
        return np.array((np.linspace(*own, bins + 1) - whole[0]) / (whole[1] - whole[0] or 1), np.float32)
    last = int(whole[1] - whole[0])
    highest_levels = np.maximum(-(-np.arange(bins + 1) * (last + 1) // bins) - 1, 0)
    if plan.pixels.real_tables:
        return np.array(highest_levels / last, np.float32)
    return np.array((2 * int(plan.form.top) * highest_levels + last) // (2 * last), np.float32)
