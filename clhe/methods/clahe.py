"""Equalizing with a cap on each bin, as OpenCV's CLAHE does it."""

import numpy as np

from ..numerics.arithmetic import Values
from ..numerics.tables import shares_of
from ..planning.form import Form
from ..planning.operations import Histogram, Rule


class Clahe(Rule):
    file, kernel = "clahe", "clahe_tables"

    def entries(self, histogram: Histogram) -> Values:
        counts, bins, clip_limit = histogram.counts, histogram.bins, histogram.numbers.clip_limit
        area = int(counts.sum())
        if 0 < clip_limit < bins:
            counts = np.minimum(counts, max(1, int(clip_limit * area / bins)))
            # What was cut goes evenly to all bins, and the remainder one each to evenly spaced ones.
            each, remaining = divmod(area - int(counts.sum()), bins)
            counts += each
            if remaining:
                counts[:: bins // remaining][:remaining] += 1
        return shares_of(histogram.plan.form, counts.cumsum(), area)

    def rounds_like_opencv(self, form: Form) -> bool:
        return True


CLAHE = Clahe()
