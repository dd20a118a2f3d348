"""Checks the image and its mask against each other."""

from collections.abc import Mapping
from typing import Any

from ..planning.arguments import Settings, settings_of
from ..planning.layout import Layout, layout_of
from . import kind_of
from .kind import Operands

__all__ = ["Operands", "operands"]


def operands(image: Any, options: Mapping[str, Any], settings: Settings | None = None, name: str = "image") -> Operands:
    settings, kind, mask = settings or settings_of(options), kind_of(image), options.get("mask")
    image = kind.adopt(image, name)
    layout = layout_of(image.shape, image.dtype, settings.axes, name)
    is_drawn = mask is not None and not isinstance(mask, str)
    mask = arranged_mask(kind_of(mask).as_mask(mask, image), layout) if is_drawn else None
    return Operands(image, kind, layout, mask, settings, options)


def arranged_mask(mask: Any, layout: Layout) -> Any:
    return layout.arrange(_with_all_axes(mask, layout.shape, layout.axes))


def mask_with_all_axes(mask: Any, image: Any, axes: str) -> Any:
    """Return a mask of any kind with all the image's axes, of which those that it lacked have length 1."""
    return _with_all_axes(kind_of(mask).as_mask(mask, image), image.shape, axes)


def _with_all_axes(mask: Any, shape: tuple[int, ...], axes: str) -> Any:
    if mask.dtype.kind not in "biu":
        raise TypeError(f"mask must be boolean or uint8, true where pixels count, not {mask.dtype}; try mask != 0")
    if mask.dtype.itemsize > 1:
        mask = mask != 0
    sizes = list(zip(axes, shape, strict=True))
    if mask.ndim == len(axes) and all(
        own == size or (own == 1 and axis not in "YX") for own, (axis, size) in zip(mask.shape, sizes, strict=True)
    ):
        return mask
    fitting = {tuple(size for axis, size in sizes if axis in kept): kept for kept in ("YX", "ZYX", "NZYX", "NZYXC")}
    if mask.shape not in fitting:
        raise ValueError(f"mask has shape {mask.shape}, but must have {' or '.join(map(str, fitting))}")
    return mask[tuple(slice(None) if axis in fitting[mask.shape] else None for axis in axes)]
