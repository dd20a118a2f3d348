"""A global method over many images as if they were one. The public stages cannot do this for floats."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..backends.interface import Target
from ..engine import recipes
from ..engine.joint import JointStages, Member
from ..planning import planner
from ..planning.layout import DTYPE_RANGES, Array
from ..planning.plan import HIGHEST, LOWEST, Plan, Rule
from ..planning.rebasing import rebase_of
from ..selection import backend_for
from .matching import plan_and_target
from .operands import Operands, operands

# Calls a function on the pixels and shared keywords of each image, and gives its results.
VisitCalls = Callable[[Callable[[Array, dict[str, Any]], Array]], Iterable[Array]]


class MismatchError(ValueError):
    """An image cannot share a table with the first."""


class Joint:
    """Made from the first image. After `count`, it is called like the method, for each image."""

    def __init__(self, method: str, own: dict[str, Any], pixels: Array, keywords: dict[str, Any]) -> None:
        self._method, self._own, self._backend = method, own, backend_for(keywords.get("device"))
        given = operands(pixels, keywords)
        self._target: Target | None = None
        if method == "match":
            self._plan, self._target = plan_and_target(given, own["reference"])
        else:
            self._plan = self._plan_for(given)

    def count(self, visit: VisitCalls) -> None:
        def extremes(pixels: Array, keywords: dict[str, Any]) -> Array:
            given, plan = self._checked(pixels, keywords)
            found = given.kind.extremes(given, plan)
            return np.array([found[..., LOWEST].min(), found[..., HIGHEST].max()])

        if self._plan.source not in DTYPE_RANGES and self._plan.rebase is None:
            found = np.array([(np.inf, -np.inf), *visit(extremes)])
            self._plan = replace(self._plan, rebase=rebase_of(found[:, 0].min(), found[:, 1].max()))

        def of_members(function: Callable[[Member], Array]) -> Iterable[Array]:
            return visit(lambda pixels, keywords: function(self._member(pixels, keywords)))

        self._stages = JointStages(self._plan, of_members, self._backend)
        recipes.enhance(self._plan, self._stages, range(1), self._target)

    def __call__(self, pixels: Array, **keywords: Any) -> Any:
        return self._stages.write(self._member(pixels, keywords))

    def _plan_for(self, given: Operands) -> Plan:
        if self._method == "stretch":
            percentiles = self._own.get("percentiles", (0, 100))
            return planner.stretch_plan(given.layout, given.settings, percentiles, shortcut=False)
        rule = self._own.get("rule", "opencv") if self._method == "equalize" else self._method
        return planner.global_plan(given.layout, given.settings, Rule(rule))

    def _checked(self, pixels: Array, keywords: dict[str, Any]) -> tuple[Operands, Plan]:
        given, first = operands(pixels, keywords), self._plan
        plan = self._plan_for(given)
        if _in_common(plan) != _in_common(first) or (first.rebase not in (None, (0, 1)) and not plan.wide):
            raise MismatchError("the images of one table need the same depth and number of bands")
        return given, replace(plan, out_range=first.out_range, unit=first.unit, rebase=first.rebase, ends=first.ends)

    def _member(self, pixels: Array, keywords: dict[str, Any]) -> Member:
        given, plan = self._checked(pixels, keywords)
        return Member(partial(given.summarize, plan), partial(given.transform, plan))


def _in_common(plan: Plan) -> tuple[Any, ...]:
    return plan.dtype, plan.in_range, plan.bins, plan.separate_bands, plan.planes, plan.rule
