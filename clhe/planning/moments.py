"""What a method with a matrix learns from pixels, and what it makes of that."""

from typing import NamedTuple

import numpy as np

from .layout import Array, Range

# Floats are summed as whole numbers too, from 0 at the lowest sample to this at the highest.
FLOAT_STEPS = 65535
ROUNDING_VARIANCE = 1 / 12  # of a level squared; with it a grey or flat image has an answer too

# A backend applies a matrix as a float32 row. For C colours it holds a centre of C levels, C rows of C weights, C
# offsets, and then the lowest and the highest value. A pixel's values are offsets + weights @ (pixel - centre), within
# those two. They are on the same scale as the values of a table.


def matrix_row(colors: int) -> int:
    return colors * (colors + 2) + 2


def pairs_of(colors: int) -> list[tuple[int, int]]:
    """Return the factors of each product that is summed. Factor 0 is the number 1, and the others are the colours."""
    return [(first, second) for first in range(colors + 1) for second in range(first, colors + 1)]


class Affine(NamedTuple):
    """new = matrix @ (old - center) + offset. The centre keeps the precision of data that lies far from 0."""

    matrix: Array
    center: Array
    offset: Array

    def at(self, old: Array) -> Array:
        new: Array = self.matrix @ (old - self.center) + self.offset
        return new

    def then(self, line: "Line") -> "Affine":
        return Affine(self.matrix * line.gain, self.center, line.at(self.offset))

    def toward(self, other: "Affine", share: float) -> "Affine":
        matrix, offset = self.matrix * (1 - share) + other.matrix * share, self.at(other.center)
        return Affine(matrix, other.center, offset + (other.offset - offset) * share)


class Line(NamedTuple):
    """new = (old - start) * gain + offset, in all channels alike."""

    start: float
    gain: float
    offset: float

    @classmethod
    def between(cls, old: Range, new: Range) -> "Line":
        return cls(old[0], (new[1] / 2 - new[0] / 2) / (old[1] / 2 - old[0] / 2), new[0])  # widths could overflow

    def at(self, levels: Array) -> Array:
        return (levels - self.start) * self.gain + self.offset

    def around(self, center: Array) -> Affine:
        return Affine(np.eye(len(center)) * self.gain, center, self.at(center))


class Moments(NamedTuple):
    """The mean and the covariance of an image's counted pixels."""

    mean: Array
    covariance: Array  # in steps squared, so that it cannot overflow; it includes the variance of rounding
    step: float  # from one level to the next
    ends: Array  # of the levels that were read
    extremes: Array  # the same with any outliers, which were counted as those ends

    @property
    def is_grey(self) -> bool:
        """Return whether the channels of every pixel are equal."""
        of_equal_channels = self.covariance[0, 1] + np.eye(len(self.mean)) * ROUNDING_VARIANCE
        return bool((self.mean == self.mean[0]).all()) and np.array_equal(self.covariance, of_equal_channels)

    def through(self, line: Line) -> "Moments":
        return Moments(
            line.at(self.mean), self.covariance, self.step * line.gain, line.at(self.ends), line.at(self.extremes)
        )
