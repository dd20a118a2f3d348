"""Folds several axes of an array into one, since the library has a single letter for separate images."""

import itertools
import math
from typing import Any


def folded(array: Any, letters: str) -> tuple[Any, str]:
    """Return the array and its axes, with neighbouring axes that have the same letter made into one."""
    groups = itertools.groupby(zip(letters, array.shape, strict=True), key=lambda each: each[0])
    merged = [(letter, math.prod(size for _, size in group)) for letter, group in groups]
    return array.reshape([size for _, size in merged]), "".join(letter for letter, _ in merged)


def folded_into(array: Any, axes: str) -> Any:
    """Return the array with these axes. Any more that it has in front become part of the first."""
    more = array.ndim - len(axes)
    return folded(array, axes[0] * more + axes)[0] if more > 0 else array
