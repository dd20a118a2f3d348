"""What scikit-image takes an array's dtype to mean."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..planning.layout import Array


def as_array(image: ArrayLike, name: str = "image") -> Array:
    array = np.asarray(image)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not of {array.dtype}")
    if not array.size:
        raise ValueError(f"{name} is empty")
    return array.astype(array.dtype.name, copy=False)  # in the machine's byte order


def as_plane(array: Array) -> Array:
    """Return an array of any rank as one grey image, which is all the same to a global method."""
    plane = array.reshape(len(array) if array.ndim > 1 else 1, -1)
    return plane.view(np.uint8) if plane.dtype == bool else plane


def float_dtype_for(array: Array) -> Any:
    return np.float32 if array.dtype.kind == "f" and array.itemsize <= 4 else np.float64
