"""From the sums of an image's channels to the matrix that a backend applies. All of this runs on the host."""

from typing import cast

import numpy as np

from ..backends.interface import Handle, Stages
from ..planning.bounds import Bounds
from ..planning.layout import FLOAT_MAX, Array, Range, usual_range
from ..planning.moments import FLOAT_STEPS, ROUNDING_VARIANCE, Affine, Line, Moments, pairs_of
from ..planning.operations import MatrixRule
from ..planning.plan import Plan
from ..planning.shifting import Shifting


def fit_matrices(plan: Plan, stages: Stages, bounds: Handle) -> Handle:
    return stages.tables_on_host(_matrices, plan, stages.sum_products(bounds), bounds)


def _matrices(plan: Plan, sums: Array, bounds: Array) -> Array:
    found = moments_of(plan, sums, bounds)
    return rows_of(plan, found, [each and affine_of(plan, each) for each in found])


def moments_of(plan: Plan, sums: Array, bounds: Array) -> list[Moments | None]:
    """Return the moments of each image, in its true levels, or None where nothing was counted."""
    rows = enumerate(zip(sums.tolist(), bounds[:, 0, 0], strict=True))
    return [_moments(plan, words, Bounds(own), plan.shifting.at((image, 0, 0))) for image, (words, own) in rows]


def affine_of(plan: Plan, moments: Moments) -> Affine:
    assert isinstance(plan.form.operation, MatrixRule)
    return plan.form.operation.affine(moments, plan.target_moments)


def rows_of(plan: Plan, found: list[Moments | None], affines: list[Affine | None]) -> Array:
    """Return the rules' answers with strength and ranges worked in, shaped as tables are."""
    each = enumerate(zip(found, affines, strict=True))
    with np.errstate(over="ignore", invalid="ignore"):
        rows = np.array(
            [_row(plan, plan.numbers.of(image).strength, *own, plan.shifting.at((image, 0, 0))) for image, own in each]
        )
    held: Array = np.fmin(np.fmax(rows, -FLOAT_MAX), FLOAT_MAX).astype(np.float32)
    return held.reshape(len(rows), *plan.table_shape, -1)


def written_range(plan: Plan) -> Range:
    """Return the range from black to white in the result."""
    return usual_range(plan.pixels.result) if plan.ranges.unit else plan.ranges.out_range


def read_range(plan: Plan) -> Range:
    """Return the range from black to white in the image."""
    return usual_range(plan.pixels.source) if plan.ranges.unstated else plan.ranges.in_range


def _moments(plan: Plan, words: list[list[int]], bounds: Bounds, shifting: Shifting) -> Moments | None:
    size = plan.pixels.colors + 1
    sums = np.empty((size, size), object)  # of Python's integers, which are exact at any size
    for (first, second), (low_word, high_word) in zip(pairs_of(size - 1), words, strict=True):
        sums[first, second] = sums[second, first] = low_word + (high_word << 32)
    count, totals, products = sums[0, 0], sums[0, 1:], sums[1:, 1:]
    if not count:
        return None
    mean, covariance = totals / count, (products * count - np.outer(totals, totals)) / count**2
    low, high = float(bounds.lowest), float(bounds.highest)
    step = (high - low or 1) / FLOAT_STEPS if plan.pixels.continuous else 1
    if low == high:  # the backends then read 0..1 instead
        mean, covariance = mean * 0, covariance * 0
    least, most = float(bounds.least), float(bounds.most)  # these are 0 unless a sample lies beyond that
    return Moments(
        mean=shifting.outward(low + mean.astype(float) * step),
        covariance=covariance.astype(float) + np.eye(size - 1) * ROUNDING_VARIANCE,
        step=step / shifting.scales,
        ends=shifting.outward(np.array([low, high])),
        extremes=shifting.outward(np.array([least if least < 0 else low, most if most > 0 else high])),
    )


def _row(plan: Plan, strength: float, moments: Moments | None, affine: Affine | None, shifting: Shifting) -> Array:
    reads, writes, target = read_range(plan), written_range(plan), plan.target_moments
    if moments and moments.ends[0] < moments.ends[1] and cast(MatrixRule, plan.form.operation).fills_result(plan.form):
        reads = float(moments.ends[0]), float(moments.ends[1])
    elif moments and plan.ranges.unstated and not plan.ranges.unit:  # data beyond its usual range must still fit
        reads = _holding(reads, moments.ends)
    line = Line.between(reads, writes)
    if not moments or not affine:
        affine = line.around(np.zeros(plan.pixels.colors))
    else:
        affine = affine if target else affine.then(line)
        if not plan.ranges.mixes_samples:
            affine = line.around(affine.center).toward(affine, strength)

    ends = plan.ranges.out_range
    if moments and plan.ranges.unit and plan.pixels.result.startswith("float"):
        ends = _holding(writes, target.ends if target else line.at(moments.extremes))

    to_values = _to_table_values(plan, shifting)
    matrix, center, offset = affine.then(to_values)
    matrix, center = matrix / shifting.scales, shifting.inward(center)
    rounded = center.astype(np.float32).astype(float)
    return np.concatenate([rounded, matrix.ravel(), offset + matrix @ (rounded - center), to_values.at(np.array(ends))])


def _to_table_values(plan: Plan, shifting: Shifting) -> Line:
    """Return the line that takes the levels of the result to table values."""
    if plan.ranges.writes_as_read:
        return Line(shifting.shifts, shifting.scales, 0)
    return Line.between(plan.ranges.unit or plan.ranges.out_range, (0, plan.form.top))


def _holding(usual: Range, ends: Array) -> Range:
    return min(usual[0], float(ends[0])), max(usual[1], float(ends[1]))
