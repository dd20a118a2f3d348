"""Runs a recipe over pixels that may not fit the device: a few images at a time, or band by band."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from ..backends.interface import DIGITS, Backend, Handle, HostStages, Piece, Stages, Target, fetch
from ..errors import OutOfMemoryError
from ..planning.layout import Array
from ..planning.plan import USABLE, Plan
from .narrowing import needs_narrowing, run_narrowed
from .recipes import Recipe

T = TypeVar("T")

SMALLEST_PIECE = 1024  # samples; if this does not fit, the tables are what is too large
LARGEST_NARROWED_PIECE = 2**21
BATCH_TABLE_ENTRIES = 2**24


def run(plan: Plan, piece: Piece, backend: Backend, recipe: Recipe) -> list[Handle]:
    """The recipe's results for consecutive groups of images."""
    total, samples = piece.image.shape[0], math.prod(piece.image.shape[1:])
    entries = plan.table_entries * (DIGITS // 256 if plan.rule.kind == "stretch" and plan.continuous else 1)
    limit = _piece_limit(plan, piece, backend)
    results, done = [], 0
    while done < total:
        size = max(1, min(limit // samples, BATCH_TABLE_ENTRIES // entries, total - done))
        images = range(done, done + size)
        group = piece if size == total else piece.cut(0, images.start, images.stop)
        if samples > limit or needs_narrowing(plan, piece):
            results.append(recipe(plan, Bands(plan, group, backend, limit), images))
        else:
            try:
                results.append(backend.run(plan, group, partial(_follow, recipe, plan, images)))
            except OutOfMemoryError as error:
                limit = _smaller_limit(size * samples, error)
                continue
        done += size
    return results


def _follow(recipe: Recipe, plan: Plan, images: range, stages: Stages) -> Handle:
    return recipe(plan, stages, images)


def _piece_limit(plan: Plan, piece: Piece, backend: Backend) -> int:
    limit = backend.piece_limit(plan)
    return min(limit, max(LARGEST_NARROWED_PIECE, plan.table_entries)) if needs_narrowing(plan, piece) else limit


def merge_bounds(first: Array, second: Array) -> Array:
    return np.where([True, False, True, False], np.minimum(first, second), np.maximum(first, second))


def merge_counts(first: Array, second: Array) -> Array:
    total: Array = np.add(first, second, dtype=np.int64)
    return total


class Bands(HostStages):
    """Stages that visit a piece band by band, and merge what they find on the host."""

    def __init__(self, plan: Plan, piece: Piece, backend: Backend, limit: int | None = None) -> None:
        self._plan, self._piece, self._backend = plan, piece, backend
        self._limit = limit or _piece_limit(plan, piece, backend)

    def measure(self) -> Array:
        return reduce(merge_bounds, self._each(lambda band: fetch(band, band.measure())))

    def count(self, bounds: Array, digits: bool = False) -> Array:
        return reduce(merge_counts, self._each(lambda band: fetch(band, band.count(bounds, digits))))

    def tables(self, counts: Array | None, bounds: Array, target: Target | None = None) -> Array:
        tables: Array = self._backend.run(
            self._plan, Piece(), lambda stages: fetch(stages, stages.tables(counts, bounds, target))
        )
        return tables

    def apply(self, bounds: Array, tables: Array) -> None:
        usable: Handle = tables[..., USABLE].any(axis=(2, 3))
        unchanged = ~(usable if self._plan.separate_bands > 1 else usable.any(axis=1, keepdims=True))
        _exhaust(self._each(lambda band: band.apply(bounds, tables), unchanged))

    def convert(self) -> None:
        _exhaust(self._each(lambda band: band.convert()))

    def _each(self, work: Callable[[Stages], T], unchanged: Array | None = None) -> Iterator[T]:
        # A band that fails is split and retried alone: those before it may have been changed in place.
        pending = [self._piece]
        while pending:
            band = pending.pop()
            samples = math.prod(band.image.shape)
            if samples > self._limit and math.prod(band.image.shape[1:4]) > 1:
                pending += reversed(_split(band, self._limit))
                continue
            try:
                yield run_narrowed(self._backend, self._plan, band, work, unchanged)
            except OutOfMemoryError as error:
                self._limit = _smaller_limit(samples, error)
                pending.append(band)


def _exhaust(steps: Iterable[None]) -> None:
    for _ in steps:
        pass


def _split(piece: Piece, limit: int) -> list[Piece]:
    """Cut along the outermost axis that can be cut."""
    shape = piece.image.shape
    axis = next(axis for axis in (1, 2, 3) if shape[axis] > 1)
    step = max(1, limit // (math.prod(shape) // shape[axis]))
    return [piece.cut(axis, start, min(start + step, shape[axis])) for start in range(0, shape[axis], step)]


def _smaller_limit(samples: int, error: OutOfMemoryError) -> int:
    if samples <= SMALLEST_PIECE:
        raise OutOfMemoryError(
            f"{error}, even for a band of {samples} samples; use a coarser grid, fewer bins or another device"
        ) from error
    return samples // 2
