"""Many images that need not be in memory together, as if they were one image."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..backends.interface import Backend, HostStages, Piece, Stages, Step
from ..planning.layout import Array
from ..planning.plan import HIGHEST, Plan
from ..planning.ranges import Binning
from . import recipes
from .merging import Merge, merge_bounds, merge_of
from .pieces import Pieces


class Member(NamedTuple):
    """One of the images, as the two things that can be done to it."""

    summarize: Callable[[recipes.Recipe, tuple[int, ...], type], Any]
    transform: Callable[[recipes.Recipe], Any]


# Calls a function on each member, reading them anew, and gives its results.
Visit = Callable[[Callable[[Member], Array]], Iterable[Array]]


class JointStages(HostStages):
    """Run a recipe on these, and then call `write` for each member."""

    rereads = True

    def __init__(self, plan: Plan, visit: Visit, backend: Backend) -> None:
        self._plan, self._visit, self._tables = plan, visit, Pieces(plan, Piece(), backend)
        self._found: tuple[Array, Array] | None = None

    def measure(self) -> Array:
        nothing = self._plan.fixed_bounds.copy()
        nothing[..., : HIGHEST + 1] = np.inf, -np.inf, np.inf, -np.inf
        return self._pool(merge_bounds, recipes.measure, nothing)

    def count(self, bounds: Array, binning: Binning | None = None) -> Array:
        counting = self._plan.with_binning(binning)
        nothing = np.zeros((1, *counting.table_shape, counting.ranges.bins), np.int64)
        return self._pool(merge_of(binning), partial(recipes.count_within, bounds=bounds, binning=binning), nothing)

    def refine(self, step: Step, counts: Array | None, bounds: Array) -> Array:
        return self._tables.refine(step, counts, bounds)

    def tables(self, counts: Array | None, bounds: Array) -> Array:
        return self._tables.tables(counts, bounds)

    def apply(self, bounds: Array, tables: Array) -> None:
        self._found = bounds, tables

    def slide(self, bounds: Array) -> None:
        raise TypeError("a sliding window has no table to share")

    def convert(self) -> None:
        raise TypeError("a conversion has no table to share")

    def write(self, member: Member) -> Any:
        assert self._found
        return member.transform(partial(_apply_to_each, found=self._found))

    def _pool(self, merge: Merge, recipe: recipes.Recipe, nothing: Array) -> Array:
        def of_member(member: Member) -> Array:
            found = np.asarray(member.summarize(recipe, nothing.shape[1:], nothing.dtype.type))
            pooled: Array = reduce(merge, found)
            return pooled

        return reduce(merge, self._visit(of_member), nothing)


def _apply_to_each(plan: Plan, stages: Stages, images: range, found: tuple[Array, Array]) -> None:
    stages.apply(*(part.repeat(len(images), axis=0) for part in found))
