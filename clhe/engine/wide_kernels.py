"""Lets kernels read and write the usual wide dtypes where they lie, with the results of narrowing.py and widening.py.

How samples are shifted depends on their extremes. So a call is repeated without planning only for pixels that need no
shift and have no NaN, which its script checks first.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from ..backends.interface import Backend, NarrowingNeededError, Piece, Stages, WideStages
from ..planning.bounds import BOUNDS_ROW, Bounds
from ..planning.layout import DTYPE_RANGES, Array
from ..planning.plan import Plan
from ..planning.shifting import LEAST_CROWDED_INTEGER, has_far_samples, lattice_of, may_be_crowded, surely_needs_none
from ..planning.wide import Wide

T = TypeVar("T")

DTYPES = {*DTYPE_RANGES, "int8", "int32", "uint32", "float64"}


def suits_kernels(plan: Plan, piece: Piece) -> bool:
    pixels, ranges, _ = plan.form
    arrays = [each for each in (piece.image, piece.out) if each is not None]
    *_, down, across, _ = piece.image.strides
    return (
        pixels.wide
        and {pixels.source, pixels.result} <= DTYPES
        and all(each.dtype.isnative and each.flags.aligned for each in arrays)
        and (abs(across) <= abs(down) or 1 in piece.image.shape[2:4])
        and pixels.channels == pixels.colors
        and pixels.color != "gray"
        and not (ranges.unit or ranges.mixes_samples or ranges.writes_as_read)
        and (ranges.measured or not ranges.ranked)
    )


def run_wide(
    backend: Backend, plan: Plan, piece: Piece, work: Callable[[Plan, Stages], T], extremes: Array | None
) -> T:
    """Do what `backend.run` does. Raise NarrowingNeededError if the backend cannot, or these pixels are unusual."""
    knew_shifting, plan = plan.is_shifting_known, plan.with_shifting_for(extremes)
    form, pixels, shifting = plan.form, plan.pixels, plan.shifting
    nans = {False} if extremes is None else set(Bounds(extremes).has_nans.any(axis=(1, 2)).tolist())
    shifts, scales = ({*each.ravel().tolist()} for each in (shifting.shifts, shifting.scales))
    if max(map(len, (nans, shifts, scales))) > 1 or has_far_samples(extremes):
        raise NarrowingNeededError
    has_nans, is_moved = True in nans, shifting.changes_levels
    leaves_out = piece.mask is not None or pixels.nodata is not None
    is_finite = not pixels.source.startswith("float") or (extremes is not None and not has_nans)
    is_repeatable = extremes is None or not (leaves_out or has_nans or (is_moved and not knew_shifting))
    may_be_far = knew_shifting and pixels.source == "float64"
    wide = Wide(
        source=pixels.source,
        result=pixels.result,
        shift=shifts.pop(),
        scale=scales.pop(),
        nodata=math.nan if pixels.nodata is None else pixels.nodata,
        out_low=form.ranges.out_range[0],
        out_high=form.ranges.out_range[1],
        filler=form.filler,
        substitute=form.substitute,
        is_cast=bool(form.conversion) or not (is_moved or may_be_far or pixels.nodata is not None),
        is_all_finite=is_finite and pixels.nodata is None,
        avoids_filler=(leaves_out or has_nans) and not math.isnan(form.filler),
        keeps_left_out=not pixels.converts,
        is_checked=is_repeatable and extremes is not None,
    )
    outer = plan._replace(wide=wide if is_repeatable else None)

    def checked(stages: Stages) -> T:
        if wide.is_checked:
            cast(WideStages, stages).expect(
                _has_no_nans if knew_shifting else partial(_is_plain, _lattice(plan, piece.image.shape))
            )
        return work(outer, stages)

    return backend.run(plan.narrowed._replace(wide=wide), piece, checked)


def _lattice(plan: Plan, shape: tuple[int, ...]) -> Array:
    """Return where in the flattened image the samples lie that decide the shifting of each row of bounds."""
    images, depth, height, width, _ = shape
    slices = range(depth) if plan.windows.separate_bands > 1 else [depth // 2]
    sides: Any = range(images), slices, lattice_of(height), lattice_of(width), range(plan.pixels.planes)
    by_plane = np.moveaxis(np.asarray(np.ravel_multi_index(np.ix_(*sides), shape)), 4, 2)
    return by_plane.reshape(math.prod(by_plane.shape[:3]), -1)


def _has_no_nans(_: Array, bounds: Array) -> bool:
    return not any(Bounds(bounds).has_nans.flat)


def _is_plain(lattice: Array, image: Array, bounds: Array) -> bool:
    for row, (low, high, has_nans) in enumerate(Bounds(bounds.reshape(-1, BOUNDS_ROW)).levels_and_nans.tolist()):
        if has_nans or not surely_needs_none(low, high):
            return False
        if image.dtype.kind == "f" or max(-low, high) >= LEAST_CROWDED_INTEGER:
            (samples := image.flat[lattice[row]]).sort()
            if may_be_crowded(samples):
                return False
    return True
