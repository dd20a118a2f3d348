"""The curve of auto_tone. Twin of kernels/rules/tone.cl; docs/definitions.md explains each step and constant.

Levels are counted in bins from black, and shares of the samples in whole numbers up to ALL.
"""

import numpy as np

from ..backends.reference.arithmetic import F, Values, between, scale_for
from ..backends.reference.tables import as_entries
from ..planning import planner
from ..planning.arguments import Settings
from ..planning.form import Form
from ..planning.layout import Array, Layout
from ..planning.plan import HIGHEST, LOWEST, Numbers, Plan
from ..planning.rule import Histogram, Rule

MOST_COUNTED_PIXELS = 2**20  # of a larger image a third is plenty, and counting it all would be most of the work
ALL = 2**24
TAIL, FULL_LEVEL = ALL // 8192, ALL // 2048
MOST_GAIN, MOST_BEND, WANTED_MEAN, FAIR_MEAN = F(4), F(6), F(0.53), F(0.42)


class Tone(Rule):
    file, kernel, steps_per_bin = "tone", "tone_tables", 20
    keeps_offset = True  # a picture with nothing dark in it is hazy

    def entries(self, histogram: Histogram) -> Values:
        form = histogram.plan.form
        curve = tone(form, histogram.bounds, histogram.counts)
        return None if curve is None else as_entries(form, curve * F(form.top))


TONE = Tone()


def tone_plan(layout: Layout, settings: Settings, numbers: Numbers) -> Plan:
    form = planner.global_form(layout.pixel, settings._replace(color=settings.color or "shared"), TONE)
    if form.ranges.unstated and form.pixels.continuous:
        # Floats are binned over the bulk of their samples, so that a lamp cannot take all the bins.
        form = form.with_ranges(ends="bulk", ranked=False, bins=settings.bins or planner.FLOAT_BINS)
    plan = planner.whole_plan(layout, form, numbers._replace(low_share=1 / 64, high_share=63 / 64))
    _, height, width = layout.sides
    is_large = height * width > MOST_COUNTED_PIXELS and height > 512
    return plan._replace(windows=plan.windows._replace(row_step=3)) if is_large else plan


def tone(form: Form, bounds: Array, counts: Array) -> Values:
    """The curve from 0 to 1 at each edge of the bins, or None for a flat image."""
    cumulative, bins = counts.cumsum(), len(counts)
    shares = np.minimum(cumulative.astype(F) * (F(ALL) / F(cumulative[-1])), ALL).astype(np.int64)
    shares[cumulative == cumulative[-1]] = ALL
    occupied = int(np.minimum(np.diff(shares, prepend=0), FULL_LEVEL).sum())
    if occupied <= FULL_LEVEL:
        return None
    levels = F(occupied) * F(1 / FULL_LEVEL)
    is_binned = form.pixels.continuous or bins <= bounds[HIGHEST] - bounds[LOWEST]
    across = F(bins - (not is_binned))
    start, white, most = _scale_of(form, bounds, across)
    first = start + F(0.5 * is_binned)  # the level of the first bin

    def level_at(low: int, high: int) -> Values:
        return first + _over(F(np.int64((high - shares.clip(low, high)).sum())), F(high - low))

    def share_below(low: F, high: F) -> int:
        begin = int((low - first) * F(256))
        end = max(int((high - first) * F(256)), begin + 1)
        edges = (np.arange(bins + 1) * 256).clip(begin, end)
        return int(np.diff(edges) @ shares + (end - edges[-1]) * ALL) // (end - begin)

    # The ends, but for what lies far from the bulk.
    dark, bright = level_at(ALL // 96, ALL // 48), level_at(ALL - ALL // 48, ALL - ALL // 96)
    reach = bright - dark + 1
    under, kept = share_below(dark - reach - reach, dark - reach), share_below(bright + reach, bright + reach + reach)
    floor = max(level_at(under, under + TAIL), dark - reach)
    top = min(level_at(kept - TAIL, kept), bright + reach)
    shadow, light = level_at(ALL // 10, ALL // 5), level_at(ALL - ALL // 5, ALL - ALL // 10)
    fullness = _unit((_over(light - shadow, bright - shadow + 1) - F(0.1)) * 6)

    if not form.pixels.continuous and bounds[LOWEST] == -32768:  # few images of int16 have their black there
        zero = (across + 1) * F(0.5)
        black = min(floor, zero) * _unit((_over(floor, zero) - F(0.5)) * 4)
        start, first, floor, top, most = start - black, first - black, floor - black, top - black, most - black
    top = max(top, F(1))

    haze = _unit((_over(floor, top) - F(0.2)) * 4)
    nearness = (((_over(top, white).view(np.int32) - 1) & 0x7FFFFF) + 0x3F000001).astype(np.int32).view(F)
    low, high = floor * haze, between(top, _over(top, nearness), _unit((nearness - F(0.78)) * 12) * (1 - haze))
    high = min(high, most)
    span = min(max(max(high - low, _over((top - floor) * 255, MOST_GAIN * levels)), F(1)), most)
    low = min(max(low - (span - (high - low)) * F(0.5), F(0)), most - span)

    mean = max(1 - _over(F(share_below(low, low + span)), F(kept)), F(0.001))
    wanted = mean + (WANTED_MEAN - mean) * (fullness * _unit((FAIR_MEAN - mean) * 6))
    bend = min(_over(wanted * (1 - mean), mean * (1 - wanted)), MOST_BEND) if mean < FAIR_MEAN else F(1)

    edges = np.arange(bins + 1, dtype=F) - F(not is_binned)
    x = ((start + edges - low) * (1 / span)).clip(0, 1)
    bent = np.where(x < 1, np.minimum(bend * x * (1 / (1 + (bend - 1) * x)), 1), F(1))
    return between((edges * (1 / across)).clip(0, 1), bent, _unit((levels - 2) * F(0.25))).clip(0, 1)


def _scale_of(form: Form, bounds: Array, across: F) -> tuple[F, F, F]:
    """The level at which the bins start, one that is a power of two from white, and the highest that white may be."""
    if not (form.pixels.continuous and form.ranges.measured):
        return F(0), across, across
    low, high = bounds[LOWEST], bounds[HIGHEST]
    scale = scale_for(low, high)
    white = _over(across, high * scale - low * scale)
    return min(max(low * scale * white, F(0)), across * 4), white, across * 16


def _over(a: Values, b: Values) -> Values:
    return a * (1 / b)


def _unit(x: Values) -> Values:
    return min(max(x, F(0)), F(1))
