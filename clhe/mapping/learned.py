"""All that a mapping consists of. It is plain data, which no method is asked about again."""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.tables import ranges_used
from ..planning import planner
from ..planning.arguments import Settings
from ..planning.bounds import Bounds
from ..planning.layout import DTYPE_RANGES, Array, Layout, Range
from ..planning.operations import USABLE
from ..planning.plan import Numbers, Plan
from ..planning.shifting import unit_scales_for
from ..planning.windows import whole

# The settings that say what an image and its result are. A mapping states every one, so no default bears on it.
DESCRIBING = ("color", "order", "alpha", "axes", "bits", "nodata", "dtype", "out_range")


class MismatchError(ValueError):
    """An image cannot go through the tables of another."""


class SizeMismatchError(MismatchError):
    """The cause is the image's size."""


class Label(NamedTuple):
    """How a mapping was made. It is only for people to read."""

    method: str  # as the command names it
    keywords: dict[str, Any]


class Learned(NamedTuple):
    label: Label
    settings: Settings  # only those that are DESCRIBING
    layout: Layout  # of the first image
    dtypes: tuple[str, ...]  # of all the images
    bands: tuple[int, ...]  # the numbers of colour channels that they had
    plan: Plan  # for the first image: how a pixel becomes a level and back, and the grid
    ranges: tuple[Range, ...]
    bounds: Array
    tables: Array  # or matrices
    # Whether it was fitted before clhe masked transparent pixels and a scene's fill, and recoded HDR, by default.
    is_literal: bool = False
    keeps_scale: bool = False  # whether its out_range is only the range of the masked image that it was fitted on

    @property
    def keywords(self) -> dict[str, Any]:
        """Return the shared keywords that describe an image like the first. The colour mode is the plan's affair."""
        return {name: getattr(self.settings, name) for name in DESCRIBING if name != "color"}

    def plan_for(self, layout: Layout, settings: Settings) -> Plan:
        """Return the plan that takes another image through the tables."""
        if len(self.tables) not in (1, layout.images):
            raise MismatchError(
                f"the mapping has lookup tables for each of {len(self.tables)} images, but this is a batch of "
                f"{layout.images}; to get one set for any number, fit on a list, as in fit(method, [batch])"
            )
        return adapted(self.plan, layout, settings._replace(color=self.settings.color))

    def of_one_table(self, place: tuple[int, ...], grey: Layout) -> "Learned":
        """Return the mapping of grey images that has only the table at this image, Z, Y, X and plane."""
        image, z, _, _, plane = place
        row = (image, z if self.bounds.shape[1] > 1 else 0, plane)
        settings, plan = (
            self.settings._replace(nodata=None, axes=grey.axes),
            self.plan.of_images(range(image, image + 1)),
        )
        form = plan.form._replace(pixels=planner.pixel_format(grey.pixel, settings))
        plan = plan._replace(
            form=form, windows=whole(grey.sides, False), found_shifting=self.plan.shifting.at(row)[None, None, None]
        )
        bounds, tables = self.bounds[row][None, None, None], self.tables[place][None, None, None, None, None]
        return self._replace(settings=settings, layout=grey, bands=(1,), plan=plan, bounds=bounds, tables=tables)


def bands_of(layout: Layout, settings: Settings) -> int:
    """Return an image's channels, but for alpha."""
    return layout.channels - settings.has_alpha(layout.channels)


def describing(settings: Settings, layout: Layout) -> Settings:
    """Return those of the settings that a mapping keeps."""
    own = Settings()._replace(**{name: getattr(settings, name) for name in DESCRIBING})
    is_finite = own.nodata is not None and np.isfinite(own.nodata)  # what is not finite is always left out
    return own._replace(axes=layout.axes, nodata=own.nodata if is_finite else None)


def adapted(first: Plan, layout: Layout, settings: Settings) -> Plan:
    """Return a plan for another image that reads the same bounds and tables."""
    pixels = planner.pixel_format(layout.pixel, settings)
    windows = whole(layout.sides, layout.banded and pixels.color == "channels")
    is_narrow_float = pixels.source in DTYPE_RANGES and first.is_shifting_known and first.shifting.changes_levels
    if pixels.dtype != first.pixels.dtype or is_narrow_float:
        raise MismatchError("the images of one mapping need the same depth and number of bands")
    if first.windows.is_local:
        fitted, own = (tuple(axis.size for axis in each.axes if axis.size > 1) for each in (first.windows, windows))
        if first.windows.whole.axes != windows.axes:
            raise SizeMismatchError(f"a mapping with tiles takes only images of the fitted size, {fitted}, not {own}")
        windows = first.windows
    elif first.windows.may_skip_rows:
        windows = windows.skipping_rows()
    plan = first._replace(form=first.form._replace(pixels=pixels), windows=windows)
    if (plan.table_shape, plan.table_row) != (first.table_shape, first.table_row):
        raise MismatchError("the images of one mapping need the same number of bands")
    return plan


def for_applying(plan: Plan, bounds: Array, tables: Array) -> Plan:
    """Return a plan without what only served to fit it, and with what follows from its bounds and tables."""
    pixels, ranges, operation = plan.form
    fixed = plan.with_ranges(ends="fixed", band_ranges=(), has_stated_ends=False, cuts_clouds=False)
    is_fixed = not (pixels.continuous and ranges.unstated)
    is_fixed = is_fixed and bool((Bounds(bounds).levels == np.array(fixed.narrowed.ranges.in_range, np.float32)).all())
    ranges = fixed.ranges._replace(ends="fixed" if is_fixed else "extremes")
    has_empty = plan.windows.is_local and not tables[..., USABLE].all()
    numbers = Numbers(strength=plan.numbers.strength, gamma=plan.numbers.gamma)
    return Plan(
        plan.form._replace(ranges=ranges, operation=operation.given),
        plan.windows._replace(row_step=1, may_skip_rows=False, has_empty=has_empty),
        numbers.of(0) if len(tables) == 1 else numbers,
        found_shifting=plan.shifting,
        unit_scales=unit_scales_for(Bounds(bounds).least, Bounds(bounds).most, plan.shifting),
    )


def ranges_of(plan: Plan, counts: Array | None, bounds: Array) -> tuple[Range, ...]:
    """Return the range of each image, separate band and plane, in the image's own units."""
    ends = ranges_used(plan.narrowed, counts, bounds)
    ends[~(ends[..., 0] <= ends[..., 1])] = np.nan
    ends = plan.shifting[..., None].outward(ends)
    is_whole = np.dtype(plan.pixels.source).kind in "iu"
    return tuple(
        (round(low), round(high)) if is_whole and low <= high else (low, high)
        for low, high in ends.reshape(-1, 2).tolist()
    )
