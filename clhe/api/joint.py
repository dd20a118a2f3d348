"""A global method over many images as if they were one. The public stages cannot do this for floats."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from ..backends.interface import Target
from ..engine import recipes
from ..engine.joint import JointStages, Member
from ..planning import planner
from ..planning.layout import Array
from ..planning.plan import Plan, Rule
from .matching import plan_and_target
from .operands import Operands, operands

# Calls a function on the pixels and shared keywords of each image, and gives its results.
VisitCalls = Callable[[Callable[[Array, dict[str, Any]], Array]], Iterable[Array]]


class MismatchError(ValueError):
    """An image cannot share a table with the first."""


class Joint:
    """Made from the first image. After `count`, it is called like the method, for each image."""

    def __init__(self, method: str, own: dict[str, Any], pixels: Array, keywords: dict[str, Any]) -> None:
        self._method, self._own, self._device = method, own, keywords.get("device")
        given = operands(pixels, keywords)
        self._target: Target | None = None
        if method == "match":
            self._plan, self._target = plan_and_target(given, own["reference"])
        else:
            self._plan = self._plan_for(given)

    def count(self, visit: VisitCalls) -> None:
        def of_members(function: Callable[[Member], Array]) -> Iterable[Array]:
            return visit(lambda pixels, keywords: function(self._member(pixels, keywords)))

        self._stages = JointStages(self._plan, of_members, self._device)
        recipes.enhance(self._plan, self._stages, range(1), self._target)

    def __call__(self, pixels: Array, **keywords: Any) -> Any:
        return self._stages.write(self._member(pixels, keywords))

    def _plan_for(self, given: Operands) -> Plan:
        if self._method == "stretch":
            percentiles = self._own.get("percentiles", (0, 100))
            return planner.stretch_plan(given.layout, given.settings, percentiles, shortcut=False)
        rule = self._own.get("rule", "opencv") if self._method == "equalize" else self._method
        return planner.global_plan(given.layout, given.settings, Rule(rule))

    def _member(self, pixels: Array, keywords: dict[str, Any]) -> Member:
        given = operands(pixels, keywords)
        plan = self._plan_for(given)
        if _in_common(plan) != _in_common(self._plan):
            raise MismatchError("the images of one table need the same depth and number of bands")
        plan = replace(plan, out_range=self._plan.out_range)
        return Member(partial(given.summarize, plan), partial(given.transform, plan))


def _in_common(plan: Plan) -> tuple[Any, ...]:
    return plan.dtype, plan.in_range, plan.bins, plan.separate_bands, plan.planes, plan.rule
