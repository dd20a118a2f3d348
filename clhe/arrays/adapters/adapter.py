"""What an adapter does. The base class serves plain arrays, which say nothing of themselves."""

from typing import Any

import numpy as np

from .. import kind_of
from ..description import NOTHING_SAID, Described, Description


class Adapter:
    states_nodata = False  # whether a result can say which value its NaNs became

    def describe(self, image: Any, name: str) -> tuple[Any, Description]:
        """Return the pixels as a NumPy, masked, PyOpenCL or Dask array, and what the image says of them."""
        return kind_of(image).adopt(image, name), NOTHING_SAID

    def rebuild(self, image: Any, pixels: Any, result: Description, keywords: dict[str, Any]) -> Any:
        """Return a result as a thing like the image. `result.axes` are the image's, even if C has gone or come."""
        return pixels if keywords.get("out") is None else keywords["out"]

    def keywords_for(self, image: Any, keywords: dict[str, Any]) -> dict[str, Any]:
        """Return a call's keywords with those in the image's own idiom translated, such as a labelled mask."""
        return keywords

    def buffer_for(self, image: Any, out: Any, pixels: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        """Return the array into which a result is to be written, or None for a new one. A shape of () is unknown."""
        return out

    def in_units_for(self, image: Any, dtype: np.dtype[Any]) -> Any:
        """Return the image as a mapping of this dtype reads it. A scan has both stored integers and real units."""
        return image


class DescribedArrays(Adapter):
    def describe(self, image: Described, name: str) -> tuple[Any, Description]:
        return image
