"""How what was found in two parts of an image becomes what holds for both."""

from collections.abc import Callable

import numpy as np

from ..planning.bounds import Bounds
from ..planning.layout import Array
from ..planning.ranges import Binning

Merge = Callable[[Array, Array], Array]


def merge_bounds(first: Array, second: Array) -> Array:
    merged, lower = Bounds(np.maximum(first, second)), Bounds(np.minimum(first, second))
    merged.black, merged.lowest, merged.least = lower.black, lower.lowest, lower.least
    return merged.rows


def merge_of(binning: Binning | None) -> Merge:
    return np.maximum if binning and binning.name == "highest" else add_counts


def add_counts(first: Array, second: Array) -> Array:
    total: Array = np.add(first, second, dtype=np.int64)
    return total
