"""Checks the image, its mask and `out` against each other, and makes a piece of them."""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..backends.interface import Piece
from ..planning import arguments
from ..planning.arguments import Settings
from ..planning.layout import Layout, layout_of


def is_instance(value: object, module: str, name: str) -> bool:
    """isinstance, without importing a module that the caller has not."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name, ()))


def kind_of(array: object) -> str:
    if type(array) is np.ndarray:
        return "numpy"
    if is_instance(array, "pyopencl.array", "Array"):
        return "device"
    return "dask" if is_instance(array, "dask.array", "Array") else "numpy"


def is_masked(array: object) -> bool:
    return type(array) is not np.ndarray and is_instance(array, "numpy.ma", "MaskedArray")


class Operands(NamedTuple):
    """The image of one call, with the shared keywords."""

    image: Any
    kind: str
    layout: Layout
    settings: Settings
    options: Mapping[str, Any]


def operands(image: Any, options: Mapping[str, Any], settings: Settings | None = None, name: str = "image") -> Operands:
    settings = settings or arguments.settings(options)
    kind = kind_of(image)
    if kind == "numpy" and not isinstance(image, np.ndarray):
        if not hasattr(image, "__array__") and not isinstance(image, list | tuple | memoryview):
            raise TypeError(f"{name} must be an array, not {type(image).__name__}")
        image = np.asarray(image)
    if kind == "dask" and any(size != size for size in image.shape):
        raise ValueError(f"{name} has chunks of unknown size; call {name}.compute_chunk_sizes() first")
    layout = layout_of(image.shape, image.dtype, settings.axes, name)
    if kind == "device":
        if image.queue is None:
            raise ValueError(f"{name} has no queue; pass {name}.with_queue(queue)")
        if image.dtype not in (np.uint8, np.uint16, np.int16, np.float32):
            raise TypeError(
                f"{name} on a device must be uint8, uint16, int16 or float32 in native byte order, "
                f"not {image.dtype}; cast it first, as in {name}.astype(np.float32)"
            )
    return Operands(image, kind, layout, settings, options)


def arranged_mask(given: Operands) -> Any:
    """The `mask` keyword with five axes, any of which may have length 1; or None."""
    mask, layout = given.options.get("mask"), given.layout
    if mask is None:
        return None
    kind = kind_of(mask)
    if kind == "device" and (given.kind != "device" or mask.context != given.image.context):
        raise ValueError("mask is on a device where the image is not; pass mask.get()")
    if kind == "numpy" or (kind == "dask" and given.kind != "dask"):
        mask = np.asarray(mask.filled(False) if is_masked(mask) else mask)
    if mask.dtype.kind not in "biu" or (kind == "device" and mask.dtype.itemsize > 1):
        raise TypeError(f"mask must be boolean or uint8, true where pixels count, not {mask.dtype}; try mask != 0")
    if mask.dtype.itemsize > 1:
        mask = mask != 0

    sizes = dict(zip(layout.axes, layout.shape, strict=True))
    fitting = {tuple(sizes[axis] for axis in axes): axes for axes in ("YX", layout.axes.replace("C", ""), layout.axes)}
    if mask.shape not in fitting:
        raise ValueError(f"mask has shape {mask.shape}, but must have {' or '.join(map(str, fitting))}")
    return layout.arrange(mask[tuple(slice(None) if axis in fitting[mask.shape] else None for axis in layout.axes)])


def without_masked_entries(image: Any, mask: Any) -> tuple[Any, Any]:
    """The data of an arranged masked array, and `mask` with its masked entries left out too."""
    if np.ma.getmask(image) is not np.ma.nomask:
        mask = ~image.mask if mask is None else ~image.mask & (mask != 0)
    return np.asarray(image.data), mask


def input_piece(given: Operands) -> Piece:
    image, mask = given.image, arranged_mask(given)
    if is_masked(image):
        return Piece(*without_masked_entries(given.layout.arrange(image), mask))
    return Piece(given.layout.arrange(image if given.kind == "device" else np.asarray(image)), mask)


def make_result(given: Operands, layout: Layout) -> Any:
    """`out`, checked, or a new array of the image's kind."""
    image, out = given.image, given.options.get("out")
    if out is None and given.kind == "device":
        return type(image)(image.queue, layout.shape, image.dtype, allocator=image.allocator)
    if out is None:
        return np.empty(layout.shape, image.dtype)
    if kind_of(out) != given.kind or (given.kind == "numpy" and not isinstance(out, np.ndarray)):
        wanted = "a NumPy array" if given.kind == "numpy" else "a pyopencl.array.Array, like the image"
        raise TypeError(f"out must be {wanted}, not {type(out).__name__}")
    if out.shape != layout.shape or (
        out.dtype != image.dtype and (given.kind == "device" or out.dtype.name != image.dtype.name)
    ):
        raise ValueError(f"out must have shape {layout.shape} and dtype {image.dtype}, not {out.shape} and {out.dtype}")
    if given.kind == "device" and out.context != image.context:
        raise ValueError("out must be in the image's OpenCL context")
    if given.kind == "numpy" and not out.flags.writeable:
        raise ValueError("out is read-only; it must be writable")
    return out


def with_output(given: Operands, piece: Piece, out: Any) -> Piece:
    """The piece with `out`, arranged, as its output. An input that `out` would overwrite too early is copied."""
    image, mask = piece.image, piece.mask
    if given.kind == "device":
        if image.base_data != out.base_data:
            return piece._replace(out=out)
        if (image.offset, image.shape, image.strides) != (out.offset, out.shape, out.strides):
            raise ValueError("out shares a buffer with image; it must be the image itself or another buffer")
        return piece._replace(out=image)
    # One stretch of memory may not be given to the driver twice, so nearness counts as overlap.
    if mask is not None and (np.may_share_memory(mask, image) or np.may_share_memory(mask, out)):
        mask = mask.copy()
    if given.options.get("out") is not None and np.may_share_memory(image, out):
        if _place_in_memory(image) == _place_in_memory(out):
            return Piece(out, mask, out)
        image = image.copy()
    return Piece(image, mask, out)


def _place_in_memory(array: Any) -> tuple[Any, ...]:
    steps = [stride * (size > 1) for size, stride in zip(array.shape, array.strides, strict=True)]
    return array.ctypes.data, array.shape, array.dtype, steps
