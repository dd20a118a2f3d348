"""A level's *key* is an unsigned integer that sorts as the level does. Ranked bins are ranges of keys."""

import numpy as np

from ..planning.form import Form
from ..planning.layout import DTYPE_RANGES, Array
from ..planning.plan import HIGHEST, LOWEST, RANKS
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


def ranked_bin_ends(form: Form, bounds: Array) -> tuple[Array, Array]:
    """Return the lowest and the highest level of each fine bin that is in use, from one row of bounds."""
    firsts, spare_bits = np.divmod(bounds[RANKS:].astype(np.int32), 32)
    ends = firsts + (1 << 16 - spare_bits)
    # A coarse bin that is not in use shares the last fine bin before it. Those before the lowest level share the first.
    lowest = int(keys_of(form, bounds[[LOWEST]])[0]) >> 16
    coarse = np.arange(lowest, len(ends)).repeat(np.diff(ends[lowest:], prepend=0))
    bits = spare_bits[coarse]
    first_keys = (coarse << 16) + (np.arange(len(coarse)) - firsts[coarse] << bits)

    def levels_at(keys: Array) -> Array:
        return np.array(np.nan_to_num(levels_of(form, keys)).clip(bounds[LOWEST], bounds[HIGHEST]), float)

    return levels_at(first_keys), levels_at(first_keys + (1 << bits) - 1)
