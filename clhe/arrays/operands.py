"""Checks the image and its mask against each other."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..planning.arguments import Settings, settings_of
from ..planning.layout import Layout, layout_of
from ..planning.plan import Plan
from . import kind_of
from .kind import Operands

__all__ = ["Operands", "operands"]


def operands(image: Any, options: Mapping[str, Any], settings: Settings | None = None, name: str = "image") -> Operands:
    settings, kind, mask = settings or settings_of(options), kind_of(image), options.get("mask")
    original, image = image, kind.adopt(image, name)
    layout = layout_of(image.shape, image.dtype, settings.axes, name)
    mask = None if mask is None or settings.hides_clear else arranged_mask(kind_of(mask).as_mask(mask, image), layout)
    return Operands(original, image, kind, layout, mask, settings, options)


def takes_band_for_alpha(given: Operands, plan: Plan) -> bool:
    """Return whether the last band is left alone as alpha only because nobody said what it is."""
    settings = given.settings
    is_unsaid = given.options.get("alpha") is None and not settings.hides_clear
    is_plain_array = not hasattr(given.original, "getbands") and isinstance(given.image, np.ndarray)
    suits_bands = (
        given.layout.channels == 4 if plan.pixels.color == "samples" else settings.color in ("channels", "shared")
    )
    return is_unsaid and is_plain_array and suits_bands and settings.has_alpha(given.layout.channels)


def warn_unless_like_alpha(given: Operands) -> None:
    """Warn if the band that was taken for alpha does not look like it.

    Alpha is mostly clear or opaque, and a band of data seldom is.
    """
    _, height, width = given.layout.sides
    pixels = given.layout.arrange(np.asarray(given.image))
    last = pixels[:8, :1, :: max(height // 32, 1), :: max(width // 32, 1), -1]
    if np.mean((last == 0) | (last == last.max())) < 0.5:
        warnings.warn(
            f"clhe took the last of {given.layout.channels} channels for alpha, and left it as it was. "
            "Pass alpha=True if it is, or alpha=False if it is a band",
            stacklevel=1,
        )


def arranged_mask(mask: Any, layout: Layout) -> Any:
    if mask.dtype.kind not in "biu":
        raise TypeError(f"mask must be boolean or uint8, true where pixels count, not {mask.dtype}; try mask != 0")
    if mask.dtype.itemsize > 1:
        mask = mask != 0

    sizes = dict(zip(layout.axes, layout.shape, strict=True))
    choices = ["".join(axis for axis in layout.axes if axis in kept) for kept in ("YX", "ZYX", "NZYX", "NZYXC")]
    fitting = {tuple(sizes[axis] for axis in axes): axes for axes in choices}
    if mask.ndim == len(sizes) and mask.shape == tuple((sizes | {"C": 1})[axis] for axis in sizes):
        return layout.arrange(mask)
    if mask.shape not in fitting:
        raise ValueError(f"mask has shape {mask.shape}, but must have {' or '.join(map(str, fitting))}")
    return layout.arrange(mask[tuple(slice(None) if axis in fitting[mask.shape] else None for axis in layout.axes)])
