"""The structs of kernels/common/setup.cl, as bytes. A Setup is its first task, a gap, `geometry` and `levels`."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache

from ...planning.form import Form
from ...planning.layout import usual_range
from ...planning.plan import RANKS, Numbers
from ...planning.ranges import MAX_BINS
from ...planning.windows import Axis, Windows
from .cells import Cuts
from .variants import Work

NO_SAMPLE = 2**20
OUTCOMES = ("outliers", "bulk", "percentiles", "levels", "")


def geometry(
    work: Work,
    windows: Windows,
    cuts: Sequence[Cuts],
    area: Sequence[int] = (0,) * 6,
    of_samples: bool = False,
    shift: int = 0,
    outcome: str = "",
) -> bytes:
    axes = b"".join([_axis(axis, len(cut.segments), cut.slots) for axis, cut in zip(windows.axes, cuts, strict=True)])
    sizes = work.bins, work.planes, windows.separate_bands, RANKS + MAX_BINS * (work.placing in ("ranked", "highest"))
    binning = shift, of_samples, work.placing == "highest", OUTCOMES.index(outcome)
    window_area = math.prod(windows.sliding) * windows.pooled_levels(work.color, work.colors)
    return axes + struct.pack("16i", *sizes, windows.row_step, *binning, window_area, *area)


@lru_cache(maxsize=1024)
def _axis(axis: Axis, segments: int, slots: int) -> bytes:
    return struct.pack("6if", segments, slots, axis.number, axis.size, axis.step, axis.grow, axis.inverse_step)


def levels(form: Form, masked: bool) -> bytes:
    source, target = form.rule.spaces or ("bgr" if form.pixels.bgr else "",) * 2
    is_filled = form.pixels.converts and form.pixels.result != "float32" and (masked or form.pixels.hides_clear)
    nodata = form.pixels.nodata if form.pixels.nodata is not None else math.nan
    marks = [
        (nodata, form.pixels.continuous),
        *((each, form.pixels.result == "float32") for each in (form.filler, form.substitute)),
    ]
    return struct.pack(
        "11f" + "".join("f" if is_real else "i" for _, is_real in marks) + "13i",
        *(
            *form.ranges.in_range,
            *form.ranges.out_range,
            *(form.ranges.unit or form.ranges.out_range),
            *(form.ranges.line or (0, 0)),
            form.top,
        ),
        *(form.pixels.alpha_gain, usual_range(form.pixels.result)[1]),
        *(mark if is_real else NO_SAMPLE if math.isnan(mark) else int(mark) for mark, is_real in marks),
        *(source == "bgr", target == "bgr" and form.out_channels > 1, masked, form.pixels.hides_clear),
        *(
            form.pixels.nodata is not None,
            form.pixels.nodata is not None or is_filled,
            form.pixels.watches_gaps,
            form.pixels.marks_unmapped,
        ),
        *(
            not form.ranges.measured,
            form.pixels.continuous,
            -32768 * (form.pixels.dtype == "int16"),
            form.pixels.real_tables,
            form.rule.rounds_like_opencv(form),
        ),
    )


def numbers(own: Numbers, images: int) -> bytes:
    """A row for each image."""
    if tuple in map(type, own):
        return b"".join(numbers(own.of(image), 1) for image in range(images))
    return b"".join(map(_number, own)) * images


@lru_cache(maxsize=16)
def _number(value: float) -> bytes:
    held = min(value, 1e30)
    return struct.pack("dff", held, held, min(1 / held, 1e30) if held else 0)
