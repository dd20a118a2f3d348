"""NumPy arrays, masked or not, and whatever NumPy can read."""

import os
from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import Any

import numpy as np

from ..backends.interface import Piece
from ..engine import pieces
from ..engine.masked import without_masked_entries
from ..engine.narrowing import extremes_of
from ..engine.recipes import Recipe
from ..planning.layout import Array, Layout
from ..planning.plan import Plan
from .kind import Kind, Operands, check_out

PLAIN_ARRAYS = (np.ndarray, np.memmap)  # other subclasses may mean more than their pixels


class HostArrays(Kind):
    traits_of = attrgetter("shape", "strides", "dtype", "flags.num")
    bare = staticmethod(np.asarray)
    may_overlap: Callable[[Any, Any], bool] = staticmethod(np.may_share_memory)

    def __init__(self) -> None:
        self._calls: dict[Hashable, Any] = {}

    def prepared_calls(self, image: Any) -> dict[Hashable, Any] | None:
        return self._calls if type(image) in PLAIN_ARRAYS else None

    def is_plain(self, array: Any) -> bool:
        return type(array) in PLAIN_ARRAYS

    def forget_calls(self) -> None:
        self._calls.clear()

    def adopt(self, array: Any, name: str) -> Any:
        if isinstance(array, np.ndarray):
            return array
        if isinstance(array, str | bytes | os.PathLike) or hasattr(array, "read"):
            raise TypeError(f"{name} must be an array, not {type(array).__name__}; read a file with clhe.io.read")
        if not hasattr(array, "__array__") and not isinstance(array, list | tuple | memoryview):
            raise TypeError(f"{name} must be an array, not {type(array).__name__}")
        return np.asarray(array)

    def transform(self, given: Operands, plan: Plan, recipe: Recipe) -> Any:
        layout, out = given.result_layout(plan), given.options.get("out")
        piece = self._piece(given)
        if out is None:
            result = np.empty(layout.shape, layout.dtype)
            piece = _apart(piece.image, piece.mask, layout.arrange(result), is_new=True)
        else:
            result = _checked(out, layout)
            piece = _apart(piece.image, piece.mask, layout.arrange(np.asarray(result)), is_new=False)
        pieces.run(plan, piece, self.backend(given), recipe)
        return result

    def summarize(self, given: Operands, plan: Plan, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any:
        return np.concatenate(pieces.run(plan, self._piece(given), self.backend(given), recipe), dtype=dtype)

    def extremes(self, given: Operands, plan: Plan) -> Array:
        return extremes_of(plan, self._piece(given))

    def _piece(self, given: Operands) -> Piece:
        return Piece(given.layout.arrange(np.asarray(given.image)), given.mask)


class MaskedArrays(HostArrays):
    has_own_mask = True

    @staticmethod
    def traits_of(array: Any) -> Hashable:  # type: ignore[override]
        hidden = np.ma.getmask(array)
        return HostArrays.traits_of(array), hidden.shape, hidden.strides

    def prepared_calls(self, image: Any) -> dict[Hashable, Any] | None:
        return self._calls if type(image) is np.ma.MaskedArray else None

    def is_plain(self, array: Any) -> bool:
        return False  # its own mask is the only one that a prepared call has

    def transform(self, given: Operands, plan: Plan, recipe: Recipe) -> Any:
        return self.like(given.image, super().transform(given, plan, recipe), given.layout)

    def own_mask(self, image: Any, layout: Layout) -> Any:
        hidden = np.ma.getmask(image)
        return None if hidden is np.ma.nomask else ~layout.arrange(hidden)

    def like(self, image: Any, result: Any, layout: Layout) -> Any:
        hidden: Any = np.ma.getmaskarray(image)
        if result.ndim < hidden.ndim:
            hidden = hidden.any(axis=layout.axes.index("C"))
        elif result.shape != hidden.shape:
            hidden = np.broadcast_to(hidden[..., None] if result.ndim > hidden.ndim else hidden, result.shape)
        if np.ma.isMaskedArray(result):
            result.mask = hidden
            return result
        is_converted = result.dtype != image.dtype and result.dtype.name != image.dtype.name
        return np.ma.MaskedArray(result, hidden.copy(), fill_value=None if is_converted else image.fill_value)

    def as_mask(self, mask: Any, image: Any) -> Any:
        return np.asarray(mask.filled(False))

    def _piece(self, given: Operands) -> Piece:
        return Piece(*without_masked_entries(given.layout.arrange(given.image), given.mask))


def _checked(out: Any, layout: Layout) -> Any:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    check_out(out, layout, out.dtype == layout.dtype or out.dtype.name == layout.dtype.name)
    if not out.flags.writeable:
        raise ValueError("out is read-only; it must be writable")
    return out


def _apart(image: Any, mask: Any, out: Any, is_new: bool) -> Piece:
    """Return the piece of these arrays, with a copy of any input that `out` would overwrite too early."""
    # The same memory may not be given to the driver twice, so nearness counts as overlap.
    if mask is not None and (np.may_share_memory(mask, image) or np.may_share_memory(mask, out)):
        mask = mask.copy()
    if not is_new and np.may_share_memory(image, out):
        if _place_in_memory(image) == _place_in_memory(out):
            return Piece(out, mask, out)
        image = image.copy()
    return Piece(image, mask, out)


def _place_in_memory(array: Any) -> tuple[Any, ...]:
    steps = [stride * (size > 1) for size, stride in zip(array.shape, array.strides, strict=True)]
    return array.ctypes.data, array.shape, array.dtype, steps
