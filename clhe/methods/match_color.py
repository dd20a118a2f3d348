"""Gives an image the colours of a reference, with a matrix."""

import warnings
from typing import Annotated, Any, Literal, NamedTuple, Unpack

import numpy as np

from ..arrays import kind_of
from ..arrays.operands import Operands
from ..engine import ranges
from ..engine.matrices import moments_of, read_range, written_range
from ..planning import arguments
from ..planning.arguments import Settings
from ..planning.bounds import Bounds
from ..planning.layout import Range, can_hold, working_dtype
from ..planning.moments import Affine, Line, Moments
from ..planning.operations import MatrixRule
from ..planning.plan import Numbers, Plan
from .declaring import method
from .keywords import Keyword, Options, Reference, Strength
from .matrices import deviations_of, matrix_plan, root_and_inverse_root
from .references import NOTHING_COUNTED, pooled, reference_operands

DIM = 1 / 4  # of white; 14 bits in 16 stay below it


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


class Colors(NamedTuple):
    """What is known of a reference."""

    moments: Moments  # on a scale where black is 0 and white is 1, so that they serve images of any depth
    dtype: np.dtype[Any]
    highest: float | None = None  # its highest sample, if that lies far below a white that nobody has stated


def _rising_pair(name: str, value: Any) -> Range:
    low, high = arguments.ordered_pair(name, value)
    if low == high:
        raise ValueError(f"{name} must have low below high; got {value!r}")
    return low, high


MATCHING_RULES = {"covariance": MatchCovariance(), "channels": MatchChannels()}
MatchingRule = Literal["covariance", "channels"]
RULE = Keyword("NAME", "covariance, or channels to keep them apart")
REFERENCE_RANGE = Keyword("LOW,HIGH", "the reference's black and white, such as 0,4095", _rising_pair)


@method("match-color", "copies the colours of --reference", color=None, flat="reference")
def match_color(
    image: Operands,
    reference: Reference,
    *,
    rule: Annotated[MatchingRule, RULE] = "covariance",
    reference_range: Annotated[Range | None, REFERENCE_RANGE] = None,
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
    reference_range : (low, high), optional
        The reference's black and white, such as (0, 4095) for 12 bits in uint16. By default they are its dtype's.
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
    return aimed_at_colors(reference, reference_range, image, plan)


def aimed_at_colors(reference: Any, stated: Range | None, given: Operands, plan: Plan) -> Plan:
    """Return the plan with the reference's colours as its aim.

    `reference` is an image, or what `measure_colors` has found in one.
    """
    if not isinstance(reference, Colors):
        settings = _settings_for(reference, given)
        settings = settings._replace(in_range=stated, bits=None) if stated else settings
        reference = measure_colors(reference_operands(given, reference, settings), for_dtype=given.layout.dtype)
    moments = reference.moments
    if len(moments.mean) != plan.pixels.colors:
        raise ValueError(f"reference has {len(moments.mean)} colour channels, but image has {plan.pixels.colors}")
    if not plan.ranges.unit and not (moments.mean.min() >= 0 and moments.mean.max() <= 1):
        raise ValueError(
            "reference lies outside the range of its dtype, which for floats is 0..1; pass reference_range"
        )
    if reference.highest is not None and reference.dtype.name != given.layout.dtype.name:
        white = 2 ** max(int(reference.highest).bit_length(), 8) - 1
        warnings.warn(
            f"the reference is {reference.dtype.name} but reaches only {reference.highest:g}, so the result is dark or "
            f"flat; state its black and white, as in reference_range=(0, {white}) or --reference-range 0,{white}",
            stacklevel=1,
        )
    target = moments.through(Line.between((0, 1), written_range(plan)))
    low, high = target.ends.tolist()
    if plan.pixels.wide and plan.ranges.unit and low < high:  # float32 then need only hold shares of this range
        plan = plan.with_ranges(unit=(low, high))
    return plan._replace(target_moments=target)


def measure_colors(model: Operands, for_dtype: np.dtype[Any] | None = None) -> Colors:
    """Return the colours of a reference, for images of one dtype or of any."""
    plan, stages = pooled(model, matrix_plan(model.layout, model.settings, MatrixRule(), Numbers(), "reference"))
    bounds = ranges.range_of(plan, stages, range(1))
    (found,) = moments_of(plan, stages.sum_products(bounds), bounds)
    if not found:
        raise ValueError(NOTHING_COUNTED)
    (black, white), dtype = read_range(plan), model.layout.dtype
    colors = Colors(found.through(Line.between((black, white), (0, 1))), dtype)
    is_white_guessed = plan.ranges.unstated and dtype.kind in "iu" and dtype.itemsize > 1
    if is_white_guessed and (for_dtype is None or for_dtype.name != dtype.name) and found.mean.max() < white * DIM:
        highest = _highest_sample(model, plan)
        return colors._replace(highest=highest) if highest < white * DIM else colors
    return colors


def _highest_sample(model: Operands, plan: Plan) -> float:
    plan, stages = pooled(model, plan.with_ranges(ends="extremes"))
    return float(plan.shifting.outward(Bounds(stages.measure()).highest).max())


def _settings_for(reference: Any, given: Operands) -> Settings:
    """Return the settings with which a reference is measured.

    Keywords that name levels hold for a reference of the image's own depth.
    """
    adopted, settings = kind_of(reference).adopt(reference, "reference"), given.settings._replace(out_range=None)
    if working_dtype(adopted.dtype, "reference") != working_dtype(given.layout.dtype):
        settings = settings._replace(bits=None, in_range=None)
    return settings if can_hold(adopted.dtype, settings.nodata) else settings._replace(nodata=None)
