"""Prepare once, then run. A call like an earlier one skips all planning, and repeats that one's commands.

Calls are alike if they differ only in their pixels, and in the numbers that kernels read from a buffer.
"""

import os
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..backends.interface import Handle, Piece, Replay, Stages, UnpreparedError
from ..backends.opencl import forks
from ..engine.narrowing import needs_narrowing
from ..engine.recipes import Recipe
from ..planning.layout import Array, Layout
from ..planning.plan import Numbers, Plan
from ..selection import Device
from .keywords import OWN
from .operands import Operands, arranged_mask, takes_band_for_alpha

MOST_CALLS = 256
NUMBER_PLACES = {name: place for place, name in enumerate(Numbers._fields) if name in OWN}
# Values of these types are equal only if they mean the same, and they cannot change.
PLAIN_TYPES = frozenset({str, int, float, bool, type(None), type, Device, *(type(np.dtype(each)) for each in "BHhfd")})

# From an image and its keywords to all that the first such call needs.
Planner = Callable[[Any, dict[str, Any]], tuple[Operands, Plan, Recipe]]
# For a recipe that gives counts in place of an image: the shape in which the caller gets them.
CountsShape = Callable[[Operands, Plan], tuple[int, ...]]


class _Prepared(NamedTuple):
    replay: Replay
    layout: Layout
    numbers: Numbers
    result_shape: tuple[int, ...]
    result_dtype: np.dtype[Any]
    arrange_image: Callable[[Array], Array]
    arrange_result: Callable[[Array], Array] | None  # None if the result is counts


_calls: dict[Hashable, _Prepared] = {}


def call(
    name: Hashable, planner: Planner, image: Any, keywords: dict[str, Any], counts_shape: CountsShape | None = None
) -> Any:
    """`name` stands for everything but the image and the keywords that the planner's answer depends on.

    A call whose name is None is planned each time, and not kept.
    """
    key = _key(name, image, keywords) if name is not None and type(image) is np.ndarray else None
    known = _calls.get(key)
    if known:
        try:
            return _repeat(known, image, keywords)
        except UnpreparedError:
            pass
    given, plan, recipe = planner(image, keywords)
    # Whether a last band looks like alpha depends on its pixels, so the planner must see each such image.
    if key is None or takes_band_for_alpha(given, plan.form.has_matrix):
        return _run(given, plan, recipe, counts_shape)

    used: list[Stages] = []

    def watched(plan: Plan, stages: Stages, images: range) -> Handle:
        used.append(stages)
        return recipe(plan, stages, images)

    result = _run(given, plan, watched, counts_shape)
    # The commands stand for the whole call only if they ran once, on the caller's own arrays.
    if len(used) == 1 and used[0].replay and not needs_narrowing(plan, Piece(image, None, result)):
        if known:
            used[0].replay.learn_from(known.replay)
        if len(_calls) >= MOST_CALLS:
            for old in list(_calls)[: MOST_CALLS // 4]:
                _calls.pop(old, None)
        layout, arrange_result = given.layout, None if counts_shape else _arranger(given.result_layout(plan))
        _calls[key] = _Prepared(
            used[0].replay, layout, plan.numbers, result.shape, result.dtype, _arranger(layout), arrange_result
        )
    return result


def forget() -> None:
    _calls.clear()


def _run(given: Operands, plan: Plan, recipe: Recipe, counts_shape: CountsShape | None) -> Any:
    if counts_shape is None:
        return given.transform(plan, recipe)
    counts = given.summarize(plan, recipe, (*plan.table_shape, plan.ranges.bins), np.int64)
    return counts.reshape(counts_shape(given, plan))


def _key(name: Hashable, image: Array, keywords: dict[str, Any]) -> Hashable:
    """None for a call that cannot be told from others cheaply."""
    default_device = None if keywords.get("device") is not None else os.environ.get("CLHE_DEVICE")
    key: list[Any] = [
        name,
        image.shape,
        image.strides,
        image.dtype,
        image.flags.num,
        default_device,
        forks.generation,
    ]
    for keyword, value in keywords.items():
        kind = type(value)
        if keyword in NUMBER_PLACES and kind in (float, int, np.float64):
            key += keyword, value == 1  # a strength or gamma of 1 is left out of the kernels
        elif kind in PLAIN_TYPES:
            key += keyword, kind, value
        elif kind is tuple and PLAIN_TYPES.issuperset(map(type, value)):
            key += keyword, value, *map(type, value)
        elif kind is np.ndarray and (keyword == "out" or (keyword == "mask" and value.itemsize == 1)):
            if value is not image and np.may_share_memory(value, image):
                return None
            key += keyword, value is image, value.shape, value.strides, value.dtype, value.flags.num
        else:
            return None
    mask, out = keywords.get("mask"), keywords.get("out")
    if type(mask) is np.ndarray and (mask is image or (type(out) is np.ndarray and np.may_share_memory(mask, out))):
        return None
    return tuple(key)


def _repeat(known: _Prepared, image: Array, keywords: dict[str, Any]) -> Array:
    replay, layout, numbers, result_shape, result_dtype, arrange_image, arrange_result = known
    mask = result = None
    for name, value in keywords.items():
        if name in NUMBER_PLACES:
            place = NUMBER_PLACES[name]
            if value != numbers[place]:
                numbers = Numbers._make((*numbers[:place], OWN[name].check(name, value), *numbers[place + 1 :]))
        elif name == "out":
            result = value
        elif name == "mask" and type(value) is np.ndarray:
            mask = arranged_mask(value, layout)
    pixels = arrange_image(image)
    if arrange_result is None:
        counts: Array = replay.run(Piece(pixels, mask), numbers)
        return counts.astype(result_dtype).reshape(result_shape)
    if result is None:
        result = np.empty(result_shape, result_dtype)
    replay.run(Piece(pixels, mask, pixels if result is image else arrange_result(result)), numbers)
    return result


def _arranger(layout: Layout) -> Callable[[Array], Array]:
    """`layout.arrange`, but without a call of Python's own where indexing is enough."""
    return itemgetter(layout.padding) if layout.padding else layout.arrange
