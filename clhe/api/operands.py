"""Checks the image and its mask against each other."""

from collections.abc import Mapping
from typing import Any

from ..planning.arguments import Settings
from ..planning.layout import Layout, layout_of
from .arrays import kind_of
from .arrays.kind import Operands
from .keywords import settings_of

__all__ = ["Operands", "operands"]


def operands(image: Any, options: Mapping[str, Any], settings: Settings | None = None, name: str = "image") -> Operands:
    settings, kind, mask = settings or settings_of(options), kind_of(image), options.get("mask")
    original, image = image, kind.adopt(image, name)
    layout = layout_of(image.shape, image.dtype, settings.axes, name)
    mask = None if mask is None or settings.hides_clear else arranged_mask(kind_of(mask).as_mask(mask, image), layout)
    return Operands(original, image, kind, layout, mask, settings, options)


def arranged_mask(mask: Any, layout: Layout) -> Any:
    if mask.dtype.kind not in "biu":
        raise TypeError(f"mask must be boolean or uint8, true where pixels count, not {mask.dtype}; try mask != 0")
    if mask.dtype.itemsize > 1:
        mask = mask != 0

    sizes = dict(zip(layout.axes, layout.shape, strict=True))
    fitting = {tuple(sizes[axis] for axis in axes): axes for axes in ("YX", layout.axes.replace("C", ""), layout.axes)}
    if layout.axes == "NZYX":
        fitting[layout.shape[1:]] = "ZYX"
    if mask.ndim == len(sizes) and mask.shape == tuple((sizes | {"C": 1})[axis] for axis in sizes):
        return layout.arrange(mask)
    if mask.shape not in fitting:
        raise ValueError(f"mask has shape {mask.shape}, but must have {' or '.join(map(str, fitting))}")
    return layout.arrange(mask[tuple(slice(None) if axis in fitting[mask.shape] else None for axis in layout.axes)])
