"""Lets kernels read and write the usual wide dtypes where they lie, with the results of narrowing.py and widening.py.

How samples are shifted depends on their extremes. So a call is repeated without planning only for pixels that need no
shift, which its script checks first.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..backends.interface import Backend, NarrowingNeededError, Piece, Stages, WideStages
from ..planning.bounds import BOUNDS_ROW, Bounds
from ..planning.form import Form
from ..planning.layout import DTYPE_RANGES, Array
from ..planning.plan import Plan
from ..planning.shifting import LEAST_CROWDED_INTEGER, has_far_samples, lattice_of, may_be_crowded, surely_needs_none
from ..planning.wide import Wide
from .widening import masked_in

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
        and not ranges.mixes_samples
        and (ranges.unit is not None or not ranges.writes_as_read)
        and (ranges.measured or not ranges.ranked)
    )


def run_wide(
    backend: Backend,
    plan: Plan,
    piece: Piece,
    work: Callable[[Plan, Stages], T],
    extremes: Array | None,
    is_whole: bool,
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
    is_finite = not pixels.source.startswith("float") or (extremes is not None and not has_nans and not leaves_out)
    may_be_far = pixels.source == "float64" and (knew_shifting or not is_finite)
    is_repeatable = is_whole and (knew_shifting or not is_moved)
    zero, one = form.ranges.unit or form.ranges.out_range
    wide = Wide(
        source=pixels.source,
        result=pixels.result,
        shift=shifts.pop(),
        scale=scales.pop(),
        nodata=math.nan if pixels.nodata is None else pixels.nodata,
        out_low=form.ranges.out_range[0],
        out_high=form.ranges.out_range[1],
        out_zero=zero,
        out_one=one,
        filler=form.filler,
        substitute=form.substitute,
        is_cast=bool(form.conversion) or not (is_moved or may_be_far or pixels.nodata is not None),
        is_all_finite=is_finite and pixels.nodata is None,
        has_unit=form.ranges.unit is not None,
        writes_as_read=form.ranges.writes_as_read,
        avoids_filler=(leaves_out or has_nans) and not math.isnan(form.filler),
        keeps_left_out=not pixels.converts,
        tracks_nans=is_repeatable and extremes is not None and not leaves_out,
    )
    outer = plan._replace(wide=wide if is_repeatable else None)

    def checked(stages: Stages) -> T:
        if is_repeatable and (wide.tracks_nans or not knew_shifting):
            lattice = None if knew_shifting else _lattice(plan, piece.image.shape)
            cast(WideStages, stages).expect(_Likeness(form, None if leaves_out else has_nans, lattice).holds)
        return work(outer, stages)

    return backend.run(plan.narrowed._replace(wide=wide), piece, checked)


class _Likeness(NamedTuple):
    """What other pixels must be like, for the same script to serve them."""

    form: Form
    has_nans: bool | None  # None if that does not matter
    lattice: Array | None  # if they must need no shifting

    def holds(self, piece: Piece, bounds: Array) -> bool:
        for row, (low, high, has_nans) in enumerate(Bounds(bounds.reshape(-1, BOUNDS_ROW)).levels_and_nans.tolist()):
            if self.has_nans not in (None, has_nans):
                return False
            if self.lattice is None:
                continue
            if not surely_needs_none(low, high):
                return False
            is_spared = piece.image.dtype.kind != "f" and max(-low, high) < LEAST_CROWDED_INTEGER
            if not is_spared and may_be_crowded(self._samples(piece, self.lattice, row)):
                return False
        return True

    def _samples(self, piece: Piece, lattice: Array, row: int) -> Array:
        """Return those that count of the samples that decide the shifting of a row of bounds."""
        band, plane = divmod(row, self.form.pixels.planes)
        pixels: Array = piece.image.flat[lattice[band]]
        if self.has_nans is False:
            return pixels[:, plane]
        mask = None if piece.mask is None else np.broadcast_to(piece.mask, piece.image.shape).flat[lattice[band]]
        counted: Array = pixels[~masked_in(self.form, Piece(pixels, mask))[:, plane], plane]
        return counted


def _lattice(plan: Plan, shape: tuple[int, ...]) -> Array:
    """Return places in the flattened image, by image and separate band, by pixel, and by channel."""
    images, depth, height, width, channels = shape
    slices = range(depth) if plan.windows.separate_bands > 1 else [depth // 2]
    sides: Any = range(images), slices, lattice_of(height), lattice_of(width), range(channels)
    return np.reshape(np.ravel_multi_index(np.ix_(*sides), shape), (images * len(slices), -1, channels))
