"""From the own arguments of each method that has tables to its plan, and the target of `match`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..backends.interface import Target
from ..planning import arguments, planner
from ..planning.layout import Range
from ..planning.plan import BLENDS, RULES, Plan, Rule
from .matching import plan_and_target
from .operands import Operands

Sizes = int | Sequence[int]


class Job(NamedTuple):
    plan: Plan
    target: Target | None = None


def equalize(given: Operands, rule: str) -> Job:
    return Job(planner.global_plan(given.layout, given.settings, Rule(arguments.choice("rule", rule, RULES))))


def stretch(given: Operands, percentiles: Range) -> Job:
    return Job(planner.stretch_plan(given.layout, given.settings, arguments.percentile_pair(percentiles)))


def clahe(given: Operands, clip_limit: float, grid: Sizes, tile: Sizes | None, percentiles: Range | None) -> Job:
    plan = planner.clahe_plan(
        given.layout,
        given.settings,
        arguments.non_negative("clip_limit", clip_limit),
        arguments.sizes("grid", grid),
        None if tile is None else arguments.sizes("tile", tile),
        None if percentiles is None else arguments.percentile_pair(percentiles),
    )
    return Job(plan)


def region_equalize(given: Operands, grid: Sizes, overlap: float, blend: str, percentiles: Range | None) -> Job:
    plan = planner.region_plan(
        given.layout,
        given.settings,
        arguments.sizes("grid", grid),
        arguments.non_negative("overlap", overlap),
        arguments.choice("blend", blend, BLENDS),
        None if percentiles is None else arguments.percentile_pair(percentiles),
    )
    return Job(plan)


def match(given: Operands, reference: Any) -> Job:
    return Job(*plan_and_target(given, reference))
