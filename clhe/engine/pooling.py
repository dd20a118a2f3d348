"""Stages over many images that need not be in memory together. They serve to fit, and write nothing."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, NoReturn

import numpy as np

from ..backends.interface import Backend, HostStages, Piece, Step
from ..planning.bounds import Bounds
from ..planning.layout import Array
from ..planning.moments import pairs_of
from ..planning.plan import Plan
from ..planning.ranges import Binning
from . import recipes
from .merging import Merge, add_counts, merge_bounds, merge_of
from .pieces import Pieces

# Runs a recipe on one array, and gives what it returns for each image there, in this shape and dtype.
Summarize = Callable[[recipes.Recipe, tuple[int, ...], type], Any]
# Calls a function with the Summarize of each array, reading them anew, and gives its results.
Visit = Callable[[Callable[[Summarize], Array]], Iterable[Array]]


class PooledStages(HostStages):
    """All images count as one. If `apart` is more than 1, the only array is a batch whose images stay apart."""

    rereads = True

    def __init__(self, plan: Plan, visit: Visit, backend: Backend, apart: int = 1) -> None:
        self._plan, self._visit, self._apart = plan, visit, apart
        self._without_pixels = Pieces(plan, Piece(), backend)

    def measure(self) -> Array:
        nothing = self._plan.fixed_bounds.repeat(self._apart, axis=0)
        Bounds(nothing).gamut = Bounds(nothing).levels = np.inf, -np.inf
        return self._pool(merge_bounds, recipes.measure, nothing)

    def count(self, bounds: Array, binning: Binning | None = None) -> Array:
        counting = self._plan.with_binning(binning)
        nothing = np.zeros((self._apart, *counting.table_shape, counting.ranges.bins), np.int64)
        return self._pool(merge_of(binning), partial(recipes.count_within, bounds=bounds, binning=binning), nothing)

    def refine(self, step: Step, counts: Array | None, bounds: Array) -> Array:
        return self._without_pixels.refine(step, counts, bounds)

    def tables(self, counts: Array | None, bounds: Array) -> Array:
        return self._without_pixels.tables(counts, bounds)

    def sum_products(self, bounds: Array) -> Array:
        nothing = np.zeros((self._apart, len(pairs_of(self._plan.pixels.colors)), 2), np.int64)
        return self._pool(add_counts, partial(recipes.sum_products_within, bounds=bounds), nothing)

    def _write(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("pooled images are only read")

    apply = apply_matrices = slide = convert = _write

    def _pool(self, merge: Merge, recipe: recipes.Recipe, nothing: Array) -> Array:
        def of_array(summarize: Summarize) -> Array:
            found = np.asarray(summarize(recipe, nothing.shape[1:], nothing.dtype.type))
            pooled: Array = found if self._apart > 1 else reduce(merge, found)
            return pooled

        return reduce(merge, self._visit(of_array), nothing)
