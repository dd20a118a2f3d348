"""What the numbers of an image mean. It travels with the pixels, from the input to the result."""

import itertools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from ..planning.layout import Array, Range, usual_range

Transfer = Literal["pq", "hlg"]


class Window(NamedTuple):
    """The levels that a scanner's file says are to be shown."""

    levels: Range
    curve: Callable[[Array], Array] | None = None  # from levels to 0..1, unless that is a straight line
    is_for_all_methods: bool = False


def mirrored(window: Window, mirror: float | None) -> Window:
    """Return a window for pixels that have been turned into `mirror` minus their value."""
    if mirror is None:
        return window
    (low, high), curve = window.levels, window.curve
    return window._replace(
        levels=(mirror - high, mirror - low), curve=curve and (lambda pixels: 1 - curve(mirror - pixels.astype(float)))
    )


class Description(NamedTuple):
    """None stands for what nobody has said."""

    axes: str | None = None  # with any number of N
    are_colors: bool | None = None  # False for bands of data
    alpha: bool | None = None  # whether the last of 2 or 4 channels is alpha
    always_masks_transparent: bool | None = (
        None  # whether transparent pixels are left out even by the mappings of earlier releases
    )
    order: Literal["rgb", "bgr"] | None = None
    bits: int | None = None  # where fewer than the dtype's are in use
    nodata: float | None = None
    mask: Any = None  # with all the image's axes, any of which may have length 1
    transfer: Transfer | None = None  # of HDR
    is_georeferenced: bool | None = None
    window: Window | None = None
    mirror: float | None = None  # each pixel has been turned into this minus the value that the user knows
    shown_as: Mapping[str, Any] | None = None  # the dtype or out_range without which a viewer would show no result
    memo: dict[Hashable, Any] | None = None  # for what is measured of pixels that cannot change

    def filled_from(self, other: "Description") -> "Description":
        return Description._make([theirs if own is None else own for own, theirs in zip(self, other, strict=True)])


NOTHING_SAID = Description()


class Described(NamedTuple):
    """A plain array with its description. It stands wherever an image does."""

    pixels: Any
    description: Description


def range_in_use(colors: Any, bits: int | None = None, nodata: float | None = None) -> Range:
    """Return the black and white of colour samples, for scaling them to another depth.

    Sensors have an even number of bits, so high-bit-depth integers get the fewest that hold them. Negative integers get
    their extremes, and floats the smallest range that holds them and 0..1.
    """
    dtype = colors.dtype
    if bits or dtype.itemsize == 1:
        return (0, 2**bits - 1) if bits else usual_range(dtype.name)
    is_counted: Any = np.isfinite(colors) if dtype.kind == "f" else True
    is_counted = is_counted if nodata is None else is_counted & (colors != nodata)
    low, high = colors.min(initial=0, where=is_counted).item(), colors.max(initial=1, where=is_counted).item()
    if dtype.kind == "f" or low < 0:
        return low, high
    return 0, min(2 ** max((high.bit_length() + 1) // 2 * 2, 8) - 1, np.iinfo(dtype).max)


def has_zero_corner(pixels: Array, axes: str) -> bool:
    """Return whether a corner is filled with 0, as in the scenes of Landsat and Sentinel-2, which state no nodata."""
    planes = np.moveaxis(pixels, (axes.index("Y"), axes.index("X")), (0, 1))
    rows, columns = (max(side // 64, 2) for side in planes.shape[:2])
    corners = itertools.product((slice(rows), slice(-rows, None)), (slice(columns), slice(-columns, None)))
    return any(not planes[corner].any() for corner in corners)
