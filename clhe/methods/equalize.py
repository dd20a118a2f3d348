"""The three ways to equalize a histogram."""

from typing import Annotated, Literal, Unpack

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import Values
from ..numerics.tables import fractions_of
from ..planning import planner
from ..planning.form import Form
from ..planning.operations import Histogram, KernelRule
from ..planning.plan import Plan
from .declaring import method
from .keywords import Keyword, Options, Strength


class Textbook(KernelRule):
    """A level's value is the fraction of the pixels that are no brighter."""

    file, kernel = "equalize", "textbook_tables"
    float_bins = "ranked"

    def entries(self, histogram: Histogram) -> Values:
        return fractions_of(histogram.plan.form, histogram.counts.cumsum(), histogram.counts.sum())


class OpenCV(KernelRule):
    """The darkest pixels are not counted, so that they become black."""

    file, kernel = "equalize", "opencv_tables"
    float_bins = "ranked"

    def entries(self, histogram: Histogram) -> Values:
        counts = histogram.counts
        above = np.maximum(counts.cumsum() - counts[counts.nonzero()[0][0]], 0)
        return fractions_of(histogram.plan.form, above, above[-1]) if above[-1] else None

    def rounds_like_opencv(self, form: Form) -> bool:
        return (form.pixels.dtype, form.ranges.bins, form.top) == ("uint8", 256, 255)


class Pillow(KernelRule):
    """The brightest pixels are not counted, and the counts are divided by a whole number."""

    file, kernel = "equalize", "pillow_tables"
    float_bins = "ranked"

    def entries(self, histogram: Histogram) -> Values:
        counts = histogram.counts
        step = (counts.sum() - counts[counts.nonzero()[0][-1]]) // 255
        return np.minimum((counts.cumsum() - counts + step // 2) // step, 255) if step else None

    def check(self, form: Form) -> None:
        pixels, ranges, _ = form
        if (pixels.source, pixels.result, ranges.bins, ranges.out_range) != ("uint8", "uint8", 256, (0, 255)):
            raise ValueError("rule='pillow' is for uint8 only, with 256 bins and the whole range in and out")


RuleName = Literal["opencv", "textbook", "pillow"]
RULE = Keyword("NAME", "opencv (the darkest level becomes black), textbook (the plain CDF) or pillow")
TEXTBOOK = Textbook()
EQUALIZING_RULES: dict[str, KernelRule] = {"opencv": OpenCV(), "textbook": TEXTBOOK, "pillow": Pillow()}


@method("equalize", "global histogram equalization")
def equalize(
    image: Operands, *, rule: Annotated[RuleName, RULE] = "opencv", strength: Strength = 1.0, **options: Unpack[Options]
) -> Plan:
    """Equalize the histogram: map each level through the cumulative distribution function (CDF) of the image.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    rule : {"opencv", "textbook", "pillow"}
        "opencv" maps the lowest occupied level to black. "textbook" uses the plain CDF. "pillow" matches Pillow and
        torchvision, and takes only uint8.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    clahe : Adaptive equalization, with a contrast limit.

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", 4th edition, Pearson, 2018, section 3.3.

    Examples
    --------
    >>> clhe.equalize(np.array([[10, 20, 30]], np.uint8))
    array([[  0, 128, 255]], dtype=uint8)
    """
    return planner.global_plan(image.layout, image.settings, EQUALIZING_RULES[rule], image.numbers)
