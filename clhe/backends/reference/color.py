"""Colour models as real-valued formulas. Reference for kernels/common/color.cl.

A model is two functions. One gives a pixel's level, from 0 to `white`. The other gives the pixel, from 0 to
`top`, that has a new level.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...numerics.arithmetic import TINY, F, Values, inverse_root, reciprocal

Rgb = Sequence[Values]
Root = Callable[[Values, int], Values]

# sRGB to XYZ, each row divided by its D65 white, and back.
TO_XYZ = ((0.43395275, 0.37621941, 0.18982783), (0.212671, 0.715160, 0.072169), (0.01775791, 0.10947652, 0.87276557))
FROM_XYZ = (
    (3.07993494, -1.53715152, -0.54278342),
    (-0.92123418, 1.87599, 0.04524418),
    (0.05288968, -0.20404134, 1.15115166),
)


def brightest(p: Rgb) -> Values:
    return np.maximum(np.maximum(p[0], p[1]), p[2])


def darkest(p: Rgb) -> Values:
    return np.minimum(np.minimum(p[0], p[1]), p[2])


def luma(p: Rgb) -> Values:
    # Taken about green, so that a grey pixel keeps its exact value.
    return p[1] + ((p[0] - p[1]) * F(0.299) + (p[2] - p[1]) * F(0.114))


def ycrcb_level(p: Rgb, white: Values) -> Values:
    return luma(p)


def ycrcb_pixel(p: Rgb, white: Values, level: Values, top: Values) -> Rgb:
    y, gain = luma(p), top * reciprocal(white)
    return [level + (c - y) * gain for c in p]


def hsv_level(p: Rgb, white: Values) -> Values:
    return brightest(p)


def hsv_pixel(p: Rgb, white: Values, level: Values, top: Values) -> Rgb:
    value = brightest(p)
    gain = level * reciprocal(value)
    return [level - (value - c) * gain for c in p]


def hls_level(p: Rgb, white: Values) -> Values:
    return (brightest(p) + darkest(p)) * F(0.5)


def hls_pixel(p: Rgb, white: Values, level: Values, top: Values) -> Rgb:
    high, low = brightest(p), darkest(p)
    gain = np.minimum(level, top - level) * reciprocal(np.minimum(high + low, (white - high) + (white - low)))
    return [level + ((c - high) + (c - low)) * gain for c in p]


def hsi_level(p: Rgb, white: Values) -> Values:
    return (p[0] + p[1] + p[2]) * F(1 / 3)


def hsi_pixel(p: Rgb, white: Values, level: Values, top: Values) -> Rgb:
    offsets = [(c - p[i - 1]) + (c - p[i - 2]) for i, c in enumerate(p)]  # thrice the distance from the mean
    gain = np.minimum(level * reciprocal(p[0] + p[1] + p[2]), (top - level) * reciprocal(brightest(offsets)))
    return [level + offset * gain for offset in offsets]


def lab_level(p: Rgb, white: Values) -> Values:
    return (to_cie(p, reciprocal(white))[1] * F(1.16) - F(0.16)) * white


def lab_pixel(p: Rgb, white: Values, level: Values, top: Values) -> Rgb:
    fx, fy, fz = to_cie(p, reciprocal(white))
    new = (level * reciprocal(top) + F(0.16)) * F(1 / 1.16)
    return [c * top for c in from_cie([new + (fx - fy), new, new + (fz - fy)])]


def to_cie(p: Rgb, scale: Values, root: Root = inverse_root) -> Rgb:
    """Return f(X), f(Y) and f(Z) of sRGB channels that `scale` brings to 0..1."""
    return [_cie_f(t, root) for t in _transform(TO_XYZ, [_decode(c * scale, root) for c in p])]


def from_cie(f: Rgb, root: Root = inverse_root) -> Rgb:
    xyz = [np.where(t > F(6 / 29), t * t * t, (t - F(4 / 29)) * F(108 / 841)) for t in f]
    return [_encode(c, root) for c in _transform(FROM_XYZ, xyz)]


def _transform(matrix: Sequence[Sequence[float]], p: Rgb) -> Rgb:
    return [p[0] * F(a) + p[1] * F(b) + p[2] * F(c) for a, b, c in matrix]


def _decode(c: Values, root: Root) -> Values:
    x = (np.maximum(c, F(0.04045)) + F(0.055)) * F(1 / 1.055)
    y = x * root(x, 5)
    return np.where(c > F(0.04045), y * y * y, c * F(1 / 12.92))


def _encode(c: Values, root: Root) -> Values:
    x = np.maximum(c, F(0.0031308))
    power = x * root(x, 3) * root(x, 4)
    return np.where(c > F(0.0031308), power * F(1.055) - F(0.055), c * F(12.92))


def _cie_f(t: Values, root: Root) -> Values:
    x = np.maximum(t, TINY)
    y = root(x, 3)
    return np.where(t > F(216 / 24389), x * y * y, t * F(841 / 108) + F(4 / 29))


MODELS: dict[str, tuple[Callable[[Rgb, Values], Values], Callable[[Rgb, Values, Values, Values], Rgb]]] = {
    "ycrcb": (ycrcb_level, ycrcb_pixel),
    "hsv": (hsv_level, hsv_pixel),
    "hls": (hls_level, hls_pixel),
    "hsi": (hsi_level, hsi_pixel),
    "lab": (lab_level, lab_pixel),
}
