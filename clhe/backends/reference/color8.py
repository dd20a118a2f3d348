"""The 8-bit conversions that equal OpenCV's, in fixed point. Reference for kernels/common/color8.cl."""

from collections.abc import Callable

import numpy as np

from ...numerics.arithmetic import F, Values, descale, round_even
from ..color_tables import color_tables
from .color import Rgb, brightest, darkest


def gray(p: Rgb) -> Values:
    return descale(9798 * p[0] + 19235 * p[1] + 3735 * p[2], 15)


def to_ycrcb(p: Rgb) -> Rgb:
    y = descale(4899 * p[0] + 9617 * p[1] + 1868 * p[2], 14)
    return _saturate([y, 128 + descale(11682 * (p[0] - y), 14), 128 + descale(9241 * (p[2] - y), 14)])


def from_ycrcb(p: Rgb) -> Rgb:
    y, cr, cb = p[0], p[1] - 128, p[2] - 128
    return _saturate([y + descale(d, 14) for d in (22987 * cr, -11698 * cr - 5636 * cb, 29049 * cb)])


def to_hsv(p: Rgb) -> Rgb:
    value, low, sixths = _hexcone(p)
    hue = descale(sixths * _steps(30)[value - low], 12)
    return [np.where(hue < 0, hue + 180, hue), descale((value - low) * _steps(255)[value], 12), value]


def to_hls(p: Rgb) -> Rgb:
    high, low, sixths = _hexcone(p)
    spread, lightness = high - low, (high.astype(F) * F(1 / 255) + low.astype(F) * F(1 / 255)) * F(127.5)
    saturation = _rounded(255 * spread, np.minimum(high + low, 510 - high - low))
    return [_rounded(30 * sixths, spread) % 180, round_even(lightness), saturation]


def _hexcone(p: Rgb) -> Rgb:
    """Return the brightest and the darkest channel, and the hue in sixths of a turn times their difference."""
    (r, g, b), high, low = p, brightest(p), darkest(p)
    return (
        high,
        low,
        np.where(high == r, g - b, np.where(high == g, b - r + 2 * (high - low), r - g + 4 * (high - low))),
    )


def _rounded(part: Values, whole: Values) -> Values:
    return (2 * part + whole) // np.maximum(2 * whole, 1)


def _steps(top: int) -> Values:
    """Return top / width in 12 fractional bits, for each width that bytes can have."""
    return np.rint((top << 12) / np.arange(256).clip(1)).astype(np.int32)


def to_lab(p: Rgb) -> Rgb:
    tables = color_tables()
    r, g, b = (tables.linear[c] for c in p)
    rows = ((1777, 1541, 778), (871, 2929, 296), (73, 448, 3575))
    fx, fy, fz = (tables.f[descale(row[0] * r + row[1] * g + row[2] * b, 12)] for row in rows)
    chroma = [128 + descale(500 * (fx - fy), 15), 128 + descale(200 * (fy - fz), 15)]
    return _saturate([descale(296 * fy - 1336934, 15), *chroma])


def from_lab(p: Rgb) -> Rgb:
    tables = color_tables()
    fy, y = np.divmod(tables.fy_and_y[p[0]], 65536)
    x = _cube(fy + ((268435 * p[1] + 128) >> 13) - 4194)
    z = _cube(fy - ((41943 * p[2] + 16) >> 9) + 10484)
    rows = ((12615, -6296, -2223), (-3773, 7684, 185), (217, -836, 4715))
    return [tables.encoded[descale(row[0] * x + row[1] * y + row[2] * z, 14).clip(0, 4095)] for row in rows]


def _cube(t: Values) -> Values:
    return np.where(t <= 3390, np.sign(t) * (108 * np.abs(t) // 841) - 290, (((t * t) >> 14) * t) >> 14)


def _saturate(p: Rgb) -> Rgb:
    return [c.clip(0, 255) for c in p]


# The models whose level is the first channel of a conversion, there and back.
ROUND_TRIPS: dict[str, tuple[Callable[[Rgb], Rgb], Callable[[Rgb], Rgb]]] = {
    "ycrcb": (to_ycrcb, from_ycrcb),
    "lab": (to_lab, from_lab),
}
