"""Recodes HDR levels as a standard display would show them, and back.

Light is gamma-coded with white at 203 nits, and what lies above a knee is compressed so that the picture's peak just
fits. A method then meters the picture as any other, and nothing that it returns can lie above that peak.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.logarithms import exp2, log2
from ..planning.layout import Array, Range
from .description import Transfer

WHITE_NITS = 203  # of ITU-R BT.2408
KNEE = 0.6  # of white's light
TOP = 65535


class DisplayCoding(NamedTuple):
    shown: Array  # uint16, for each HDR level up to the peak
    back: Array  # the HDR level for each of those

    def encode(self, pixels: Array) -> Array:
        return self.shown.take(pixels, mode="clip")

    def decode(self, pixels: Array) -> Array:
        return self.back.take(pixels)


@lru_cache(maxsize=4)
def display_coding(transfer: Transfer, signal: Range, peak: int) -> DisplayCoding:
    """Return the tables for levels whose full signal spans `signal`, and of which `peak` is the highest in use."""
    levels = np.arange(max(peak, int(signal[0]) + 1) + 1)
    nits = _nits(transfer, ((levels - signal[0]) / (signal[1] - signal[0])).clip(0, 1))
    light = nits / max(min(nits[-1], WHITE_NITS), 1e-9)
    span = max(light[-1], 1) - KNEE
    above, gain = (light - KNEE).clip(0) / span, span / (1 - KNEE)
    light = np.minimum(light, KNEE) + (1 - KNEE) * gain * above / (1 + (gain - 1) * above)
    coded = np.where(light <= 0.0031308, 12.92 * light, 1.055 * _power(light, 1 / 2.4) - 0.055) * TOP  # as in sRGB
    back = np.searchsorted((coded[:-1] + coded[1:]) / 2, np.arange(TOP + 1)).clip(int(signal[0]))
    return DisplayCoding(np.rint(coded).astype(np.uint16), back.astype(np.uint16))


def _nits(transfer: Transfer, signal: Array) -> Array:
    """Return the light of a signal from 0 to 1, by ITU-R BT.2100. HLG is shown on a display of 1000 nits."""
    if transfer == "pq":
        root = _power(signal, 1 / 78.84375)
        return 10000 * _power((root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root), 1 / 0.1593017578125)
    upper = (exp2((signal - 0.55991073) / 0.17883277 * 1.4426950408889634) + 0.28466892) / 12
    return 1000 * _power(np.where(signal <= 0.5, signal * signal / 3, upper), 1.2)


def _power(base: Array, exponent: float) -> Array:
    return exp2(log2(base.clip(1e-300)) * exponent)
