"""Filters for small pictures, along their last two axes. Beyond an edge, the edge is repeated."""

import numpy as np

from ..planning.layout import Array


def spread(values: Array, combine: np.ufunc, radius: int) -> Array:
    """Return the maximum or the minimum of the square around each value."""
    for _ in range(2):
        values, reach = np.ascontiguousarray(values.swapaxes(-1, -2)), 0
        while reach < radius:  # each step triples the width
            step = min(2 * reach + 1, radius - reach, values.shape[-2])
            wider = values.copy()
            combine(wider[..., step:, :], values[..., :-step, :], out=wider[..., step:, :])
            combine(wider[..., :-step, :], values[..., step:, :], out=wider[..., :-step, :])
            combine(wider[..., :step, :], values[..., :1, :], out=wider[..., :step, :])
            combine(wider[..., -step:, :], values[..., -1:, :], out=wider[..., -step:, :])
            values, reach = wider, reach + step
    return values


def closed(values: Array, radius: int) -> Array:
    """Return the morphological closing, which fills what is dark and narrower than the square, and moves no edge."""
    return spread(spread(values, np.maximum, radius), np.minimum, radius)


def local_mean(values: Array, radius: int) -> Array:
    """Return the mean of the square around each value, as far as that lies inside."""
    for _ in range(2):
        sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1), values.dtype)
        values.cumsum(axis=-1, out=sums[..., 1:])
        starts, stops = (
            (np.arange(values.shape[-1]) + each).clip(0, values.shape[-1]) for each in (-radius, radius + 1)
        )
        values = ((sums[..., stops] - sums[..., starts]) / (stops - starts).astype(values.dtype)).swapaxes(-1, -2)
    return values


def median_of_three(values: Array) -> Array:
    """Return the median of each three neighbours along one axis and then the other, which removes specks."""
    for _ in range(2):
        values = values.swapaxes(-1, -2).copy()
        before, own, after = values[..., :-2, :], values[..., 1:-1, :], values[..., 2:, :]
        own[...] = np.maximum(np.minimum(before, own), np.minimum(np.maximum(before, own), after))
    return values


def with_holes_filled(values: Array) -> Array:
    """Return the level to which water would stand on a relief that drains at its edges, by paths of a few turns."""
    water = values.copy()
    water[1:-1, 1:-1] = np.inf
    for _ in range(4):
        for level, floor in ((water, values), (water[::-1], values[::-1])):
            _drain_downward(level, floor)
        water, values = np.ascontiguousarray(water.T), np.ascontiguousarray(values.T)
    return water


def _drain_downward(water: Array, floor: Array) -> None:
    """Lower each row to the one before it, but not below the floor. Each step doubles the distance that is covered."""
    sills, step = floor.copy(), 1
    while step < len(water):
        np.minimum(water[step:], np.maximum(water[:-step], sills[step:]), out=water[step:])
        sills[step:], step = np.maximum(sills[step:], sills[:-step]), 2 * step


def inpainted(values: Array, weights: Array) -> Array:
    """Return values in which those of less weight than 1 give way to those around, through a pyramid of means."""
    rows, columns = weights.shape[-2:]
    if rows * columns == 1 or weights.min() >= 1:
        return values
    totals = _halved(weights)
    coarse = inpainted(_halved(values * weights) / np.maximum(totals, 1e-30), np.minimum(totals, 1))
    around = _doubled(_doubled(coarse.swapaxes(-1, -2)).swapaxes(-1, -2))[..., :rows, :columns]
    mixed: Array = around + (values - around) * weights
    return mixed


def _halved(values: Array) -> Array:
    """Return the sums of blocks of two rows and two columns."""
    *planes, rows, columns = values.shape
    even = np.zeros((*planes, rows + rows % 2, columns + columns % 2), values.dtype)
    even[..., :rows, :columns] = values
    pairs = even[..., ::2, :] + even[..., 1::2, :]
    sums: Array = pairs[..., ::2] + pairs[..., 1::2]
    return sums


def _doubled(values: Array) -> Array:
    """Return twice as many rows, interpolated linearly."""
    doubled, steps = values.repeat(2, axis=-2), np.diff(values, axis=-2) * 0.25
    doubled[..., 1:-1:2, :] += steps
    doubled[..., 2::2, :] -= steps
    return doubled
