"""Gives an image the colours of a reference, with a matrix."""

from typing import Annotated, Any, Literal, Unpack

import numpy as np

from ..arrays import kind_of
from ..arrays.operands import Operands
from ..engine import ranges
from ..engine.matrices import moments_of, read_range, written_range
from ..planning.arguments import Settings
from ..planning.layout import can_hold, working_dtype
from ..planning.moments import Affine, Line, Moments
from ..planning.operations import MatrixRule
from ..planning.plan import Numbers, Plan
from .declaring import method
from .keywords import Keyword, Options, Reference, Strength
from .matrices import deviations_of, matrix_plan, root_and_inverse_root
from .references import FITTED_ALREADY, NOTHING_COUNTED, pooled, reference_operands


class MatchCovariance(MatrixRule):
    """The linear Monge-Kantorovich map of Pitié and Kokaram (2007). Of all that match, it moves colours least."""

    has_own_out_range = True

    def affine(self, own: Moments, target: Moments | None) -> Affine:
        assert target
        root, inverse_root = root_and_inverse_root(own.covariance)
        middle, _ = root_and_inverse_root(root @ target.covariance @ root)
        matrix = inverse_root @ middle @ inverse_root
        return Affine(matrix * (target.step / own.step), own.mean, target.mean)


class MatchChannels(MatrixRule):
    has_own_out_range = True

    def affine(self, own: Moments, target: Moments | None) -> Affine:
        assert target
        gains = deviations_of(target) / deviations_of(own)
        return Affine(np.diag(gains * (target.step / own.step)), own.mean, target.mean)


MATCHING_RULES = {"covariance": MatchCovariance(), "channels": MatchChannels()}
MatchingRule = Literal["covariance", "channels"]
RULE = Keyword("NAME", "covariance, or channels to keep them apart")


@method("match-color", "copies the colours of --reference", color=None, flat="reference")
def match_color(
    image: Operands,
    reference: Reference,
    *,
    rule: Annotated[MatchingRule, RULE] = "covariance",
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Give the image the colours of a reference, with a matrix that can also undo a mixing of the channels.

    Parameters
    ----------
    image : array
        With 2 to 4 colour channels; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    reference : array
        An image with as many, of any size and depth. It is measured at once, with the same keywords but for `mask`;
        to leave some of it out, pass a masked array.
    rule : {"covariance", "channels"}
        Whether the channels' means and covariance are matched, or only each one's mean and deviation.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> image = np.array([[[10, 20, 30], [50, 40, 90]]], np.uint8)
    >>> clhe.match_color(image, image + 100)[0]
    array([[110, 120, 130],
           [150, 140, 190]], dtype=uint8)
    """
    plan = matrix_plan(image.layout, image.settings, MATCHING_RULES[rule], image.numbers)
    return plan if reference is FITTED_ALREADY else aimed_at_colors(reference, image, plan)


def aimed_at_colors(reference: Any, given: Operands, plan: Plan) -> Plan:
    """Return the plan with the reference's colours as its aim.

    `reference` is an image, or what `measure_colors` has found in one.
    """
    if not isinstance(reference, Moments):
        reference = measure_colors(reference_operands(given, reference, _settings_for(reference, given)))
    if len(reference.mean) != plan.pixels.colors:
        raise ValueError(f"reference has {len(reference.mean)} colour channels, but image has {plan.pixels.colors}")
    if not plan.ranges.unit and not (reference.mean.min() >= 0 and reference.mean.max() <= 1):
        raise ValueError("reference lies outside the range of its dtype, which for floats is 0..1; scale it into that")
    target = reference.through(Line.between((0, 1), written_range(plan)))
    low, high = target.ends.tolist()
    if plan.pixels.wide and plan.ranges.unit and low < high:  # float32 then need only hold shares of this range
        plan = plan.with_ranges(unit=(low, high))
    return plan._replace(target_moments=target)


def measure_colors(model: Operands) -> Moments:
    """Return the moments of an image's colours, on a scale where black is 0 and white is 1, so that they serve images
    of any depth.
    """
    plan, stages = pooled(model, matrix_plan(model.layout, model.settings, MatrixRule(), Numbers(), "reference"))
    bounds = ranges.range_of(plan, stages, range(1))
    (found,) = moments_of(plan, stages.sum_products(bounds), bounds, stages.shifting())
    if not found:
        raise ValueError(NOTHING_COUNTED)
    return found.through(Line.between(read_range(plan), (0, 1)))


def _settings_for(reference: Any, given: Operands) -> Settings:
    """Return the settings with which a reference is measured.

    Keywords that name levels hold for a reference of the image's own depth.
    """
    adopted, settings = kind_of(reference).adopt(reference, "reference"), given.settings._replace(out_range=None)
    if working_dtype(adopted.dtype, "reference") != working_dtype(given.layout.dtype):
        settings = settings._replace(bits=None, in_range=None)
    return settings if can_hold(adopted.dtype, settings.nodata) else settings._replace(nodata=None)
