"""Logarithms and powers of float64 arrays for a rule's curve.

NumPy's own differ in their last bits between machines. These use only + - * / and so give the same bits everywhere.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..planning.layout import Array

LN2, ROOT_OF_HALF = 0.6931471805599453, 0.7071067811865476


def log2(x: ArrayLike) -> Array:
    """Return the logarithm to base 2 of numbers above 0, to within 1e-15 or that fraction of it."""
    mantissa, exponent = np.frexp(np.asarray(x, np.float64))
    is_low = mantissa < ROOT_OF_HALF
    mantissa = np.where(is_low, 2 * mantissa, mantissa)
    t = (mantissa - 1) / (mantissa + 1)
    series = np.zeros_like(t)
    for odd in range(21, 0, -2):  # of atanh
        series = series * (t * t) + 1 / odd
    logarithm: Array = exponent - is_low + t * series * (2 / LN2)
    return logarithm


def exp2(x: ArrayLike) -> Array:
    """Return 2 to the power of finite numbers, to within a fraction of 1e-15."""
    whole = np.rint(np.clip(x, -1100, 1100, dtype=np.float64))
    rest = (np.clip(x, -1100, 1100, dtype=np.float64) - whole) * LN2
    series = np.ones_like(rest)
    for order in range(14, 0, -1):
        series = 1 + series * rest / order
    power: Array = np.ldexp(series, whole.astype(np.int32))
    return power
