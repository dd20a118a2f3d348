"""Turns what a backend computed for a wide plan into the caller's dtype. See narrowing.py."""

import math
from typing import Any

import numpy as np

from ..backends.interface import Piece
from ..planning.layout import Array, usual_range
from ..planning.plan import Plan


def left_out_of(plan: Plan, block: Piece) -> Array:
    """Of the colour samples."""
    colors = block.image[..., : plan.colors]
    left_out: Array = ~np.isfinite(colors)
    if plan.nodata is not None:
        left_out |= colors == plan.nodata
    if block.mask is not None:
        left_out |= block.mask[..., : plan.colors] == 0
    if plan.hides_clear:
        left_out |= block.image[..., -1:] == 0
    if plan.color not in ("channels", "shared"):
        left_out[...] = left_out.any(axis=-1, keepdims=True)
    return left_out


def widen(plan: Plan, block: Piece, computed: Array, gaps: Array) -> None:
    colors = 1 if plan.color == "gray" else plan.colors
    if plan.conversion or not plan.wide:
        alpha = block.image[..., plan.colors :].copy()
        block.out[...] = computed
        if plan.conversion and plan.out_channels == plan.channels:
            block.out[..., plan.colors :] = alpha
        return
    values: Any = computed[..., :colors]
    zero, one = plan.unit or plan.out_range
    if (zero, one) != (0, 1) or plan.unit:
        values = values.astype(np.float64)
        values = (zero + values * (one - zero) if plan.unit else zero * (1 - values) + one * values).clip(
            *plan.out_range
        )
    has_blanks = math.isnan(values.max())
    if has_blanks:
        old, left_out, blanks = (
            block.image[..., : plan.colors],
            left_out_of(plan, block)[..., :colors],
            np.isnan(values),
        )
        old = _plain_grey(plan, old) if plan.color == "gray" else old
        values = np.where(blanks, old.astype(np.float64).clip(*plan.out_range), values)
    results = _as_result(plan, values)
    if not math.isnan(plan.filler):
        is_guarded = plan.nodata is not None or block.mask is not None or plan.hides_clear
        clashes = (results == plan.filler) & (is_guarded | gaps[:, None, None, None, None])
        results = np.where(clashes, results.dtype.type(plan.substitute), results)
    if has_blanks:
        results = np.where(left_out, results.dtype.type(plan.filler) if plan.converts else old, results)
    if plan.out_channels > colors:
        alpha = block.image[..., -1]
        opaque = usual_range(plan.result)[1]
        block.out[..., -1] = _as_result(plan, (alpha * plan.alpha_gain).clip(0, opaque)) if plan.converts else alpha
    np.copyto(block.out[..., :colors], results, casting="unsafe")


def _as_result(plan: Plan, values: Array) -> Array:
    if plan.result == "float64" and math.isnan(plan.filler) and values.dtype == np.float32:
        return values  # to be widened as it is written
    if plan.result.startswith("float"):
        return values.astype(plan.result)
    limits = np.iinfo(plan.result)
    highest = float(limits.max) if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    whole: Array = np.rint(np.nan_to_num(values.astype(np.float64))).clip(limits.min, highest).astype(plan.result)
    return whole


def _plain_grey(plan: Plan, colors: Array) -> Array:
    weights = [0.114, 0.587, 0.299] if plan.bgr else [0.299, 0.587, 0.114]
    green = colors[..., 1:2].astype(np.float64)
    grey: Array = green + ((colors - green) * weights).sum(axis=-1, keepdims=True)
    if plan.nodata is not None:
        grey[(colors == plan.nodata).any(axis=-1)] = plan.nodata
    return grey if plan.converts else _as_result(plan, grey)
