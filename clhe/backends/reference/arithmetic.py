"""Arithmetic that gives the same bits on every device. Twin of kernels/common/vector.cl."""

from typing import Any

import numpy as np

F = np.float32
TINY = F(1e-20)

# An array of values, or one value for all of them.
Values = Any


def inverse_root(x: Values, n: int) -> Values:
    """x ** (-1 / n) by Newton's method: devices divide and take roots differently, but multiply alike."""
    x = np.asarray(x, F)
    y = np.asarray(1064828928 // n * (n + 1) - x.view(np.int32) // n, np.int32).view(F)
    for _ in range(3 if n == 1 else 4):
        power = x
        for _ in range(n):
            power = power * y
        y = y + y * ((1 - power) * F(1 / n))
    return y


def reciprocal(x: Values) -> Values:
    """1 / x, and something large but finite for x = 0."""
    return inverse_root(np.maximum(x, TINY), 1)


def round_even(x: Values) -> Values:
    return np.rint(x).astype(np.int32)


def between(low: Values, high: Values, share: Values) -> Values:
    return low * (1 - share) + high * share


def descale(x: Values, bits: int) -> Values:
    return (x + (1 << bits - 1)) >> bits
