"""How host-converted dtypes are brought into float32 without losing levels: as (x - shift) * scale."""

from functools import lru_cache
from typing import Any

import numpy as np

from .bounds import LATTICE_SIDE, Bounds
from .layout import Array, Range

MOST_EXPONENT = 60  # up to 2 ** ±60 values are left as they are
FAR = 2.0**116  # samples beyond this only keep their order
FEWEST_STEPS = 1024  # of float32 that the middle half of the samples must span, or outliers have crowded them
LEAST_CROWDED_INTEGER = 2**24 // FEWEST_STEPS


class Shifting:
    """A shift and a scale for each image, separate band and plane; or arrays with one of each, for all of them."""

    __slots__ = ("scales", "shifts")

    def __init__(self, shifts: Any, scales: Any) -> None:
        self.shifts, self.scales = shifts, scales

    def inward(self, levels: Any) -> Any:
        """Return the image's own levels as the backends see them."""
        return (levels - self.shifts) * self.scales

    def outward(self, levels: Any) -> Any:
        """Return the backends' levels as the image has them."""
        return levels / self.scales + self.shifts

    def at(self, place: tuple[int, ...]) -> "Shifting":
        """Return the two numbers of one image, separate band and plane."""
        index = tuple(at if size > 1 else 0 for at, size in zip(place, self.shifts.shape, strict=True))
        return Shifting(self.shifts[index], self.scales[index])

    def __getitem__(self, index: Any) -> "Shifting":
        return Shifting(self.shifts[index], self.scales[index])

    @property
    def changes_levels(self) -> bool:
        return bool(self.shifts.any() or (self.scales != 1).any())


NO_SHIFTING = Shifting(np.zeros((1, 1, 1)), np.ones((1, 1, 1)))


def shifting_for(lows: Array, highs: Array, kept_offset: float = 0) -> Shifting:
    """Return what suits data with these extremes. Most data needs neither a shift nor a scale.

    Data above 0 is shifted only until it lies `kept_offset` times its own width from 0.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        present = lows <= highs
        shifts = np.where(present & (highs - lows < np.minimum(abs(lows), abs(highs))), lows, 0)
        if kept_offset:
            shifts = np.where(shifts > 0, np.fmax(shifts - kept_offset * (highs - lows), 0), shifts)
        exponents = np.frexp(np.where(present, np.maximum(abs(lows - shifts), abs(highs - shifts)), 1))[1]
    return Shifting(shifts, np.ldexp(1.0, np.where(abs(exponents) > MOST_EXPONENT, -exponents.clip(-1000, 1000), 0)))


@lru_cache(maxsize=64)
def shifting_for_range(stated: Range) -> Shifting:
    """Return the one that all images share, where their range is stated."""
    low, high = np.array(stated, float).reshape(2, 1, 1, 1)
    return shifting_for(low, high)


def sparing_the_bulk(lows: Array, highs: Array, samples: Array, kept_offset: float) -> Shifting:
    """Return what suits these extremes, unless that would leave the bulk of the data no levels; then what suits it.

    `samples` has some of the data along its last axis, and -inf where there is none.
    """
    of_all = shifting_for(lows, highs, kept_offset)
    ordered, present = np.sort(samples, axis=-1), np.isfinite(samples).sum(axis=-1)
    last, quarter = samples.shape[-1] - 1, present // 4
    starts = np.arange(0, samples.size, last + 1).reshape(present.shape)
    low, high = (ordered.take(starts + at) for at in (np.minimum(last + 1 - present + quarter, last), last - quarter))
    with np.errstate(all="ignore"):
        ends = of_all.inward(low), of_all.inward(high)
        step = np.maximum(np.spacing(np.maximum(*np.abs(ends)).astype(np.float32)), np.finfo(np.float32).tiny)
        is_crowded = (low < high) & (ends[1] - ends[0] < FEWEST_STEPS * step)
    if not is_crowded.any():
        return of_all
    of_bulk = shifting_for(low, high, kept_offset)
    return Shifting(
        np.where(is_crowded, of_bulk.shifts, of_all.shifts), np.where(is_crowded, of_bulk.scales, of_all.scales)
    )


def surely_needs_none(low: float, high: float) -> bool:
    """Return True only if `shifting_for` would neither shift nor scale. The extremes may be rounded to float32."""
    is_usual = 2.0 ** (1 - MOST_EXPONENT) < max(-low, high) < 2.0 ** (MOST_EXPONENT - 1)
    return is_usual and high - low > min(abs(low), abs(high)) * 1.001


def may_be_crowded(samples: Array) -> bool:
    """Return False only if `sparing_the_bulk` would leave data with these samples as it is."""
    if not len(ordered := np.sort(samples)):
        return False
    first, last = ordered.item(len(ordered) // 4), ordered.item(-1 - len(ordered) // 4)
    return bool(0 < last - first < FEWEST_STEPS * max(-first, last, 2.0**-100) * 2.0**-22)


def lattice_of(size: int) -> Array:
    """Return the places along a side at which an image is sampled, to find the bulk of its data."""
    return np.unique((2 * np.arange(LATTICE_SIDE) + 1) * size // (2 * LATTICE_SIDE))


def has_far_samples(extremes: Array | None) -> bool:
    return extremes is not None and bool(
        (Bounds(extremes).lowest < -FAR).any() or (Bounds(extremes).highest > FAR).any()
    )


def unit_scales_for(lows: Array, highs: Array, shifting: Shifting) -> Array:
    """Return the smallest range that holds both 0..1 and each image, as rows of (low, high).

    `lows` and `highs` are the extremes by image, separate band and plane, as the backends see them.
    """
    with np.errstate(over="ignore"):
        least = shifting.outward(lows).min(axis=(1, 2), initial=0)
        most = shifting.outward(highs).max(axis=(1, 2), initial=1)
    ranges: Array = np.stack([least, most], axis=-1)
    return np.nan_to_num(ranges)  # rounding can take the largest floats to infinity
