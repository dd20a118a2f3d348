"""The order of the stages. One recipe serves a piece on a device, a run of bands and a Dask graph."""

from collections.abc import Callable

from ..backends.interface import Handle, Stages, Target, fetch
from ..planning.layout import Array
from ..planning.plan import Plan
from .percentiles import percentile_bounds

# A recipe is told which images of the batch its stages are bound to.
Recipe = Callable[[Plan, Stages, range], Handle]


def bounds_of(plan: Plan, stages: Stages, images: range) -> Handle:
    if plan.measured:
        return stages.measure()
    return plan.fixed_bounds if len(images) == 1 else plan.fixed_bounds.repeat(len(images), axis=0)


def enhance(plan: Plan, stages: Stages, images: range, target: Target | None = None) -> None:
    bounds, counts = bounds_of(plan, stages, images), None
    if plan.rule.kind == "stretch" and plan.continuous:
        bounds = percentile_bounds(stages, bounds, plan.rule.percentiles)
    elif plan.rule.kind != "ramp":
        counts = stages.count(bounds)
    stages.apply(bounds, stages.tables(counts, bounds, target))


def apply_given(plan: Plan, stages: Stages, images: range, tables: Array) -> None:
    stages.apply(bounds_of(plan, stages, images), tables[images.start : images.stop])


def count(plan: Plan, stages: Stages, images: range) -> Handle:
    return fetch(stages, stages.count(bounds_of(plan, stages, images)))


def count_within(plan: Plan, stages: Stages, images: range, bounds: Array, digits: bool = False) -> Handle:
    """Count every image over the same bounds."""
    return fetch(stages, stages.count(bounds.repeat(len(images), axis=0), digits))


def measure(plan: Plan, stages: Stages, images: range) -> Handle:
    return fetch(stages, bounds_of(plan, stages, images))


def convert(plan: Plan, stages: Stages, images: range) -> None:
    stages.convert()
