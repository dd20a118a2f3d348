"""One table for many images that need not be in memory together, as if they were one image."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..backends.interface import DIGITS, HostStages, Piece, Stages, Target
from ..planning.layout import Array
from ..planning.plan import Plan
from ..selection import backend_for
from . import recipes
from .pieces import Bands, merge_bounds, merge_counts


class Member(NamedTuple):
    """One of the images, as the two things that can be done to it."""

    summarize: Callable[[recipes.Recipe, tuple[int, ...], type], Any]
    transform: Callable[[recipes.Recipe], Any]


# Calls a function on each member, reading them anew, and gives its results.
Visit = Callable[[Callable[[Member], Array]], Iterable[Array]]


class JointStages(HostStages):
    """Run a recipe on these, and then call `write` for each member."""

    def __init__(self, plan: Plan, visit: Visit, device: Any) -> None:
        self._plan, self._visit, self._device = plan, visit, device
        self._found: tuple[Array, Array] | None = None

    def measure(self) -> Array:
        nothing = np.broadcast_to(np.array([np.inf, -np.inf] * 2, np.float32), self._plan.fixed_bounds.shape)
        return self._pool(merge_bounds, recipes.measure, nothing)

    def count(self, bounds: Array, digits: bool = False) -> Array:
        nothing = np.zeros((1, *self._plan.table_shape, DIGITS if digits else self._plan.bins), np.int64)
        return self._pool(merge_counts, partial(recipes.count_within, bounds=bounds, digits=digits), nothing)

    def tables(self, counts: Array | None, bounds: Array, target: Target | None = None) -> Array:
        return Bands(self._plan, Piece(), backend_for(self._device)).tables(counts, bounds, target)

    def apply(self, bounds: Array, tables: Array) -> None:
        self._found = bounds, tables

    def convert(self) -> None:
        raise TypeError("a conversion has no table to share")

    def write(self, member: Member) -> Any:
        assert self._found
        return member.transform(partial(_apply_to_each, found=self._found))

    def _pool(self, merge: Callable[[Array, Array], Array], recipe: recipes.Recipe, nothing: Array) -> Array:
        def of_member(member: Member) -> Array:
            found = member.summarize(recipe, nothing.shape[1:], nothing.dtype.type)
            pooled: Array = reduce(merge, found)
            return pooled

        return reduce(merge, self._visit(of_member), nothing)


def _apply_to_each(plan: Plan, stages: Stages, images: range, found: tuple[Array, Array]) -> None:
    stages.apply(*(part.repeat(len(images), axis=0) for part in found))
