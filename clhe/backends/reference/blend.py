"""Looks levels up in the tables of their windows, and blends the answers. Reference for kernels/common/blend.cl.

`tables` are those of one image and plane, by Z, Y and X; `box` is where the levels lie in the image.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ...numerics.arithmetic import TINY, F, Values, between, inverse_root, reciprocal
from ...planning.layout import Array
from ...planning.operations import ENTRIES, FIRST_EDGE, USABLE
from ...planning.plan import Plan
from ...planning.windows import Axis
from .levels import Place

Indices = Sequence[Values]


def blend(plan: Plan, tables: Array, place: Place, box: Sequence[range]) -> tuple[Values, Values]:
    """Return the value of each level, and whether any window around it has a table to give one."""
    if plan.windows.blend == "linear":
        return _linear(plan, tables, place, np.ix_(*(np.arange(side.start, side.stop) for side in box)))
    if plan.windows.blend == "background":
        return _on_background(plan, tables[own_windows(plan, box)[0]].reshape(-1, *tables.shape[1:]), place, box)
    windows = own_windows(plan, box)
    own = _look_up(tables, windows, place)
    if plan.windows.blend == "none":
        return own, tables[(*windows, USABLE)] != 0
    return _weighted_mean(plan, tables, place, box, own)


def own_windows(plan: Plan, box: Sequence[range]) -> Indices:
    coordinates = np.ix_(*(np.arange(side.start, side.stop) for side in box))
    return [
        np.minimum(at // axis.step, axis.number - 1) if axis.number > 1 else 0
        for axis, at in zip(plan.windows.axes, coordinates, strict=True)
    ]


def _look_up(tables: Array, windows: Indices, place: Place) -> Values:
    upper = tables[..., ENTRIES:][(*windows, place.bin)]
    if place.rest is None:
        return upper
    return upper - (upper - tables[..., ENTRIES - 1 :][(*windows, place.bin)]) * place.rest


def _linear(plan: Plan, tables: Array, place: Place, coordinates: Sequence[Array]) -> tuple[Values, Values]:
    def mixed(corner: Callable[[Indices], Values], chosen: Indices = ()) -> Values:
        if len(chosen) == 3:
            return corner(chosen)
        axis, at = plan.windows.axes[len(chosen)], coordinates[len(chosen)]
        if not axis.tiled:
            return mixed(corner, (*chosen, at // axis.step))
        position = axis.tile_position(at)
        before = np.floor(position)
        pair = [mixed(corner, (*chosen, (before.astype(int) + i).clip(0, axis.number - 1))) for i in (0, 1)]
        if pair[0].dtype == bool:
            return pair[0] | pair[1]
        return between(pair[0], pair[1], position - before)

    value = mixed(lambda windows: _look_up(tables, windows, place))
    usable = tables[..., USABLE]
    if usable.all():
        return value, True
    # An empty tile's table is all zeros. Its weight goes to the others.
    beside_empty = mixed(lambda windows: usable[tuple(windows)] == 0)
    weight = mixed(lambda windows: usable[tuple(windows)])
    return np.where(beside_empty, value * reciprocal(weight), value), weight > 0


def _on_background(plan: Plan, lines: Array, place: Place, box: Sequence[range]) -> tuple[Values, Values]:
    ends = np.moveaxis(lines[..., FIRST_EDGE:], -1, 0)
    for at in (2, 1):
        axis = plan.windows.axes[at]
        position = axis.tile_position(np.arange(box[at].start, box[at].stop))
        before = np.floor(position)
        near, far = (ends.take(before.astype(int) + i, at + 1, mode="clip") for i in (0, 1))
        ends = between(near, far, (position - before).reshape(-1, *[1] * (2 - at)))
    lower, upper = ends
    return (upper - (upper - lower) * place.rest).clip(0, F(plan.form.top)), lines[:, :1, :1, USABLE] != 0


def _weighted_mean(plan: Plan, tables: Array, place: Place, box: Sequence[range], own: Array) -> tuple[Values, Values]:
    total, weights, has_table = np.zeros_like(own), np.zeros_like(own), np.zeros(own.shape, bool)
    band = own_windows(plan, box)[0]
    for (row, rows, y), (column, columns, x) in itertools.product(*map(_overlaps, plan.windows.axes[1:], box[1:])):
        height, width = len(plan.windows.axes[1].window(row)), len(plan.windows.axes[2].window(column))
        weight = (_tent if plan.windows.blend == "tent" else _cone)(y[:, None], x, height, width)
        inside = (slice(None), rows, columns)
        usable = tables[band, row, column, USABLE] != 0
        part = Place(place.bin[inside], None if place.rest is None else place.rest[inside])
        total[inside] += weight * _look_up(tables, (band, row, column), part)
        weights[inside] += weight * usable
        has_table[inside] |= usable
    return np.where(weights > 0, total * reciprocal(weights), own), has_table


def _overlaps(axis: Axis, side: range) -> list[tuple[int, slice, Array]]:
    """Return, for each window that meets `side`, its index, that part of `side`, and that part of the window."""
    found = []
    for index in range(axis.number):
        window = axis.window(index)
        start, stop = max(window.start, side.start), min(window.stop, side.stop)
        if start < stop:
            found.append((index, slice(start - side.start, stop - side.start), np.arange(start, stop) - window.start))
    return found


def _tent(y: Array, x: Array, height: int, width: int) -> Values:
    return np.minimum(y + 1, height - y).astype(F) * np.minimum(x + 1, width - x).astype(F)


def _cone(y: Array, x: Array, height: int, width: int) -> Values:
    # 1 - d / far, written as (far² - d²) / (far² + far·d) so that it is exactly 0 in a corner.
    cy, cx = F(height // 2), F(width // 2)
    dy, dx = (y - height // 2).astype(F), (x - width // 2).astype(F)
    far = _root(cy * cy + cx * cx)
    return ((cy - dy) * (cy + dy) + (cx - dx) * (cx + dx)) * reciprocal(far * (far + _root(dy * dy + dx * dx)))


def _root(x: Values) -> Values:
    return x * inverse_root(np.maximum(x, TINY), 2)
