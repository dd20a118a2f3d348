"""Prepare once, then run. A call like an earlier one skips all planning, and repeats that one's commands.

Calls are alike if they differ only in their pixels, and in the numbers that kernels read from a buffer.
"""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..backends.interface import BoundScript, Handle, Piece, Stages, UnpreparedError
from ..backends.opencl.drivers import forks
from ..engine.narrowing import needs_narrowing
from ..engine.recipes import Recipe
from ..planning.layout import Array, Layout
from ..planning.plan import Numbers, Plan
from ..selection import Device
from . import HOST, KINDS, kind_of
from .kind import Kind
from .operands import Operands, arranged_mask

MOST_CALLS = 256
NUMBER_PLACES = {name: place for place, name in enumerate(Numbers._fields)}
NUMPY_NUMBERS = frozenset(np.dtype(each).type for each in np.typecodes["AllInteger"] + "efd")
NUMBER_TYPES = NUMPY_NUMBERS | {int, float}
# Values of these types are equal only if they mean the same, and they cannot change.
PLAIN_TYPES = NUMBER_TYPES | {str, bool, np.bool_, type(None), type, Device, *(type(np.dtype(it)) for it in "BHhfd")}
ARRAY_KEYWORDS = ("mask", "out", "reference")
LARGEST_REFERENCE = 2**18  # bytes; each call's key keeps a copy, and for a larger one planning is the smaller cost
# os.environ takes a microsecond to say that it lacks a name, which is a twentieth of a small call.
ENVIRONMENT, DEVICE_VARIABLE = os.environ._data, os.environ.encodekey("CLHE_DEVICE")  # type: ignore[attr-defined]

Calls = dict[Hashable, Any]
# From an image and its keywords to all that the first such call needs.
Planner = Callable[[Any, dict[str, Any]], tuple[Operands, Plan, Recipe]]
# The keywords that are fields of Numbers, each with the function that checks its name and value.
NumberChecks = Mapping[str, Callable[[str, Any], float]]
NO_NUMBERS: NumberChecks = {}
# For a recipe that gives counts in place of an image: the shape in which the caller gets them.
CountsShape = Callable[[Operands, Plan], tuple[int, ...]]


@dataclass(frozen=True)
class _Content:
    """An array's bytes as a key. Only a sample is hashed, since comparing is many times as fast."""

    sample: bytes
    whole: bytes = field(hash=False)


class _Prepared(NamedTuple):
    bound_script: BoundScript
    layout: Layout
    numbers: Numbers
    result_shape: tuple[int, ...]
    result_dtype: np.dtype[Any]
    arrange_image: Callable[[Any], Any]
    arrange_result: Callable[[Any], Any] | None  # None if the result is counts


def call(
    name: Hashable,
    planner: Planner,
    image: Any,
    keywords: dict[str, Any],
    number_checks: NumberChecks = NO_NUMBERS,
    counts_shape: CountsShape | None = None,
    own_calls: Calls | None = None,
) -> Any:
    """Run a call that was prepared before, or plan and prepare it, and return its result.

    `name` stands for everything but the image and the keywords that the planner's answer depends on.

    A call whose name is None is planned each time, and not kept. An object whose calls hold its data keeps them
    in `own_calls`, so that they go when it does.
    """
    kind = HOST if type(image) is np.ndarray else kind_of(image)
    calls = None if name is None else kind.prepared_calls(image)
    if calls is not None and own_calls is not None:
        name, calls = (name, kind, image.queue if kind.has_own_device else None), own_calls
    key = None if calls is None else _key(name, kind, image, keywords, number_checks)
    known = calls.get(key) if calls else None
    if known:
        try:
            return _repeat(known, kind, image, keywords, number_checks)
        except UnpreparedError:
            pass
    given, plan, recipe = planner(image, keywords)
    if calls is None or key is None:
        return _run(given, plan, recipe, counts_shape)

    used: list[tuple[Plan, Stages]] = []

    def watched(plan: Plan, stages: Stages, images: range) -> Handle:
        used.append((plan, stages))
        return recipe(plan, stages, images)

    result = _run(given, plan, watched, counts_shape)
    # The commands stand for the whole call only if they ran once, on the caller's own arrays.
    script = used[0][1].bound_script if len(used) == 1 else None
    if script and (used[0][0].wide or not needs_narrowing(plan, Piece(given.image, None, result))):
        if known:
            script.learn_from(known.bound_script)
        if len(calls) >= MOST_CALLS:
            for old in list(calls)[: MOST_CALLS // 4]:
                calls.pop(old, None)
        like = result if counts_shape else given.result_layout(plan)
        calls[key] = _Prepared(
            script,
            given.layout,
            plan.numbers,
            like.shape,
            like.dtype,
            _arranger(kind, given.layout),
            None if counts_shape else _arranger(kind, like),
        )
    return result


def forget() -> None:
    for kind in (HOST, *KINDS.values()):
        kind.forget_calls()


def _run(given: Operands, plan: Plan, recipe: Recipe, counts_shape: CountsShape | None) -> Any:
    if counts_shape is None:
        return given.transform(plan, recipe)
    counts = given.summarize(plan, recipe, (*plan.table_shape, plan.ranges.bins), np.int64)
    return counts.reshape(counts_shape(given, plan))


def _key(name: Hashable, kind: Kind, image: Any, keywords: dict[str, Any], number_checks: NumberChecks) -> Hashable:
    """Return what tells a call from others, or None if nothing does so cheaply."""
    default_device = None if keywords.get("device") is not None else ENVIRONMENT.get(DEVICE_VARIABLE)
    key: list[Any] = [name, kind.traits_of(image), default_device, forks.generation]
    for keyword, value in keywords.items():
        own_type = type(value)
        if keyword in number_checks and own_type in NUMBER_TYPES:
            key += keyword, value == 1  # a strength or gamma of 1 is left out of the kernels
        elif own_type in PLAIN_TYPES:
            key += keyword, own_type, value
        elif own_type in (tuple, list) and keyword not in ARRAY_KEYWORDS and (items := _items_of(value)) is not None:
            key += keyword, items
        elif keyword == "reference" and own_type is np.ndarray and value.nbytes <= LARGEST_REFERENCE:
            content = value.tobytes()
            key += keyword, value.shape, value.dtype, _Content(content[::251], content)
        elif kind.is_plain(value) and (keyword == "out" or (keyword == "mask" and value.dtype.itemsize == 1)):
            if value is not image and kind.may_overlap(value, image):
                return None
            key += keyword, value is image, kind.traits_of(value)
        else:
            return None
    mask, out = keywords.get("mask"), keywords.get("out")
    if hasattr(mask, "shape") and (mask is image or (hasattr(out, "shape") and kind.may_overlap(mask, out))):
        return None
    return tuple(key)


def _items_of(values: Sequence[Any]) -> Hashable:
    """Return the items of a sequence with their types, or None unless they are plain, or sequences of such."""
    types = tuple(map(type, values))
    if PLAIN_TYPES.issuperset(types):
        return *values, *types
    inner = tuple(_items_of(each) if type(each) in (tuple, list) else None for each in values)
    return None if None in inner else inner


def _repeat(known: _Prepared, kind: Kind, image: Any, keywords: dict[str, Any], number_checks: NumberChecks) -> Any:
    bound_script, layout, numbers, result_shape, result_dtype, arrange_image, arrange_result = known
    mask, out = kind.own_mask(image, layout) if kind.has_own_mask else None, None
    for name, value in keywords.items():
        if name in number_checks and type(value) in NUMBER_TYPES:  # any other value is part of the key
            place = NUMBER_PLACES[name]
            # NumPy would round the old number to the type of the new one before comparing them.
            if (value.item() if type(value) in NUMPY_NUMBERS else value) != numbers[place]:
                numbers = Numbers._make((*numbers[:place], number_checks[name](name, value), *numbers[place + 1 :]))
        elif name == "out":
            out = value
        elif name == "mask" and type(value) not in PLAIN_TYPES:
            mask = value if kind.has_own_device else arranged_mask(kind.bare(value), layout)
    pixels = arrange_image(kind.bare(image))
    if arrange_result is None:
        counts: Array = bound_script.run(Piece(pixels, mask), numbers)
        return counts.astype(result_dtype).reshape(result_shape)
    if out is not None:
        bound_script.run(Piece(pixels, mask, pixels if out is image else arrange_result(kind.bare(out))), numbers)
        return out
    result = kind.new_result(image, result_shape, result_dtype)
    bound_script.run(Piece(pixels, mask, arrange_result(result)), numbers)
    return kind.like(image, result, layout) if kind.has_own_mask else result


def _arranger(kind: Kind, layout: Layout) -> Callable[[Any], Any]:
    """Return the quickest function that makes an array fit for a script."""
    if kind.has_own_device:  # a script reads only the array's buffer and events, and a view would take long to make
        return lambda array: array
    return itemgetter(layout.padding) if layout.padding else layout.arrange
