"""The stages on one piece, in NumPy."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...planning.layout import Array
from ...planning.plan import COLOR_MODELS, USABLE, Plan
from ..interface import DIGITS, HostStages, Piece, Target
from . import levels
from .arithmetic import F, Values
from .blend import blend, own_windows
from .convert import convert
from .tables import make_tables


class Slab(NamedTuple):
    """The part of a piece that has one set of bounds: an image, or one of its separate bands."""

    image: int
    band: int
    place: tuple[int, slice]  # within the piece
    box: list[range]
    colors: list[Array]  # ZYX arrays, red first under a colour model
    counted: list[Array]  # one for each colour


class NumpyStages(HostStages):
    def __init__(self, plan: Plan, piece: Piece) -> None:
        self._plan, self._piece = plan, piece

    def measure(self) -> Array:
        plan = self._plan
        bounds = np.empty((len(self._piece.image), plan.separate_bands, plan.planes, 4), F)
        bounds[...] = [np.inf, -np.inf] * 2
        for slab in self._slabs():
            found = [values[counted] for values, counted in zip(slab.colors, slab.counted, strict=True)]
            for plane, values in enumerate(found if plan.color == "channels" else [np.concatenate(found)]):
                if values.size:
                    ends = np.clip([values.min(), values.max()], *plan.in_range)
                    bounds[slab.image, slab.band, plane] = np.tile(ends, 2)
        return bounds

    def count(self, bounds: Array, digits: bool = False) -> Array:
        plan = self._plan
        bins = DIGITS if digits else plan.bins
        counts = np.zeros((len(bounds), *plan.table_shape, bins), np.int64)
        for slab in self._slabs():
            own = bounds[slab.image, slab.band]
            for index, values in enumerate(self._counted_levels(slab, own[0])):
                plane = index % plan.planes
                if digits:
                    found = levels.digit_of(values, int(own[plane, 2]), int(own[plane, 3]))
                else:
                    found = levels.Span(plan, *own[plane, 2:]).place(values).bin
                found = np.where(slab.counted[index], found, bins)
                for window, inside in self._window_parts(slab.box):
                    part = np.bincount(found[inside].ravel(), minlength=bins + 1)
                    counts[(slab.image, *window, plane)] += part[:bins]
        return counts

    def tables(self, counts: Array | None, bounds: Array, target: Target | None = None) -> Array:
        return make_tables(self._plan, counts, bounds, target)

    def apply(self, bounds: Array, tables: Array) -> None:
        plan, piece = self._plan, self._piece
        for slab in self._slabs():
            new = self._new_colors(slab, bounds[slab.image, slab.band], tables[slab.image])
            for channel, values in enumerate(new[::-1] if plan.bgr else new):
                piece.out[slab.place][..., channel] = values
        self._copy_alpha()

    def convert(self) -> None:
        plan, piece = self._plan, self._piece
        assert plan.conversion
        for channel, values in enumerate(convert(self._colors(piece.image), *plan.conversion, plan.eight_bit)):
            piece.out[..., channel] = values
        self._copy_alpha()

    def _copy_alpha(self) -> None:
        if self._plan.out_channels == self._plan.channels:
            self._piece.out[..., self._plan.colors :] = self._piece.image[..., self._plan.colors :]

    def _colors(self, pixels: Array) -> list[Array]:
        return [pixels[..., c].astype(F if self._plan.continuous else np.int32) for c in range(self._plan.colors)]

    def _slabs(self) -> Iterator[Slab]:
        plan, piece = self._plan, self._piece
        images, depth, height, width, _ = piece.image.shape
        z0, y0, x0 = piece.origin
        mask = np.broadcast_to(True if piece.mask is None else piece.mask != 0, piece.image.shape)
        step = 1 if plan.separate_bands > 1 else depth
        for image, z in itertools.product(range(images), range(0, depth, step)):
            index = (image, slice(z, z + step))
            colors = self._colors(piece.image[index])
            missing = [np.equal(values, np.nan if plan.nodata is None else plan.nodata) for values in colors]
            counted = [mask[index][..., c] & np.isfinite(colors[c]) & ~missing[c] for c in range(plan.colors)]
            if plan.color not in ("channels", "shared"):
                counted = [np.logical_and.reduce(counted)] * 3
            if plan.bgr:
                colors.reverse()
            if plan.color == "gray":
                colors, counted = [levels.gray(plan, colors)], counted[:1]
                if plan.nodata is not None:
                    colors[0][np.logical_or.reduce(missing)] = plan.nodata
            box = [range(z0 + z, z0 + z + step), range(y0, y0 + height), range(x0, x0 + width)]
            yield Slab(image, z0 + z if plan.separate_bands > 1 else 0, index, box, colors, counted)

    def _counted_levels(self, slab: Slab, bounds: Array) -> list[Array]:
        if self._plan.color in COLOR_MODELS:
            return [levels.model_level(self._plan, levels.gamut_of(self._plan, bounds), slab.colors)]
        return [levels.gray(self._plan, slab.colors)] if self._plan.color == "weighted" else slab.colors

    def _window_parts(self, box: list[range]) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
        """Each part of the box that a window counts, with that window's Z, Y and X."""
        along = [
            [
                (window, slice(max(span.start - side.start, 0), span.stop - side.start))
                for window in range(axis.count)
                for span in axis.spans(window)
                if span.start < side.stop and side.start < span.stop
            ]
            for axis, side in zip(self._plan.axes, box, strict=True)
        ]
        for z, y, x in itertools.product(*along):
            yield (z[0], y[0], x[0]), (z[1], y[1], x[1])

    def _new_colors(self, slab: Slab, bounds: Array, tables: Array) -> list[Array]:
        plan = self._plan

        def remap(plane: int, level: Array) -> tuple[Values, Values]:
            span = levels.Span(plan, *bounds[plane, 2:])
            own = tables[..., plane, :]
            usable = span.usable and (plan.blend != "none" or own[(*own_windows(plan, slab.box), USABLE)] != 0)
            return blend(plan, own, span.place(level), slab.box), usable

        if plan.color in COLOR_MODELS:
            gamut = levels.gamut_of(plan, bounds[0])
            level = levels.model_level(plan, gamut, slab.colors)
            value, usable = remap(0, level)
            if levels.uses_round_trip(plan):
                # As in OpenCV, a level that stays is still converted there and back.
                value = np.where(usable, levels.output(plan, value), level)
                usable = True
            results = [(new, usable) for new in levels.model_pixel(plan, gamut, slab.colors, value)]
        else:
            looked_up = (remap(index % plan.planes, values) for index, values in enumerate(slab.colors))
            results = [(levels.output(plan, value), usable) for value, usable in looked_up]

        colors = []
        for (new, usable), old, counted in zip(results, slab.colors, slab.counted, strict=True):
            if plan.nodata is not None:
                new[new == plan.nodata] = plan.substitute
            colors.append(np.where(counted & usable, new, old))
        return colors
