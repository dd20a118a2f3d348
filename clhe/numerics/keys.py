"""A level's *key* is an unsigned integer that sorts as the level does. Ranked bins are ranges of keys."""

import numpy as np

from ..planning.bounds import Bounds
from ..planning.form import Form
from ..planning.layout import DTYPE_RANGES, Array
from .arithmetic import F


def keys_of(form: Form, levels: Array) -> Array:
    if not form.pixels.continuous:
        return levels.astype(np.int64) - int(DTYPE_RANGES[form.pixels.dtype][0])
    bits = (levels + F(0)).view(np.uint32)  # the sum makes -0 into 0
    return np.where(bits >> 31, ~bits, bits | np.uint32(1 << 31)).astype(np.int64)


def levels_of(form: Form, keys: Array) -> Array:
    if not form.pixels.continuous:
        return (keys + DTYPE_RANGES[form.pixels.dtype][0]).astype(F)
    bits = keys.astype(np.uint32)
    return np.where(bits >> 31, bits ^ np.uint32(1 << 31), ~bits).view(F)


def ranked_bins_in_use(bounds: Bounds) -> int:
    """Return how many fine bins a level can lie in, from one row of bounds."""
    first, spare_bits = divmod(int(bounds.ranks[-1]), 32)
    return first + (1 << 16 - spare_bits)


def ranked_bin_ends(form: Form, bounds: Bounds) -> tuple[Array, Array]:
    """Return the lowest and the highest level of each fine bin that is in use, from one row of bounds."""
    lowest, highest = (keys_of(form, bounds.levels) >> 16).tolist()
    words = bounds.ranks[lowest : highest + 1].astype(np.int32)
    firsts, spare_bits = words >> 5, words & 31
    # A coarse bin that is not in use shares the last fine bin before it, so it adds none.
    sizes = np.diff(firsts + (1 << 16 - spare_bits), prepend=0)
    coarse, bits = np.arange(lowest, highest + 1).repeat(sizes), spare_bits.repeat(sizes)
    first_keys = (coarse << 16) + (np.arange(len(coarse)) - firsts.repeat(sizes) << bits)

    def levels_at(keys: Array) -> Array:
        return np.array(np.nan_to_num(levels_of(form, keys)).clip(bounds.lowest, bounds.highest), float)

    return levels_at(first_keys), levels_at(first_keys + (1 << bits) - 1)
