"""Fills the holes of each kernel template. Image sizes are never among them."""

from typing import Any, NamedTuple

from ...planning.layout import DTYPE_RANGES
from ...planning.plan import COLOR_MODELS, ENTRIES, Plan
from ..interface import DIGITS
from .limits import Limits, Tuning

LOCAL_MEMORY = 32 * 1024  # what every GPU has; asking for more would also halve the groups that run at once
MOST_SHARED_BINS = 4096
MOST_TABLE_WORKERS = 256
MERGE_CHUNK = 4096


class Variant(NamedTuple):
    template: str
    holes: tuple[tuple[str, Any], ...]

    def hole(self, name: str) -> Any:
        return dict(self.holes)[name]

    @property
    def workers(self) -> int:
        """The work-items that share a task."""
        return int(self.hole("group")) if self.hole("gpu") else 1

    def with_group(self, group: int) -> "Variant":
        return _variant(self.template, dict(self.holes) | {"group": group})


class Access(NamedTuple):
    """What a kernel must know of the arrays, beyond the plan."""

    packed: bool  # whether pixels, and the channels in them, follow each other with no gaps
    masked: bool


def measure(plan: Plan, access: Access, limits: Limits, tuning: Tuning) -> Variant:
    color = plan.color if plan.color in ("channels", "gray") else "shared"
    plain = {"color": color, "modelled": False, "round_trip": False, "interpolated": False, "all_levels": False}
    holes = _pixel_holes(plan, access, tuning) | plain | {"bgr": plan.bgr and color == "gray"}
    holes["group"] = min(tuning.work_group, _local_memory(limits) // 8)
    return _variant("range.cl", holes)


def count(plan: Plan, access: Access, limits: Limits, tuning: Tuning, digits: bool) -> Variant:
    holes = _pixel_holes(plan, access, tuning)
    bins = _capacity(DIGITS if digits else plan.bins)
    size = plan.planes * bins * 4
    # Half of the local memory leaves room for a second group; 32 KiB is also a CPU's first-level cache.
    room = _local_memory(limits) // 2 if holes["gpu"] else 32 * 1024
    copies = 0 if bins > MOST_SHARED_BINS else max(1, min(tuning.copies, room // size))
    halves = bool(copies) and holes["gpu"] and size > _local_memory(limits)
    if halves and size // 2 > _local_memory(limits):
        copies, halves = 0, False
    counts_bytes = _is_byte_run(plan, access, tuning) and holes["all_levels"] and plan.nodata is None
    own = {
        "bins": bins,
        "copies": copies,
        "halves": halves,
        "fills_local_memory": copies > 0 and size > room,
        "digits": digits,
    }
    return _variant("histogram.cl", holes | own | {"counts_bytes": counts_bytes and plan.color != "weighted"})


def merge(plan: Plan, tuning: Tuning) -> Variant:
    holes = _task_holes(plan, tuning)
    return _variant("merge.cl", holes | {"chunk": holes["group"] if holes["gpu"] else MERGE_CHUNK})


def tables(plan: Plan, tuning: Tuning, wide_counts: bool) -> Variant:
    kind = "ramp" if plan.continuous and plan.rule.kind == "stretch" else plan.rule.kind
    like_opencv = not plan.continuous and (kind == "clahe" or (kind == "opencv" and plan.like_opencv))
    own = {"rule": kind, "continuous": plan.continuous, "like_opencv": like_opencv, "wide_counts": wide_counts}
    return _variant("lut.cl", _task_holes(plan, tuning) | own)


def apply(plan: Plan, access: Access, limits: Limits, tuning: Tuning) -> Variant:
    holes = _pixel_holes(plan, access, tuning)
    tiled_axes = sum(axis.tiled for axis in plan.axes)
    packs_corners = tiled_axes == 2 and plan.dtype == "uint8" and not plan.interpolated
    stage_size = (plan.planes << tiled_axes) * (256 + ENTRIES) * 4
    small = plan.bins <= 256 and stage_size <= _local_memory(limits)
    own = {
        "blend": plan.blend,
        "tiled_axes": tiled_axes,
        "packs_corners": packs_corners,
        "staged": holes["gpu"] and small and plan.blend in ("none", "linear") and not packs_corners,
        "bins": 256,
        "pairs_corners": tiled_axes > 0
        and plan.interpolated
        and plan.bins <= 256
        and holes["builtins"]
        and holes["lanes"] == 16,
        "bins_in_memory": packs_corners
        and holes["all_levels"]
        and plan.channels == 1
        and _is_byte_run(plan, access, tuning),
        "byte_tables": plan.blend != "linear" and plan.dtype == "uint8" and not (holes["gpu"] or plan.interpolated),
        "maps_bytes": plan.blend == "none" and _is_byte_run(plan, access, tuning),
    }
    return _variant("apply.cl", holes | own)


def convert(plan: Plan, access: Access, tuning: Tuning) -> Variant:
    return _variant("convert.cl", _pixel_holes(plan, access, tuning) | {"conversion": plan.conversion})


def _variant(template: str, holes: dict[str, Any]) -> Variant:
    return Variant(template, tuple(sorted(holes.items())))


def _local_memory(limits: Limits) -> int:
    return min(limits.local_memory, LOCAL_MEMORY)


def _capacity(bins: int) -> int:
    """Bin counts are rounded up to a few sizes, so that they share programs."""
    return next(size for size in (256, 1024, MOST_SHARED_BINS, DIGITS) if bins <= size)


def _is_byte_run(plan: Plan, access: Access, tuning: Tuning) -> bool:
    """Whether a row is a plain run of bytes that all go through one table."""
    one_table = plan.planes == 1 and plan.color in ("channels", "shared", "weighted")
    whole_pixels = plan.colors == plan.channels and (plan.nodata is None or plan.color != "weighted")
    simple = plan.dtype == "uint8" and access.packed and not access.masked
    return tuning.kernels == "cpu" and simple and one_table and whole_pixels


def _task_holes(plan: Plan, tuning: Tuning) -> dict[str, Any]:
    return {
        "gpu": tuning.kernels == "gpu",
        "group": min(tuning.work_group, MOST_TABLE_WORKERS),
        "lanes": 8,
        "builtins": tuning.builtins and tuning.kernels == "cpu",
        "planes": plan.planes,
    }


def _lanes(plan: Plan, tuning: Tuning) -> int:
    if tuning.lanes:
        return tuning.lanes
    if tuning.kernels == "cpu":
        return 16
    # A GPU loads 16 bytes at most. Colour keeps to 4 pixels, for the sake of its registers.
    return {"uint8": 16, "float32": 4}.get(plan.dtype, 8) if plan.channels == 1 else 4


def _pixel_holes(plan: Plan, access: Access, tuning: Tuning) -> dict[str, Any]:
    return _task_holes(plan, tuning) | {
        "group": tuning.work_group,
        "lanes": _lanes(plan, tuning),
        "dtype": plan.dtype,
        "continuous": plan.continuous,
        "channels": plan.channels,
        "colors": plan.colors,
        "out_channels": plan.out_channels,
        "color": plan.color,
        "bgr": plan.bgr,
        "modelled": plan.color in COLOR_MODELS,
        "eight_bit": plan.eight_bit,
        "round_trip": plan.eight_bit and plan.color in ("ycrcb", "lab"),
        "interpolated": plan.interpolated,
        "all_levels": plan.in_range == DTYPE_RANGES[plan.dtype] and not (plan.measured or plan.interpolated),
        "packed": access.packed,
        "masked": access.masked,
        "nodata": plan.nodata is not None,
    }
