"""The order of the stages. One recipe serves a piece on a device, many pieces in turn and a Dask graph.

Every method but sliding CLAHE has two halves: `fit` looks at pixels, and `apply` takes pixels through what it found.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..backends.interface import Handle, Stages, fetch
from ..planning.layout import Array
from ..planning.operations import OperationKind
from ..planning.plan import Plan
from ..planning.ranges import Binning
from .matrices import fit_matrices
from .ranges import range_of, with_levels, with_own_nans


class Recipe(Protocol):
    def __call__(self, plan: Plan, stages: Stages, images: range) -> Handle:
        """Run the stages, which are bound to these images of the batch, and return the answer."""


class Fitted(NamedTuple):
    """What a method has learned from some images. The first axis of each part counts them."""

    bounds: Handle
    tables: Handle  # or matrices, which are shaped alike
    counts: Handle = None  # that the tables were made from, if any; applying does not need them


class _Halves(NamedTuple):
    """How one kind of operation is fitted, and how what was fitted is applied."""

    fit: Callable[[Plan, Stages, range], Fitted]
    write: Callable[[Stages, Handle, Handle], None]


def _fit_tables(plan: Plan, stages: Stages, images: range) -> Fitted:
    bounds = with_levels(plan, stages, range_of(plan, stages, images))
    return fit_counts(
        stages, stages.count(bounds, plan.windows.binning) if plan.form.operation.needs_counts else None, bounds
    )


def _fit_matrices(plan: Plan, stages: Stages, images: range) -> Fitted:
    bounds = range_of(plan, stages, images)
    return Fitted(bounds, fit_matrices(plan, stages, bounds))


HALVES: dict[OperationKind, _Halves] = {
    "tables": _Halves(_fit_tables, lambda stages, bounds, tables: stages.apply(bounds, tables)),
    "matrices": _Halves(_fit_matrices, lambda stages, bounds, matrices: stages.apply_matrices(bounds, matrices)),
    "conversion": _Halves(lambda *_: Fitted(None, None), lambda stages, *_: stages.convert()),
}


def fit(plan: Plan, stages: Stages, images: range) -> Fitted:
    return HALVES[plan.form.operation.kind].fit(plan, stages, images)


def fit_counts(stages: Stages, counts: Handle, bounds: Handle) -> Fitted:
    return Fitted(bounds, stages.tables(counts, bounds), counts)


def enhance(plan: Plan, stages: Stages, images: range) -> None:
    """Fit, and apply to the same pixels. What was fitted stays on the device."""
    if plan.windows.blend == "sliding":
        stages.slide(range_of(plan, stages, images))
    elif plan.needs_no_table:
        stages.apply(with_levels(plan, stages, range_of(plan, stages, images)), None)
    else:
        fitted = fit(plan, stages, images)
        _write(plan, stages, fitted.bounds, fitted.tables)


def apply(plan: Plan, stages: Stages, images: range, fitted: Fitted) -> None:
    """Apply what is on the host: one set for all images, or one for each. Bounds of None are each image's own."""
    if fitted.bounds is None:
        bounds = range_of(plan, stages, images)
    else:
        bounds = with_own_nans(plan, stages, _for_each(images, fitted.bounds))
    _write(plan, stages, bounds, _for_each(images, fitted.tables))


def count(plan: Plan, stages: Stages, images: range) -> Handle:
    return stages.answer(stages.count(range_of(plan, stages, images)))


def count_within(plan: Plan, stages: Stages, images: range, bounds: Array, binning: Binning | None = None) -> Handle:
    return fetch(stages, stages.count(_for_each(images, bounds), binning))


def sum_products_within(plan: Plan, stages: Stages, images: range, bounds: Array) -> Handle:
    return fetch(stages, stages.sum_products(_for_each(images, bounds)))


def measure(plan: Plan, stages: Stages, images: range) -> Handle:
    return fetch(stages, stages.measure())


def _write(plan: Plan, stages: Stages, bounds: Handle, tables: Handle) -> None:
    HALVES[plan.form.operation.kind].write(stages, bounds, tables)


def _for_each(images: range, rows: Array) -> Array:
    return rows.repeat(len(images), axis=0) if len(rows) == 1 else rows[images.start : images.stop]
