"""auto_tone: one curve for a whole picture. Twin of kernels/rules/tone.cl."""

from typing import Unpack

from ..arrays.operands import Operands
from ..numerics.arithmetic import F, Values
from ..numerics.tables import as_entries
from ..planning import planner
from ..planning.operations import Histogram, Rule
from ..planning.plan import Plan
from .declaring import method
from .keywords import Options, Strength
from .metering import ALL, bent, edges_of, meter, settled, stretched, upward_bend

MOST_COUNTED_PIXELS = 2**20  # of a larger image a third is plenty, and counting it all would be most of the work
# Floats are binned between about these shares of the samples, so that a lamp cannot take all the bins.
BULK = {"low_share": 1 / 64, "high_share": 63 / 64}


class Tone(Rule):
    file, kernel, steps_per_bin = "tone", "tone_tables", 60
    float_bins = "even"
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


@method("auto", "brightens a dark or hazy photograph with one curve", color="shared")
def auto_tone(image: Operands, *, strength: Strength = 1.0, **options: Unpack[Options]) -> Plan:
    """Brighten a dark picture and clear a hazy one, with one curve that leaves a good one nearly alone.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.auto_tone(np.arange(64, dtype=np.uint8)[None])[0, ::21]
    array([  0,  84, 168, 252], dtype=uint8)
    """
    layout, settings = image.layout, image.settings
    form = planner.global_form(layout.pixel, settings, TONE)
    if form.ranges.unstated and form.pixels.continuous:
        form = form.with_ranges(ends="bulk")
    plan = planner.whole_plan(layout, form, image.numbers._replace(**BULK))
    _, height, width = layout.sides
    is_large = height * width > MOST_COUNTED_PIXELS and height > 512
    return plan._replace(windows=plan.windows._replace(row_step=3)) if is_large else plan
