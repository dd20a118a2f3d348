"""The integer tables behind the 8-bit Lab conversions. Both backends read them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..planning.layout import Array


class ColorTables(NamedTuple):
    """In the order, and of the lengths, that kernels/common/color8.cl expects."""

    linear: Array  # [256] an sRGB channel as linear light, 0..2040
    fy_and_y: Array  # [256] from L, in the upper and lower 16 bits
    encoded: Array  # [4096] linear light as an sRGB channel
    f: Array  # [2041] CIE's function
    # The same again for the CPU kernels, in less of its cache or in registers.
    short_f: Array
    linear_quartic: Array
    luminance_quartic: Array
    byte_encoded: Array
    linear_bytes: Array  # the lower bytes of all entries, and then the upper ones
    luminance_bytes: Array
    encoded_stairs: Array


@cache
def color_tables() -> ColorTables:
    byte = np.arange(256.0)
    unit = byte / 255
    linear = np.rint(2040 * np.where(unit <= 0.04045, unit / 12.92, ((unit + 0.055) / 1.055) ** 2.4))
    q = (100 * unit + 16) / 116
    y = np.where(byte <= 20, 100 * unit * 27 / 24389, q**3)
    light = np.arange(4096) / 4096
    encoded = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    t = np.arange(2041) / 2040
    f = 32768 * np.where(t <= 216 / 24389, t * 841 / 108 + 4 / 29, np.cbrt(t))
    f[[49, 628]] = 9454, 22126  # where OpenCV's single precision rounds the other way
    fy, y = np.rint(16384 * q), np.rint(16384 * y)
    words = linear, fy * 65536 + y, 255 * encoded, f
    quartics = _as_quartic(linear, 165, 4898, 3765, 681), _as_quartic(y, 3304, 19878, 42354, 162)
    compact = np.rint(f).astype(np.uint16), *quartics, np.rint(255 * encoded).astype(np.uint8)
    split = [np.concatenate([table % 256, table // 256]).astype(np.uint8) for table in (linear, y)]
    stairs = _as_stairs(np.rint(255 * encoded))
    return ColorTables._make([*(np.rint(table).astype(np.int32) for table in words), *compact, *split, stairs])


def _as_stairs(table: Array) -> Array:
    """Return a table of 4096 that rises by 0 or 1, as three rows: every 16th entry, and two bytes with a bit for each
    rise.
    """
    rises = np.diff(table, append=table[-1]).reshape(256, 16) > 0
    return np.concatenate([table[::16].astype(np.uint8), *np.packbits(rises, axis=1, bitorder="little").T])


def _as_quartic(table: Array, a: int, b: int, c: int, d: int) -> Array:
    """Return a smooth table of 256 as a polynomial and what that leaves: the struct Quartic.

    The factors are those of a least-squares fit, moved until past the first 16 entries the excess has two values.
    A bit for each entry says which, and `first` is how far those 16 fall short of the lesser.
    """
    x = np.arange(256) * 257
    excess = table.astype(int) - (x * (a + (x * (b + (x * (c - (x * d >> 16)) >> 16)) >> 16)) >> 18)
    least = excess[16:].min()
    bits = np.packbits((excess > least).reshape(2, 8, 16), axis=1, bitorder="little")
    first = np.minimum(excess[:16] - least, 0).astype(np.uint8)
    return np.concatenate([np.array([a, b, c, d, least], np.uint16).view(np.uint8), bits.ravel(), first])
