"""The three ways to equalize a histogram."""

import numpy as np

from ..numerics.arithmetic import Values
from ..numerics.tables import shares_of
from ..planning.form import Form
from ..planning.operations import Histogram, Rule


class Textbook(Rule):
    """A level's value is the share of the pixels that are no brighter."""

    file, kernel = "equalize", "textbook_tables"

    def entries(self, histogram: Histogram) -> Values:
        return shares_of(histogram.plan.form, histogram.counts.cumsum(), histogram.counts.sum())


class OpenCV(Rule):
    """The darkest pixels are not counted, so that they become black."""

    file, kernel = "equalize", "opencv_tables"

    def entries(self, histogram: Histogram) -> Values:
        counts = histogram.counts
        above = np.maximum(counts.cumsum() - counts[counts.nonzero()[0][0]], 0)
        return shares_of(histogram.plan.form, above, above[-1]) if above[-1] else None

    def rounds_like_opencv(self, form: Form) -> bool:
        return (form.pixels.dtype, form.ranges.bins, form.top) == ("uint8", 256, 255)


class Pillow(Rule):
    """The brightest pixels are not counted, and the counts are divided by a whole number."""

    file, kernel = "equalize", "pillow_tables"

    def entries(self, histogram: Histogram) -> Values:
        counts = histogram.counts
        step = (counts.sum() - counts[counts.nonzero()[0][-1]]) // 255
        return np.minimum((counts.cumsum() - counts + step // 2) // step, 255) if step else None

    def check(self, form: Form) -> None:
        pixels, ranges, _ = form
        if (pixels.source, pixels.result, ranges.bins, ranges.out_range) != ("uint8", "uint8", 256, (0, 255)):
            raise ValueError("rule='pillow' is for uint8 only, with 256 bins and the whole range in and out")


TEXTBOOK = Textbook()
EQUALIZING_RULES: dict[str, Rule] = {"opencv": OpenCV(), "textbook": TEXTBOOK, "pillow": Pillow()}
