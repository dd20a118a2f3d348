"""Astropy's Masked arrays and NDData, such as CCDData. Their mask is true where samples are bad."""

from typing import Any

import numpy as np

from ..description import Description
from .adapter import Adapter


class AstropyData(Adapter):
    def describe(self, image: Any, name: str) -> tuple[Any, Description]:
        pixels = np.asarray(image.unmasked if hasattr(image, "unmasked") else image.data)
        return pixels, Description(mask=None if image.mask is None else np.broadcast_to(image.mask == 0, pixels.shape))

    def rebuild(self, image: Any, pixels: Any, result: Description, keywords: dict[str, Any]) -> Any:
        """The result has no unit and no uncertainty, since those were of the old values."""
        if keywords.get("out") is not None:
            return keywords["out"]
        mask = None if image.mask is None else ~result.mask
        if mask is not None and pixels.ndim < mask.ndim:
            mask = mask.any(axis=str(result.axes).index("C"))
        if hasattr(image, "unmasked"):
            return next(each for each in type(image).__mro__ if each.__name__ == "Masked")(pixels, mask=mask)
        return type(image)(pixels, mask=mask, wcs=image.wcs, meta=image.meta.copy(), unit="")


ADAPTER = AstropyData()
