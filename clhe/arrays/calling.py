"""Takes an image of any kind through a function of plain arrays, and gives the result its kind again.

The backends have one axis for separate images, and one for either slices or more than four bands. Other axes are folded
into the first where that is possible, and otherwise gone through one by one.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from ..planning.arguments import settings
from ..planning.layout import MAX_PIXEL_CHANNELS
from .adapters import PLAIN, adapter_of, describe
from .description import Described
from .inferring import Inferred, Needs, inferred, is_self_evident

# It takes a plain array, and keywords that say all about it.
PlainFunction = Callable[[Any, dict[str, Any]], Any]


def says_nothing(image: Any, keywords: Mapping[str, Any]) -> bool:
    """Return whether an image is a plain array that needs no description. Such a call skips all that is here."""
    axes = keywords.get("axes")
    is_plain = type(image) is np.ndarray or (adapter_of(image) is PLAIN and hasattr(image, "shape"))
    return is_plain and (axes is None or type(axes) is str) and is_self_evident(image.shape, axes)


def through(function: PlainFunction, image: Any, keywords: Mapping[str, Any], needs: Needs) -> Any:
    """Return what a function makes of an image. It may be called for several parts."""
    call = inferred(image, keywords, needs)
    pixels, own = call.pixels, call.keywords
    is_grey = own.get("color") == "gray" and "C" in own["axes"] and pixels.shape[own["axes"].index("C")] >= 3
    shape = (
        tuple(size for axis, size in zip(own["axes"], pixels.shape, strict=True) if axis != "C")
        if is_grey
        else pixels.shape
    )
    dtype = np.dtype(own.get("dtype") or pixels.dtype)
    out = adapter_of(image).buffer_for(
        image, own.pop("out", None), pixels, shape if needs.keeps_channels else (), dtype
    )
    if out is not None:  # folding might copy it
        return rebuilt(image, _in_parts(function, pixels, own | {"out": out}), call, keywords)
    return rebuilt(image, unfolded(_in_parts(function, *folded(call)), call), call, keywords)


def rebuilt(image: Any, result: Any, call: Inferred, keywords: Mapping[str, Any]) -> Any:
    restored = reduce(lambda pixels, undo: undo(pixels), call.undoings, result)
    return adapter_of(image).rebuild(image, restored, call.description, dict(keywords))


def folded(call: Inferred) -> tuple[Any, dict[str, Any]]:
    """Return the pixels and their keywords, with several axes of separate images folded into one, which comes first."""
    pixels, axes = call.pixels, call.keywords["axes"]
    if axes.count("N") < 2:
        return pixels, call.keywords
    order, batch = _batch_first(axes), _batch_shape(call)

    def fold(array: Any) -> Any:
        moved = array.transpose(order)
        if math.prod(moved.shape[: len(batch)]) != 1:
            moved = (
                moved
                if moved.shape[: len(batch)] == batch
                else np.broadcast_to(moved, batch + moved.shape[len(batch) :])
            )
        return moved.reshape((math.prod(moved.shape[: len(batch)]), *moved.shape[len(batch) :]))

    mask = {"mask": fold(call.keywords["mask"])} if hasattr(call.keywords.get("mask"), "shape") else {}
    return fold(pixels), call.keywords | mask | {"axes": "N" + axes.replace("N", "")}


def unfolded(result: Any, call: Inferred) -> Any:
    """Return the result for folded pixels with the image's own axes."""
    axes = call.keywords["axes"]
    if axes.count("N") < 2:
        return result
    whole = result.reshape(_batch_shape(call) + result.shape[1:])
    own = axes.replace("C", "") if whole.ndim < len(axes) else axes + "C" * (whole.ndim - len(axes))
    return whole.transpose(np.argsort(_batch_first(own)).tolist())


def _batch_first(axes: str) -> list[int]:
    return sorted(range(len(axes)), key=lambda place: axes[place] != "N")


def _batch_shape(call: Inferred) -> tuple[int, ...]:
    return tuple(size for axis, size in zip(call.keywords["axes"], call.pixels.shape, strict=True) if axis == "N")


def _in_parts(function: PlainFunction, pixels: Any, keywords: dict[str, Any]) -> Any:
    axes = keywords["axes"]
    has_too_many_bands = {"C", "Z"} <= set(axes) and pixels.shape[axes.index("C")] > MAX_PIXEL_CHANNELS
    if axes.count("N") < 2 and not has_too_many_bands:
        return function(pixels, keywords)
    letter = "N" if axes.count("N") > 1 else "C"
    axis, results = axes.index(letter), []
    count = pixels.shape[axis]
    for index, own in enumerate(_of_each_band(keywords, count) if letter == "C" else [{}] * count):
        arrays = {name: keywords[name] for name in ("mask", "out") if hasattr(keywords.get(name), "shape")}
        parts = {
            name: _part(each, axis - ("C" in axes[:axis] and each.ndim < len(axes)), index)
            for name, each in arrays.items()
        }
        rest = {"axes": axes[:axis] + axes[axis + 1 :]}
        results.append(_in_parts(function, _part(pixels, axis, index), keywords | own | parts | rest))
    if "out" in keywords:
        return keywords["out"]
    return (np.ma.stack if np.ma.isMaskedArray(pixels) else np.stack)(results, axis)


def _part(array: Any, axis: int, index: int) -> Any:
    return array[(*[slice(None)] * axis, index if array.shape[axis] > 1 else 0)]


def _of_each_band(keywords: dict[str, Any], bands: int) -> list[dict[str, Any]]:
    """Return the keywords that differ between the bands of a volume."""
    stated, axes = settings({name: keywords.get(name) for name in ("color", "in_range")}), keywords["axes"]
    if stated.color != "channels":
        raise ValueError(f"a volume of {bands} channels takes only color='channels'")
    if stated.band_ranges and len(stated.band_ranges) != bands:
        raise ValueError(f"in_range has {len(stated.band_ranges)} pairs, but image has {bands} bands")
    own: list[dict[str, Any]] = [{"in_range": pair} for pair in stated.band_ranges] or [{} for _ in range(bands)]
    if "reference" in keywords:
        pixels, said = describe(keywords["reference"], "reference")
        letters = said.axes or axes[-pixels.ndim :]
        if len(letters) != pixels.ndim or "C" not in letters or pixels.shape[axis := letters.index("C")] != bands:
            raise ValueError(f"reference must have the image's {bands} channels, on the same axis from the end")
        for band, each in enumerate(own):
            mask = None if said.mask is None else _part(said.mask, axis, band)
            of_band = said._replace(axes=letters.replace("C", ""), mask=mask, memo=None)
            each["reference"] = Described(_part(pixels, axis, band), of_band)
    return own
