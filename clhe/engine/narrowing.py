"""Lets the backends see only four native dtypes. Any other piece is converted on the host, on the way in and out.

Such samples are shifted and scaled on the way in (planning/shifting.py). They come out as fractions of the output
range, with NaN wherever no table applied, and those samples are then taken from the image at their
full precision. wide_kernels.py spares the host those passes where a backend can make them.
"""

import contextlib
from collections.abc import Callable
from functools import lru_cache, partial, reduce
from typing import TypeVar

import numpy as np

from ..backends.interface import Backend, NarrowingNeededError, Piece, Stages
from ..cores import map_on_cores, usable_cores
from ..planning.bounds import LATTICE_SIDE, Bounds
from ..planning.layout import DTYPE_RANGES, FLOAT_MAX, Array
from ..planning.plan import Plan, no_extremes
from ..planning.shifting import FAR, Shifting, has_far_samples, lattice_of, unit_scales_for
from .merging import merge_bounds
from .wide_kernels import run_wide, suits_kernels
from .widening import masked_in, widen

T = TypeVar("T")

BLOCK = 2**17  # samples; a block's temporaries stay in the second-level cache
MOST_THREADS = 8
BLOCKS_FOR_A_THREAD = 16  # with fewer, starting it takes longer than it saves


def needs_narrowing(plan: Plan, piece: Piece) -> bool:
    return plan.pixels.wide or _is_foreign(piece.image) or _is_foreign(piece.out)


def _is_foreign(array: object) -> bool:
    return isinstance(array, np.ndarray) and not (array.dtype.isnative and array.flags.aligned)


def needs_extremes(plan: Plan) -> bool:
    """Return whether `extremes_of` the whole images must be known before a piece of them can be narrowed."""
    is_needed = not plan.is_shifting_known or plan.pixels.tracks_nans or plan.ranges.mixes_samples
    return plan.pixels.source not in DTYPE_RANGES and is_needed


def extremes_of(plan: Plan, piece: Piece, copy: Array | None = None) -> Array:
    """Return the lowest and highest samples, laid out like the start of bounds but in the image's own numbers.

    Meanwhile the image can be cast into `copy`.
    """
    found = _in_blocks(lambda block: _block_extremes(plan, block), piece._replace(out=copy))
    merged = reduce(merge_bounds, found)
    _take_samples(plan, piece, _own_rows(plan, piece, merged))
    return merged


def run_narrowed(
    backend: Backend, plan: Plan, piece: Piece, work: Callable[[Plan, Stages], T], extremes: Array | None
) -> T:
    """Do what `backend.run` does, for pieces of any dtype, byte order and alignment.

    `work` gets the plan with its shifting known. With no `extremes` the piece is whole images.
    """
    if not needs_narrowing(plan, piece):
        return backend.run(plan, piece, partial(work, plan))
    if suits_kernels(plan, piece):
        is_whole = extremes is None
        extremes = extremes_of(plan, piece) if is_whole and needs_extremes(plan) else extremes
        with contextlib.suppress(NarrowingNeededError):
            return run_wide(backend, plan, piece, work, extremes, is_whole)
    inner, image = plan.narrowed, np.empty(piece.image.shape, plan.pixels.dtype)
    is_cast = extremes is None and needs_extremes(plan)
    if is_cast:
        extremes = extremes_of(plan, piece, image)
    plan = plan.with_shifting_for(extremes)
    shifting = plan.shifting
    of_pixels = shifting[:, :, None, None]  # so that it broadcasts over whole images
    if plan.ranges.mixing == "on_unit_scale" and plan.unit_scales is None and extremes is not None:
        # They are rounded as a mapping keeps them, so that it gives the same result.
        plan = plan._replace(unit_scales=unit_scales_for(*narrowed_extremes(extremes, shifting), shifting))
    is_moved = shifting.changes_levels or plan.pixels.nodata is not None or not plan.ranges.unstated
    if not is_cast or is_moved or has_far_samples(extremes):
        _in_blocks(lambda block: _narrow(plan, block, of_pixels), piece._replace(out=image))

    in_place = (
        piece.out is not None
        and plan.windows.blend != "sliding"
        and (piece.out.shape, inner.pixels.result) == (image.shape, inner.pixels.dtype)
    )
    out = None if piece.out is None else image if in_place else np.empty(piece.out.shape, inner.pixels.result)
    result = backend.run(inner, piece._replace(image=image, out=out), partial(work, plan))
    if out is not None:
        written = piece.without_margin()
        computed = written._replace(image=out)

        def widen_block(block: Piece, own: Piece) -> None:
            widen(plan, block, of_pixels.outward(own.image) if plan.ranges.writes_as_read else own.image, extremes)

        _in_blocks(widen_block, written, computed)
    return result


def narrowed_extremes(extremes: Array, shifting: Shifting) -> tuple[Array, Array]:
    """Return the lowest and the highest samples, shifted, scaled, and rounded to float32 where that can hold them."""
    with np.errstate(all="ignore"):
        lows, highs = shifting.inward(Bounds(extremes).lowest), shifting.inward(Bounds(extremes).highest)
        lows, highs = (np.where(abs(ends) > FLOAT_MAX, ends, ends.astype(np.float32)) for ends in (lows, highs))
    return lows, highs


def _in_blocks(work: Callable[..., T], *pieces: Piece) -> list[T]:
    """Do the work on blocks of rows, in several threads, and return its results.

    NumPy lets other threads run while it converts, and one thread cannot fill the memory bus.
    """
    blocks = pieces[0].blocks(BLOCK)
    threads = min(len(blocks) // BLOCKS_FOR_A_THREAD + 1, usable_cores(), MOST_THREADS)
    rows = list(zip(blocks, *(each.blocks(BLOCK, like=pieces[0]) for each in pieces[1:]), strict=True))

    def share(nth: int) -> list[T]:
        with np.errstate(all="ignore"):
            return [work(*row) for row in rows[nth * len(rows) // threads : (nth + 1) * len(rows) // threads]]

    return [result for results in map_on_cores(share, range(threads)) for result in results]


def _block_extremes(plan: Plan, block: Piece) -> Array:
    if block.out is not None:
        np.copyto(block.out, block.image, casting="unsafe")
    found = no_extremes((len(block.image), plan.windows.separate_bands, plan.pixels.planes))
    separate, rows = plan.windows.separate_bands > 1, _own_rows(plan, block, found)
    over, masked_out = (2, 3, 4) if separate else (1, 2, 3, 4), None
    for plane in range(plan.pixels.planes):
        channels = (..., slice(plane, plane + 1) if plan.pixels.planes > 1 else slice(plan.pixels.colors))
        samples, row = block.image[channels], Bounds(rows[:, :, plane])
        low, high = samples.min(axis=over), samples.max(axis=over)
        has_nans = ~(np.isfinite(low) & np.isfinite(high))
        if has_nans.any() or block.mask is not None or plan.pixels.nodata is not None or plan.pixels.masks_transparent:
            masked_out = masked_in(plan.form, block) if masked_out is None else masked_out
            low = np.where(masked_out[channels], np.inf, samples).min(axis=over)
            high = np.where(masked_out[channels], -np.inf, samples).max(axis=over)
        row.gamut = row.levels = np.stack([low, high], axis=-1).reshape(len(rows), -1, 2)
        row.has_nans = has_nans.reshape(len(rows), -1)
    return found


def _own_rows(plan: Plan, block: Piece, extremes: Array) -> Array:
    return extremes[:, block.origin[0] :][:, : block.image.shape[1]] if plan.windows.separate_bands > 1 else extremes


def _take_samples(plan: Plan, block: Piece, rows: Array) -> None:
    """Keep the samples of a lattice over the whole image that lie in this block.

    So they do not depend on how it is cut up.
    """
    depth, *sides = (axis.size for axis in plan.windows.axes)
    slices = (
        slice(None)
        if plan.windows.separate_bands > 1
        else slice(max(depth // 2 - block.origin[0], 0), max(depth // 2 + 1 - block.origin[0], 0))
    )
    (y, down), (x, across) = (_lattice_within(size, own) for size, own in zip(sides, block.sides, strict=True))

    def at_lattice(array: Array) -> Array:
        return np.broadcast_to(array, (*block.image.shape[:4], array.shape[4]))[:, slices, y[:, None], x]

    sparse = Piece(at_lattice(block.image), None if block.mask is None else at_lattice(block.mask))
    if sparse.image.size:
        samples = np.where(masked_in(plan.form, sparse), -np.inf, sparse.image[..., : plan.pixels.colors])
        places = (down[:, None] * LATTICE_SIDE + across).ravel()
        by_plane = np.moveaxis(samples[..., : plan.pixels.planes], 4, 2)
        Bounds(rows).samples[..., places] = by_plane.reshape(*by_plane.shape[:3], -1)


@lru_cache(maxsize=256)
def _lattice_within(size: int, side: range) -> tuple[Array, Array]:
    """Return the lattice's places within a part of a side, counted from its start; and which of all places they are."""
    places = lattice_of(size)
    (inside,) = ((side.start <= places) & (places < side.stop)).nonzero()
    return places[inside] - side.start, inside


def _narrow(plan: Plan, block: Piece, shifting: Shifting) -> None:
    if plan.pixels.source in DTYPE_RANGES or plan.form.conversion:
        np.copyto(block.out, block.image, casting="unsafe")
        return
    if not shifting.changes_levels and plan.pixels.nodata is None and plan.pixels.channels == plan.pixels.colors:
        np.copyto(block.out, block.image, casting="unsafe")
        if block.out.min() >= -FAR and block.out.max() <= FAR:
            return
    if shifting.shifts.shape[1] > 1:
        shifting = shifting[:, block.origin[0] : block.origin[0] + block.image.shape[1]]
    shifts, samples = shifting.shifts, block.image[..., : plan.pixels.colors]
    if plan.pixels.source.endswith("int64") and plan.ranges.unstated:  # float64 cannot hold these
        whole = shifts.clip(None, np.nextafter(float(np.iinfo(plan.pixels.source).max), 0)).astype(plan.pixels.source)
        is_near = abs(samples - shifts) < 2**62  # or the difference would wrap round
        moved = np.where(is_near, (samples - whole).astype(np.int64), samples - shifts) * shifting.scales
    else:
        moved = shifting.inward(samples)
    if (is_far := (abs(moved) > FAR) & np.isfinite(samples)).any():  # outliers beyond float32 at least keep their order
        octaves = np.log2(abs(moved[is_far]).clip(None, np.finfo(float).max) / FAR)
        moved[is_far] = np.copysign(FAR * (1 + octaves), moved[is_far])
    if plan.pixels.nodata is not None:  # values that differ here can be equal in float32
        moved[samples == plan.pixels.nodata] = np.nan
    block.out[..., : plan.pixels.colors] = moved
    block.out[..., plan.pixels.colors :] = block.image[..., plan.pixels.colors :] != 0  # enough for mask="alpha"
