"""Runs a recipe over the chunks of a Dask array. It only builds the graph; Dask does the scheduling."""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.base import compute
from dask.delayed import Delayed, delayed
from dask.highlevelgraph import HighLevelGraph

from ..backends.interface import BoundScript, Handle, Piece, Step, fetch
from ..planning.layout import Array
from ..planning.plan import Plan, Target
from ..planning.ranges import Binning
from ..selection import backend_for
from .graph_copies import SUMMARY, Rereader
from .masked import without_masked_entries
from .merging import add_counts, merge_bounds, merge_of
from .narrowing import needs_extremes
from .pieces import Pieces
from .recipes import Recipe

MERGED_AT_ONCE = 4


def transform(plan: Plan, whole: Piece, device: Any, recipe: Recipe) -> Any:
    results = []
    for stages, images in _groups(plan, whole, device):
        recipe(plan, stages, images)
        results.append(stages.result)
    return da.concatenate(results)


def summarize(plan: Plan, whole: Piece, device: Any, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any:
    groups = [(recipe(plan, stages, images), len(images)) for stages, images in _groups(plan, whole, device)]
    return da.concatenate(
        [da.from_delayed(delayed(np.asarray)(found, dtype), (size, *shape), dtype) for found, size in groups]
    )


def extremes(plan: Plan, whole: Piece) -> Array:
    return np.concatenate(compute(*(stages.extremes() for stages, _ in _groups(plan, whole, "numpy"))))


def _groups(plan: Plan, whole: Piece, device: Any) -> Iterator[tuple["Chunks", range]]:
    """Yield the groups of chunks that are computed together, each with its images.

    Images are independent, so each run of chunks along N gets a graph of its own.
    """
    image, mask = whole.image.rechunk({4: -1} | ({1: -1} if plan.windows.blend == "sliding" else {})), whole.mask
    if any(0 in sizes for sizes in image.chunks):
        image = image.rechunk(tuple(tuple(size for size in sizes if size) for sizes in image.chunks))
    if mask is not None:
        chunks = tuple(sizes if length > 1 else (1,) for sizes, length in zip(image.chunks, mask.shape, strict=True))
        mask = mask.rechunk(chunks) if isinstance(mask, da.Array) else da.from_array(mask, chunks, name=False)
    for start, stop in itertools.pairwise([0, *itertools.accumulate(image.chunks[0])]):
        group = Piece(image, mask).cut(0, start, stop)
        yield Chunks(plan.of_images(range(start, stop)), group.image, group.mask, device), range(start, stop)


class Chunks:
    """Stages whose handles are delayed. The device is looked up by the worker that runs each task."""

    rereads = True
    bound_script: BoundScript | None = None

    def __init__(self, plan: Plan, image: Any, mask: Any, device: Any) -> None:
        # The target is large, and only one task needs it.
        self._worker, self._target, self._image = _Worker(plan._replace(target=None), device), plan.target, image
        self._inputs = [Rereader(each) for each in (image, mask) if each is not None]
        self.result: Any = None
        self._extremes: Handle = None
        if needs_extremes(plan):
            self._extremes = self.extremes()

    def extremes(self) -> Handle:
        return self._reduce(merge_bounds, Pieces.extremes)

    def measure(self) -> Handle:
        return self._reduce(merge_bounds, Pieces.measure)

    def count(self, bounds: Handle, binning: Binning | None = None) -> Handle:
        return self._reduce(merge_of(binning), Pieces.count, bounds, binning)

    def refine(self, step: Step, counts: Handle | None, bounds: Handle) -> Handle:
        return delayed(partial(_refine, self._worker, step), traverse=False)(
            counts, bounds, dask_key_name=f"{SUMMARY}refine-{uuid4().hex}"
        )

    def is_settled(self, bounds: Handle) -> bool:
        return False

    def tables(self, counts: Handle | None, bounds: Handle) -> Handle:
        return delayed(partial(_tables, self._worker, self._target), traverse=False)(
            counts, bounds, dask_key_name=f"{SUMMARY}tables-{uuid4().hex}"
        )

    def apply(self, bounds: Handle, tables: Handle) -> None:
        self._write(Pieces.apply, bounds, tables)

    def sum_products(self, bounds: Handle) -> Handle:
        return self._reduce(add_counts, Pieces.sum_products, bounds)

    def apply_matrices(self, bounds: Handle, matrices: Handle) -> None:
        self._write(Pieces.apply_matrices, bounds, matrices)

    def slide(self, bounds: Handle) -> None:
        self._write(Pieces.slide, bounds)

    def convert(self) -> None:
        self._write(Pieces.convert)

    def on_host(self, function: Callable[..., Any], *handles: Handle) -> Handle:
        return delayed(function)(*handles, dask_key_name=f"{SUMMARY}{uuid4().hex}")

    def tables_on_host(self, make: Callable[..., Array], plan: Plan, *handles: Handle) -> Handle:
        return self.on_host(partial(_made, make, plan), self._extremes, *handles)

    def answer(self, handle: Handle) -> Handle:
        return fetch(self, handle)

    def _reduce(self, merge: Callable[[Array, Array], Array], stage: Callable[..., Any], *arguments: Any) -> Handle:
        name, layer, sources = self._layer(stage, arguments, writes=False)
        parts = list(layer)
        while len(parts) > 1:
            groups = [parts[start : start + MERGED_AT_ONCE] for start in range(0, len(parts), MERGED_AT_ONCE)]
            parts = [(name, len(layer) + index) for index in range(len(groups))]
            layer |= {key: (reduce, merge, group) for key, group in zip(parts, groups, strict=True)}
        return Delayed(parts[0], HighLevelGraph.from_collections(name, layer, sources), layer=name)

    def _write(self, stage: Callable[..., Any], *arguments: Any) -> None:
        name, layer, sources = self._layer(stage, arguments, writes=True)
        chunks = (*self._image.chunks[:4], (self._worker.plan.form.out_channels,))
        self.result = da.Array(
            HighLevelGraph.from_collections(name, layer, sources),
            name,
            chunks,
            meta=self._image._meta.astype(self._worker.plan.pixels.result_dtype(self._image.dtype)),
        )

    def _layer(
        self, stage: Callable[..., Any], arguments: tuple[Any, ...], writes: bool
    ) -> tuple[str, dict[Any, Any], list[Any]]:
        """Return a task for each chunk, and the collections that they depend on."""
        name = f"{'clhe-' if writes else SUMMARY}{stage.__name__}-{uuid4().hex}"
        shared = [
            each if isinstance(each, Delayed) else delayed(each, traverse=False)
            for each in (self._extremes, *arguments)
        ]
        starts = [[0, *itertools.accumulate(sizes)] for sizes in self._image.chunks]
        earlier = [each for each in (self._extremes, *arguments) if isinstance(each, Delayed)]
        inputs = [each.anew(earlier) for each in self._inputs]
        layer = {}
        for at in np.ndindex(self._image.numblocks):
            core = [range(*starts[axis][at[axis] : at[axis] + 2]) for axis in (2, 3)]
            sides = self._worker.plan.windows.around(core) if stage is Pieces.slide else core
            origin = (starts[1][at[1]], sides[0].start, sides[1].start)
            work = partial(
                _on_chunk,
                self._worker,
                stage,
                Piece(origin=origin, core=core if stage is Pieces.slide else None),
                writes,
            )
            pixels = [_area_of(each, at[:2], sides, starts) for each in inputs]
            layer[name, *at] = (work, *[*pixels, None][:2], *(each.key for each in shared))
        return name, layer, [*inputs, *shared]


def _area_of(array: Any, outer: tuple[int, ...], sides: list[range], starts: list[list[int]]) -> Any:
    """Return the key of the chunk that is these rows and columns, or a task that joins them from several."""
    # A mask has one block along the axes over which it is broadcast.
    outer = tuple(min(index, count - 1) for index, count in zip(outer, array.numblocks, strict=False))
    rows, columns = (
        range(bisect_right(edges, side.start) - 1, bisect_left(edges, side.stop))
        for side, edges in zip(sides, starts[2:4], strict=True)
    )
    keys = [[(array.name, *outer, row, column, 0) for column in columns] for row in rows]
    if len(rows) == len(columns) == 1:
        return keys[0][0]
    cuts = [
        [slice(max(side.start - edges[block], 0), side.stop - edges[block]) for block in blocks]
        for side, edges, blocks in zip(sides, starts[2:4], (rows, columns), strict=True)
    ]
    return partial(_join, cuts[0], cuts[1]), keys


def _join(rows: list[slice], columns: list[slice], blocks: list[list[Any]]) -> Any:
    join: Any = np.ma.concatenate if np.ma.isMaskedArray(blocks[0][0]) else np.concatenate
    lines = zip(rows, blocks, strict=True)
    return join([join([block[:, :, y, x] for x, block in zip(columns, line, strict=True)], 3) for y, line in lines], 2)


class _Worker(NamedTuple):
    plan: Plan
    device: Any

    def pieces(self, piece: Piece, extremes: Array | None = None) -> Pieces:
        return Pieces(self.plan, piece, backend_for(self.device), extremes)


def _refine(worker: _Worker, step: Step, counts: Array | None, bounds: Array) -> Array:
    return worker.pieces(Piece()).refine(step, counts, bounds)


def _tables(worker: _Worker, target: Target | None, counts: Array | None, bounds: Array) -> Array:
    return worker._replace(plan=worker.plan._replace(target=target)).pieces(Piece()).tables(counts, bounds)


def _on_chunk(
    worker: _Worker,
    stage: Callable[..., Any],
    place: Piece,
    writes: bool,
    chunk: Any,
    mask: Any,
    extremes: Array | None,
    *arguments: Any,
) -> Any:
    if np.ma.isMaskedArray(chunk):  # with a mask in every chunk, so that all are treated alike
        chunk = np.ma.MaskedArray(chunk, np.ma.getmaskarray(chunk))
    image, mask = without_masked_entries(chunk, mask) if np.ma.isMaskedArray(chunk) else (np.asarray(chunk), mask)
    piece = place._replace(image=image, mask=mask)
    shape = (*piece.without_margin().image.shape[:4], worker.plan.form.out_channels)
    out = np.empty(shape, worker.plan.pixels.result_dtype(image.dtype)) if writes else None
    found = stage(worker.pieces(piece._replace(out=out), extremes), *arguments)
    if out is None or not np.ma.isMaskedArray(chunk):
        return found if out is None else out
    hidden = place._replace(image=np.ma.getmaskarray(chunk)).without_margin().image
    if hidden.shape != out.shape:
        hidden = np.broadcast_to(hidden.any(axis=-1, keepdims=True), out.shape)
    return np.ma.MaskedArray(out, hidden.copy(), fill_value=None if worker.plan.pixels.converts else chunk.fill_value)


def _made(make: Callable[..., Array], plan: Plan, extremes: Array | None, *arrays: Array) -> Array:
    return make(plan.with_shifting_for(extremes), *arrays)
