"""The decorrelation stretch."""

from typing import Unpack

import numpy as np

from ..arrays.operands import Operands
from ..planning.moments import Affine, Moments
from ..planning.operations import MatrixRule
from ..planning.plan import Plan
from .declaring import method
from .keywords import Options, Strength
from .matrices import deviations_of, matrix_plan, root_and_inverse_root


class Decorrelate(MatrixRule):
    def affine(self, own: Moments, target: Moments | None) -> Affine:
        if own.is_grey:  # it has no colour to bring out, and would only lose contrast
            return Affine(np.eye(len(own.mean)), own.mean, own.mean)
        deviations = deviations_of(own)
        correlation = own.covariance / np.outer(deviations, deviations)
        _, inverse_root = root_and_inverse_root(correlation)
        return Affine(deviations[:, None] * inverse_root / deviations, own.mean, own.mean)


DECORRELATE = Decorrelate()


@method("decorrelate", "decorrelation stretch, for faint colours", color=None, scale="kept")
def decorrelate(image: Operands, *, strength: Strength = 1.0, **options: Unpack[Options]) -> Plan:
    """Apply a decorrelation stretch, which exaggerates faint differences of colour.

    Each channel keeps its mean and standard deviation, and the correlation between channels is removed.

    Parameters
    ----------
    image : array
        With 2 to 4 colour channels, of any kind that `clhe.equalize` takes.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    match_color : Copies the colour statistics of a reference.

    References
    ----------
    A. R. Gillespie, A. B. Kahle and R. E. Walker, "Color enhancement of highly correlated images. I. Decorrelation and
    HSI contrast stretches", Remote Sensing of Environment 20(3), 1986.

    Examples
    --------
    >>> pairs = np.array([[[90, 90], [110, 110], [98, 102], [102, 98]]], np.uint8)
    >>> clhe.decorrelate(pairs, alpha=False)[0].tolist()
    [[93, 93], [107, 107], [93, 107], [107, 93]]
    """
    return matrix_plan(image.layout, image.settings, DECORRELATE, image.numbers)
