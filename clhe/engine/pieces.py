"""Runs a recipe over pixels that may not fit the device: a few images at a time, or piece by piece."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from typing import TypeVar

from ..backends.interface import Backend, Handle, HostStages, Piece, Stages, Step, fetch
from ..errors import OutOfMemoryError
from ..planning.layout import Array
from ..planning.plan import Plan
from ..planning.ranges import Binning
from .merging import add_counts, merge_bounds, merge_of
from .narrowing import extremes_of, needs_extremes, needs_narrowing, run_narrowed
from .recipes import Recipe

T = TypeVar("T")

SMALLEST_PIECE = 1024  # samples; if this does not fit, the tables are what is too large
LARGEST_NARROWED_PIECE = 2**25
BATCH_TABLE_ENTRIES = 2**24
RANGE_HISTOGRAM_BINS = 4096


def run(plan: Plan, piece: Piece, backend: Backend, recipe: Recipe) -> list[Handle]:
    """Return the recipe's results for consecutive groups of images."""
    total, limit, results, done = piece.image.shape[0], _piece_limit(plan, piece, backend), [], 0
    samples, most = piece.image.size // total, 1 if total == 1 else _most_images(plan)
    while done < total:
        size = max(1, min(limit // samples, most, total - done))
        images = range(done, done + size)
        own, group = (plan, piece) if size == total else (plan.of_images(images), piece.cut(0, done, done + size))
        if samples > limit:
            extremes = extremes_of(own, group) if needs_extremes(own) else None
            results.append(
                recipe(own.with_shifting_for(extremes), Pieces(own, group, backend, extremes, limit), images)
            )
        else:
            try:
                results.append(run_narrowed(backend, own, group, partial(recipe, images=images), None))
            except OutOfMemoryError as error:
                limit = _smaller_limit(size * samples, error)
                continue
        done += size
    return results


def _most_images(plan: Plan) -> int:
    surveys = plan.ranges.measured * plan.windows.separate_bands * plan.pixels.planes * RANGE_HISTOGRAM_BINS
    return BATCH_TABLE_ENTRIES // max(plan.table_entries, surveys)


def _piece_limit(plan: Plan, piece: Piece, backend: Backend) -> int:
    limit = backend.piece_limit(plan.narrowed)
    if min(limit, getattr(piece.image, "size", 0)) > LARGEST_NARROWED_PIECE and needs_narrowing(plan, piece):
        return min(limit, max(LARGEST_NARROWED_PIECE, plan.table_entries))
    return limit


class Pieces(HostStages):
    """Stages that visit a piece in portions, and merge what they find on the host."""

    rereads = True

    def __init__(
        self, plan: Plan, piece: Piece, backend: Backend, extremes: Array | None = None, limit: int | None = None
    ) -> None:
        self._plan, self._piece, self._backend, self._extremes = plan, piece, backend, extremes
        self._limit = limit or _piece_limit(plan, piece, backend)

    def extremes(self) -> Array:
        return extremes_of(self._plan, self._piece)

    def measure(self) -> Array:
        return reduce(merge_bounds, self._read(lambda portion: portion.measure()))

    def count(self, bounds: Array, binning: Binning | None = None) -> Array:
        return reduce(merge_of(binning), self._read(lambda portion: portion.count(bounds, binning)))

    def refine(self, step: Step, counts: Array | None, bounds: Array) -> Array:
        return self._without_pixels(lambda stages: stages.refine(step, counts, bounds))

    def tables(self, counts: Array | None, bounds: Array) -> Array:
        return self._without_pixels(lambda stages: stages.tables(counts, bounds))

    def apply(self, bounds: Array, tables: Array) -> None:
        _exhaust(self._each(self._piece, lambda portion: portion.apply(bounds, tables)))

    def sum_products(self, bounds: Array) -> Array:
        return reduce(add_counts, self._read(lambda portion: portion.sum_products(bounds)))

    def apply_matrices(self, bounds: Array, matrices: Array) -> None:
        _exhaust(self._each(self._piece, lambda portion: portion.apply_matrices(bounds, matrices)))

    def slide(self, bounds: Array) -> None:
        whole = self._piece
        source = whole._replace(out=None, image=whole.image.copy() if whole.out is whole.image else whole.image)
        written = whole.without_margin()
        pending = [written.sides]
        while pending:
            core = pending.pop()
            portion = source.within(self._plan.windows.around(core))
            longer = int(len(core[1]) > len(core[0]))
            # Cores smaller than a window would mostly read their margins.
            can_split = len(core[longer]) > max(self._plan.windows.sliding)
            if math.prod(portion.image.shape) > self._limit and can_split:
                middle = len(core[longer]) // 2
                pending += [
                    [*core[:longer], half, *core[longer + 1 :]]
                    for half in (core[longer][middle:], core[longer][:middle])
                ]
                continue
            try:
                portion = portion._replace(out=written.within(core).out, core=core)
                run_narrowed(self._backend, self._plan, portion, lambda _, stages: stages.slide(bounds), self._extremes)
            except OutOfMemoryError as error:
                self._limit = _smaller_limit(math.prod(portion.image.shape) * can_split, error)
                pending.append(core)

    def convert(self) -> None:
        _exhaust(self._each(self._piece, lambda portion: portion.convert()))

    def _without_pixels(self, stage: Callable[[Stages], Handle]) -> Array:
        found: Array = self._backend.run(self._plan.narrowed, Piece(), lambda stages: fetch(stages, stage(stages)))
        return found

    def _read(self, stage: Callable[[Stages], Handle]) -> Iterator[Array]:
        return self._each(self._piece._replace(out=None), lambda portion: fetch(portion, stage(portion)))

    def _each(self, piece: Piece, work: Callable[[Stages], T]) -> Iterator[T]:
        # A portion that fails is split and retried alone: those before it may have been changed in place.
        pending = [piece]
        while pending:
            portion, *rest = pending.pop().blocks(self._limit)
            pending += reversed(rest)
            try:
                yield run_narrowed(self._backend, self._plan, portion, lambda _, stages: work(stages), self._extremes)
            except OutOfMemoryError as error:
                self._limit = _smaller_limit(math.prod(portion.image.shape), error)
                pending.append(portion)


def _exhaust(steps: Iterable[None]) -> None:
    for _ in steps:
        pass


def _smaller_limit(samples: int, error: OutOfMemoryError) -> int:
    if samples <= SMALLEST_PIECE:
        raise OutOfMemoryError(
            f"{error}, even for a piece of {samples} samples; use a coarser grid, fewer bins or another device"
        ) from error
    return samples // 2
