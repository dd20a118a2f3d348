"""auto_tone: one curve for a whole picture. Twin of kernels/rules/tone.cl."""

from ..numerics.arithmetic import F, Values
from ..numerics.tables import as_entries
from ..planning import planner
from ..planning.arguments import Settings
from ..planning.layout import Layout
from ..planning.operations import Histogram, Rule
from ..planning.plan import Numbers, Plan
from .metering import ALL, bent, edges_of, meter, settled, stretched, upward_bend

MOST_COUNTED_PIXELS = 2**20  # of a larger image a third is plenty, and counting it all would be most of the work
# Floats are binned between about these shares of the samples, so that a lamp cannot take all the bins.
BULK = {"low_share": 1 / 64, "high_share": 63 / 64}


class Tone(Rule):
    file, kernel, steps_per_bin = "tone", "tone_tables", 60
    keeps_offset = True  # a picture with nothing dark in it is hazy

    def entries(self, histogram: Histogram) -> Values:
        form = histogram.plan.form
        reading = meter(form, histogram.bounds, histogram.counts, ALL // 8192)
        if reading is None:
            return None
        edges = edges_of(reading, histogram.bins)
        curve = bent(stretched(reading, edges), upward_bend(reading, F(1)))
        return as_entries(form, settled(reading, edges, curve) * F(form.top))


TONE = Tone()


def tone_plan(layout: Layout, settings: Settings, numbers: Numbers) -> Plan:
    form = planner.global_form(layout.pixel, settings._replace(color=settings.color or "shared"), TONE)
    if form.ranges.unstated and form.pixels.continuous:
        form = form.with_ranges(ends="bulk", ranked=False, bins=settings.bins or planner.FLOAT_BINS)
    plan = planner.whole_plan(layout, form, numbers._replace(**BULK))
    _, height, width = layout.sides
    is_large = height * width > MOST_COUNTED_PIXELS and height > 512
    return plan._replace(windows=plan.windows._replace(row_step=3)) if is_large else plan
