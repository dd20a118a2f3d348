"""auto_tone: one tone curve for a whole photograph. docs/definitions.md explains the constants."""

from typing import NamedTuple, Unpack

import numpy as np

from ..arrays.operands import Operands
from ..numerics.tables import bin_levels
from ..planning import planner
from ..planning.layout import Array
from ..planning.operations import Curve, Histogram, JointRule
from ..planning.plan import Plan
from .declaring import method
from .keywords import Options, Strength
from .metering import Cdf, Reading, meter, ramp

WANTED_MEAN, MOST_GAIN, MOST_BEND, MOST_DIMMING = 0.52, 4, 6, 0.26
FINISHED_DIMMING = 0.085  # how far a finished picture may move on average, if it is over-exposed
# What is far brighter than the rest does not set white, but it may be the subject, so its own tones get some range.
HEADROOM_FOR_LAMPS, MOST_HEADROOM = 5, 0.3  # times their fraction of the samples; of the range
MOST_AMOUNT = 100  # of shadows or highlights


@method("auto", "corrects a photograph with one tone curve", color="shared", scale="metered")
def auto_tone(image: Operands, *, strength: Strength = 1.0, **options: Unpack[Options]) -> Plan:
    """Correct a dark, hazy or washed-out photograph with one tone curve, and leave a good one nearly unchanged.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    correct_exposure : The same curve, with a local correction of backlight.

    References
    ----------
    The metering is clhe's own.
    The curve is the rational one of C. Schlick, "Quantization techniques for visualization of high dynamic range
    pictures", Eurographics Workshop on Rendering, 1994.

    Examples
    --------
    >>> clhe.auto_tone(np.arange(64, dtype=np.uint8)[None])[0, ::21]
    array([  0,  84, 169, 253], dtype=uint8)
    """
    return planner.sampled(
        planner.whole_plan(image.layout, planner.global_form(image.layout.pixel, image.settings, Tone()), image.numbers)
    )


class Tone(JointRule):
    float_bins = "fine"
    kept_offset = 256  # a pale picture must stay one, and float32 then still has 16 bits for its levels

    def curves(self, planes: list[Histogram]) -> list[Curve | None]:
        return [curve and curve.at for curve in (tone_curve(each, each.counts[0, 0]) for each in planes)]


class ToneCurve(NamedTuple):
    """A line from `black` to `white`, bent upward or dimmed, and mixed with the image as it is by `effect`."""

    reading: Reading
    black: float
    white: float
    bend: float = 1.0
    dimming: float = 0.0
    effect: float = 1.0

    def at(self, levels: Array) -> Array:
        return self.on_unit_scale((levels - self.reading.scale[0]) / (self.reading.scale[1] - self.reading.scale[0]))

    def on_unit_scale(self, x: Array) -> Array:
        y = _within_unit((x - self.black) / (self.white - self.black))
        if self.bend != 1:
            y = bent(y, self.bend)
        if self.dimming:  # like a shorter exposure, which keeps colours; it gives way near white, so that white stays
            fourth = np.square(np.square(y))
            y = y * ((1 + self.dimming * fourth * fourth) / (1 + self.dimming))
        low, high = self.reading.lamp_levels
        if (headroom := min(HEADROOM_FOR_LAMPS * self.reading.lamps, high - low, MOST_HEADROOM)) > 0:
            y = y * (1 - headroom) + ((x - low) / (high - low)).clip(0, 1) * headroom
        return y if self.effect == 1 else y * self.effect + _within_unit(x) * (1 - self.effect)


def tone_curve(plane: Histogram, counts: Array) -> ToneCurve | None:
    """Return the curve for a whole picture, or None for a flat one."""
    if np.count_nonzero(counts) < 2:
        return None
    reading, (shadows, highlights) = meter(plane, Cdf.of(bin_levels(plane), counts)), amounts(plane)
    samples, line = reading.samples, _line(reading, min(shadows, 1), min(highlights, 1))
    mean = min(max(_mean(line.on_unit_scale(samples)), 0.001), 0.999)

    aim = mean + (WANTED_MEAN - mean) * ramp(mean, 0.38, 0.28) * fullness(reading)
    # Under-exposure darkens the highlights too. If they are fairly bright and all else is dark, the subject is dark.
    is_low_key = ramp(reading.high, 0.28, 0.42) * ramp(mean, 0.3, 0.2)
    bend = min(aim * (1 - mean) / (mean * (1 - aim)), 1 + (MOST_BEND - 1) * (1 - is_low_key))
    is_washed_out = ramp(reading.bright, 0.96, 0.99) * ramp(mean, 0.48, 0.62) * (1 - reading.backdrop)
    curve = line._replace(bend=1 + (bend - 1) * shadows, dimming=MOST_DIMMING * is_washed_out * highlights)
    moved = _mean(abs(curve.on_unit_scale(samples) - samples))
    allowed = FINISHED_DIMMING * is_washed_out * highlights
    return curve._replace(effect=restraint(reading, moved, allowed) * (1 - reading.plainness))


def amounts(plane: Histogram) -> tuple[float, float]:
    return min(plane.numbers.shadows, MOST_AMOUNT), min(plane.numbers.highlights, MOST_AMOUNT)


def restraint(reading: Reading, moved: float, allowed: float) -> float:
    """Return how much of a correction to keep. A picture that has both a black and a white was probably meant so."""
    is_finished = ramp(reading.high, 0.5, 0.7) * ramp(reading.low, 0.2, 0.05)
    return 1 - is_finished * (1 - allowed / moved) if moved > allowed else 1.0


def fullness(reading: Reading) -> float:
    """Return 0 for a picture that is mostly an empty dark background, like a star field, and 1 for most others."""
    return ramp((reading.light - reading.shadow) / (reading.bright - reading.shadow + 1e-12), 0.1, 0.27)


def bent(x: Array, slope: float | Array) -> Array:
    """Return a curve from 0 to 1 with this slope at 0."""
    curve: Array = slope * x / (1 + (slope - 1) * x)
    return curve


def _line(reading: Reading, raising: float, lowering: float) -> ToneCurve:
    """Return the stretch that gives a hazy picture a black, and a dark one a white."""
    low, high = max(reading.low, 0), max(reading.high, 1e-12)
    haze = ramp(low / high, 0.05, 0.22) * (1 - reading.backdrop)
    black, white = low * haze, min(high, 1)
    white += (1 - white) * ramp(high, 0.7, 0.85) * (1 - haze)
    # Stretching a few levels far shows only noise.
    span = min(max(white - black, (high - low) * 255 / (MOST_GAIN * max(reading.occupied, 1)), 1e-12), 1)
    black = min(max(black - (span - (white - black)) / 2, 0), 1 - span)
    return ToneCurve(reading, black * lowering, 1 - (1 - black - span) * raising)


def _within_unit(x: Array) -> Array:
    within: Array = np.minimum(np.maximum(x, 0.0), 1.0)
    return within


def _mean(samples: Array) -> float:
    return float(np.add.reduce(samples)) / len(samples)
