"""Conversions between colour spaces, in OpenCV's encodings. Reference for kernels/common/convert.cl."""

import numpy as np

from ...numerics.arithmetic import F, Values, cubic_inverse_root, reciprocal, round_even
from . import color8
from .color import Rgb, brightest, darkest, from_cie, hls_level, hsi_level, luma, to_cie


def convert(p: Rgb, source: str, target: str, eight_bit: bool) -> Rgb:
    if source in ("rgb", "bgr"):
        return _from_rgb(p[::-1] if source == "bgr" else p, target, eight_bit)
    return _from_rgb(_to_rgb(p, source, eight_bit), target, eight_bit)


def _from_rgb(p: Rgb, space: str, eight_bit: bool) -> Rgb:
    if space in ("rgb", "bgr"):
        return p[::-1] if space == "bgr" else p
    if space == "gray":
        return [color8.gray(p) if eight_bit else luma(p)]
    if not eight_bit:
        return _encode(p, space)
    if space in color8.ROUND_TRIPS:
        return color8.ROUND_TRIPS[space][0](p)
    if space in ("hsv", "hls"):
        return color8.to_hsv(p) if space == "hsv" else color8.to_hls(p)
    hue, *rest = _encode([c.astype(F) * F(1 / 255) for c in p], space)
    return [round_even(hue * F(0.5)) % 180, *(_byte(c) for c in rest)]


def _to_rgb(p: Rgb, space: str, eight_bit: bool) -> Rgb:
    if space == "gray":
        return [p[0]] * 3
    if not eight_bit:
        return _decode(p, space)
    if space in color8.ROUND_TRIPS:
        return color8.ROUND_TRIPS[space][1](p)
    units = [c.astype(F) * scale for c, scale in zip(p, (F(2), F(1 / 255), F(1 / 255)), strict=True)]
    return [_byte(c) for c in _decode(units, space)]


def _byte(unit: Values) -> Values:
    return round_even(unit.clip(0, 1) * F(255))


def _encode(p: Rgb, space: str) -> Rgb:
    if space == "ycrcb":
        y = luma(p)
        return [y, (p[0] - y) * F(0.713) + F(0.5), (p[2] - y) * F(0.564) + F(0.5)]
    if space == "lab":
        fx, fy, fz = to_cie([c.clip(0, 1) for c in p], F(1), cubic_inverse_root)
        return [fy * F(116) - F(16), (fx - fy) * F(500), (fy - fz) * F(200)]
    (r, g, b), high, low = p, brightest(p), darkest(p)
    spread = high - low
    sixths = np.where(high == r, g - b, np.where(high == g, b - r + spread * 2, r - g + spread * 4))
    hue = sixths * reciprocal(spread) * F(60)
    hue = np.where(hue < 0, hue + F(360), hue)
    if space == "hsv":
        return [hue, spread * reciprocal(high), high]
    if space == "hls":
        return [hue, hls_level(p, 1), spread * reciprocal(np.minimum(high + low, (1 - high) + (1 - low)))]
    return [hue, ((r - low) + (g - low) + (b - low)) * reciprocal(r + g + b), hsi_level(p, 1)]


def _decode(p: Rgb, space: str) -> Rgb:
    if space == "ycrcb":
        y, cr, cb = p[0], p[1] - F(0.5), p[2] - F(0.5)
        return [y + cr * F(1.403), y - cr * F(0.714) - cb * F(0.344), y + cb * F(1.773)]
    if space == "lab":
        fy = (p[0] + F(16)) * F(1 / 116)
        return [c.clip(0, 1) for c in from_cie([fy + p[1] * F(0.002), fy, fy - p[2] * F(0.005)], cubic_inverse_root)]
    pure = _pure_color(p[0])
    if space == "hsv":
        spread = p[1] * p[2]
        low = p[2] - spread
    elif space == "hls":
        half = p[2] * np.minimum(p[1], 1 - p[1])
        low, spread = p[1] - half, half * 2
    else:
        low, spread = p[2] - p[1] * p[2], p[1] * p[2] * 3 * reciprocal(pure[0] + pure[1] + pure[2])
    return [low + spread * c for c in pure]


def _pure_color(hue: Values) -> Rgb:
    """Return the brightest, most saturated colour of a hue in degrees."""
    turns = hue * F(1 / 360)
    h = (turns - np.floor(turns)) * 6
    return [c.clip(0, 1) for c in (np.abs(h - 3) - 1, 2 - np.abs(h - 2), 2 - np.abs(h - 4))]
