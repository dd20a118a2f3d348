"""Sums the products of channels, and applies a matrix. Reference for kernels/common/matrix.cl."""

import numpy as np

from ...numerics.arithmetic import F, Values, round_even
from ...planning.bounds import Bounds
from ...planning.form import Form
from ...planning.layout import Array
from ...planning.moments import FLOAT_STEPS, pairs_of
from .levels import Span


def sums_of(form: Form, bounds: Array, colors: list[Array], counted: Values) -> Array:
    span = Span(form, Bounds(bounds).lowest, Bounds(bounds).highest)
    levels = [span.relative(each[counted].ravel()) for each in colors]
    if form.pixels.continuous:
        levels = [round_even(each * F(FLOAT_STEPS)) for each in levels]
    factors = [each.astype(np.uint64) for each in (np.ones_like(levels[0]), *levels)]
    sums = [int(factors[first] @ factors[second]) for first, second in pairs_of(len(colors))]
    return np.array([divmod(each, 2**32)[::-1] for each in sums], np.int64)


def values_of(form: Form, row: Array, colors: list[Array]) -> list[Array]:
    """Return what the matrix makes of each colour, as a table's values."""
    count, (low, high) = len(colors), row[-2:]
    center, *weights, offsets = row[:-2].reshape(count + 2, count)
    lowest, highest = map(F, form.ranges.in_range)
    with np.errstate(over="ignore", invalid="ignore"):
        centered = [each.astype(F).clip(lowest, highest) - own for each, own in zip(colors, center, strict=True)]
        values = []
        for own_weights, total in zip(weights, offsets, strict=True):
            for weight, each in zip(own_weights, centered, strict=True):
                total = total + weight * each
            values.append(np.fmin(np.fmax(total, low), high))
    return values
