"""The stages on one piece, in NumPy."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...planning.layout import Array
from ...planning.plan import COLOR_MODELS, GAPS, HIGHEST, LOWEST, USABLE, Plan, Survey, surveying
from ..interface import HostStages, Piece, Step, Target
from . import levels, results
from .arithmetic import F, Values
from .blend import blend, own_windows
from .convert import convert
from .refining import refine
from .sliding import slide
from .tables import make_tables


class Slab(NamedTuple):
    """The part of a piece that has one set of bounds: an image, or one of its separate bands."""

    image: int
    band: int
    place: tuple[int, slice]  # within the piece
    box: list[range]
    colors: list[Array]  # ZYX arrays, red first under a colour model
    counted: list[Array]  # one for each colour


# From a slab, its bounds and some levels to the table value of each, and whether there is one.
Remap = Callable[[Slab, Array, list[Array]], Iterator[tuple[Values, Values]]]


class NumpyStages(HostStages):
    def __init__(self, plan: Plan, piece: Piece) -> None:
        self._plan, self._piece = plan, piece

    def measure(self) -> Array:
        plan = self._plan
        bounds = plan.fixed_bounds.repeat(len(self._piece.image), axis=0)
        if plan.measured:
            bounds[..., : HIGHEST + 1] = [np.inf, -np.inf] * 2
        for slab in self._slabs():
            bounds[slab.image, slab.band, :, GAPS] = not all(each.all() for each in slab.counted)
            found = [values[counted] for values, counted in zip(self._samples(slab), slab.counted, strict=False)]
            for plane, values in enumerate(found if plan.color == "channels" else [np.concatenate(found)]):
                if values.size and plan.measured:
                    ends = np.clip([values.min(), values.max()], *plan.in_range)
                    bounds[slab.image, slab.band, plane, : HIGHEST + 1] = np.tile(ends, 2)
        return bounds

    def count(self, bounds: Array, survey: Survey | None = None) -> Array:
        plan = surveying(self._plan, survey)
        counts = np.zeros((len(bounds), *plan.table_shape, plan.bins + 1), np.int64)  # the last is for those left out
        for slab in self._slabs():
            own = bounds[slab.image, slab.band]
            counted = self._samples(slab) if survey and survey.of_samples else self._counted_levels(slab, own[0])
            for index, values in enumerate(counted):
                plane = index % plan.planes
                found = np.where(slab.counted[index], levels.place_of(plan, own[plane], values).bin, plan.bins)
                for window, inside in _window_parts(plan, slab.box):
                    row = counts[(slab.image, *window, plane)]
                    if survey and survey.kind == "highest":
                        np.maximum.at(row, found[inside], levels.keys_of(plan, values[inside]))
                    else:
                        row += np.bincount(found[inside].ravel(), minlength=len(row))
        return counts[..., :-1]

    def refine(self, step: Step, counts: Array | None, bounds: Array) -> Array:
        return refine(self._plan, step, counts, bounds)

    def tables(self, counts: Array | None, bounds: Array, target: Target | None = None) -> Array:
        return make_tables(self._plan, counts, bounds, target)

    def apply(self, bounds: Array, tables: Array) -> None:
        plan = self._plan

        def remap(slab: Slab, own: Array, looked_up: list[Array]) -> Iterator[tuple[Values, Values]]:
            for index, level in enumerate(looked_up):
                table = tables[slab.image, ..., index % plan.planes, :]
                usable = plan.blend != "none" or table[(*own_windows(plan, slab.box), USABLE)] != 0
                yield blend(plan, table, levels.place_of(plan, own[index % plan.planes], level), slab.box), usable

        self._write(bounds, remap)

    def slide(self, bounds: Array) -> None:
        plan, sides = self._plan, self._piece.sides
        wider = {(slab.image, slab.band): slab for slab in self._slabs()}

        def remap(slab: Slab, own: Array, looked_up: list[Array]) -> Iterator[tuple[Values, Values]]:
            around = wider[slab.image, slab.band]
            counted = list(zip(self._counted_levels(around, own[0]), around.counted, strict=False))
            for plane, row in enumerate(own):
                span = levels.Span(plan, row[LOWEST], row[HIGHEST])
                found = [
                    np.where(kept, span.place(each).bin, span.bins) for each, kept in counted[plane :: plan.planes]
                ]
                places = [span.place(each) for each in looked_up[plane :: plan.planes]]
                for value in slide(plan, np.concatenate(found), int(span.bins), sides, slab.box[1:], places):
                    yield value, True

        NumpyStages(plan, self._piece.without_margin())._write(bounds, remap)

    def _write(self, bounds: Array, remap: Remap) -> None:
        for slab in self._slabs():
            new = self._new_colors(slab, bounds[slab.image, slab.band], remap)
            for channel, values in enumerate(new[::-1] if self._plan.bgr else new):
                self._piece.out[slab.place][..., channel] = values
        self._copy_alpha()

    def convert(self) -> None:
        plan, piece = self._plan, self._piece
        assert plan.conversion
        for channel, values in enumerate(convert(self._colors(piece.image), *plan.conversion, plan.eight_bit)):
            piece.out[..., channel] = values
        self._copy_alpha()

    def _copy_alpha(self) -> None:
        if self._plan.out_channels == self._plan.channels:
            self._piece.out[..., self._plan.colors :] = results.new_alpha(
                self._plan, self._piece.image[..., self._plan.colors :]
            )

    def _colors(self, pixels: Array) -> list[Array]:
        return [pixels[..., c].astype(F if self._plan.continuous else np.int32) for c in range(self._plan.colors)]

    def _slabs(self) -> Iterator[Slab]:
        plan, piece = self._plan, self._piece
        images, depth, height, width, _ = piece.image.shape
        z0, y0, x0 = piece.origin
        mask = np.broadcast_to(True if piece.mask is None else piece.mask != 0, piece.image.shape)
        if plan.hides_clear:
            mask = mask & (piece.image[..., -1:] != 0)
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

    def _samples(self, slab: Slab) -> list[Array]:
        """What a range is measured on."""
        if self._plan.color == "weighted" and self._plan.measures_grey:
            return [levels.gray(self._plan, slab.colors)]
        return slab.colors

    def _new_colors(self, slab: Slab, bounds: Array, remap: Remap) -> list[Array]:
        plan = self._plan

        def remapped(looked_up: list[Array]) -> Iterator[tuple[Values, Values]]:
            for index, (value, usable) in enumerate(remap(slab, bounds, looked_up)):
                yield value, usable & (bounds[index % plan.planes, LOWEST] < bounds[index % plan.planes, HIGHEST])

        if plan.color in COLOR_MODELS:
            gamut = levels.gamut_of(plan, bounds[0])
            level = levels.model_level(plan, gamut, slab.colors)
            ((value, usable),) = remapped([level])
            if levels.uses_round_trip(plan):
                # As in OpenCV, a level that stays is still converted there and back.
                value = np.where(usable, results.output(plan, value), results.unchanged(plan, level))
                usable = True
            found = [(new, usable) for new in results.model_pixel(plan, gamut, slab.colors, value)]
        else:
            found = [(results.output(plan, value), usable) for value, usable in remapped(slab.colors)]

        keeps_clear = plan.nodata is not None or self._piece.mask is not None or plan.hides_clear
        keeps_clear |= plan.watches_gaps and bool(bounds[0, GAPS])
        colors = []
        for (new, usable), old, counted in zip(found, slab.colors, slab.counted, strict=True):
            mapped: Values = new if np.all(usable) else np.where(usable, new, results.unchanged(plan, old))
            colors.append(results.settled(plan, mapped, old, counted, keeps_clear))
        return colors


def _window_parts(plan: Plan, box: list[range]) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    """Each part of the box that a window counts, with that window's Z, Y and X."""
    along = [
        [
            (window, slice(max(span.start - side.start, 0), span.stop - side.start))
            for window in range(axis.count)
            for span in axis.spans(window)
            if span.start < side.stop and side.start < span.stop
        ]
        for axis, side in zip(plan.axes, box, strict=True)
    ]
    for z, y, x in itertools.product(*along):
        yield (z[0], y[0], x[0]), (z[1], y[1], x[1])
