"""What the methods that take a reference share."""

from functools import partial
from typing import Any

from ..arrays import kind_of
from ..arrays.operands import Operands, operands
from ..engine.pooling import PooledStages
from ..planning.arguments import Settings
from ..planning.plan import Plan, pooled_extremes

NOTHING_COUNTED = "reference has no pixel to count: all are masked, nodata or not finite"


def pooled(model: Operands, plan: Plan) -> tuple[Plan, PooledStages]:
    """Return the plan and the stages in which the images of a batch count as one."""
    if not plan.is_shifting_known:
        plan = plan.with_shifting_for(pooled_extremes([model.kind.extremes(model, plan)]))
    summarize = partial(model.summarize, plan)
    return plan, PooledStages(plan, lambda function: [function(summarize)], model.kind.backend(model))


def reference_operands(given: Operands, reference: Any, settings: Settings) -> Operands:
    """Return the operands of a reference.

    The reference has the image's axes, or those without N or Z, or the default ones. Pillow's has its own.
    """
    axes = None if hasattr(reference, "getbands") else settings.axes
    kind = kind_of(reference)
    rank = kind.adopt(reference, "reference").ndim
    if axes and rank != len(axes):
        fewer = (axes.replace("N", ""), axes.replace("Z", ""), axes.replace("N", "").replace("Z", ""))
        axes = next((each for each in fewer if len(each) == rank), None)
    options = {} if kind.has_own_device else {"device": given.options.get("device")}
    model = operands(reference, options, settings._replace(axes=axes, dtype=None), "reference")
    has_alpha = settings.has_alpha(model.layout.channels)
    return model._replace(settings=model.settings._replace(hides_clear=settings.hides_clear and has_alpha))
