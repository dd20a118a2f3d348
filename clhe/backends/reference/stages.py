"""The stages on one piece, in NumPy."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...numerics.arithmetic import F, Values, descale, round_even
from ...numerics.keys import keys_of
from ...numerics.tables import make_tables
from ...planning.bounds import Bounds
from ...planning.form import Form
from ...planning.layout import Array
from ...planning.pixel_format import COLOR_MODELS
from ...planning.plan import Plan
from ...planning.ranges import Binning
from ...planning.windows import SUMMED_WHITE
from ..interface import HostStages, Piece, Step
from . import levels, results
from .blend import blend
from .convert import convert
from .matrices import sums_of, values_of
from .refining import refine
from .sliding import slide


class Slab(NamedTuple):
    """The part of a piece that has one set of bounds: an image, or one of its separate bands."""

    image: int
    band: int
    place: tuple[int, slice]  # within the piece
    box: list[range]
    colors: list[Array]  # ZYX arrays, red first under a colour model
    counted: list[Values]  # one for each colour, or True for all


# From a slab, its bounds and some levels to the table value of each, and whether there is one.
Remap = Callable[[Slab, Array, list[Array]], Iterator[tuple[Values, Values]]]


class NumpyStages(HostStages):
    def __init__(self, plan: Plan, piece: Piece) -> None:
        self._plan, self._piece = plan, piece

    def measure(self) -> Array:
        plan = self._plan
        bounds = plan.fixed_bounds.repeat(len(self._piece.image), axis=0)
        if plan.ranges.measured:
            Bounds(bounds).ends = [np.inf, -np.inf] * 2
        for slab in self._slabs():
            Bounds(bounds[slab.image, slab.band]).has_nans = not all(map(np.all, slab.counted))
            found = [
                values[counted].ravel() for values, counted in zip(self._samples(slab), slab.counted, strict=False)
            ]
            for plane, values in enumerate(found if plan.pixels.color == "channels" else [np.concatenate(found)]):
                if values.size and plan.ranges.measured:
                    ends = np.clip([values.min(), values.max()], *plan.ranges.in_range)
                    own = Bounds(bounds[slab.image, slab.band, plane])
                    own.gamut = own.levels = ends
                    own.least, own.most = min(ends[0], 0), max(ends[1], 0)
        if plan.ranges.line:
            Bounds(bounds).line(plan.pixels.continuous)[...] = plan.ranges.line
        return bounds

    def count(self, bounds: Array, binning: Binning | None = None) -> Array:
        plan = self._plan.with_binning(binning)
        counts = np.zeros(
            (len(bounds), *plan.table_shape, plan.ranges.bins + 1), np.int64
        )  # the last is for those left out
        for slab in self._slabs(plan.pixels.color):
            own = bounds[slab.image, slab.band]
            counted = (
                self._samples(slab) if binning and binning.of_samples else _counted_levels(plan.form, slab, own[0])
            )
            for index, values in enumerate(counted):
                plane = index % plan.pixels.planes
                if binning and binning.name == "sums":
                    span = levels.Span(plan.form, *Bounds(own[plane]).levels)
                    _add_sums(plan, span, values, slab.counted[index], slab.box, counts[slab.image, ..., plane, :-1])
                    continue
                found = levels.place_of(plan.form, own[plane], values).bin
                if slab.counted[index] is not True:
                    found = np.where(slab.counted[index], found, np.int32(plan.ranges.bins))
                for window, inside in _window_parts(plan, slab.box):
                    row = counts[(slab.image, *window, plane)]
                    if binning and binning.name == "highest":
                        np.maximum.at(row, found[inside], keys_of(plan.form, values[inside]))
                    else:
                        row += np.bincount(found[inside].ravel(), minlength=len(row))
        return counts[..., :-1]

    def refine(self, step: Step, counts: Array | None, bounds: Array) -> Array:
        return refine(self._plan, step, counts, bounds)

    def tables(self, counts: Array | None, bounds: Array) -> Array:
        return make_tables(self._plan, counts, bounds)

    def apply(self, bounds: Array, tables: Array) -> None:
        plan, tables = self._plan, self.tables(None, bounds) if tables is None else tables

        def remap(slab: Slab, own: Array, looked_up: list[Array]) -> Iterator[tuple[Values, Values]]:
            for index, level in enumerate(looked_up):
                plane = index % plan.pixels.planes
                place = levels.place_of(plan.form, own[plane], level)
                yield blend(plan, tables[slab.image, ..., plane, :], place, slab.box)

        self._write(bounds, remap)

    def sum_products(self, bounds: Array) -> Array:
        form, slabs = self._plan.form, self._slabs()
        return np.stack([sums_of(form, bounds[it.image, 0, 0], it.colors, it.counted[0]) for it in slabs])

    def apply_matrices(self, bounds: Array, matrices: Array) -> None:
        form, self._bounds = self._plan.form, bounds
        for slab in self._slabs():
            values = values_of(form, matrices[slab.image].ravel(), slab.colors)
            found = [(results.output(form, each), True) for each in values]
            self._put(slab, self._finished(slab, bounds[slab.image, 0], found))
        self._copy_alpha()

    def slide(self, bounds: Array) -> None:
        plan, sides = self._plan, self._piece.sides
        wider = {(slab.image, slab.band): slab for slab in self._slabs()}

        def remap(slab: Slab, own: Array, looked_up: list[Array]) -> Iterator[tuple[Values, Values]]:
            around = wider[slab.image, slab.band]
            counted = list(zip(_counted_levels(plan.form, around, own[0]), around.counted, strict=False))
            for plane, row in enumerate(own):
                span = levels.Span(plan.form, Bounds(row).lowest, Bounds(row).highest)
                found = [
                    np.where(kept, span.place(each).bin, np.int32(span.bins))
                    for each, kept in counted[plane :: plan.pixels.planes]
                ]
                places = [span.place(each) for each in looked_up[plane :: plan.pixels.planes]]
                for value in slide(
                    plan,
                    plan.numbers.of(slab.image).clip_limit,
                    np.concatenate(found),
                    int(span.bins),
                    sides,
                    slab.box[1:],
                    places,
                ):
                    yield value, True

        NumpyStages(plan, self._piece.without_margin())._write(bounds, remap)

    def _write(self, bounds: Array, remap: Remap) -> None:
        self._bounds = bounds
        for slab in self._slabs():
            new = (self._through_bytes if self._goes_by_level(slab) else self._new_colors)(
                slab, bounds[slab.image, slab.band], remap
            )
            self._put(slab, new)
        self._copy_alpha()

    def _put(self, slab: Slab, colors: list[Array]) -> None:
        for channel, values in enumerate(colors[::-1] if self._plan.pixels.bgr else colors):
            self._piece.out[slab.place][..., channel] = values

    def _goes_by_level(self, slab: Slab) -> bool:
        """Return whether what becomes of a sample depends on nothing but its own byte."""
        form = self._plan.form
        return (
            form.pixels.dtype == "uint8"
            and form.pixels.color not in (*COLOR_MODELS, "keep-hue")
            and not self._plan.windows.is_local
            and slab.counted[0] is True
        )

    def _through_bytes(self, slab: Slab, bounds: Array, remap: Remap) -> list[Array]:
        """Return the new samples of an 8-bit image, working each of the 256 levels out once."""
        every_byte = [np.arange(256, dtype=np.int32).reshape(1, 1, -1)] * len(slab.colors)
        found = self._new_colors(slab._replace(colors=every_byte), bounds, remap)
        return [new.astype(self._plan.pixels.result).take(old) for new, old in zip(found, slab.colors, strict=True)]

    def convert(self) -> None:
        plan, piece = self._plan, self._piece
        assert plan.form.conversion
        for channel, values in enumerate(
            convert(self._colors(piece.image), *plan.form.conversion, plan.pixels.eight_bit)
        ):
            piece.out[..., channel] = values
        self._copy_alpha()

    def _copy_alpha(self) -> None:
        if self._plan.form.out_channels == self._plan.pixels.channels:
            self._piece.out[..., self._plan.pixels.colors :] = results.new_alpha(
                self._plan.form, self._piece.image[..., self._plan.pixels.colors :]
            )

    def _colors(self, pixels: Array) -> list[Array]:
        form = self._plan.form
        is_own_level = (
            form.pixels.color in ("channels", "shared") and form.pixels.dtype != "int16" and not form.conversion
        )
        dtype = F if form.pixels.continuous else form.pixels.dtype if is_own_level else np.int32
        return [pixels[..., c].astype(dtype, copy=False) for c in range(form.pixels.colors)]

    def _counted(self, index: tuple[int, slice], colors: list[Array], color: str) -> list[Values]:
        form, piece = self._plan.form, self._piece
        tests: list[list[Array]] = [[] for _ in colors]
        for channel, (values, own) in enumerate(zip(colors, tests, strict=True)):
            if piece.mask is not None:
                own.append(np.broadcast_to(piece.mask, piece.image.shape)[index][..., channel] != 0)
            if form.pixels.masks_transparent:
                own.append(piece.image[index][..., -1] != 0)
            if form.pixels.nodata is not None:
                own.append(values != form.pixels.nodata)
            if form.pixels.continuous:
                own.append(np.isfinite(values))
        if color not in ("channels", "shared"):
            tests = [[each for own in tests for each in own]] * len(colors)
        return [reduce(np.logical_and, own) if own else True for own in tests]

    def _slabs(self, color: str | None = None) -> Iterator[Slab]:
        """Yield the slabs. `color` is the mode that says what is counted, if that is not the plan's."""
        plan, piece = self._plan, self._piece
        images, depth, height, width, _ = piece.image.shape
        z0, y0, x0 = piece.origin
        step = 1 if plan.windows.separate_bands > 1 else depth
        for image, z in itertools.product(range(images), range(0, depth, step)):
            index = (image, slice(z, z + step))
            colors = self._colors(piece.image[index])
            counted = self._counted(index, colors, color or plan.pixels.color)
            if plan.pixels.bgr:
                colors.reverse()
            if plan.pixels.color == "gray":
                grey = levels.gray(plan.form, colors)
                if plan.pixels.nodata is not None:
                    grey[np.logical_or.reduce([each == plan.pixels.nodata for each in colors])] = plan.pixels.nodata
                colors, counted = [grey], counted[:1]
            box = [range(z0 + z, z0 + z + step), range(y0, y0 + height), range(x0, x0 + width)]
            yield Slab(image, z0 + z if plan.windows.separate_bands > 1 else 0, index, box, colors, counted)

    def _samples(self, slab: Slab) -> list[Array]:
        """Return what a range is measured on."""
        if self._plan.pixels.color == "weighted" and self._plan.form.measures_grey:
            return [levels.gray(self._plan.form, slab.colors)]
        return slab.colors

    def _new_colors(self, slab: Slab, bounds: Array, remap: Remap) -> list[Array]:
        plan = self._plan

        def remapped(looked_up: list[Array]) -> Iterator[tuple[Values, Values]]:
            for index, (value, usable) in enumerate(remap(slab, bounds, looked_up)):
                own = bounds[index % plan.pixels.planes]
                if plan.curved:
                    value = results.curved(plan.form, plan.numbers.of(slab.image), own, looked_up[index], value)
                yield value, usable & (Bounds(own).lowest < Bounds(own).highest)

        if plan.pixels.color in COLOR_MODELS:
            gamut = levels.gamut_of(plan.form, bounds[0])
            level = levels.model_level(plan.form, gamut, slab.colors)
            ((value, usable),) = remapped([level])
            if levels.uses_round_trip(plan.form):
                # As in OpenCV, a level that stays is still converted there and back.
                value = np.where(usable, results.output(plan.form, value), results.unchanged(plan.form, level))
                usable = True
            found = [(new, usable) for new in results.model_pixel(plan.form, gamut, slab.colors, value)]
        else:
            found = [(results.output(plan.form, value), usable) for value, usable in remapped(slab.colors)]
        if plan.pixels.color == "keep-hue" and np.any(found[0][1]):
            kept = results.with_hue_kept(plan.form, bounds[0], slab.colors, [new for new, _ in found])
            found = [(new, usable) for new, (_, usable) in zip(kept, found, strict=True)]
        return self._finished(slab, bounds, found)

    def _finished(self, slab: Slab, bounds: Array, found: Sequence[tuple[Values, Values]]) -> list[Array]:
        """Return what is written, given each colour's new samples and where they are usable."""
        plan = self._plan
        avoids_nodata = plan.pixels.nodata is not None or self._piece.mask is not None or plan.pixels.masks_transparent
        avoids_nodata |= plan.pixels.tracks_nans and bool(Bounds(bounds[0]).has_nans)
        colors = []
        for (new, usable), old, counted in zip(found, slab.colors, slab.counted, strict=True):
            mapped: Values = new if np.all(usable) else np.where(usable, new, results.unchanged(plan.form, old))
            if plan.form.mixes_on_device:
                mapped = results.mixed(plan.form, plan.numbers.of(slab.image), self._bounds[slab.image], old, mapped)
            colors.append(results.settled(plan.form, mapped, old, counted, avoids_nodata))
        return colors


def _counted_levels(form: Form, slab: Slab, bounds: Array) -> list[Array]:
    if form.pixels.color in COLOR_MODELS:
        return [levels.model_level(form, levels.gamut_of(form, bounds), slab.colors)]
    return [levels.gray(form, slab.colors)] if form.pixels.color == "weighted" else slab.colors


def _add_sums(plan: Plan, span: levels.Span, values: Array, counted: Values, box: list[range], sums: Array) -> None:
    assert plan.ranges.binning
    columns, gain = np.arange(box[2].start, box[2].stop) // plan.ranges.binning.shift, F(SUMMED_WHITE) / span.white
    starts, counted = np.diff(columns, prepend=-1).nonzero()[0], np.broadcast_to(counted, values.shape)
    for window, inside in _window_parts(plan, box):
        level = round_even(span.relative(values[inside]).astype(F) * gain) * counted[inside]
        for at, each in enumerate((counted[inside], level, descale(level * level, 12))):
            sums[window][3 * columns[starts] + at] += np.add.reduceat(each.sum(axis=(0, 1)), starts)


def _window_parts(plan: Plan, box: list[range]) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    """Yield each part of the box that a window counts, with that window's Z, Y and X."""
    along = [
        [
            (window, slice(max(span.start - side.start, 0), span.stop - side.start))
            for window in range(axis.number)
            for span in axis.spans(window)
            if span.start < side.stop and side.start < span.stop
        ]
        for axis, side in zip(plan.windows.axes, box, strict=True)
    ]
    for z, y, x in itertools.product(*along):
        step, rows = plan.windows.row_step, y[1]
        yield (z[0], y[0], x[0]), (z[1], slice(rows.start + -(box[1].start + rows.start) % step, rows.stop, step), x[1])
