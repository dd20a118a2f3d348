"""PyOpenCL arrays. They are worked on where they are, on their own queue."""

import sys
from collections.abc import Hashable
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from ..backends.interface import Backend, Piece
from ..engine import pieces
from ..engine.recipes import Recipe
from ..planning.layout import DTYPE_RANGES, Array
from ..planning.plan import Plan
from ..selection import backend_on_queue
from .kind import Kind, Operands, check_out


class DeviceArrays(Kind):
    has_own_device = True
    traits_of = attrgetter("shape", "strides", "dtype", "offset", "context.int_ptr")
    may_overlap = staticmethod(lambda one, other: one.base_data == other.base_data)
    bare = staticmethod(lambda array: array)

    def is_plain(self, array: Any) -> bool:
        return _is_resident(array)

    def prepared_calls(self, image: Any) -> dict[Hashable, Any] | None:
        return None if image.queue is None else _calls_on(image.queue)

    def forget_calls(self) -> None:
        _calls_on.cache_clear()

    def new_result(self, image: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        if (image.shape, image.dtype) == (shape, dtype) and image.flags.c_contiguous:
            return sys.modules["pyopencl.array"].empty_like(image)  # it skips checks that take as long as a launch
        return type(image)(image.queue, shape, dtype, allocator=image.allocator)

    def adopt(self, array: Any, name: str) -> Any:
        if array.queue is None:
            raise ValueError(f"{name} has no queue; pass {name}.with_queue(queue)")
        if array.dtype not in tuple(DTYPE_RANGES):
            raise TypeError(
                f"{name} on a device must be uint8, uint16, int16 or float32 in native byte order, "
                f"not {array.dtype}; cast it first, as in {name}.astype(np.float32)"
            )
        return array

    def transform(self, given: Operands, plan: Plan, recipe: Recipe) -> Any:
        image, layout, result = given.image, given.result_layout(plan), given.options.get("out")
        backend = self.backend(given)
        if plan.pixels.wide:
            raise TypeError(f"a result on a device cannot be {plan.pixels.result}; pass dtype=np.float32")
        if result is None:
            result = self.new_result(image, layout.shape, layout.dtype)
        elif not _is_resident(result):
            raise TypeError(f"out must be a pyopencl.array.Array, like the image, not {type(result).__name__}")
        check_out(result, layout, result.dtype == layout.dtype)
        if result.context != image.context:
            raise ValueError("out must be in the image's OpenCL context")
        source, out = given.layout.arrange(image), layout.arrange(result)
        if source.base_data == out.base_data:
            if _place_of(source) != _place_of(out):
                raise ValueError("out shares a buffer with image; it must be the image itself or another buffer")
            out = source
        pieces.run(plan, Piece(source, given.mask, out), backend, recipe)
        return result

    def summarize(self, given: Operands, plan: Plan, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any:
        piece = Piece(given.layout.arrange(given.image), given.mask)
        return np.concatenate(pieces.run(plan, piece, self.backend(given), recipe), dtype=dtype)

    def backend(self, given: Operands) -> Backend:
        return backend_on_queue(given.options.get("device"), given.image.queue)

    def on_host(self, array: Any) -> Array:
        return np.asarray(array.get())

    def as_mask(self, mask: Any, image: Any) -> Any:
        if not _is_resident(image) or mask.context != image.context:
            raise ValueError("mask is on a device where the image is not; pass mask.get()")
        if mask.dtype.itemsize > 1:
            raise TypeError(f"mask must be boolean or uint8, true where pixels count, not {mask.dtype}; try mask != 0")
        return mask


@lru_cache(maxsize=8)
def _calls_on(queue: Any) -> dict[Hashable, Any]:
    """Return the prepared calls of one queue. Only a few queues keep theirs, since that keeps a context alive."""
    return {}


def _is_resident(array: object) -> bool:
    return hasattr(array, "base_data")


def _place_of(array: Any) -> tuple[Any, ...]:
    return array.offset, array.shape, array.strides, array.dtype
