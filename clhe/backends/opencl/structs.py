"""The structs that kernels take, as bytes."""

import math
import struct
from collections.abc import Sequence

from ...planning.plan import Plan
from .cells import Cuts


def job(plan: Plan, images: int, cuts: Sequence[Cuts], bins: int, first_task: int = 0) -> bytes:
    """Job, of kernels/common/job.cl."""
    axes = b"".join(
        struct.pack(
            "6if", len(cut.stretches), cut.slots, axis.count, axis.size, axis.step, axis.grow, axis.inverse_step
        )
        for axis, cut in zip(plan.axes, cuts, strict=True)
    )
    sizes = (first_task, images, bins, plan.separate_bands, plan.fixed_bounds.shape[-1])
    ranges = (*plan.in_range, *plan.out_range, plan.top, plan.nodata or 0, plan.substitute)
    return axes + struct.pack("5i7f", *sizes, *ranges)


def factors(plan: Plan) -> bytes:
    """Factors, of kernels/common/tables.cl."""
    rule = plan.rule
    doubles = (rule.clip_limit, 0.0) if rule.kind == "clahe" else [percent / 100 for percent in rule.percentiles]
    fractions, exponents = zip(*map(math.frexp, doubles), strict=True)
    return struct.pack("4q", *(int(f * 2**53) for f in fractions), *(53 - e for e in exponents))
