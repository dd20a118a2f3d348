"""Gives an image the colours of a reference, with a matrix."""

from typing import Annotated, Any, Literal, Unpack

import numpy as np

from ..arrays.operands import Operands
from ..engine import ranges
from ..engine.matrices import moments_of, read_range, written_range
from ..planning import arguments
from ..planning.layout import Range
from ..planning.moments import Affine, Line, Moments
from ..planning.operations import MatrixRule
from ..planning.plan import Numbers, Plan
from .declaring import method
from .keywords import Keyword, Options, Reference, Strength
from .matrices import deviations_of, matrix_plan, root_and_inverse_root
from .references import NOTHING_COUNTED, pooled, range_in_use_of, reference_operands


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


def _rising_pair(name: str, value: Any) -> Range:
    low, high = arguments.ordered_pair(name, value)
    if low == high:
        raise ValueError(f"{name} must have low below high; got {value!r}")
    return low, high


MATCHING_RULES = {"covariance": MatchCovariance(), "channels": MatchChannels()}
MatchingRule = Literal["covariance", "channels"]
RULE = Keyword("NAME", "covariance, or channels to match each separately")
REFERENCE_RANGE = Keyword("LOW,HIGH", "the reference's black and white, such as 0,4095", _rising_pair)


@method("match-color", "colour transfer, from --reference", color=None, flat="reference", scale="kept")
def match_color(
    image: Operands,
    reference: Reference,
    *,
    rule: Annotated[MatchingRule, RULE] = "covariance",
    reference_range: Annotated[Range | None, REFERENCE_RANGE] = None,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Transfer the colours of a reference to the image, with one matrix that matches their mean and covariance.

    Parameters
    ----------
    image : array
        With 2 to 4 colour channels, of any kind that `clhe.equalize` takes.
    reference : array
        An image with as many channels, of any size and bit depth. It is read with the same keywords except `mask`; to
        mask it, pass a masked array.
    rule : {"covariance", "channels"}
        Whether the full covariance is matched, or only each channel's mean and standard deviation.
    reference_range : (low, high), optional
        The reference's black and white, such as (0, 4095) for 12 bits in uint16. By default they are inferred.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    match : Histogram matching, which can undo any tone curve.

    References
    ----------
    F. Pitié and A. Kokaram, "The linear Monge-Kantorovitch linear colour mapping for example-based colour transfer",
    European Conference on Visual Media Production, 2007.

    E. Reinhard, M. Ashikhmin, B. Gooch and P. Shirley, "Color transfer between images", IEEE Computer Graphics and
    Applications 21(5), 2001.

    Examples
    --------
    >>> image = np.array([[[10, 20, 30], [50, 40, 90]]], np.uint8)
    >>> clhe.match_color(image, image + 100)[0]
    array([[110, 120, 130],
           [150, 140, 190]], dtype=uint8)
    """
    plan = matrix_plan(image.layout, image.settings, MATCHING_RULES[rule], image.numbers)
    return aimed_at_colors(reference, reference_range, image, plan)


def aimed_at_colors(reference: Any, stated: Range | None, given: Operands, plan: Plan) -> Plan:
    """Return the plan with the reference's colours as its aim."""
    model = reference_operands(given, reference)
    dtypes = model.layout.dtype, np.dtype(plan.pixels.result)
    is_on_same_scale = dtypes[0].name == dtypes[1].name or dtypes[0].kind == dtypes[1].kind == "f"
    key, memo = (model.settings, stated, is_on_same_scale or dtypes[0].itemsize == 1), model.options["memo"]
    memo = {} if memo is None else memo
    if key not in memo:
        levels = stated or model.settings.in_range or (None if is_on_same_scale else range_in_use_of(model))
        memo[key] = _colors_of(model._replace(settings=model.settings._replace(in_range=levels)) if levels else model)
    moments = memo[key]
    if len(moments.mean) != plan.pixels.colors:
        raise ValueError(f"reference has {len(moments.mean)} colour channels, but image has {plan.pixels.colors}")
    if not plan.ranges.unit and not (moments.mean.min() >= 0 and moments.mean.max() <= 1):
        raise ValueError(
            "reference lies outside the range of its dtype, which for floats is 0..1; pass reference_range"
        )
    target = moments.through(Line.between((0, 1), written_range(plan)))
    low, high = target.ends.tolist()
    if plan.pixels.wide and plan.ranges.unit and low < high:  # float32 then need only hold fractions of this range
        plan = plan.with_ranges(unit=(low, high))
    return plan._replace(target_moments=target)


def _colors_of(model: Operands) -> Moments:
    """Return the colours of a reference, on a scale where black is 0 and white is 1."""
    plan, stages = pooled(model, matrix_plan(model.layout, model.settings, MatrixRule(), Numbers(), "reference"))
    bounds = ranges.range_of(plan, stages, range(1))
    (found,) = moments_of(plan, stages.sum_products(bounds), bounds)
    if not found:
        raise ValueError(NOTHING_COUNTED)
    return found.through(Line.between(read_range(plan), (0, 1)))
