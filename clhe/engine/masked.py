"""NumPy's masked arrays, whole or as the chunks of a Dask array."""

from typing import Any

import numpy as np


def without_masked_entries(image: Any, mask: Any) -> tuple[Any, Any]:
    """Return the data of an arranged masked array, and `mask` with its masked entries left out too."""
    if np.ma.getmask(image) is not np.ma.nomask:
        mask = ~image.mask if mask is None else ~image.mask & (mask != 0)
    return np.asarray(image.data), mask
