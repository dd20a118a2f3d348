"""Arrays as text: little-endian float32, compressed with zlib, in Base64."""

import base64
import math
import zlib

import numpy as np

from ..planning.layout import Array
from ..planning.planner import MAX_TABLE_ENTRIES

MOST_NUMBERS = 2 * MAX_TABLE_ENTRIES + 2**21  # with room for the ends of each table


def packed(array: Array) -> str:
    if array.size > MOST_NUMBERS:
        raise ValueError("the mapping is too large for a file; use a coarser grid, fewer bins or fewer images")
    return base64.b64encode(zlib.compress(array.astype("<f4").tobytes())).decode()


def unpacked(name: str, stored: str | Array, shape: tuple[int, ...]) -> Array:
    """Return an array of this shape. A pickle holds it as it is."""
    if isinstance(stored, np.ndarray):
        return stored.reshape(shape)
    if math.prod(shape) > MOST_NUMBERS:
        raise ValueError(f"it claims {name} of shape {shape}")
    size, inflater = 4 * math.prod(shape), zlib.decompressobj()
    content = inflater.decompress(base64.b64decode(stored, validate=True), size + 1)
    if len(content) != size or not inflater.eof:
        raise ValueError(f"its {name} do not have the size that its other values call for")
    return np.frombuffer(content, "<f4").astype(np.float32).reshape(shape)
