"""Runs a recipe over the chunks of a Dask array. It only builds the graph; Dask does the scheduling."""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.array.utils import meta_from_array
from dask.base import compute
from dask.delayed import Delayed, delayed
from dask.highlevelgraph import HighLevelGraph

from ..backends.interface import BoundScript, Handle, Piece, Step, fetch
from ..planning.layout import Array, Layout
from ..planning.plan import Plan, Target
from ..planning.ranges import Binning
from ..selection import backend_for
from .graph_copies import SUMMARY, Rereader
from .masked import without_masked_entries
from .merging import add_counts, merge_bounds, merge_of
from .narrowing import needs_extremes
from .pieces import Pieces
from .recipes import Recipe

T = TypeVar("T")

MERGED_AT_ONCE = 4


class Lazy(NamedTuple):
    """A Dask array with its own axes. Each task arranges its chunk, since Dask would need a task for that too."""

    image: Any
    layout: Layout
    mask: Any  # arranged, or None

    def own_axis(self, axis: int) -> int | None:
        """Return which of the array's axes one of the five is, if it has that."""
        return own if (own := self.layout.order[axis]) < self.image.ndim else None

    def arranged(self, of_own_axes: Sequence[T], missing: T) -> tuple[T, ...]:
        return tuple(map((*of_own_axes, *[missing] * 3).__getitem__, self.layout.order))

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        return self.arranged(self.image.chunks, (1,))


def transform(plan: Plan, whole: Lazy, result: Layout, device: Any, recipe: Recipe) -> Any:
    results = []
    for stages, images in _groups(plan, whole, device, result):
        recipe(plan, stages, images)
        results.append(stages.result)
    return da.concatenate(results, result.order[0]) if len(results) > 1 else results[0]


def summarize(plan: Plan, whole: Lazy, device: Any, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any:
    groups = [(recipe(plan, stages, images), len(images)) for stages, images in _groups(plan, whole, device)]
    return da.concatenate(
        [da.from_delayed(delayed(np.asarray)(found, dtype), (size, *shape), dtype) for found, size in groups]
    )


def extremes(plan: Plan, whole: Lazy) -> Array:
    return np.concatenate(compute(*(stages.extremes() for stages, _ in _groups(plan, whole, "numpy"))))


def _groups(plan: Plan, whole: Lazy, device: Any, result: Layout | None = None) -> Iterator[tuple["Chunks", range]]:
    """Yield the groups of chunks that are computed together, each with its images.

    Images are independent, so each run of chunks along N gets a graph of its own.
    """
    undivided = {whole.own_axis(axis) for axis in ((1, 4) if plan.windows.blend == "sliding" else (4,))}
    sizes = enumerate(whole.image.chunks)
    wanted = tuple((sum(own),) if axis in undivided else tuple(filter(None, own)) for axis, own in sizes)
    whole, mask = (
        whole._replace(image=whole.image.rechunk(wanted) if wanted != whole.image.chunks else whole.image),
        whole.mask,
    )
    if mask is not None:
        chunks = tuple(sizes if length > 1 else (1,) for sizes, length in zip(whole.chunks, mask.shape, strict=True))
        mask = mask.rechunk(chunks) if isinstance(mask, da.Array) else da.from_array(mask, chunks, name=False)
    for start, stop in itertools.pairwise([0, *itertools.accumulate(whole.chunks[0])]):
        group = whole._replace(mask=mask if mask is None or len(mask) == 1 else mask[start:stop])
        if len(whole.chunks[0]) > 1:
            group = group._replace(image=whole.image[(*[slice(None)] * whole.layout.order[0], slice(start, stop))])
        yield (
            Chunks(_Worker(plan.of_images(range(start, stop)), device, whole.layout, result), group),
            range(start, stop),
        )


class Chunks:
    """Stages whose handles are delayed. The device is looked up by the worker that runs each task."""

    rereads = True
    bound_script: BoundScript | None = None

    def __init__(self, worker: "_Worker", group: Lazy) -> None:
        # The target is large, and only one task needs it.
        plan = worker.plan
        self._worker, self._target, self._group = worker._replace(plan=plan._replace(target=None)), plan.target, group
        self._inputs = [Rereader(each) for each in (group.image, group.mask) if each is not None]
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
        image, result = self._group.image, self._worker.result
        assert result
        chunks = _restored(result, (*self._group.chunks[:4], (self._worker.plan.form.out_channels,)))
        self.result = da.Array(
            HighLevelGraph.from_collections(name, layer, sources),
            name,
            chunks,
            meta=meta_from_array(image, len(chunks), result.dtype),
        )

    def _layer(
        self, stage: Callable[..., Any], arguments: tuple[Any, ...], writes: bool
    ) -> tuple[str, dict[Any, Any], list[Any]]:
        """Return a task for each chunk, and the collections that they depend on."""
        name = f"{'clhe-' if writes else SUMMARY}{stage.__name__}-{uuid4().hex}"
        shared = [
            each if each is None or isinstance(each, Delayed) else delayed(each, traverse=False)
            for each in (self._extremes, *arguments)
        ]
        keys, group, result = [None if each is None else each.key for each in shared], self._group, self._worker.result
        starts = [[0, *itertools.accumulate(sizes)] for sizes in group.chunks]
        earlier = [each for each in (self._extremes, *arguments) if isinstance(each, Delayed)]
        inputs = [each.anew(earlier) for each in self._inputs]
        layer = {}
        for at in itertools.product(*(range(len(sizes)) for sizes in group.chunks)):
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
            areas = zip(inputs, (group.layout, None), strict=False)
            pixels = [_area_of(each, layout, at[:2], sides, starts) for each, layout in areas]
            layer[name, *(_restored(result, at) if writes and result else at)] = (work, *[*pixels, None][:2], *keys)
        return name, layer, [*inputs, *(each for each in shared if each is not None)]


def _restored(layout: Layout, of_five_axes: Sequence[T]) -> tuple[T, ...]:
    return tuple(of_five_axes[layout.order.index(axis)] for axis in range(len(layout.shape)))


def _area_of(
    array: Any, layout: Layout | None, outer: tuple[int, ...], sides: list[range], starts: list[list[int]]
) -> Any:
    """Return the key of the chunk that is these rows and columns, or a task that joins them from several.

    An array without a layout is arranged already.
    """
    if layout is None:  # a mask has one block along the axes over which it is broadcast
        outer = tuple(min(index, count - 1) for index, count in zip(outer, array.numblocks, strict=False))
    rows, columns = (
        range(bisect_right(edges, side.start) - 1, bisect_left(edges, side.stop))
        for side, edges in zip(sides, starts[2:4], strict=True)
    )
    places = [[(*outer, row, column, 0) for column in columns] for row in rows]
    keys = [[(array.name, *(_restored(layout, at) if layout else at)) for at in line] for line in places]
    if len(rows) == len(columns) == 1:
        return keys[0][0]
    cuts = [
        [slice(max(side.start - edges[block], 0), side.stop - edges[block]) for block in blocks]
        for side, edges, blocks in zip(sides, starts[2:4], (rows, columns), strict=True)
    ]
    return partial(_join, layout, cuts[0], cuts[1]), keys


def _join(layout: Layout | None, rows: list[slice], columns: list[slice], blocks: list[list[Any]]) -> Any:
    blocks = [[layout.arrange(each) if layout else each for each in line] for line in blocks]
    join: Any = np.ma.concatenate if np.ma.isMaskedArray(blocks[0][0]) else np.concatenate
    lines = zip(rows, blocks, strict=True)
    area = join([join([block[:, :, y, x] for x, block in zip(columns, line, strict=True)], 3) for y, line in lines], 2)
    return layout.restore(area) if layout else area


class _Worker(NamedTuple):
    plan: Plan
    device: Any
    layout: Layout
    result: Layout | None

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
    is_masked = np.ma.isMaskedArray(chunk)  # then with a mask in every chunk, so that all are treated alike
    chunk = worker.layout.arrange(
        np.ma.MaskedArray(chunk, np.ma.getmaskarray(chunk)) if is_masked else np.asarray(chunk)
    )
    image, mask = without_masked_entries(chunk, mask) if is_masked else (chunk, mask)
    piece = place._replace(image=image, mask=mask)
    shape = (*piece.without_margin().image.shape[:4], worker.plan.form.out_channels)
    out = np.empty(shape, worker.plan.pixels.result_dtype(image.dtype)) if writes else None
    found = stage(worker.pieces(piece._replace(out=out), extremes), *arguments)
    if out is None or worker.result is None:
        return found
    if not is_masked:
        return worker.result.restore(out)
    hidden = place._replace(image=np.ma.getmaskarray(chunk)).without_margin().image
    if hidden.shape != out.shape:
        hidden = np.broadcast_to(hidden.any(axis=-1, keepdims=True), out.shape)
    fill_value = None if worker.plan.pixels.converts else chunk.fill_value
    return worker.result.restore(np.ma.MaskedArray(out, hidden.copy(), fill_value=fill_value))


def _made(make: Callable[..., Array], plan: Plan, extremes: Array | None, *arrays: Array) -> Array:
    return make(plan.with_shifting_for(extremes), *arrays)
