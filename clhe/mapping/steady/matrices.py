"""Smooths a matrix over the frames of a clip. It follows a change of light at once, and a change of content slowly."""

from functools import partial

from ...backends.interface import Stages
from ...engine.matrices import affine_of, moments_of, rows_of
from ...engine.ranges import range_of
from ...planning.layout import Array
from ...planning.moments import Affine, Line
from ...planning.plan import Numbers, Plan
from .lighting import Light
from .turn import Turn


def steady_matrices(plan: Plan, stages: Stages, images: range, *, weakening: Numbers, turn: Turn) -> None:
    """Fit, move from the lasting maps toward this frame's own, keep those, and apply.

    Strength goes into the matrices after that, so `weakening` has none.
    """
    bounds = range_of(plan, stages, images)
    found = stages.sum_products(bounds), bounds
    stages.apply_matrices(bounds, stages.tables_on_host(partial(_smoothed, images, turn), plan, *found))


def _smoothed(images: range, turn: Turn, plan: Plan, sums: Array, bounds: Array) -> Array:
    found, places = moments_of(plan, sums, bounds), [(image, 0, 0) for image in images]
    for place, moments in zip(places, found, strict=True):
        if moments:
            own, lasting = affine_of(plan, moments), turn.lasting.get(place)
            turn.new[place] = _carried(plan, *lasting).toward(own, turn.share) if lasting else own
    return rows_of(plan, found, [turn.new.get(place) for place in places])


def _carried(plan: Plan, old: Affine, light: Light) -> Affine:
    """Return what the old map would have made of the things that now have the new levels."""
    relit = Line(light.offset, 1 / light.gain, 0)
    carried = Affine(old.matrix * light.gain, relit.at(old.center), old.offset)
    return carried if plan.target_moments else carried.then(relit)  # with no reference, a frame keeps its own light
