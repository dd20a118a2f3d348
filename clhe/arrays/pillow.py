"""Pillow's images. The caller has imported Pillow, so this need not."""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..engine.recipes import Recipe
from ..planning.plan import Plan
from .host import HostArrays
from .kind import Operands

MODES = ("L", "LA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I", "F")
NEAREST_MODES = {"1": "L", "La": "LA", "PA": "RGBA", "RGBa": "RGBA"}


def pillow_image(pixels: Any, like: Any) -> Any:
    channels = pixels.shape[2] if pixels.ndim == 3 else 1
    if channels > 1 and pixels.dtype != np.uint8:
        raise ValueError(f"Pillow has no mode for {channels} channels of {pixels.dtype}; pass np.asarray(image)")
    result = sys.modules["PIL.Image"].fromarray(pixels)
    # A colour key would now hide other pixels, and a profile is for one kind of colour.
    stale = ("transparency",) if channels == len(like.getbands()) else ("transparency", "icc_profile")
    result.info = {key: value for key, value in like.info.items() if key not in stale}
    return result


def _mode_and_size(image: Any) -> Hashable:
    image.load()  # some formats know these only when the file has been read
    return image.mode, image.size


class PillowImages(HostArrays):
    traits_of_image = staticmethod(_mode_and_size)
    may_overlap = staticmethod(lambda one, other: False)  # its pixels are copied
    dressed = staticmethod(pillow_image)

    def prepared_calls(self, image: Any) -> dict[Hashable, Any] | None:
        return self._calls

    def adopt(self, array: Any, name: str) -> Any:
        if array.mode not in MODES:
            advised = NEAREST_MODES.get(array.mode, "RGBA" if "transparency" in array.info else "RGB")
            raise ValueError(f"{name} has mode {array.mode}; convert it first, as in {name}.convert({advised!r})")
        return np.asarray(array)

    def transform(self, given: Operands, plan: Plan, recipe: Recipe) -> Any:
        if given.options.get("out") is not None:
            raise ValueError("out cannot be used with a Pillow image; pass np.asarray(image)")
        return pillow_image(super().transform(given, plan, recipe), like=given.original)
