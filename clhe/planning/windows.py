"""The windows of an image: the areas that each have a histogram."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from .layout import Array
from .pixel_format import ColorMode
from .ranges import Binning

Sizes = int | tuple[int, ...]
# Under "background" the tiles are the cells of a small picture, and each has a straight line for its table.
Blend = Literal["none", "linear", "tent", "cone", "sliding", "background"]

CLAHE_GRID = (8, 8)
LARGEST_WINDOW = 1023
SPARSE_ROWS, LEAST_SPARSE_STEP = 48, 7
SUMMED_WHITE = 4095
MOST_COUNTED_PIXELS = 2**20  # of a larger image a third is plenty, and counting it all would be most of the work
MOST_OVERLAPPING, MOST_LOOKUPS = 4096, 2**32


class Axis(NamedTuple):
    """The windows along one axis.

    Tiles are `step` long, run on into the mirrored image, and are blended linearly. Otherwise the windows
    are cores of `step` pixels, the last of which takes the remainder, grown by `grow` on both sides.
    """

    size: int
    number: int  # of windows
    step: int
    grow: int = 0
    tiled: bool = False
    lag: float = 0  # pixels by which a tile's centre lies later, as it does in scikit-image's tiles of odd size

    @classmethod
    def whole(cls, size: int) -> "Axis":
        return cls(size, 1, size)

    @property
    def stored(self) -> dict[str, int]:
        """Return the fields that a mapping keeps."""
        return {name: getattr(self, name) for name in ("size", "number", "step", "grow", "tiled")}

    @property
    def inverse_step(self) -> np.float32:
        return np.float32(1) / np.float32(self.step)

    def core(self, index: int) -> range:
        return range(index * self.step, self.size if index == self.number - 1 else (index + 1) * self.step)

    def window(self, index: int) -> range:
        if self.tiled:
            return range(index * self.step, (index + 1) * self.step)
        core = self.core(index)
        return range(max(core.start - self.grow, 0), min(core.stop + self.grow, self.size))

    def spans(self, index: int) -> list[range]:
        """Return the spans of the real image that a window counts. A mirrored pixel appears again."""
        window, edge = self.window(index), self.size - 1
        spans = [range(window.start, min(window.stop, self.size))]
        position = max(window.start, self.size)
        while position < window.stop:
            lap, offset = divmod(position, max(edge, 1))
            length = min(max(edge, 1) - offset, window.stop - position)
            first = 0 if edge == 0 else edge - offset - length + 1 if lap % 2 else offset
            spans.append(range(first, first + length))
            position += length
        return [span for span in spans if span]

    def tile_position(self, coordinates: Array) -> Array:
        """Return coordinates in units of tiles, with the first tile's centre at 0."""
        return (coordinates.astype(np.float32) - np.float32(self.lag)) * self.inverse_step - np.float32(0.5)


class Windows(NamedTuple):
    axes: tuple[Axis, Axis, Axis]
    blend: Blend = "none"
    sliding: tuple[int, int] = (1, 1)  # the height and width of a sliding window
    row_step: int = 1  # only the rows that are multiples of this are counted
    may_skip_rows: bool = False  # whether that would be so if the image were large
    # Whether a counted pixel can lie in a window that has no table, as under a mapping that was fitted with a mask.
    has_empty: bool = False

    @property
    def is_local(self) -> bool:
        """Return whether what becomes of a level can depend on where it lies in the image."""
        return self.blend != "none" or self.axes[1].number * self.axes[2].number > 1

    @property
    def separate_bands(self) -> int:
        """Return the number of Z slices that have a range of their own."""
        depth = self.axes[0]
        return 1 if depth.tiled else depth.number

    @property
    def pooled_slices(self) -> int:
        """Return the Z slices that a sliding window takes in, which are the bands of color="shared"."""
        return self.axes[0].size // self.separate_bands

    def pooled_levels(self, color: ColorMode, colors: int) -> int:
        """Return how many levels a sliding window counts for each of its pixels."""
        return self.pooled_slices * (colors if color in ("shared", "keep-hue") else 1)

    @property
    def tiled_axes(self) -> int:
        return self.axes[0].tiled + 2 * self.axes[1].tiled

    @property
    def whole(self) -> "Windows":
        z, y, x = self.axes
        return whole((z.size, y.size, x.size), self.separate_bands > 1)

    def skipping_rows(self) -> "Windows":
        """Return the windows that count only every third row of a large image."""
        _, height, width = (axis.size for axis in self.axes)
        is_large = height * width > MOST_COUNTED_PIXELS and height > 512
        return self._replace(row_step=3 if is_large else 1, may_skip_rows=True)

    @property
    def binning(self) -> Binning | None:
        """Return how a background is counted: each row of cells is one window, with three sums for each cell.

        They are the number of samples, their levels from 0 to SUMMED_WHITE, and the squares on the same scale.
        """
        columns = self.axes[2]
        return Binning("sums", 3 * columns.number, shift=columns.step) if self.blend == "background" else None

    def for_binning(self, binning: Binning) -> "Windows":
        """Return the whole image as one window, of which a sparse binning counts only some rows."""
        if binning.name == "sums":
            return self._replace(axes=(*self.axes[:2], Axis.whole(self.axes[2].size)), blend="linear")
        step = max(self.axes[1].size // SPARSE_ROWS | 1, LEAST_SPARSE_STEP)
        return self.whole._replace(row_step=step) if binning.is_sparse else self.whole

    @property
    def lookups(self) -> int:
        """Return the most tables that one level is looked up in."""
        if self.blend in ("none", "sliding"):
            return 1
        if self.blend in ("linear", "background"):
            return 1 << self.tiled_axes
        return math.prod(min(1 + 2 * -(-a.grow // a.step), a.number) for a in self.axes)

    def around(self, core: Sequence[range]) -> list[range]:
        """Return the rows and columns that the sliding windows of these reach."""
        sides = zip(core, self.sliding, self.axes[1:], strict=True)
        return [range(max(at.start - size // 2, 0), min(at.stop + size // 2, axis.size)) for at, size, axis in sides]


def whole(sides: tuple[int, ...], separate_bands: bool) -> Windows:
    depth, height, width = sides
    return Windows(
        (Axis(depth, depth, 1) if separate_bands else Axis.whole(depth), Axis.whole(height), Axis.whole(width))
    )


def tiles(image: Windows, is_volume: bool, grid: Sizes, tile: Sizes | None) -> Windows:
    sides = [axis.size for axis in image.axes[0 if is_volume else 1 :]]
    if tile is None:
        if len(sides) == 3 and grid == CLAHE_GRID:
            grid = (min(CLAHE_GRID[0], sides[0]), *CLAHE_GRID)
        return in_grid(image, _grid(grid, sides))
    if grid != CLAHE_GRID:
        raise ValueError("pass either grid (a number of tiles) or tile (their size in pixels), not both")
    steps = [min(pair) for pair in zip(_for_each_axis("tile", tile, sides), sides, strict=True)]
    return _tiled(
        image, [Axis(side, -(-side // step), step, tiled=True) for side, step in zip(sides, steps, strict=True)]
    )


def in_grid(image: Windows, counts: Sequence[int]) -> Windows:
    """Return OpenCV's tiles, of which there may be more than pixels."""
    sides = list(zip((axis.size for axis in image.axes[-len(counts) :]), counts, strict=True))
    is_padded = any(side % count for side, count in sides)
    return _tiled(image, [Axis(side, count, side // count + is_padded, tiled=True) for side, count in sides])


def _tiled(image: Windows, axes: list[Axis]) -> Windows:
    return Windows((axes[0] if len(axes) == 3 else image.axes[0], axes[-2], axes[-1]), "linear")


def regions(image: Windows, grid: Sizes, overlap: float, blend: Blend) -> Windows:
    sides = [axis.size for axis in image.axes[1:]]
    rows, columns = (
        Axis(side, count, side // count, int(min(overlap * (side // count), side)))
        for side, count in zip(sides, _grid(grid, sides), strict=True)
    )
    windows = Windows((image.axes[0], rows, columns), blend)
    check_overlap(windows)
    return windows


def check_overlap(windows: Windows) -> None:
    _, rows, columns = windows.axes
    deepest = math.prod(min(1 + -(-2 * axis.grow // axis.step), axis.number) for axis in (rows, columns))
    if deepest > MOST_OVERLAPPING:
        lookups = math.prod(sum(len(axis.window(index)) for index in range(axis.number)) for axis in (rows, columns))
        if lookups > MOST_LOOKUPS:
            raise ValueError(
                f"{deepest} windows lie over one pixel, with {lookups:.2g} lookups in all, past the limit of "
                f"{MOST_OVERLAPPING} and 2^32; use a coarser grid or less overlap"
            )


def sliding(image: Windows, window: Sizes) -> Windows:
    height, width = _for_each_axis("window", window, [0, 0])
    if max(height, width) > LARGEST_WINDOW:
        raise ValueError(f"window must be from 1 to {LARGEST_WINDOW} a side; got {window}")
    return Windows(image.axes, "sliding", (height, width))


def _for_each_axis(name: str, value: Sizes, sides: list[int]) -> list[int]:
    values = [value] * len(sides) if isinstance(value, int) else list(value)
    if len(values) != len(sides):
        meaning = "(slices, rows, columns) for a volume" if len(sides) == 3 else "(rows, columns)"
        raise ValueError(f"{name} must be one number or {meaning}; got {value}")
    return values


def _grid(grid: Sizes, sides: list[int]) -> list[int]:
    counts = _for_each_axis("grid", grid, sides)
    if any(count > side for count, side in zip(counts, sides, strict=True)):
        raise ValueError(f"grid {tuple(counts)} is finer than the image; it can be at most {tuple(sides)}")
    return counts
