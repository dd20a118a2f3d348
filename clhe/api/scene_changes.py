"""Tells when a clip jumps to another scene."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..engine import recipes
from ..planning import planner
from ..planning.arguments import Settings
from ..planning.layout import Array, Layout
from ..planning.plan import HIGHEST, LOWEST, Plan
from .operands import Operands, operands

PARTS, BINS, SAMPLES_ACROSS = 4, 256, 96
THRESHOLD = 0.06
FRAMES_IN_ONE_RANGE = 16  # a deep frame's range is measured anew this often


class CutFinder:
    """Compares a sparse sample of each frame with that of the last, by the cumulative shares of 4 x 4 parts."""

    def __init__(self) -> None:
        self._last: Array | None = None
        self._bounds: Array | None = None
        self._age = 0

    def is_cut(self, frame: Operands) -> bool:
        sample = _sample_of(frame)
        plan = _plan_for(sample.layout, sample.settings)
        shares = None if self._last is None else self._shares(sample, plan)
        is_cut = shares is None or _median_change(shares, self._last) > THRESHOLD
        self._age += 1
        if shares is None or (plan.measured and (is_cut or self._age >= FRAMES_IN_ONE_RANGE)):
            if plan.measured:
                self._bounds, self._age = _first_bounds(sample, plan), 0
            shares = self._shares(sample, plan)
        self._last = shares
        return is_cut

    def _shares(self, sample: Operands, plan: Plan) -> Array:
        recipe = recipes.count if self._bounds is None else partial(recipes.count_within, bounds=self._bounds)
        counts = sample.summarize(plan, recipe, (*plan.table_shape, plan.bins), np.int64).reshape(-1, plan.bins)
        if self._bounds is not None and not plan.continuous:
            counts = counts[
                :, : int(np.nan_to_num(np.max(self._bounds[..., HIGHEST] - self._bounds[..., LOWEST])).clip(0)) + 1
            ]
        cumulative = counts.cumsum(axis=-1)
        shares: Array = cumulative / np.maximum(cumulative[:, -1:], 1)
        return shares


def _median_change(shares: Array, last: Any) -> float:
    """In plain Python where the numbers are few: after a frame's kernels, each call of NumPy starts cold."""
    changes = sorted(np.abs(shares - last).sum(axis=-1).tolist())
    middle = len(changes) // 2
    return float(changes[middle] + changes[~middle]) / 2 / len(shares[0])


def _sample_of(frame: Operands) -> Operands:
    sizes = dict(zip(frame.layout.axes, frame.layout.shape, strict=True))
    steps = {axis: max(sizes[axis] // SAMPLES_ACROSS, 1) for axis in "YX"}
    pixels: Any = frame.image[tuple(slice(None, None, steps.get(axis, 1)) for axis in sizes)]
    pixels = pixels.copy() if isinstance(pixels, np.ndarray) else pixels  # a call on a plain array can be repeated
    settings = frame.settings._replace(axes=frame.layout.axes.replace("Z", "N"), bins=BINS, dtype=None, out_range=None)
    sample = operands(pixels, {"device": frame.options.get("device")}, settings)
    if frame.mask is None:
        return sample
    mask = frame.mask[:, :, :: steps["Y"], :: steps["X"]]
    return sample._replace(mask=mask.transpose((1, 0, 2, 3, 4)) if "Z" in sizes else mask)


@lru_cache(maxsize=16)
def _plan_for(layout: Layout, settings: Settings) -> Plan:
    grid = tuple(min(PARTS, side) for side in layout.canonical_shape[2:4])
    is_stated = settings.in_range is not None and settings.in_range[0] < settings.in_range[1]
    plan = planner.region_plan(layout, settings if is_stated else settings._replace(in_range=None), grid, 0.0, "none")
    return replace(plan, rebase=(0, 1)) if plan.wide and plan.rebase is None else plan


def _first_bounds(sample: Operands, plan: Plan) -> Array:
    bounds: Array = sample.summarize(plan, recipes.find_range, plan.fixed_bounds.shape[1:], np.float32)
    return bounds[:1]
