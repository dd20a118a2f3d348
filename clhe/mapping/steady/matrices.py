"""Smooths a matrix over the frames of a clip. It follows a change of light at once, and a change of content slowly."""

from collections.abc import Mapping

from ...backends.interface import Stages, fetch
from ...engine.matrices import affine_of, moments_of, rows_of
from ...engine.ranges import range_of
from ...planning.moments import Affine, Line
from ...planning.plan import Plan
from .lighting import Light
from .tables import Place


def steady_matrices(
    plan: Plan,
    stages: Stages,
    images: range,
    *,
    lasting: Mapping[Place, tuple[Affine, Light]],
    new: dict[Place, Affine],
    share: float,
) -> None:
    """Fit, move `share` of the way from the `lasting` maps to this frame's own, keep those in `new`, and apply."""
    bounds, shifting = fetch(stages, range_of(plan, stages, images)), stages.shifting()
    found = moments_of(plan, stages.sum_products(bounds), bounds, shifting)
    places = [(image, 0, 0) for image in images]
    for place, moments in zip(places, found, strict=True):
        if moments:
            own = affine_of(plan, moments)
            new[place] = _carried(plan, *lasting[place]).toward(own, share) if place in lasting else own
    stages.apply_matrices(bounds, rows_of(plan, found, [new.get(place) for place in places], shifting))


def _carried(plan: Plan, old: Affine, light: Light) -> Affine:
    """Return what the old map would have made of the things that now have the new levels."""
    relit = Line(light.offset, 1 / light.gain, 0)
    carried = Affine(old.matrix * light.gain, relit.at(old.center), old.offset)
    return carried if plan.target_moments else carried.then(relit)  # with no reference, a frame keeps its own light
