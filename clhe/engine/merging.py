"""How what was found in two parts of an image becomes what holds for both."""

from collections.abc import Callable

import numpy as np

from ..planning.layout import Array
from ..planning.plan import BLACK, LEAST, LOWEST
from ..planning.ranges import Binning

Merge = Callable[[Array, Array], Array]


def merge_bounds(first: Array, second: Array) -> Array:
    is_lower_end = np.isin(np.arange(first.shape[-1]), (BLACK, LOWEST, LEAST))
    return np.where(is_lower_end, np.minimum(first, second), np.maximum(first, second))


def merge_of(binning: Binning | None) -> Merge:
    return np.maximum if binning and binning.name == "highest" else add_counts


def add_counts(first: Array, second: Array) -> Array:
    total: Array = np.add(first, second, dtype=np.int64)
    return total
