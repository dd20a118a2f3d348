"""Finds how the light has changed between two frames, and whether the scene has, from a sparse sample of each."""

import math
from typing import NamedTuple

import numpy as np

from ...backends.interface import Piece
from ...planning.form import Form
from ...planning.layout import Array
from ...planning.plan import Plan

SAMPLES_ACROSS, PATCHES_ACROSS, RANKS = 96, 4, 16
CUT = 0.12  # of the picture's own contrast


class Light(NamedTuple):
    """A level of the new frame, times `gain` plus `offset`, is that of the same thing in the old one."""

    gain: float = 1.0
    offset: float = 0.0
    unexplained: float = 0.0  # as a fraction of the contrast


def sketch(plan: Plan, sample: Piece) -> Array:
    """Return a sketch of a frame's light by image, separate band and plane: for each of 4 x 4 patches, the means of its
    sixteenths in order of level.

    A patch with nothing to count has NaN.
    """
    levels = _levels(plan.form, sample)
    (images, depth, height, width, planes), bands = levels.shape, plan.windows.separate_bands
    down, across = min(PATCHES_ACROSS, height), min(PATCHES_ACROSS, width)
    patches = levels[:, :, : height - height % down, : width - width % across]
    patches = patches.reshape(images, bands, depth // bands, down, height // down, across, width // across, planes)
    rows = patches.transpose(0, 1, 7, 3, 5, 2, 4, 6).reshape(images * bands * planes * down * across, -1)
    is_real, length = rows.dtype.kind == "f", rows.shape[1]
    ordered = np.sort(rows, kind=None if is_real else "stable")  # which for short integers is by radix
    if length >= RANKS and not (is_real and np.isnan(ordered[:, -1]).any()):
        edges = np.arange(0, length * (RANKS + 1), length) // RANKS
        sums = np.add.reduceat(ordered, edges[:-1], axis=-1, dtype=np.float64 if is_real else np.int64)
        means = sums / (edges[1:] - edges[:-1])
    else:
        counted = np.count_nonzero(ordered == ordered, axis=-1)[:, None]
        starts = counted * np.arange(RANKS) // RANKS
        stops = np.maximum(counted * np.arange(1, RANKS + 1) // RANKS, starts + 1)
        sums = np.zeros((len(ordered), ordered.shape[1] + 1))
        ordered.cumsum(axis=-1, dtype=np.float64, out=sums[:, 1:])
        patch = np.arange(len(sums))[:, None]
        means = (sums[patch, stops] - sums[patch, starts]) / (stops - starts)
    shaped: Array = means.reshape(images, bands, planes, down * across, RANKS)
    return shaped


def relate(old: Array, new: Array, step: float) -> Light:
    """Return how the light has changed between two sketches of one plane.

    `step` is the least contrast that means anything.
    """
    as_they_are = _misses(old, new).tolist()
    if math.isnan(sum(as_they_are)):
        shared = ~np.isnan(as_they_are)
        return relate(old[shared], new[shared], step) if shared.any() else Light(unexplained=math.inf)
    if not (unmoved := _median(as_they_are)):  # most of the picture is as it was, as in a recording of a screen
        return Light()
    both = np.array([old, new])
    unit = 2.0 ** math.frexp(np.abs(both).max())[1]  # so that squares stay finite
    both /= unit
    (old, new), step = both, step / unit
    left = unmoved = unmoved / unit
    gain, offset, agreeing = 1.0, 0.0, both
    for _ in range(3):  # each time among the half of the patches that agreed best
        flat = agreeing.reshape(2, -1)
        means = flat.sum(axis=1) / flat.shape[1]
        old_spread, new_spread = np.square(flat - means[:, None]).sum(axis=1).tolist()
        if not (old_spread and new_spread):
            break
        scale = math.sqrt(old_spread / new_spread)
        shift = float(means[0] - scale * means[1])
        misses = _misses(old, new * scale + shift)
        if (missed := _median(misses.tolist())) < min(left, unmoved / 2):
            left, gain, offset = missed, scale, shift
        agreeing = both.take(misses.argsort(kind="stable")[: len(misses) // 2 + 1], axis=1)
    ordered, tenth = np.sort(both.reshape(2, -1)), old.size // 10
    old_contrast, new_contrast = (ordered[:, -1 - tenth] - ordered[:, tenth]).tolist()
    contrast = max(min(old_contrast, gain * new_contrast), step)
    return Light(gain, offset * unit, left / contrast if contrast else math.inf if left else 0.0)


def is_cut(lights: list[Light]) -> bool:
    """Return whether the changes of light in one image's planes amount to a cut."""
    return _median([light.unexplained for light in lights]) > CUT


def _levels(form: Form, sample: Piece) -> Array:
    """Return a sample's levels by NZYX and plane, with NaN for what is left out.

    They are near enough to the counted levels to rise and fall with them.
    """
    colors = sample.image[..., : form.pixels.colors]
    is_wide = colors.itemsize > 2
    if is_wide or colors.dtype.kind == "f" or form.pixels.nodata is not None or form.pixels.color != "channels":
        # Channel by channel in memory, or NumPy's loops would be three long.
        planes = colors.transpose(4, 0, 1, 2, 3).astype(np.float64 if is_wide else np.float32, order="C")
        colors = planes.transpose(1, 2, 3, 4, 0)
    if form.pixels.continuous:
        colors[np.isinf(colors)] = np.nan
    if form.pixels.nodata is not None:
        colors[colors == form.pixels.nodata] = np.nan
    if sample.image.itemsize == 8:
        colors[(abs(colors) > 1e300).any(axis=(1, 2, 3, 4))] = np.nan  # its sums would overflow, so it counts as a cut
    if sample.mask is not None:
        colors = np.where(sample.mask[..., : form.pixels.colors] != 0, colors, np.nan)
    if form.pixels.masks_transparent:
        colors = np.where(sample.image[..., -1:] != 0, colors, np.nan)
    if form.pixels.color == "channels":
        return np.asarray(colors)
    if form.pixels.color in ("shared", "samples"):
        return np.concatenate([colors[..., c : c + 1] for c in range(form.pixels.colors)], axis=1)
    red, green, blue = (colors[..., c : c + 1] for c in ((2, 1, 0) if form.pixels.bgr else (0, 1, 2)))
    level: Array = (
        np.maximum(np.maximum(red, green), blue) if form.pixels.color == "hsv" else red * 0.3 + green * 0.6 + blue * 0.1
    )
    return level


def _misses(old: Array, new: Array) -> Array:
    misses: Array = np.abs(old - new).sum(axis=1) / RANKS
    return misses


def _median(values: list[float]) -> float:
    """Return the median in plain Python, which for so few values is ten times as fast as NumPy's."""
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
