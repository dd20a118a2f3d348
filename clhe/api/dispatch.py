"""Runs a recipe on whatever kind of array the caller has, and returns the same kind."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from ..backends.interface import Backend
from ..engine import pieces
from ..engine.recipes import Recipe
from ..planning.layout import Layout
from ..planning.plan import Plan
from ..selection import backend_for, backend_on_queue
from .operands import Operands, input_piece, is_masked, make_result, with_output


def transform(given: Operands, plan: Plan, recipe: Recipe, backend: Backend | None = None) -> Any:
    """The image that a recipe writes."""
    layout = result_layout(given.layout, plan)
    if given.kind == "dask":
        from ..engine import chunks

        return layout.restore(chunks.transform(given, plan, recipe))
    backend, key, result = backend or _backend(given), _key(given, plan, recipe), make_result(given, layout)
    if key and backend.repeat(key, given.image, result) is not None:
        return result
    out = layout.arrange(result if given.kind == "device" else np.asarray(result))
    pieces.run(plan, with_output(given, input_piece(given), out)._replace(key=key), backend, recipe)
    return _with_mask_of(given, result) if is_masked(given.image) else result


def summarize(given: Operands, plan: Plan, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any:
    """What a recipe returns, for all images: `shape` for each. It is lazy for a Dask array."""
    if given.kind == "dask":
        from ..engine import chunks

        return chunks.summarize(given, plan, recipe, shape, dtype)
    backend, key = _backend(given), _key(given, plan, recipe)
    if key and (found := backend.repeat(key, given.image, None)) is not None:
        return found.astype(dtype)
    return np.concatenate(pieces.run(plan, input_piece(given)._replace(key=key), backend, recipe), dtype=dtype)


def result_layout(layout: Layout, plan: Plan) -> Layout:
    return layout if plan.out_channels == plan.channels else layout.with_channels(plan.out_channels)


def _key(given: Operands, plan: Plan, recipe: Recipe) -> Hashable:
    """What identifies a call that depends on nothing else but the contents of one contiguous array."""
    image, options = given.image, given.options
    plain = type(image) is np.ndarray and image.flags.c_contiguous and image.flags.aligned
    alone = options.get("mask") is None and options.get("out") is None and not isinstance(recipe, partial)
    return (plan, recipe) if plain and alone else None


def _backend(given: Operands) -> Backend:
    spec = given.options.get("device")
    return backend_on_queue(spec, given.image.queue) if given.kind == "device" else backend_for(spec)


def _with_mask_of(given: Operands, result: Any) -> Any:
    hidden: Any = np.ma.getmaskarray(given.image)
    if result.ndim < hidden.ndim:
        hidden = hidden.any(axis=given.layout.axes.index("C"))
    elif result.shape != hidden.shape:
        hidden = np.broadcast_to(hidden[..., None] if result.ndim > hidden.ndim else hidden, result.shape)
    if not is_masked(result):
        return np.ma.MaskedArray(result, hidden.copy(), fill_value=given.image.fill_value)
    result.mask = hidden
    return result
