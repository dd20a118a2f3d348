"""match_color and decorrelate, which mix the channels with a matrix."""

import numpy as np

from ..planning import planner
from ..planning.arguments import Settings
from ..planning.layout import FLOAT_MAX, Array, Layout, Range, usual_range
from ..planning.moments import Affine, Moments
from ..planning.operations import MatrixRule
from ..planning.plan import Numbers, Plan


class MatchCovariance(MatrixRule):
    """The linear Monge-Kantorovich map of Pitié and Kokaram (2007). Of all that match, it moves colours least."""

    has_own_out_range = True

    def affine(self, own: Moments, target: Moments | None) -> Affine:
        assert target
        root, inverse_root = _root_and_its_inverse(own.covariance)
        middle, _ = _root_and_its_inverse(root @ target.covariance @ root)
        matrix = inverse_root @ middle @ inverse_root
        return Affine(matrix * (target.step / own.step), own.mean, target.mean)


class MatchChannels(MatrixRule):
    has_own_out_range = True

    def affine(self, own: Moments, target: Moments | None) -> Affine:
        assert target
        gains = _deviations(target) / _deviations(own)
        return Affine(np.diag(gains * (target.step / own.step)), own.mean, target.mean)


class Decorrelate(MatrixRule):
    def affine(self, own: Moments, target: Moments | None) -> Affine:
        if own.is_grey:  # it has no colour to bring out, and would only lose contrast
            return Affine(np.eye(len(own.mean)), own.mean, own.mean)
        deviations = _deviations(own)
        correlation = own.covariance / np.outer(deviations, deviations)
        _, inverse_root = _root_and_its_inverse(correlation)
        return Affine(deviations[:, None] * inverse_root / deviations, own.mean, own.mean)


MATCHING_RULES = {"covariance": MatchCovariance(), "channels": MatchChannels()}
DECORRELATE = Decorrelate()


def matrix_plan(layout: Layout, settings: Settings, rule: MatrixRule, numbers: Numbers, name: str = "image") -> Plan:
    _check(layout, settings, name)
    form = planner.plain_form(layout.pixel, settings._replace(color="shared"), rule).with_pixels(color="samples")
    if form.ranges.measured:  # floats are summed in steps across their range, which one far sample would make coarse
        form = form.with_ranges(ends="outliers")
    pixels, ranges, _ = form
    keeps_units = rule.has_own_out_range or (ranges.unstated and not pixels.converts)
    has_room = pixels.result.startswith("float") or np.dtype(pixels.result).itemsize > 2
    if keeps_units and has_room and settings.out_range is None and settings.bits is None:
        # Such data has no fixed white, so the result may leave the dtype's usual range.
        is_shifted = pixels.wide and not rule.has_own_out_range
        form = form.with_ranges(out_range=_limits(pixels.result), unit=(0.0, 1.0), writes_as_read=is_shifted)
    return planner.whole_plan(layout, form, numbers)


def written_range(plan: Plan) -> Range:
    """From black to white in the result."""
    return usual_range(plan.pixels.result) if plan.ranges.unit else plan.ranges.out_range


def _check(layout: Layout, settings: Settings, name: str) -> None:
    has_alpha = settings.has_alpha(layout.channels)
    if layout.channels - has_alpha == 1:
        of_two = " beside alpha; pass alpha=False if both are bands, or else" if has_alpha else ";"
        raise ValueError(f"a matrix mixes 2 to 4 channels, but {name} has one{of_two} use match or stretch")
    if layout.banded:
        raise ValueError(
            f"a matrix mixes 2 to 4 channels, but {name} has {layout.channels}; "
            "choose up to 4 of them, or use match or stretch with color='channels'"
        )
    if settings.color:
        raise ValueError(
            f"color={settings.color!r} does not apply, since a matrix works on all channels as they are; "
            "to keep them apart, use match_color with rule='channels'"
        )
    if settings.bins or settings.band_ranges:
        raise ValueError("a matrix needs no histogram, so it takes neither bins nor an in_range for each band")


def _limits(dtype: str) -> Range:
    if np.dtype(dtype).kind != "f":
        return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
    most = FLOAT_MAX if dtype == "float32" else float(np.finfo(dtype).max)
    return -most, most


def _deviations(moments: Moments) -> Array:
    deviations: Array = np.sqrt(np.diag(moments.covariance))
    return deviations


def _root_and_its_inverse(symmetric: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(symmetric)
    # Rounding can push an eigenvalue that is tiny beside the largest one below 0.
    roots = np.sqrt(np.maximum(values, values[-1] * 1e-30))
    return vectors * roots @ vectors.T, vectors / roots @ vectors.T
