"""Lets the backends see only four native dtypes. Any other piece is converted on the host, on the way in and out.

Wide numbers are shifted and scaled on the way in (planning/shifting.py). They come out as shares of the output
range, with NaN wherever no table applied, and those samples are then taken from the image at their
full precision.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from ..backends.interface import Backend, Piece, Stages
from ..planning.layout import DTYPE_RANGES, FLOAT_MAX, Array
from ..planning.plan import BLACK, GAPS, HIGHEST, LOWEST, WHITE, Plan
from ..planning.shifting import shifts_and_scales_for
from .merging import merge_bounds
from .widening import left_out_of, widen

T = TypeVar("T")

BLOCK = 2**17  # samples; a block's temporaries stay in the second-level cache
MOST_THREADS = 8


def needs_narrowing(plan: Plan, piece: Piece) -> bool:
    return plan.pixels.wide or _is_foreign(piece.image) or _is_foreign(piece.out)


def _is_foreign(array: object) -> bool:
    return isinstance(array, np.ndarray) and not (array.dtype.isnative and array.flags.aligned)


def needs_extremes(plan: Plan) -> bool:
    """Whether `extremes_of` the whole images must be known before a piece of them can be narrowed."""
    is_shift_known = plan.ranges.shift_scale is not None or plan.shifts_and_scales is not None
    return plan.pixels.source not in DTYPE_RANGES and (not is_shift_known or plan.pixels.watches_gaps)


def extremes_of(plan: Plan, piece: Piece, copy: Array | None = None) -> Array:
    """Like the start of bounds, but in the image's own numbers. Meanwhile the image can be cast into `copy`."""
    found = _in_blocks(lambda block: _block_extremes(plan, block), piece._replace(out=copy))
    return reduce(merge_bounds, found)


def run_narrowed(backend: Backend, plan: Plan, piece: Piece, work: Callable[[Stages], T], extremes: Array | None) -> T:
    """`backend.run`, for pieces of any dtype, byte order and alignment. With no `extremes` it is whole images."""
    if not needs_narrowing(plan, piece):
        return backend.run(plan, piece, work)
    inner, image = plan.narrowed, np.empty(piece.image.shape, plan.pixels.dtype)
    is_cast = extremes is None and needs_extremes(plan)
    if is_cast:
        extremes = extremes_of(plan, piece, image)
    shifts, scales = _shifts_and_scales(plan, extremes)
    if not is_cast or shifts.any() or (scales != 1).any() or plan.pixels.nodata is not None or plan.ranges.shift_scale:
        _in_blocks(lambda block: _narrow(plan, block, shifts, scales), piece._replace(out=image))

    in_place = (
        piece.out is not None
        and plan.windows.blend != "sliding"
        and (piece.out.shape, inner.pixels.result) == (image.shape, inner.pixels.dtype)
    )
    out = None if piece.out is None else image if in_place else np.empty(piece.out.shape, inner.pixels.result)
    result = backend.run(inner, piece._replace(image=image, out=out), work)
    if out is not None:
        written = piece.without_margin()
        gaps: Any = np.zeros(len(image), bool) if extremes is None else extremes[..., GAPS].any(axis=(1, 2))
        _in_blocks(
            lambda block, computed: widen(plan.form, block, computed.image, gaps), written, written._replace(image=out)
        )
    return result


def _in_blocks(work: Callable[..., T], *pieces: Piece) -> list[T]:
    """NumPy lets other threads run while it converts, and one thread cannot fill the memory bus."""
    blocks = pieces[0].blocks(BLOCK)
    threads = min(len(blocks) // 4 + 1, os.cpu_count() or 1, MOST_THREADS)
    rows = list(zip(blocks, *(each.blocks(BLOCK, like=pieces[0]) for each in pieces[1:]), strict=True))

    def share(nth: int) -> list[T]:
        with np.errstate(all="ignore"):
            return [work(*row) for row in rows[nth * len(rows) // threads : (nth + 1) * len(rows) // threads]]

    if threads == 1:
        return share(0)
    with ThreadPoolExecutor(threads) as pool:
        return [result for results in pool.map(share, range(threads)) for result in results]


def _shifts_and_scales(plan: Plan, extremes: Array | None) -> tuple[Array, Array]:
    """Shifts and scales that broadcast over whole images."""
    if plan.shifts_and_scales is not None:
        shifts, scales = plan.shifts_and_scales
    elif plan.ranges.shift_scale or extremes is None:
        shifts, scales = (np.full((1, 1, 1), float(each)) for each in plan.ranges.shift_scale or (0, 1))
    else:
        shifts, scales = shifts_and_scales_for(
            extremes[..., LOWEST], extremes[..., HIGHEST], plan.form.rule.keeps_offset
        )
    return shifts[:, :, None, None], scales[:, :, None, None]


def _block_extremes(plan: Plan, block: Piece) -> Array:
    if block.out is not None:
        np.copyto(block.out, block.image, casting="unsafe")
    found = np.zeros((len(block.image), plan.windows.separate_bands, plan.pixels.planes, GAPS + 1))
    found[..., :GAPS] = np.inf, -np.inf, np.inf, -np.inf
    separate = plan.windows.separate_bands > 1
    rows = found[:, block.origin[0] :][:, : block.image.shape[1]] if separate else found
    over, left_out = (2, 3, 4) if separate else (1, 2, 3, 4), None
    for plane in range(plan.pixels.planes):
        channels = (..., slice(plane, plane + 1) if plan.pixels.planes > 1 else slice(plan.pixels.colors))
        samples, row = block.image[channels], rows[:, :, plane]
        low, high = samples.min(axis=over), samples.max(axis=over)
        has_gaps = ~(np.isfinite(low) & np.isfinite(high))
        if has_gaps.any() or block.mask is not None or plan.pixels.nodata is not None or plan.pixels.hides_clear:
            left_out = left_out_of(plan.form, block) if left_out is None else left_out
            low = np.where(left_out[channels], np.inf, samples).min(axis=over)
            high = np.where(left_out[channels], -np.inf, samples).max(axis=over)
        for columns, values in (((BLACK, LOWEST), low), ((WHITE, HIGHEST), high), ((GAPS,), has_gaps)):
            row[..., columns] = values.reshape(len(row), -1, 1)
    return found


def _narrow(plan: Plan, block: Piece, shifts: Array, scales: Array) -> None:
    if plan.pixels.source in DTYPE_RANGES or plan.form.rule.spaces:
        np.copyto(block.out, block.image, casting="unsafe")
        return
    if shifts.shape[1] > 1:
        shifts, scales = (each[:, block.origin[0] :][:, : block.image.shape[1]] for each in (shifts, scales))
    samples = block.image[..., : plan.pixels.colors]
    if plan.pixels.source.endswith("int64") and plan.ranges.unstated:  # float64 cannot hold these
        whole = shifts.clip(None, np.nextafter(float(np.iinfo(plan.pixels.source).max), 0)).astype(plan.pixels.source)
        moved = np.where(shifts != 0, (samples - whole).astype(np.int64), samples)
    else:
        moved = samples - shifts
    moved = moved * scales
    np.copyto(moved, moved.clip(-FLOAT_MAX, FLOAT_MAX), where=np.isfinite(samples))
    if plan.pixels.nodata is not None:  # values that differ here can be equal in float32
        moved[samples == plan.pixels.nodata] = np.nan
    block.out[..., : plan.pixels.colors] = moved
    block.out[..., plan.pixels.colors :] = block.image[..., plan.pixels.colors :] != 0  # enough for mask="alpha"
