"""The order of the stages. One recipe serves a piece on a device, many pieces in turn and a Dask graph."""

from typing import Protocol

from ..backends.interface import Handle, Stages, fetch
from ..planning.layout import Array
from ..planning.plan import Plan
from ..planning.ranges import Binning
from .ranges import range_of, with_levels


class Recipe(Protocol):
    def __call__(self, plan: Plan, stages: Stages, images: range) -> Handle:
        """It is told which images of the batch its stages are bound to."""


def enhance(plan: Plan, stages: Stages, images: range) -> None:
    bounds = with_levels(plan, stages, range_of(plan, stages, images))
    if plan.windows.blend == "sliding":
        stages.slide(bounds)
    else:
        stages.apply(bounds, tables_within(plan, stages, bounds))


def tables_within(plan: Plan, stages: Stages, bounds: Handle) -> Handle:
    return stages.tables(stages.count(bounds) if plan.form.rule.needs_counts else None, bounds)


def apply_given(plan: Plan, stages: Stages, images: range, tables: Array) -> None:
    stages.apply(range_of(plan, stages, images), tables[images.start : images.stop])


def count(plan: Plan, stages: Stages, images: range) -> Handle:
    return fetch(stages, stages.count(range_of(plan, stages, images)))


def count_within(plan: Plan, stages: Stages, images: range, bounds: Array, binning: Binning | None = None) -> Handle:
    """Count every image over the same bounds."""
    return fetch(stages, stages.count(bounds.repeat(len(images), axis=0), binning))


def measure(plan: Plan, stages: Stages, images: range) -> Handle:
    return fetch(stages, stages.measure())


def convert(plan: Plan, stages: Stages, images: range) -> None:
    stages.convert()


def find_range(plan: Plan, stages: Stages, images: range) -> Handle:
    return fetch(stages, range_of(plan, stages, images))
