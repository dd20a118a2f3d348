"""Fills the holes of each kernel template. Sizes and strides are never among them."""

from typing import Any, NamedTuple

import numpy as np

from ...planning.layout import DTYPE_RANGES
from ...planning.plan import COLOR_MODELS, ENTRIES, MAX_BINS, Plan
from .limits import Limits, Tuning

LOCAL_MEMORY = 32 * 1024  # what every GPU has; asking for more would also halve the groups that run at once
FIRST_LEVEL_CACHE = 32 * 1024
MOST_SHARED_BINS = 4096
MOST_TABLE_WORKERS = 256
MERGE_CHUNK = 4096
WIDEST_ACCESS = 16  # bytes that a GPU loads at once
C_TYPES = {"uint8": "uchar", "uint16": "ushort", "int16": "short", "float32": "float"}
BLENDERS = {"none": "none", "linear": "tiles", "tent": "regions", "cone": "regions", "sliding": "sliding"}

Holes = dict[str, Any]


class Variant(NamedTuple):
    template: str
    holes: tuple[tuple[str, Any], ...]

    def hole(self, name: str) -> Any:
        return dict(self.holes)[name]

    @property
    def is_gpu(self) -> bool:
        return bool(self.hole("shape") == "gpu")

    @property
    def workers(self) -> int:
        """The work-items that share a task."""
        return int(self.hole("group"))

    def with_group(self, group: int) -> "Variant":
        return _variant(self.template, dict(self.holes) | {"group": group})


def measure(plan: Plan, masked: bool, tuning: Tuning) -> Variant:
    holes = _pixel_holes(plan, masked, tuning) | {"fixed": not plan.measured}
    return _variant(f"/{tuning.kernels}/measure.cl", holes | {"group": min(holes["group"], MOST_TABLE_WORKERS)})


def count(plan: Plan, masked: bool, limits: Limits, tuning: Tuning) -> Variant:
    holes = _pixel_holes(plan, masked, tuning) | {"watches_gaps": False}
    holes["bins"] = bins = _capacity(plan.bins)
    size = plan.planes * bins * 4
    # On a GPU, half of the local memory leaves room for a second group.
    room = _local_memory(limits) // 2 if tuning.kernels == "gpu" else FIRST_LEVEL_CACHE
    copies = 0 if bins > MOST_SHARED_BINS else max(1, min(tuning.copies, room // size))
    if tuning.kernels == "cpu":
        guarded = masked or plan.nodata is not None or plan.hides_clear or plan.continuous or plan.survey
        holes |= {"copies": copies, "pairs": limits.is_cpu and bins == 256 and plan.planes == 1 and not guarded}
    else:
        copies *= size // 2 <= _local_memory(limits)
        halves = copies > 0 and size > _local_memory(limits)
        holes |= {"copies": copies, "halves": halves, "crowded": copies > 0 and size > room}
    return _variant(f"/{tuning.kernels}/count.cl", holes)


def merge(plan: Plan, tuning: Tuning) -> Variant:
    holes = _task_holes(plan, tuning) | {"highest_keys": _survey_kind(plan) == "highest"}
    return _variant("/common/merge.cl", holes | {"chunk": holes["group"] if tuning.kernels == "gpu" else MERGE_CHUNK})


def tables(plan: Plan, tuning: Tuning, wide_counts: bool) -> Variant:
    kind = "ramp" if plan.is_line else plan.rule.kind
    own = {
        "rule": kind,
        "continuous": plan.continuous,
        "real_tables": plan.real_tables,
        "like_opencv": not plan.real_tables and (kind == "clahe" or (kind == "opencv" and plan.like_opencv)),
        "count": "long" if wide_counts else "int",
    }
    return _variant("/common/tables.cl", _task_holes(plan, tuning) | own)


def refine(plan: Plan, step: str, tuning: Tuning, wide_counts: bool) -> Variant:
    own = {"step": step, "continuous": plan.continuous, "least_sample": -32768 * (plan.dtype == "int16")}
    return _variant("/common/refine.cl", _task_holes(plan, tuning) | own | {"count": "long" if wide_counts else "int"})


def apply(plan: Plan, masked: bool, limits: Limits, tuning: Tuning) -> Variant:
    tiled_axes = sum(axis.tiled for axis in plan.axes)
    own = {
        "looks_up": True,
        "converts": plan.converts,
        "hollow": plan.hollow,
        "blender": BLENDERS[plan.blend],
        "cone": plan.blend == "cone",
        "tiled_axes": tiled_axes,
        "bins": 256 if plan.bins <= 256 else MAX_BINS,
        "byte_tables": plan.dtype == plan.result == "uint8"
        and not plan.interpolated,  # whether bins and entries are all bytes
    }
    if tuning.kernels == "gpu":
        fits = (plan.planes << tiled_axes) * (256 + ENTRIES) * 4 + 512 < _local_memory(limits)
        own["staged"] = fits and plan.bins <= 256 and own["blender"] in ("none", "tiles")
        own["crowded"] = own["cone"]
    holes = _pixel_holes(plan, masked, tuning) | own
    return _variant(f"/{tuning.kernels}/apply.cl", holes | _output_holes(plan, plan.result, tuning))


def write_bins(plan: Plan, masked: bool, tuning: Tuning) -> Variant:
    return _variant(f"/{tuning.kernels}/sliding_bins.cl", _pixel_holes(plan, masked, tuning))


def slide(plan: Plan, masked: bool, limits: Limits, tuning: Tuning) -> Variant:
    column = plan.window[0] * plan.pooled_levels
    narrow = column <= 255 and column * plan.window[1] <= 65535
    own = {
        "narrow": narrow,
        "column": "uchar" if narrow else "ushort",  # a counter in the histogram of a column
        "counter": "ushort" if narrow else "uint",  # and in that of a window
        "excess": "uint" if narrow else "ulong",
        "count": "int",
        "pools_slices": plan.pooled_slices > 1,
    }
    holes = _pixel_holes(plan, masked, tuning) | own
    fitting = _local_memory(limits) // (512 * (2 if narrow else 4))  # 257 counters each, in a power of two
    return _variant(f"/{tuning.kernels}/sliding_ranks.cl", holes | {"group": max(min(holes["group"], fitting), 1)})


def convert(plan: Plan, tuning: Tuning) -> Variant:
    assert plan.conversion
    source, target = plan.conversion
    holes = _pixel_holes(plan, False, tuning) | _output_holes(plan, plan.dtype, tuning)
    return _variant(
        f"/{tuning.kernels}/convert.cl", holes | {"source": source, "target": target, "bgr": source == "bgr"}
    )


def transpose(plan: Plan, tuning: Tuning, strip: int) -> Variant:
    sample = {1: "uchar", 2: "ushort", 4: "uint"}[np.dtype(plan.dtype).itemsize]
    return _variant("/cpu/transpose.cl", _task_holes(plan, tuning) | {"planes": 1, "sample": sample, "strip": strip})


def _variant(template: str, holes: Holes) -> Variant:
    return Variant(template, tuple(sorted(holes.items())))


def _local_memory(limits: Limits) -> int:
    return min(limits.local_memory, LOCAL_MEMORY)


def _capacity(bins: int) -> int:
    """Bin counts are rounded up to a few sizes, so that they share programs."""
    return next(size for size in (256, 1024, MOST_SHARED_BINS, MAX_BINS) if bins <= size)


def _survey_kind(plan: Plan) -> str | None:
    return plan.survey.kind if plan.survey else None


def _has_one_level(color: str) -> bool:
    return color not in ("channels", "shared")


def _task_holes(plan: Plan, tuning: Tuning) -> Holes:
    on_cpu = tuning.kernels == "cpu"
    return {
        "shape": tuning.kernels,
        "group": 1 if on_cpu else min(tuning.work_group, MOST_TABLE_WORKERS),
        "lanes": 16 if on_cpu else 4,  # pixels that are computed on at once
        "x86": tuning.x86 * on_cpu,
        "planes": plan.planes,
    }


def _pixel_holes(plan: Plan, masked: bool, tuning: Tuning) -> Holes:
    """For a kernel that reads pixels and writes none."""
    size, color, survey = np.dtype(plan.dtype).itemsize, plan.color, _survey_kind(plan)
    of_samples = bool(plan.survey and plan.survey.of_samples)
    if of_samples:  # whatever the colour model, so those modes share a program
        color = "gray" if plan.measures_grey else "shared"
    own = {
        "group": 1 if tuning.kernels == "cpu" else tuning.work_group,
        "sample": C_TYPES[plan.dtype],
        "signed_sample": {1: "char", 2: "short", 4: "int"}[size],
        "sample_size": size,
        "least_sample": -32768 * (plan.dtype == "int16"),
        "continuous": plan.continuous,
        "channels": plan.channels,
        "colors": plan.colors,
        "color": color,
        "bgr": plan.bgr and color != "shared",
        "gray": color == "gray",
        "weighted": color == "weighted",
        "modelled": color in COLOR_MODELS,
        "one_level": _has_one_level(color),
        "whole_pixels": _has_one_level(plan.color),  # whether one sample that is left out takes its pixel with it
        "eight_bit": plan.eight_bit,
        "round_trip": plan.eight_bit and color in ("ycrcb", "lab"),
        "interpolated": plan.interpolated and not survey,
        "all_levels": plan.in_range == DTYPE_RANGES[plan.dtype] and not (plan.measured or plan.interpolated or survey),
        "ranked": plan.ranked and survey in (None, "highest"),
        **{kind: survey == kind for kind in ("thirds", "digits", "coarse")},
        "highest_keys": survey == "highest",
        "of_samples": of_samples,
        "hides_clear": plan.hides_clear,
        "watches_gaps": plan.watches_gaps,
        "masked": masked,
        "nodata": plan.nodata is not None,
        "looks_up": False,
        "bins": 256,
    }
    return _task_holes(plan, tuning) | own | _output_holes(plan, plan.dtype, tuning) | {"out_channels": plan.channels}


def _output_holes(plan: Plan, dtype: str, tuning: Tuning) -> Holes:
    size = np.dtype(dtype).itemsize
    most = WIDEST_ACCESS // max(size, np.dtype(plan.dtype).itemsize)
    if plan.channels > 1 and (most < WIDEST_ACCESS or BLENDERS[plan.blend] == "regions"):
        most = 4  # for the sake of the registers
    return {
        "out": C_TYPES[dtype],
        "out_size": size,
        "out_channels": plan.out_channels,
        "real_out": dtype == "float32",
        "real_tables": "float32" in (dtype, plan.dtype),
        "packet": min(tuning.lanes or most, most),
        "chunk": min(tuning.lanes or most, most) if tuning.kernels == "gpu" else 16,  # pixels that are moved at once
    }
