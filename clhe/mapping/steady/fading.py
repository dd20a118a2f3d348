"""Tells when a clip fades out or in, so that the fade is not undone like any other change of light."""

import math
from typing import NamedTuple

import numpy as np

from ...planning.layout import Array
from ...planning.plan import Plan

FEWEST_FALLS = 3  # frames that lose contrast one after the other, before that is taken for a fade
LONGEST_PAUSE = 0.1  # seconds within a fade that change nothing, as where a clip repeats its frames
LEAST_RATE = 0.15  # the fraction of itself that contrast must lose or gain in a second, or it counts as steady
FAINTEST_SCENE = 8  # levels of an integer image; a scene with less contrast has none to fade
BLANK = 1 / 25  # of the scene's contrast
CUT_FROM_BLANK = 1 / 4  # of the same; a fade does not gain so much in one frame
BLANK_SECONDS = 15  # how slowly what looks blank, but is not flat, comes to be taken for a dim scene


class Frame(NamedTuple):
    """What is known of one image of a frame."""

    contrast: float
    is_flat: bool
    is_cut: bool
    elapsed: float  # seconds since the last frame
    share: float  # of the way that Steady moves in that time


class Fade(NamedTuple):
    """The course of one image's contrast."""

    contrast: float = 0.0  # of the last frame
    full: float = 0.0  # that of the scene, before it began to fade
    falls: int = 0
    pause: float = 0.0  # seconds since it last changed
    is_emerging: bool = False  # whether it has done nothing but rise since it was blank
    is_flat: bool = False

    @property
    def strength(self) -> float:
        """Return how much of the method's effect the frame gets. Half of the light may go before any is given up."""
        if self.is_flat:
            return 0.0
        kept = min(2 * self.contrast / self.full, 1.0) if self.full else 1.0
        return round(kept * kept, 6)

    def followed_by(self, frame: Frame, plan: Plan) -> "Fade":
        """Return the course with one more frame."""
        contrast, least_change = frame.contrast, self.contrast * min(LEAST_RATE * frame.elapsed, 0.5)
        is_falling, is_rising = contrast < self.contrast - least_change, contrast > self.contrast + least_change
        pause = 0.0 if is_falling or is_rising else self.pause + frame.elapsed
        is_moving = pause <= LONGEST_PAUSE
        falls = self.falls + is_falling if is_moving and not is_rising else 0

        full = self._full_contrast(frame, plan, falls)
        is_blank = contrast <= full * BLANK
        is_emerging = is_blank or (self.is_emerging and is_moving and not is_falling)
        if is_blank:
            full *= 1 - min(frame.elapsed / BLANK_SECONDS, 1)
        elif not (falls or is_emerging):  # the fade has stopped, and what is left of the light is the scene's own
            full += (contrast - full) * frame.share
        return Fade(contrast, full, falls, pause, is_emerging, frame.is_flat)

    def _full_contrast(self, frame: Frame, plan: Plan, falls: int) -> float:
        if frame.is_flat:
            return max(self.full, _usual_contrast(plan))
        has_nothing_to_fade = self.full < FAINTEST_SCENE and not plan.pixels.source.startswith("float")
        is_cut_from_blank = self.contrast <= self.full * BLANK and frame.contrast > self.full * CUT_FROM_BLANK
        if has_nothing_to_fade or is_cut_from_blank:
            return frame.contrast
        if self.strength < 1 or falls >= FEWEST_FALLS:
            return max(self.full, frame.contrast)
        return frame.contrast if frame.is_cut else min(max(self.full, frame.contrast), 2 * frame.contrast)


def contrast_of(sketch: Array) -> float:
    """Return the contrast of one image from its sketch, in its own levels. A few stars on a flat sky count too."""
    spreads = []
    for plane in np.sort(sketch.reshape(-1, sketch.shape[-2] * sketch.shape[-1])):
        levels = plane[~np.isnan(plane)] if math.isnan(plane[-1]) else plane
        tenth = len(levels) // 10
        spreads.append(max(levels[-1 - tenth] - levels[tenth], (levels[-1] - levels[0]) / 4) if len(levels) else 0.0)
    return float(sum(spreads) / len(spreads))


def _usual_contrast(plan: Plan) -> float:
    """Return what to expect of a scene that has not been seen yet. It is 0 where the levels have no known scale."""
    low, high = plan.ranges.in_range
    return (high - low) / 2 if plan.pixels.source == "uint8" or not plan.ranges.unstated else 0.0
