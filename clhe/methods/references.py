"""What the methods that take a reference share."""

from functools import partial
from typing import Any

import numpy as np

from ..arrays import kind_of
from ..arrays.adapters import describe
from ..arrays.calling import folded
from ..arrays.description import Description, range_in_use
from ..arrays.inferring import Needs, inferred
from ..arrays.operands import Operands, operands
from ..engine import ranges
from ..engine.pooling import PooledStages
from ..planning import planner
from ..planning.arguments import settings_of
from ..planning.bounds import Bounds
from ..planning.layout import Range, working_dtype
from ..planning.operations import GIVEN_TABLES
from ..planning.plan import Plan, pooled_extremes

NOTHING_COUNTED = "reference has no pixel to count: all are masked, nodata or not finite"


def pooled(model: Operands, plan: Plan) -> tuple[Plan, PooledStages]:
    """Return the plan and the stages in which the images of a batch count as one."""
    if not plan.is_shifting_known:
        plan = plan.with_shifting_for(pooled_extremes([model.kind.extremes(model, plan)]))
    summarize = partial(model.summarize, plan)
    return plan, PooledStages(plan, lambda function: [function(summarize)], model.kind.backend(model))


def reference_operands(given: Operands, reference: Any) -> Operands:
    """Return the operands of a reference, which is described as an image is.

    What it does not say of itself is as for the image: the axes, perhaps without N or Z; nodata; and at the same depth,
    the keywords that name levels.
    """
    settings, (samples, said) = given.settings, describe(reference, "reference")
    colors = given.layout.channels - settings.has_alpha(given.layout.channels)

    def like_the_image(shape: tuple[int, ...]) -> Description:
        own = settings.axes or ""
        fewer = (own, own.replace("N", ""), own.replace("Z", ""), own.replace("N", "").replace("Z", ""))
        axes = said.axes or next((each for each in fewer if len(each) == len(shape)), None)
        if not said.axes and axes == "CYX" and shape[0] > shape[2] == colors:  # a photograph beside a tensor
            axes = "YXC"
        channels = shape[axes.index("C")] if axes and "C" in axes else shape[-1]
        return Description(axes, alpha=channels != colors, nodata=settings.nodata)

    needs = Needs(color=None, pools=True, order=settings.order, fallback=like_the_image)
    pixels, own = folded(inferred(reference, {}, needs, "reference"))
    own |= {} if kind_of(pixels).has_own_device else {"device": given.options.get("device")}
    described = settings_of(own)._replace(color=settings.color, bins=settings.bins)
    if has_same_depth(samples, given) and described.bits in (None, settings.bits):
        described = described._replace(bits=settings.bits, in_range=settings.in_range, band_ranges=settings.band_ranges)
    return operands(pixels, own | {"memo": said.memo}, described, "reference")


def has_same_depth(samples: Any, given: Operands) -> bool:
    return working_dtype(samples.dtype, "reference") == working_dtype(given.layout.dtype)


def range_in_use_of(model: Operands) -> Range:
    """Return the black and white of a reference, by what is counted, outliers aside."""
    bits, dtype = model.settings.bits, model.layout.dtype
    if bits or dtype.itemsize == 1:
        return range_in_use(np.zeros(1, dtype), bits)
    plan = planner.stage_plan(model.layout, model.settings._replace(color="shared", bins=None), GIVEN_TABLES)
    plan, stages = pooled(model, plan.with_ranges(ends="outliers"))
    ends = plan.shifting[..., None].outward(Bounds(ranges.range_of(plan, stages, range(1))).levels.astype(float))
    return range_in_use(ends[np.isfinite(ends)].astype(float if dtype.kind == "f" else dtype))
