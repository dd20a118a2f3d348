"""Runs a recipe over the chunks of a Dask array. It only builds the graph; Dask does the scheduling."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.graph_manipulation import bind

from .backend import Handle, Piece, Target
from .layout import Array
from .operands import Operands, arranged_mask, is_masked, without_masked_entries
from .pieces import Bands, merge_bounds, merge_counts
from .plan import Plan
from .recipes import Recipe
from .selection import backend_for

delayed: Any = dask.delayed  # type: ignore[attr-defined]


def transform(given: Operands, plan: Plan, recipe: Recipe) -> Any:
    if given.options.get("out") is not None:
        raise ValueError("out cannot be used with a Dask array, whose result is lazy; use result.store(out)")
    results = []
    for stages, images in _groups(given, plan):
        recipe(plan, stages, images)
        results.append(stages.result)
    return da.concatenate(results)


def summarize(given: Operands, plan: Plan, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any:
    groups = [(recipe(plan, stages, images), len(images)) for stages, images in _groups(given, plan)]
    return da.concatenate(
        [da.from_delayed(delayed(np.asarray)(found, dtype), (size, *shape), dtype) for found, size in groups]
    )


def _groups(given: Operands, plan: Plan) -> Iterator[tuple["Chunks", range]]:
    """Images are independent, so each run of chunks along N gets a graph of its own."""
    image = given.layout.arrange(given.image).rechunk({4: -1})
    if any(0 in sizes for sizes in image.chunks):
        image = image.rechunk(tuple(tuple(size for size in sizes if size) for sizes in image.chunks))
    mask = arranged_mask(given)
    if mask is not None:
        chunks = tuple(sizes if length > 1 else (1,) for sizes, length in zip(image.chunks, mask.shape, strict=True))
        mask = mask.rechunk(chunks) if isinstance(mask, da.Array) else da.from_array(mask, chunks, name=False)
    for start, stop in itertools.pairwise([0, *itertools.accumulate(image.chunks[0])]):
        group = Piece(image, mask).cut(0, start, stop)
        yield Chunks(plan, group.image, group.mask, given.options.get("device")), range(start, stop)


class Chunks:
    """Stages whose handles are delayed. The device is looked up by the worker that runs each task."""

    def __init__(self, plan: Plan, image: Any, mask: Any, device: Any) -> None:
        self._plan, self._image, self._mask, self._device = plan, image, mask, device
        self._previous: Any = None
        self.result: Any = None

    def measure(self) -> Handle:
        return self._reduce(merge_bounds, Bands.measure)

    def count(self, bounds: Handle, digits: bool = False) -> Handle:
        return self._reduce(merge_counts, Bands.count, bounds, digits)

    def tables(self, counts: Handle | None, bounds: Handle, target: Target | None = None) -> Handle:
        return delayed(_tables)(_Job(self._plan, self._device), counts, bounds, delayed(target, traverse=False))

    def apply(self, bounds: Handle, tables: Handle) -> None:
        self._write(Bands.apply, bounds, tables)

    def convert(self) -> None:
        self._write(Bands.convert)

    def on_host(self, function: Callable[..., Any], *handles: Handle) -> Handle:
        return delayed(function)(*handles)

    def _reduce(self, merge: Callable[[Array, Array], Array], stage: Callable[..., Any], *arguments: Any) -> Handle:
        parts = self._tasks(stage, arguments, writes=False)
        while len(parts) > 1:
            parts = [delayed(merge)(*parts[i : i + 2]) if i + 1 < len(parts) else parts[i] for i in range(0, len(parts), 2)]
        self._previous = parts[0]
        return parts[0]

    def _write(self, stage: Callable[..., Any], *arguments: Any) -> None:
        chunks = (*self._image.chunks[:4], (self._plan.out_channels,))
        blocks = np.empty(self._image.numblocks, object)
        tasks = self._tasks(stage, arguments, writes=True)
        for index, shape, task in zip(np.ndindex(blocks.shape), itertools.product(*chunks), tasks, strict=True):
            blocks[index] = da.from_delayed(task, shape, meta=self._image._meta)
        self.result = da.block(blocks.tolist())

    def _tasks(self, stage: Callable[..., Any], arguments: tuple[Any, ...], writes: bool) -> list[Any]:
        images = self._blocks(self._image)
        masks = np.broadcast_to(np.array(None) if self._mask is None else self._blocks(self._mask), images.shape)
        starts = [[0, *itertools.accumulate(sizes)] for sizes in self._image.chunks]
        job = delayed(_Job(self._plan, self._device), traverse=False)
        shared = [delayed(argument) if isinstance(argument, np.ndarray) else argument for argument in arguments]
        return [
            delayed(_on_chunk)(
                job, stage, writes, images[at], masks[at], tuple(starts[axis][at[axis]] for axis in (1, 2, 3)), *shared
            )
            for at in np.ndindex(images.shape)
        ]

    def _blocks(self, array: Any) -> Any:
        # Each pass reads the chunks anew. Were they shared, Dask would hold the whole image between passes.
        return (array if self._previous is None else bind(array, self._previous)).to_delayed()


class _Job:
    """Carries the plan and the device through Dask, which would take dataclasses apart."""

    def __init__(self, plan: Plan, device: Any) -> None:
        self.plan, self.device = plan, device

    def bands(self, piece: Piece) -> Bands:
        return Bands(self.plan, piece, backend_for(self.device))


def _tables(job: _Job, counts: Array | None, bounds: Array, target: Target | None) -> Array:
    return job.bands(Piece()).tables(counts, bounds, target)


def _on_chunk(
    job: _Job, stage: Callable[..., Any], writes: bool, chunk: Any, mask: Any, origin: tuple[int, ...], *arguments: Any
) -> Any:
    image, mask = without_masked_entries(chunk, mask) if is_masked(chunk) else (np.asarray(chunk), mask)
    out = np.empty((*image.shape[:4], job.plan.out_channels), image.dtype) if writes else None
    found = stage(job.bands(Piece(image, mask, out, origin)), *arguments)
    if out is None or not is_masked(chunk):
        return found if out is None else out
    hidden = np.ma.getmaskarray(chunk)
    if hidden.shape != out.shape:
        hidden = np.broadcast_to(hidden.any(axis=-1, keepdims=True), out.shape)
    return np.ma.MaskedArray(out, hidden.copy(), fill_value=chunk.fill_value)
