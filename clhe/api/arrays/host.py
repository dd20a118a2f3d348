"""NumPy arrays, masked or not, and whatever NumPy can read."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from ...backends.interface import Piece
from ...engine import pieces
from ...engine.masked import without_masked_entries
from ...engine.narrowing import extremes_of
from ...engine.recipes import Recipe
from ...planning.layout import Array, Layout
from ...planning.plan import Plan
from .kind import Kind, Operands, check_out


class HostArrays(Kind):
    def adopt(self, array: Any, name: str) -> Any:
        if isinstance(array, np.ndarray):
            return array
        if not hasattr(array, "__array__") and not isinstance(array, list | tuple | memoryview):
            raise TypeError(f"{name} must be an array, not {type(array).__name__}")
        return np.asarray(array)

    def transform(self, given: Operands, plan: Plan, recipe: Recipe) -> Any:
        layout, out = given.result_layout(plan), given.options.get("out")
        backend, key = self.backend(given), _key(given, plan, recipe)
        result = np.empty(layout.shape, layout.dtype) if out is None else _checked(out, layout)
        if not key or backend.repeat(key, given.image, result) is None:
            piece = _with_output(self._piece(given), layout.arrange(np.asarray(result)))
            pieces.run(plan, piece._replace(key=key), backend, recipe)
        return result

    def summarize(self, given: Operands, plan: Plan, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any:
        backend, key = self.backend(given), _key(given, plan, recipe)
        if key and (found := backend.repeat(key, given.image, None)) is not None:
            return found.astype(dtype)
        return np.concatenate(pieces.run(plan, self._piece(given)._replace(key=key), backend, recipe), dtype=dtype)

    def extremes(self, given: Operands, plan: Plan) -> Array:
        return extremes_of(plan, self._piece(given))

    def _piece(self, given: Operands) -> Piece:
        return Piece(given.layout.arrange(np.asarray(given.image)), given.mask)


class MaskedArrays(HostArrays):
    def transform(self, given: Operands, plan: Plan, recipe: Recipe) -> Any:
        result = super().transform(given, plan, recipe)
        hidden: Any = np.ma.getmaskarray(given.image)
        if result.ndim < hidden.ndim:
            hidden = hidden.any(axis=given.layout.axes.index("C"))
        elif result.shape != hidden.shape:
            hidden = np.broadcast_to(hidden[..., None] if result.ndim > hidden.ndim else hidden, result.shape)
        if not np.ma.isMaskedArray(result):
            return np.ma.MaskedArray(
                result, hidden.copy(), fill_value=None if plan.converts else given.image.fill_value
            )
        result.mask = hidden
        return result

    def as_mask(self, mask: Any, image: Any) -> Any:
        return np.asarray(mask.filled(False))

    def _piece(self, given: Operands) -> Piece:
        return Piece(*without_masked_entries(given.layout.arrange(given.image), given.mask))


def _key(given: Operands, plan: Plan, recipe: Recipe) -> Hashable:
    """What identifies a call that depends on nothing else but the contents of one contiguous array."""
    image = given.image
    plain = type(image) is np.ndarray and image.flags.c_contiguous and image.flags.aligned
    alone = given.mask is None and given.options.get("out") is None and not isinstance(recipe, partial)
    return (plan, recipe) if plain and alone else None


def _checked(out: Any, layout: Layout) -> Any:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    check_out(out, layout, out.dtype.name == layout.dtype.name)
    if not out.flags.writeable:
        raise ValueError("out is read-only; it must be writable")
    return out


def _with_output(piece: Piece, out: Any) -> Piece:
    """An input that `out` would overwrite too early is copied."""
    image, mask = piece.image, piece.mask
    # One stretch of memory may not be given to the driver twice, so nearness counts as overlap.
    if mask is not None and (np.may_share_memory(mask, image) or np.may_share_memory(mask, out)):
        mask = mask.copy()
    if np.may_share_memory(image, out):
        if _place_in_memory(image) == _place_in_memory(out):
            return Piece(out, mask, out)
        image = image.copy()
    return Piece(image, mask, out)


def _place_in_memory(array: Any) -> tuple[Any, ...]:
    steps = [stride * (size > 1) for size, stride in zip(array.shape, array.strides, strict=True)]
    return array.ctypes.data, array.shape, array.dtype, steps
