"""What the methods that mix the channels with a matrix share."""

import numpy as np

from ..planning import planner
from ..planning.arguments import Settings
from ..planning.layout import FLOAT_MAX, Array, Layout, Range
from ..planning.moments import Moments
from ..planning.operations import MatrixRule
from ..planning.plan import Numbers, Plan


def matrix_plan(layout: Layout, settings: Settings, rule: MatrixRule, numbers: Numbers, name: str = "image") -> Plan:
    _check(layout, settings, name)
    form = planner.plain_form(layout.pixel, settings._replace(color="samples"), rule)
    # Floats are summed in steps across their range, which one far sample would make coarse.
    if form.ranges.measured or rule.fills_result(form):
        form = form.with_ranges(ends="outliers")
    pixels, ranges, _ = form
    keeps_units = rule.has_own_out_range or (ranges.unstated and not pixels.converts)
    has_room = pixels.result.startswith("float") or np.dtype(pixels.result).itemsize > 2
    if keeps_units and has_room and settings.out_range is None and settings.bits is None:
        # Such data has no fixed white, so the result may leave the dtype's usual range.
        is_shifted = pixels.wide and not rule.has_own_out_range
        form = form.with_ranges(out_range=_limits(pixels.result), unit=(0.0, 1.0), writes_as_read=is_shifted)
    return planner.whole_plan(layout, form, numbers)


def _check(layout: Layout, settings: Settings, name: str) -> None:
    has_alpha = settings.has_alpha(layout.channels)
    if layout.channels - has_alpha == 1:
        of_two = " beside alpha; pass alpha=False if both are bands, or else" if has_alpha else ";"
        raise ValueError(f"a matrix mixes 2 to 4 channels, but {name} has one{of_two} use match or stretch")
    if layout.banded:
        raise ValueError(
            f"a matrix mixes 2 to 4 channels, but {name} has {layout.channels}; "
            "choose up to 4 of them, or use match or stretch with color='channels'"
        )
    if settings.color:
        raise ValueError(
            f"color={settings.color!r} does not apply, since a matrix works on all channels as they are; "
            "to keep them apart, use match_color with rule='channels'"
        )
    if settings.bins or settings.band_ranges:
        raise ValueError("a matrix needs no histogram, so it takes neither bins nor an in_range for each band")


def _limits(dtype: str) -> Range:
    if np.dtype(dtype).kind != "f":
        return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
    most = FLOAT_MAX if dtype == "float32" else float(np.finfo(dtype).max)
    return -most, most


def deviations_of(moments: Moments) -> Array:
    deviations: Array = np.sqrt(np.diag(moments.covariance))
    return deviations


def root_and_inverse_root(symmetric: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(symmetric)
    # Rounding can push an eigenvalue that is tiny beside the largest one below 0.
    roots = np.sqrt(np.maximum(values, values[-1] * 1e-30))
    return vectors * roots @ vectors.T, vectors / roots @ vectors.T
