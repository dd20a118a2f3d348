"""Arithmetic that gives the same bits on every device. Reference for kernels/common/vector.cl."""

from typing import Any

import numpy as np

F = np.float32
TINY = F(1e-20)

# An array of values, or one value for all of them.
Values = Any


def inverse_root(x: Values, n: int) -> Values:
    """Return x ** (-1 / n) by Newton's method: devices divide and take roots differently, but multiply alike."""
    x = np.asarray(x, F)
    y = np.asarray(1064828928 // n * (n + 1) - x.view(np.int32) // n, np.int32).view(F)
    for _ in range(3 if n == 1 else 4):
        product = x
        for _ in range(n):
            product = product * y
        y = y + y * ((1 - product) * F(1 / n))
    return y


def cubic_inverse_root(x: Values, n: int) -> Values:
    """Return the same but for the last bits, for n from 3 to 5, in two steps of a higher order."""
    x, first = np.asarray(x, F), F(1 / n)
    y = (1064828928 // n * (n + 1) - (x.view(np.int32).astype(F) * first).astype(np.int32)).view(F)
    for _ in range(2):
        square = y * y
        error = 1 - x * y * (square if n == 3 else square * (y if n == 4 else square))
        y = y + y * error * (first + error * (first * (1 + first) * F(0.5)))
    return y


def reciprocal(x: Values) -> Values:
    """Return 1 / x, and something large but finite for x = 0."""
    return inverse_root(np.maximum(x, TINY), 1)


def scale_for(low: Values, high: Values) -> Values:
    """Return a power of two by which to scale a range.

    Scaling by it keeps the width of any range, and its inverse, finite.
    """
    exponent = int(np.maximum(abs(low), abs(high)).view(np.int32)) >> 23
    return F(2.0 ** (127 - min(max(exponent, 1), 253)))


def power(x: Values, gamma: float) -> Values:
    """Return x ** (1 / gamma), for x from 0 to 1."""
    bits = np.asarray(np.maximum(x, F(2**-126)), F).view(np.int32)
    octaves = (bits - 0x3F3504F3) >> 23  # so that the rest lies within a root of 2 from 1
    rest = np.asarray(bits - (octaves << 23)).view(F)
    t = (rest - 1) * reciprocal(rest + 1)
    logarithm = octaves.astype(F) + t * _polynomial(t * t, 2.88539008, 0.961796694, 0.577078016, 0.412198583, 0.3205989)
    exponent = np.maximum(logarithm * F(min(1 / gamma, 1e30)), F(-126))
    whole = round_even(exponent)
    terms = (1, 0.693147181, 0.240226507, 0.0555041087, 0.00961812911, 0.00133335581, 0.000154035304)
    found = _polynomial(exponent - whole.astype(F), *terms) * np.asarray((whole + 127) << 23).view(F)
    return np.where((x >= F(2**-126)) & (whole > -125), np.minimum(found, 1), F(0))


def _polynomial(x: Values, *terms: float) -> Values:
    total: Values = F(terms[-1])
    for term in terms[-2::-1]:
        total = total * x + F(term)
    return total


def round_even(x: Values) -> Values:
    return np.rint(x).astype(np.int32)


def between(low: Values, high: Values, share: Values) -> Values:
    return low * (1 - share) + high * share


def descale(x: Values, bits: int) -> Values:
    return (x + (1 << bits - 1)) >> bits


def rise(x: Values, start: float, end: float) -> Values:
    """Return a weight that goes from 0 at `start` to 1 at `end`, along a straight line."""
    return np.minimum(np.maximum((x - start) / (end - start), 0), 1)
