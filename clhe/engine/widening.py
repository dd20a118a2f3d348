"""Turns what a backend computed for a wide form into the caller's dtype. See narrowing.py."""

import math
from typing import Any

import numpy as np

from ..backends.interface import Piece
from ..planning.bounds import Bounds
from ..planning.form import Form
from ..planning.layout import Array, usual_range
from ..planning.plan import Plan

EXACT_INTEGERS = ("uint8", "int8", "uint16", "int16", "uint32", "int32")  # of which float64 holds every value


def masked_in(form: Form, block: Piece) -> Array:
    """Return which of the colour samples are left out."""
    colors = block.image[..., : form.pixels.colors]
    masked_out: Array = ~np.isfinite(colors)
    if form.pixels.nodata is not None:
        masked_out |= colors == form.pixels.nodata
    if block.mask is not None:
        masked_out |= block.mask[..., : form.pixels.colors] == 0
    if form.pixels.masks_transparent:
        masked_out |= block.image[..., -1:] == 0
    if form.pixels.color not in ("channels", "shared"):
        masked_out[...] = masked_out.any(axis=-1, keepdims=True)
    return masked_out


def widen(plan: Plan, block: Piece, computed: Array, extremes: Array | None) -> None:
    form = plan.form
    nans: Any = np.zeros(len(computed), bool) if extremes is None else Bounds(extremes).has_nans.any(axis=(1, 2))
    colors = 1 if form.pixels.color == "gray" else form.pixels.colors
    if form.conversion or not form.pixels.wide:
        alpha = block.image[..., form.pixels.colors :].copy()
        block.out[...] = computed
        if form.conversion and form.out_channels == form.pixels.channels:
            block.out[..., form.pixels.colors :] = alpha
        return
    values: Any = computed[..., :colors]
    zero, one = form.ranges.unit or form.ranges.out_range
    has_blanks = math.isnan(values.max())
    if (zero, one) != (0, 1) or form.ranges.unit:
        values = _in_out_range(form, values)
    if has_blanks:
        old, masked_out, blanks = (
            block.image[..., : form.pixels.colors],
            masked_in(form, block)[..., :colors],
            np.isnan(values),
        )
        old = _plain_grey(form, old) if form.pixels.color == "gray" else old
        values = np.where(blanks, old.astype(np.float64).clip(*form.ranges.out_range), values)
    if form.ranges.mixes_samples:
        results = _mixed(plan, block, values)
    elif has_blanks or form.pixels.result not in EXACT_INTEGERS:
        results = _as_result(form, values)
    else:  # all lie within the output range, so they need no clipping
        results = np.rint(values, out=block.out[..., :colors], casting="unsafe")
    avoids_nodata = form.pixels.nodata is not None or block.mask is not None or form.pixels.masks_transparent
    if (avoids_nodata or nans.any()) and not math.isnan(form.filler):
        clashes = (results == form.filler) & (avoids_nodata | nans[:, None, None, None, None])
        results = np.where(clashes, results.dtype.type(form.substitute), results)
    if has_blanks:
        results = np.where(masked_out, results.dtype.type(form.filler) if form.pixels.converts else old, results)
    if form.out_channels > colors:
        alpha = block.image[..., -1]
        opaque = usual_range(form.pixels.result)[1]
        block.out[..., -1] = (
            _as_result(form, (alpha * form.pixels.alpha_gain).clip(0, opaque)) if form.pixels.converts else alpha
        )
    np.copyto(block.out[..., :colors], results, casting="unsafe")


def _in_out_range(form: Form, shares: Array) -> Array:
    """Return float64 values. Every pass over them counts, so they are worked on in place."""
    zero, one = form.ranges.unit or form.ranges.out_range
    values: Array = np.multiply(shares, one - zero if form.ranges.unit else one, dtype=np.float64)
    if zero:
        values += zero if form.ranges.unit else zero * (1 - shares.astype(np.float64))
    return values.clip(*form.ranges.out_range, out=values) if zero or form.ranges.unit else values


def _mixed(plan: Plan, block: Piece, values: Array) -> Array:
    """Return the results, mixed with the old samples by strength."""
    form, for_each_image = plan.form, (-1, 1, 1, 1, 1)
    old = block.image[..., : form.pixels.colors]
    old = _plain_grey(form, old) if form.pixels.color == "gray" else old
    line, strength = old.astype(np.float64), np.reshape(plan.numbers.strength, for_each_image)
    if form.ranges.mixing == "on_unit_scale":
        assert plan.unit_scales is not None
        least, most = (each.reshape(for_each_image) for each in plan.unit_scales.T)
        line = ((line / 2 - least / 2) / (most / 2 - least / 2)).clip(0, 1)  # halved, so that no difference overflows
    results = _as_result(form, line * (1 - strength) + values * strength)
    is_exact = form.ranges.mixing == "as_it_was"  # float64 cannot hold every 64-bit integer
    return np.where(strength == 0, old.astype(results.dtype), results) if is_exact else results


def _as_result(form: Form, values: Array) -> Array:
    if form.pixels.result == "float64" and math.isnan(form.filler) and values.dtype == np.float32:
        return values  # to be widened as it is written
    if form.pixels.result.startswith("float"):
        return values.astype(form.pixels.result)
    limits = np.iinfo(form.pixels.result)
    highest = float(limits.max) if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    whole: Array = np.rint(values, dtype=np.float64)
    if not limits.min <= whole.min() <= whole.max() <= highest:  # as with NaN
        whole = np.nan_to_num(whole).clip(limits.min, highest)
    return whole.astype(form.pixels.result)


def _plain_grey(form: Form, colors: Array) -> Array:
    weights = [0.114, 0.587, 0.299] if form.pixels.bgr else [0.299, 0.587, 0.114]
    green = colors[..., 1:2].astype(np.float64)
    grey: Array = green + ((colors - green) * weights).sum(axis=-1, keepdims=True)
    if form.pixels.nodata is not None:
        grey[(colors == form.pixels.nodata).any(axis=-1)] = form.pixels.nodata
    return grey if form.pixels.converts else _as_result(form, grey)
