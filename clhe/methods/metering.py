"""Reads a photograph's black, white and brightness from its histogram. docs/definitions.md explains the constants."""

from typing import NamedTuple

import numpy as np

from ..planning.layout import Array, Range
from ..planning.operations import Histogram

# Distances at which a gap is looked for, in widths of the picture. Two steps make a gap of half the distance.
REACHES = np.cumprod([0.66, *[1.225] * 47])
MARKS = np.array([0.005, 0.016, 0.15, 0.5, 0.85, 0.984, 0.999])
BULK = np.array([0.15, 0.85])
RANKS = np.append(MARKS, np.linspace(1 / 64, 63 / 64, 32))
FULL_LEVEL = 1 / 2048  # the fraction of the samples that makes a level count as occupied


class Cdf(NamedTuple):
    """The fraction of the samples below each of some rising levels."""

    levels: Array
    fractions: Array

    @classmethod
    def of(cls, levels: Array, counts: Array) -> "Cdf":
        """Spread each bin's samples from halfway to the last level to halfway to the next."""
        edges, fractions = np.empty(len(levels) + 1), np.zeros(len(levels) + 1)
        edges[0], edges[1:-1], edges[-1] = levels[0], (levels[:-1] + levels[1:]) * 0.5, levels[-1]
        np.add.accumulate(counts, out=fractions[1:])
        return cls(edges, fractions / fractions.item(-1))

    def quantiles(self, fractions: Array) -> Array:
        found: Array = np.interp(fractions, self.fractions, self.levels)
        return found

    def strays(self) -> list[float]:
        """Return the fractions that lie below and above a wide gap: hot pixels, a lamp, a time stamp or a border."""
        dark, bright = self.quantiles(BULK).tolist()
        reaches = REACHES * (1.5 * (bright - dark))
        beyond = np.interp((bright - reaches, dark + reaches), self.levels, self.fractions)
        beyond[1] = 1 - beyond[1]
        outer, in_gap = beyond[:, 2:], beyond[:, :-2] - beyond[:, 2:]
        found: list[float] = np.maximum.reduce(np.minimum(outer, 1.3 * outer - 6 * in_gap), axis=1, initial=0).tolist()
        return found

    def without(self, below: float, above: float) -> "Cdf":
        if not (below or above):
            return self
        return Cdf(self.levels, ((self.fractions - below) / (1 - below - above)).clip(0, 1))


class Reading(NamedTuple):
    """The first seven are quantiles, on a scale from 0 for black to 1 for white."""

    low: float  # 0.5%
    dark: float  # 1.6%
    shadow: float  # 15%
    middle: float  # 50%
    light: float  # 85%
    bright: float  # 98.4%
    high: float  # 99.9%
    occupied: float  # the number of levels
    lamps: float  # the fraction that was ignored above
    lamp_levels: Range  # those of their darkest and their brightest tenth
    backdrop: float  # 1 where the brightest samples are a peak by themselves, as behind a product
    samples: Array  # levels at even ranks, which stand for the picture
    scale: Range  # the image's own levels at 0 and 1

    @property
    def plainness(self) -> float:
        """Return how far the picture is one surface with some grain: paper, snow, an empty frame or the night."""
        spread = self.light - self.shadow + 1e-12
        contrast = spread / max(self.light, spread)
        misfit = (
            abs((self.bright - self.dark) / spread - 2.08) + abs(self.bright + self.dark - 2 * self.middle) / spread
        )
        is_noise = ramp(misfit, 0.25, 0.12) * ramp(spread, 0.004, 0.008) * ramp(spread, 0.055, 0.035)
        is_empty = max(is_noise, ramp(self.occupied, 8, 4)) * ramp(contrast, 0.55, 0.42)
        is_night = ramp(self.lamps, 0, 0.002) * ramp(self.occupied, 20, 10)
        return max(is_empty, is_night, ramp(self.shadow, 0.6, 0.72) * ramp(contrast, 0.14, 0.07))


def meter(plane: Histogram, cdf: Cdf) -> Reading:
    borders, lamps = cdf.strays()
    lamp_levels = cdf.quantiles(1 - lamps * np.array([0.9, 0.1])).tolist() if lamps else (0.0, 0.0)
    cdf = cdf.without(borders, lamps)
    levels = cdf.quantiles(RANKS)
    black, white = _scale(plane, levels.item(0), levels.item(len(MARKS) - 1))
    shown = (levels - black) / (white - black)
    marks = shown[: len(MARKS)].tolist()
    occupied = float(np.minimum(cdf.fractions[1:] - cdf.fractions[:-1], FULL_LEVEL).sum()) / FULL_LEVEL
    is_white = ramp(marks[-2], 0.75, 0.88)
    backdrop = is_white and is_white * _lone_peak(cdf, black, marks[-2] * (white - black))
    of_lamps = tuple((level - black) / (white - black) for level in lamp_levels)
    return Reading._make([*marks, occupied, lamps, of_lamps, backdrop, shown[len(MARKS) :], (black, white)])


def _lone_peak(cdf: Cdf, black: float, height: float) -> float:
    """Return how far the brightest samples are a peak with little below it. Over-exposure leads up to its peak."""
    slope_begins, peak_begins = np.interp((black + 0.75 * height, black + 0.94 * height), *cdf).tolist()
    peak = 1 - peak_begins
    return ramp(peak, 0.15, 0.29) * ramp((peak_begins - slope_begins) / max(peak, 1e-9), 0.37, 0.2)


def ramp(x: float, start: float, end: float) -> float:
    """Return a weight that goes from 0 at `start` to 1 at `end`, so that no threshold makes a result jump."""
    share = (x - start) / (end - start)
    return 0.0 if share < 0 else 1.0 if share > 1 else share


def _scale(plane: Histogram, low: float, high: float) -> Range:
    """Return the levels that show as black and as white."""
    pixels, ranges, _ = plane.plan.form
    if not ranges.unstated or pixels.dtype == "uint8":
        return float(plane.bounds.lowest), float(plane.bounds.highest)
    if pixels.continuous:  # floats well above 1 mostly come from bytes
        return min(low, 0), max(high, 1, 255 * ramp(high, 2, 4))
    lowest, highest = ranges.in_range
    # Few int16 images have their black at -32768.
    black = min(low, 0)
    return black + (lowest - black) * ramp(low, -16384, -24576), highest
