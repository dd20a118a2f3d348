"""A global method over many images as if they were one. The public stages cannot do this for floats."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ..engine import recipes
from ..engine.joint import JointStages, Member
from ..planning.layout import Array
from ..planning.plan import GAPS, Plan
from ..selection import backend_for
from .matching import UNSEEN
from .methods import METHODS
from .operands import Operands, operands

# Calls a function on the pixels and shared keywords of each image, and gives its results.
VisitCalls = Callable[[Callable[[Array, dict[str, Any]], Array]], Iterable[Array]]


class MismatchError(ValueError):
    """An image cannot share a table with the first."""


class Joint:
    """Made from the first image. After `count`, it is called like the method, for each image."""

    def __init__(self, method: str, own: dict[str, Any], pixels: Array, keywords: dict[str, Any]) -> None:
        self._method, self._backend = METHODS[method], backend_for(keywords.get("device"))
        own, _ = self._method.split(own)
        self._plan = self._method.plan(operands(pixels, keywords), own)
        self._own = own | ({"reference": UNSEEN} if "reference" in own else {})

    def count(self, visit: VisitCalls) -> None:
        def extremes(pixels: Array, keywords: dict[str, Any]) -> Array:
            given, plan = self._checked(pixels, keywords)
            found = given.kind.extremes(given, plan)
            return found.reshape(-1, found.shape[-1])

        if self._plan.form.lacks_shift_scale:
            self._plan = self._plan.shifted(np.concatenate([np.empty((0, GAPS + 1)), *visit(extremes)]))

        def of_members(function: Callable[[Member], Array]) -> Iterable[Array]:
            return visit(lambda pixels, keywords: function(self._member(pixels, keywords)))

        self._stages = JointStages(self._plan, of_members, self._backend)
        recipes.enhance(self._plan, self._stages, range(1))

    def __call__(self, pixels: Array, **keywords: Any) -> Any:
        return self._stages.write(self._member(pixels, keywords))

    def _checked(self, pixels: Array, keywords: dict[str, Any]) -> tuple[Operands, Plan]:
        given, first = operands(pixels, keywords), self._plan
        plan = self._method.plan(given, self._own)
        if _in_common(plan) != _in_common(first) or (
            first.ranges.shift_scale not in (None, (0, 1)) and not plan.pixels.wide
        ):
            raise MismatchError("the images of one table need the same depth and number of bands")
        return given, plan.with_ranges(
            out_range=first.ranges.out_range,
            unit=first.ranges.unit,
            shift_scale=first.ranges.shift_scale,
            ends=first.ranges.ends,
        )

    def _member(self, pixels: Array, keywords: dict[str, Any]) -> Member:
        given, plan = self._checked(pixels, keywords)
        return Member(partial(given.summarize, plan), partial(given.transform, plan))


def _in_common(plan: Plan) -> tuple[Any, ...]:
    return (
        plan.pixels.dtype,
        plan.ranges.in_range,
        plan.ranges.bins,
        plan.windows.separate_bands,
        plan.pixels.planes,
        plan.form.rule,
    )
