"""The structs that kernels take, as bytes."""

import math
import struct
from collections.abc import Sequence

from ...planning.layout import usual_range
from ...planning.plan import Plan
from .cells import Cuts


def job(plan: Plan, images: int, cuts: Sequence[Cuts], bins: int, area: Sequence[int] = (0,) * 6) -> bytes:
    """Job, of kernels/common/setup.cl."""
    axes = b"".join(
        struct.pack(
            "6if", len(cut.stretches), cut.slots, axis.count, axis.size, axis.step, axis.grow, axis.inverse_step
        )
        for axis, cut in zip(plan.axes, cuts, strict=True)
    )
    sizes = (images, bins, plan.separate_bands, plan.bounds_row, plan.survey.shift if plan.survey else 0)
    ranges = (*plan.in_range, *plan.out_range, *(plan.unit or plan.out_range), plan.top, plan.nodata or 0)
    others = (plan.filler, plan.substitute, plan.alpha_gain, usual_range(plan.result)[1])
    return (
        bytes(4)
        + axes
        + struct.pack("12i12f", *sizes, math.prod(plan.window) * plan.pooled_levels, *area, *ranges, *others)
    )


def from_task(job: bytes, first_task: int) -> bytes:
    return struct.pack("i", first_task) + job[4:]


def percentiles(plan: Plan) -> bytes:
    return factors(*(percent / 100 for percent in plan.rule.percentiles))


def factors(*doubles: float) -> bytes:
    """Factors, of kernels/common/ranks.cl."""
    fractions, exponents = zip(*map(math.frexp, doubles), strict=True)
    return struct.pack("4q", *(int(f * 2**53) for f in fractions), *(53 - e for e in exponents))
