"""Keeps what a mask protects on one scale with what is enhanced beside it.

Nodata, NaN, transparency and the mask of a masked array or a file are only marks, which hold no scale.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import kind_of
from ..arrays.description import range_in_use
from ..arrays.operands import mask_with_all_axes, operands
from ..engine import recipes
from ..planning import planner
from ..planning.bounds import Bounds
from ..planning.layout import Array, Range, usual_range
from ..planning.operations import GIVEN_TABLES
from ..planning.plan import Numbers
from .keywords import Scale
from .references import pooled

PlainFunction = Callable[[Any, dict[str, Any]], Any]


def may_need_scale(pixels: Any, keywords: dict[str, Any]) -> bool:
    """Return False where what is left out surely belongs with the result. That is quick to tell for most calls."""
    if keywords.get("mask") is None and keywords.get("nodata") is None and not hasattr(pixels, "mask"):
        return False
    return pixels.dtype.kind != "u" or keywords.get("dtype") is not None or keywords.get("out_range") is not None


def with_own_scale(pixels: Any, keywords: dict[str, Any], scale: Scale) -> dict[str, Any]:
    """Return the keywords with the range that the result must fill to go with what is left out, if that needs one."""
    dtype, is_drawn = pixels.dtype, _is_drawn(keywords)
    keeps_dtype = np.dtype(keywords.get("dtype") or dtype).name == dtype.name
    if (
        scale == "kept"
        or dtype.kind == "u"
        or not keeps_dtype
        or any(keywords.get(name) is not None for name in ("out_range", "bits"))
    ):
        return keywords
    if not is_drawn and (dtype.name != "int16" or (keywords.get("nodata") or 0) < 0 or scale == "metered"):
        return keywords
    low, high = _extremes(pixels, keywords)
    if not low < high:
        return keywords
    if scale == "metered":
        return keywords | {"out_range": (min(low, 0), max(high, 1))} if dtype.kind == "f" else keywords
    if is_drawn:
        return keywords | {"out_range": (low, high)}
    return keywords | {"out_range": (0, usual_range("int16")[1])} if low >= 0 else keywords


def on_one_scale(function: PlainFunction, pixels: Any, keywords: dict[str, Any], scale: Scale) -> Any:
    """Return what a function makes of an image of which some is left out. Each image of a batch has its own scale."""
    axes = keywords.get("axes") or ""
    axes = axes.replace("T", "N") if isinstance(axes, str) else ""
    if (
        "N" not in axes
        or len(axes) != pixels.ndim
        or pixels.shape[axes.index("N")] == 1
        or kind_of(pixels).has_own_device
    ):
        return with_protected_scaled(function, pixels, keywords, with_own_scale(pixels, keywords, scale))
    parts = [_one_image(pixels, keywords, axes, nth) for nth in range(pixels.shape[axes.index("N")])]
    scales = [with_own_scale(*each, scale).get("out_range") for each in parts]
    if len(set(map(repr, scales))) == 1 and (pixels.dtype.name == "uint8" or not _is_converted(pixels, keywords)):
        return with_protected_scaled(function, pixels, keywords, keywords | {"out_range": scales[0]})
    results = [on_one_scale(function, *each, scale) for each in parts]
    if keywords.get("out") is not None:
        return keywords["out"]
    axis = (axes if results[0].ndim == pixels.ndim else axes.replace("C", "")).index("N")
    return (np.ma.concatenate if np.ma.isMaskedArray(pixels) else np.concatenate)(results, axis)


def with_protected_scaled(function: PlainFunction, pixels: Any, given: dict[str, Any], keywords: dict[str, Any]) -> Any:
    """Return a function's result, in which what a mask protects has gone along a straight line to any dtype or range
    that is `given`.
    """
    from .stretch import stretch

    if not _is_converted(pixels, given):
        return function(pixels, keywords)
    kind, layout = kind_of(pixels), operands(pixels, _describing(keywords)).layout
    levels = given.get("in_range") or _black_and_white(pixels, keywords)
    is_grey = keywords.get("color") == "gray" and layout.channels >= 3
    line: dict[str, Any] = {name: keywords.get(name) for name in ("dtype", "out_range", "order", "bits")}
    line |= {"in_range": levels, "color": "gray" if is_grey else "channels"}
    plain, result = stretch(pixels, **_describing(keywords), **line), function(pixels, keywords)
    mask = mask_with_all_axes(keywords["mask"], pixels, layout.axes)
    mask = kind.on_host(mask) if kind_of(mask).has_own_device else mask
    is_enhanced = (mask != 0).all(axis=layout.axes.index("C")) if is_grey else mask != 0
    if isinstance(result, np.ndarray):
        np.copyto(np.asarray(result), plain, where=~is_enhanced)
    elif kind.has_own_device:
        result.set(np.where(is_enhanced, result.get(), plain.get()))
    else:
        result = np.where(is_enhanced, result, plain)
    return result


def _is_drawn(keywords: dict[str, Any]) -> bool:
    mask = keywords.get("mask")
    return mask is not None and not isinstance(mask, str) and not keywords.get("_mask_only_marks")


def _is_converted(pixels: Any, keywords: dict[str, Any]) -> bool:
    has_other_dtype = np.dtype(keywords.get("dtype") or pixels.dtype).name != pixels.dtype.name
    return _is_drawn(keywords) and (has_other_dtype or keywords.get("out_range") is not None)


def _describing(keywords: dict[str, Any]) -> dict[str, Any]:
    return {
        name: keywords[name] for name in ("axes", "alpha", "nodata", "device", "_masks_transparent") if name in keywords
    }


def _black_and_white(pixels: Any, keywords: dict[str, Any]) -> Range:
    bits, dtype = keywords.get("bits"), pixels.dtype
    low, high = (0, 0) if bits or dtype.name == "uint8" else _extremes(pixels, keywords)
    is_own = not bits and dtype.kind != "u" and low < high
    return (low, high) if is_own else range_in_use(np.nan_to_num([high], neginf=0).astype(dtype), bits)


def _extremes(pixels: Any, keywords: dict[str, Any]) -> Range:
    """Return those of the whole image, whatever the mask."""
    given = operands(pixels, _describing(keywords) | {"color": "shared"})
    plan, stages = pooled(
        given, planner.stage_plan(given.layout, given.settings, GIVEN_TABLES).with_ranges(ends="extremes")
    )
    ends: Array = plan.shifting[..., None].outward(Bounds(recipes.measure(plan, stages, range(1))).levels.astype(float))
    low, high = float(ends.flat[0]), float(ends.flat[1])
    return (low, high) if pixels.dtype.kind == "f" or not low <= high else (round(low), round(high))


def _one_image(pixels: Any, keywords: dict[str, Any], axes: str, nth: int) -> tuple[Any, dict[str, Any]]:
    def part(array: Any) -> Any:
        axis = (axes if array.ndim == len(axes) else axes.replace("C", "")).index("N")
        return array[(*[slice(None)] * axis, slice(nth, nth + 1))] if array.shape[axis] > 1 else array

    count, own = pixels.shape[axes.index("N")], dict(keywords)
    for name in Numbers._fields:
        if np.ndim(own.get(name, 0)) == 1 and len(own[name]) == count:
            own[name] = own[name][nth]
    if hasattr(own.get("mask"), "shape"):
        own["mask"] = part(mask_with_all_axes(own["mask"], pixels, axes))
    return part(pixels), own | ({} if own.get("out") is None else {"out": part(own["out"])})
