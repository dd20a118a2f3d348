"""auto_tone: one curve for a whole picture. Twin of kernels/rules/tone.cl."""

from typing import Unpack

from ..arrays.operands import Operands
from ..numerics.arithmetic import F, Values
from ..numerics.tables import as_entries
from ..planning import planner
from ..planning.operations import Histogram, KernelRule
from ..planning.plan import Plan
from .declaring import method
from .keywords import Options, Strength
from .metering import ALL, bent, darkest_edge, edges_of, holding_black, meter, settled, stretched, upward_bend

HIGHEST_BLACK = F(0.115)  # just below 30 of 255
# Floats are binned between about these shares of the samples, so that a lamp cannot take all the bins.
BULK = {"low_share": 1 / 64, "high_share": 63 / 64}


class Tone(KernelRule):
    file, kernel, steps_per_bin = "tone", "tone_tables", 60
    makes_parts = False
    kept_offset = 1  # a picture with nothing dark in it is hazy
    reads_darkest = True

    def entries(self, histogram: Histogram) -> Values:
        form = histogram.plan.form
        reading = meter(form, histogram.bounds, histogram.counts, ALL // 8192)
        if reading is None:
            return None
        edges = edges_of(reading, histogram.bins)
        bend = upward_bend(reading, F(1))
        curve, lifted = (bent(stretched(reading, each), bend) for each in (edges, darkest_edge(reading)))
        held = holding_black(reading, curve, lifted, HIGHEST_BLACK)
        return as_entries(form, settled(reading, edges, held) * F(form.top))


TONE = Tone()


@method("auto", "brightens a dark photograph with one curve", color="shared", scale="metered")
def auto_tone(image: Operands, *, strength: Strength = 1.0, **options: Unpack[Options]) -> Plan:
    """Brighten a dark or flat picture, with one curve that leaves a good one nearly alone.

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
    return planner.sampled(planner.whole_plan(layout, form, image.numbers._replace(**BULK)))
