"""Chooses where `strength` is mixed in. At 0 it should give the image back, and a straight line does not always."""

from .arguments import Settings
from .plan import Numbers, Plan
from .ranges import Mixing


def with_mixing(plan: Plan, settings: Settings, has_percentiles: bool) -> Plan:
    """Return the plan with the mixing that a call's strength needs."""
    if plan.numbers.strength == 1:
        return plan
    pixels, ranges, operation = plan.form
    keeps_scale = not pixels.converts and settings.out_range is None
    line_stretches = ranges.unstated and ranges.measured and not ranges.line and not operation.keeps_units
    is_stretch_wanted = has_percentiles and not pixels.source.startswith("float")
    if keeps_scale and (operation.has_own_out_range or (line_stretches and not is_stretch_wanted)):
        return plan.with_ranges(mixing=_with_samples(plan))
    return plan.with_ranges(mixing=_with_line(plan))


def faded(plan: Plan, shares: list[float]) -> Plan:
    """Return the plan that gives each image only a fraction of its strength, so that a blank frame is unchanged."""
    if min(shares) == 1:
        return plan
    strengths = tuple(plan.numbers.of(image).strength * share for image, share in enumerate(shares))
    plan = plan._replace(numbers=plan.numbers._replace(strength=strengths))
    pixels, ranges, _ = plan.form
    if ranges.mixes_samples:
        return plan
    mixing = _with_samples(plan)
    if mixing == "on_unit_scale":
        keeps_scale = ranges.out_range == (0, 1)
    else:
        keeps_scale = ranges.unstated or ranges.measured or ranges.in_range == ranges.out_range
    return plan.with_ranges(mixing=mixing if keeps_scale and not pixels.converts else _with_line(plan))


def before_strength(plan: Plan) -> tuple[Plan, Numbers]:
    """Return the plan whose tables are of full strength, and the numbers by which they must then be weakened."""
    if plan.ranges.mixing != "in_tables":
        return plan, Numbers()
    return plan._replace(numbers=plan.numbers._replace(strength=1.0)), plan.numbers


def _with_samples(plan: Plan) -> Mixing:
    """Return how old samples are mixed in. Tables take floats to 0..1, unless something else gives them a range."""
    pixels, ranges, operation = plan.form
    has_range = not ranges.unstated or operation.has_own_out_range or operation.keeps_units
    return "on_unit_scale" if pixels.source.startswith("float") and not has_range else "as_it_was"


def _with_line(plan: Plan) -> Mixing:
    """Return where the straight line is mixed in: in the tables, if they have an entry for each level."""
    has_no_entries = plan.pixels.continuous or plan.windows.blend in ("sliding", "background")
    return plan.form.operation.own_mixing or ("in_levels" if has_no_entries else "in_tables")
