"""The integer tables behind the 8-bit Lab and HSV conversions. Both backends read them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..planning.layout import Array


class ColorTables(NamedTuple):
    """In the order, and of the lengths, that kernels/common/color8.cl expects."""

    linear: Array  # [256] an sRGB channel as linear light, 0..2040
    fy_and_y: Array  # [256] from L, in the upper and lower 16 bits
    saturation_step: Array  # [256]
    hue_step: Array  # [256]
    encoded: Array  # [4096] linear light as an sRGB channel
    f: Array  # [2041] CIE's function
    # [256] each: what a table has beyond a formula, plus 128, which fits a byte. The formula for `linear` is a
    # channel's square over 32, and that for y the cube of fy as kernels/cpu/x86/lab.cl rounds it.
    linear_excess: Array
    y_excess: Array


@cache
def color_tables() -> ColorTables:
    byte = np.arange(256.0)
    unit = byte / 255
    linear = np.rint(2040 * np.where(unit <= 0.04045, unit / 12.92, ((unit + 0.055) / 1.055) ** 2.4))
    q = (100 * unit + 16) / 116
    y = np.where(byte <= 20, 100 * unit * 27 / 24389, q**3)
    inverse = np.divide(1, byte, out=np.zeros(256), where=byte > 0)
    light = np.arange(4096) / 4096
    encoded = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    t = np.arange(2041) / 2040
    f = 32768 * np.where(t <= 216 / 24389, t * 841 / 108 + 4 / 29, np.cbrt(t))
    f[[49, 628]] = 9454, 22126  # where OpenCV's single precision rounds the other way
    fy, y = np.rint(16384 * q), np.rint(16384 * y)
    cube = ((((2 * fy - 1) ** 2 + 16384) // 32768) * fy + 16384) // 32768
    words = linear, fy * 65536 + y, 255 * 4096 * inverse, 30 * 4096 * inverse, 255 * encoded, f
    excesses = linear - byte**2 // 32 + 128, y - cube + 128
    by_dtype = {"int32": words, "uint8": excesses}
    return ColorTables(*(np.rint(table).astype(dtype) for dtype, tables in by_dtype.items() for table in tables))
