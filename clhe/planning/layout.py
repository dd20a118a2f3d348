"""What an array is: its dtype, its axes and its channels."""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Range = tuple[float, float]

AXES = ("YX", "YXC", "CYX", "NYX", "NYXC", "NCYX", "ZYX", "NZYX")  # the usual orders, which messages suggest
CANONICAL = "NZYXC"
MAX_PIXEL_CHANNELS = 4
MAX_SIDE = 2**30  # Coordinates are 32-bit in kernels, and CLAHE's padding can double a side.
FLOAT_MAX = float(np.finfo(np.float32).max)
DTYPE_RANGES: dict[str, Range] = {
    "uint8": (0, 255),
    "uint16": (0, 65535),
    "int16": (-32768, 32767),
    "float32": (-FLOAT_MAX, FLOAT_MAX),
}


@lru_cache(maxsize=64)
def working_dtype(dtype: np.dtype[Any], name: str = "image") -> str:
    """Return the dtype in which samples of `dtype` are computed."""
    if dtype.name in DTYPE_RANGES:
        return dtype.name
    if dtype.kind in "iuf" and dtype.itemsize <= 8:
        return "float32"
    raise TypeError(
        f"{name} has dtype {dtype}, but must hold integers or floats of up to 64 bits; "
        f"cast it first, as in {name}.astype(np.{'uint8' if dtype.kind == 'b' else 'float32'})"
    )


def usual_range(dtype: str) -> Range:
    """Return the range from black to white in a result of this dtype."""
    if np.dtype(dtype).kind == "f":
        return 0.0, 1.0
    return (0, 65535) if np.dtype(dtype).itemsize > 2 else (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))


def can_hold(dtype: np.dtype[Any], value: float | None) -> bool:
    if value is None or dtype.kind == "f":
        return value is not None and abs(float(value)) / 1.00001 <= float(np.finfo(dtype).max)
    return bool(np.iinfo(dtype).min <= value <= np.iinfo(dtype).max and value == int(value))


def filler_in(dtype: np.dtype[Any], nodata: float | None, out_range: Range | None) -> float:
    """Return what a sample that is left out becomes in a result of another dtype."""
    if dtype.kind == "f":
        return math.nan
    return nodata if nodata is not None and can_hold(dtype, nodata) else (out_range or usual_range(dtype.name))[0]


class Pixel(NamedTuple):
    """More than four channels cannot be a colour pixel. They are *bands*, and take the place of Z."""

    dtype: np.dtype[Any]
    channels: int
    banded: bool


class Layout(NamedTuple):
    """How an array's own axes map to the five, NZYXC, that the backends see."""

    axes: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    channels: int
    banded: bool
    order: tuple[int, ...]
    images: int
    sides: tuple[int, ...]  # Z, Y and X
    pixel: Pixel
    padding: tuple[Any, ...] | None  # what arranges an array whose axes are in order already

    def arrange(self, array: Any) -> Any:
        """Return a five-axis view of a NumPy, Dask or PyOpenCL array that has these axes."""
        return (
            array[self.padding]
            if self.padding
            else array[(..., *(None,) * (5 - len(self.shape)))].transpose(self.order)
        )

    def restore(self, array: Any) -> Any:
        """Return an arranged array with its own axes again, as the inverse of `arrange`."""
        inverse = tuple(self.order.index(axis) for axis in range(5))
        return array.transpose(inverse)[(..., *(0,) * (5 - len(self.shape)))]

    def with_channels(self, channels: int) -> "Layout":
        """Return the layout of a result with this many channels; a single one gets no axis."""
        if channels == self.channels:
            return self
        axes = self.axes.replace("C", "") if channels == 1 else self.axes + "C" * ("C" not in self.axes)
        sizes = dict(zip(self.axes, self.shape, strict=True)) | {"C": channels}
        return layout_of(tuple(sizes[axis] for axis in axes), self.dtype, axes)


@lru_cache(maxsize=256)
def layout_of(shape: tuple[int, ...], dtype: np.dtype[Any], axes: str | None, name: str = "image") -> Layout:
    working_dtype(dtype, name)
    if 0 in shape:
        raise ValueError(f"{name} is empty (shape {shape}); it needs at least one pixel")
    if axes is None:
        axes = _guess_axes(shape, name)
    if len(axes) != len(shape):
        raise ValueError(f"axes={axes!r} names {len(axes)} axes, but {name} has shape {shape}")
    if max(shape) > MAX_SIDE:
        raise ValueError(f"{name} has shape {shape}, but no side may be longer than {MAX_SIDE}")
    channels = shape[axes.index("C")] if "C" in axes else 1
    pixel = Pixel(dtype, channels, channels > MAX_PIXEL_CHANNELS)
    if pixel.banded and "Z" in axes:
        raise ValueError(f"{name} is a volume of {channels} channels, of which this takes up to 4; pass each by itself")
    order, padding = _arrangement(axes.replace("C", "Z") if pixel.banded else axes)
    images, *sides, _ = map((*shape, 1, 1, 1).__getitem__, order)
    return Layout(axes, shape, dtype, channels, pixel.banded, order, images, tuple(sides), pixel, padding)


@cache
def _arrangement(axes: str) -> tuple[tuple[int, ...], tuple[Any, ...] | None]:
    """Return the `order` and the `padding` of a layout."""
    padded = axes + "".join(axis for axis in CANONICAL if axis not in axes)
    is_ordered = sorted(axes, key=CANONICAL.index) == list(axes)
    padding = tuple(slice(None) if axis in axes else None for axis in CANONICAL) if is_ordered else None
    return tuple(map(padded.index, CANONICAL)), padding


def _guess_axes(shape: tuple[int, ...], name: str) -> str:
    if len(shape) == 2:
        return "YX"
    if len(shape) == 3 and shape[2] <= MAX_PIXEL_CHANNELS:
        return "YXC"
    fitting = [axes for axes in AXES if len(axes) == len(shape)]
    if fitting:
        raise ValueError(f"{name} of shape {shape} is ambiguous; pass axes, one of {', '.join(fitting)}")
    raise ValueError(f"{name} has shape {shape}, but needs 2 to 4 axes: one of {', '.join(AXES)}")
