"""All that a mapping consists of. It is plain data, with no backend, closure or device."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays.operands import Operands, operands
from ..engine.recipes import Fitted
from ..methods.declaring import METHODS
from ..methods.references import FITTED_ALREADY
from ..planning.layout import DTYPE_RANGES, Array, Range
from ..planning.operations import USABLE
from ..planning.plan import LEAST, MOST, Plan
from ..planning.shifting import NO_SHIFTING, Shifting, unit_scales_for

VERSION = 2  # of mappings that are saved or pickled


class MismatchError(ValueError):
    """An image cannot go through the tables of another."""


class SizeMismatchError(MismatchError):
    """The cause is the image's size."""


class FittedCall(NamedTuple):
    """The call that a mapping stands for. Planning it again tells how its tables are read."""

    method: str  # as the command names it
    keywords: dict[str, Any]  # but for the reference, the mask, the result and the device
    dtype: str  # of the first image
    shape: tuple[int, ...]

    def as_meant_in(self, version: int) -> "FittedCall":
        """Return the call that gives today what this one gave when mappings had that version."""
        if version == 1 and self.method == "exposure":  # its default did not keep hues
            return self._replace(keywords={"color": "weighted"} | self.keywords)
        return self

    def plan(self, image: Any, overrides: dict[str, Any]) -> tuple[Operands, Plan]:
        declared = METHODS[self.method]
        own, shared = declared.split(self.keywords | overrides)
        given = operands(image, shared)
        return given, declared.plan(given, own | ({"reference": FITTED_ALREADY} if declared.takes_reference else {}))

    def first(self) -> tuple[Operands, Plan]:
        """Return the operands and the plan for a blank image like the first that was fitted."""
        return self.plan(np.broadcast_to(np.zeros((), self.dtype), self.shape), {})


class Learned(NamedTuple):
    call: FittedCall
    dtypes: tuple[str, ...]  # of all the images
    bands: tuple[int, ...]  # the numbers of colour channels that they had
    ranges: tuple[Range, ...]
    out_range: Range  # a reference can have changed these two
    unit: Range | None
    shifts_and_scales: Array | None  # those of a Shifting, if that was found from the images
    bounds: Array
    tables: Array

    @property
    def fitted(self) -> Fitted:
        return Fitted(self.bounds, self.tables)

    def first_plan(self) -> Plan:
        plan = self.call.first()[1].with_ranges(out_range=self.out_range, unit=self.unit)
        has_empty = plan.windows.is_local and not self.tables[..., USABLE].all()
        windows = plan.windows._replace(has_empty=has_empty)
        shifting = None if self.shifts_and_scales is None else Shifting(*self.shifts_and_scales)
        plan = plan._replace(windows=windows, found_shifting=shifting)
        extremes = self.bounds[..., LEAST], self.bounds[..., MOST]
        return plan._replace(unit_scales=unit_scales_for(*extremes, plan.shifting))


def bands_of(given: Operands) -> int:
    """Return the image's channels, but for alpha."""
    return given.layout.channels - given.settings.has_alpha(given.layout.channels)


def in_step_with(first: Plan, plan: Plan) -> Plan:
    """Return the plan of another image, changed so that it reads the bounds and tables of the first."""

    def in_common(each: Plan) -> tuple[Any, ...]:
        return each.pixels.dtype, each.ranges.in_range, each.ranges.bins, each.pixels.planes, each.form.operation

    is_shifted = first.found_shifting is not None and first.found_shifting.changes_levels
    is_wide = plan.pixels.source not in DTYPE_RANGES
    if in_common(plan) != in_common(first) or (is_shifted and not is_wide):
        raise MismatchError("the images of one mapping need the same depth and number of bands")
    if first.windows.is_local and plan.windows.axes != first.windows.axes:
        fitted, own = (tuple(axis.size for axis in each.windows.axes if axis.size > 1) for each in (first, plan))
        raise SizeMismatchError(f"a mapping with tiles takes only images of the fitted size, {fitted}, not {own}")
    if plan.table_shape != first.table_shape:
        raise MismatchError("the images of one mapping need the same number of bands")
    plan = plan._replace(windows=plan.windows._replace(has_empty=first.windows.has_empty))
    plan = plan.with_ranges(out_range=first.ranges.out_range, unit=first.ranges.unit, ends=first.ranges.ends)
    return plan._replace(
        found_shifting=None if plan.form.shifting else first.found_shifting or NO_SHIFTING,
        unit_scales=first.unit_scales,
    )
