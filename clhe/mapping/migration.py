"""Turns mappings of versions 1 and 2 into today's. Those held a call, whose meaning hung on the defaults of their day.

So those defaults stand here, and must never change: releases 0.3 and 0.4 wrote such files and pickles.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..methods.stretch import RAMP, STRETCH
from ..numerics.tables import make_tables
from ..planning import arguments, planner, windows
from ..planning.arguments import Settings
from ..planning.bounds import Bounds
from ..planning.layout import DTYPE_RANGES, Layout, layout_of
from ..planning.operations import USABLE
from ..planning.pixel_format import PixelFormat
from ..planning.shifting import NO_SHIFTING, shifting_for_range
from . import stored
from .learned import DESCRIBING, Learned, describing, ranges_of
from .packing import unpacked

COLORS: dict[str, Any] = {
    **dict.fromkeys(("equalize", "match", "clahe", "region"), "ycrcb"),
    **dict.fromkeys(("auto", "midtone"), "shared"),
    **dict.fromkeys(("white-balance", "flatten-background"), "channels"),
    **dict.fromkeys(("match-color", "decorrelate"), "samples"),
    "stretch": "weighted",
    "exposure": "keep-hue",  # in version 1, weighted
}
LOCAL_BINS = {"clahe": 256, "region": 256, "flatten-background": 256, "exposure": 1024}
MODELS = ("ycrcb", "hsv", "hls", "hsi", "lab")
BOUNDS_COLUMNS, BOUNDS_ROW, RANKED_BINS = [0, 1, 2, 3, 4, 10, 11], 12, 65536


class _Call(NamedTuple):
    method: str
    keywords: dict[str, Any]
    settings: Settings
    layout: Layout
    pixels: PixelFormat

    @property
    def is_stated(self) -> bool:
        return self.settings.in_range is not None or self.settings.bits is not None

    @property
    def percentiles(self) -> tuple[float, float] | None:
        """Return those that were given, unless they were the default."""
        given = self.keywords.get("percentiles")
        pair = None if given is None else arguments.ordered_pair("percentiles", given)
        return None if (self.method, pair) == ("stretch", (0, 100)) else pair

    @property
    def is_ramp(self) -> bool:
        """Return whether it is a stretch that needed no histogram."""
        is_of_extremes = self.percentiles is None and self.pixels.color not in MODELS
        return self.method == "stretch" and (self.settings.in_range is not None or is_of_extremes)


def from_pickle(state: dict[str, Any]) -> Learned:
    ranges = [None if math.isnan(low) else (low, high) for low, high in state["ranges"]]
    return _migrated({"version": 1, **state, **state["call"], "ranges": ranges, "images": len(state["tables"])})[1]


class LearnedOfVersion1:
    """Stands for the class that the pickles of 0.3 hold a mapping in."""

    def __new__(cls, call: "CallOfVersion1", *parts: Any) -> Any:
        names = ("dtypes", "bands", "ranges", "out_range", "unit", "shifts_and_scales", "bounds", "tables")
        return from_pickle({"call": call._asdict(), **dict(zip(names, parts, strict=True))})


class CallOfVersion1(NamedTuple):
    method: str
    keywords: dict[str, Any]
    dtype: str
    shape: tuple[int, ...]


def from_file(fields: dict[str, Any], has_digest: bool) -> Learned:
    call, learned = _migrated(fields)
    if not has_digest and not _is_unedited(call, learned):
        raise ValueError("its ranges are not those of its tables; to change them, fit again with in_range")
    return learned


def _migrated(old: dict[str, Any]) -> tuple[_Call, Learned]:
    call = _call_of(old)
    method, keywords, settings, layout, pixels = call
    reads, is_ranked = _reads(call)
    grid = _grid(call)
    images = arguments.integer("images", old["images"], 1)
    rows = (images, grid.separate_bands, pixels.planes)
    bounds = unpacked("bounds", old["bounds"], (*rows, BOUNDS_ROW + RANKED_BINS * is_ranked))
    is_shifted = pixels.source not in DTYPE_RANGES and not call.is_stated
    if is_shifted != (old["shifts_and_scales"] is not None):
        raise ValueError("its shifts and scales do not fit its dtype")
    shifting = NO_SHIFTING if pixels.source in DTYPE_RANGES or is_shifted else shifting_for_range(reads["range"])
    fields = {
        **{name: old[name] for name in ("dtypes", "bands", "ranges", "images")},
        "label": {"method": method, "keywords": keywords},
        "is_literal": True,
        "keeps_scale": False,
        "first": {"dtype": old["dtype"], "shape": layout.shape},
        "pixels": {name: getattr(describing(settings, layout), name) for name in DESCRIBING},
        "reads": reads,
        "writes": {
            "range": old["out_range"],
            "unit": old["unit"],
            "as_read": method == "decorrelate" and pixels.wide and old["unit"] is not None,
        },
        "mixing": {"where": _mixing(call, reads), **{name: keywords.get(name, 1.0) for name in ("strength", "gamma")}},
        "grid": {"blend": grid.blend, "axes": [axis.stored for axis in grid.axes]} if grid.is_local else None,
        "shifts_and_scales": old["shifts_and_scales"] if is_shifted else [shifting.shifts, shifting.scales],
        "bounds": bounds[..., BOUNDS_COLUMNS],
        **({"ranks": bounds[..., BOUNDS_ROW:]} if is_ranked else {}),
        "matrices" if pixels.color == "samples" else "tables": old["tables"],
    }
    return call, stored.learned_from(fields)


def _call_of(old: dict[str, Any]) -> _Call:
    method, keywords = arguments.choice("method", old["method"], COLORS), dict(old["keywords"])
    if unkept := keywords.keys() & {"reference", "mask", "out", "device"}:
        raise ValueError(f"its keywords include {min(unkept)}")
    color: Any = "weighted" if (method, old["version"]) == ("exposure", 1) else COLORS[method]
    settings = arguments.settings({"order": "rgb", "alpha": True} | keywords)
    if {"C", "Z"} <= set(axes := settings.axes or "") and axes[-1] != "C":  # these were a microscope's channels
        settings = settings._replace(color=settings.color or "channels", alpha=keywords.get("alpha", False))
    settings = settings._replace(color=settings.color or color)
    shape = tuple(arguments.integer("shape", side, 1) for side in old["shape"])
    dtype = np.dtype(arguments.choice("dtype", old["dtype"], stored.DTYPES))
    layout = layout_of(shape, dtype, settings.axes or "YXC"[: len(shape)])
    return _Call(method, keywords, settings, layout, planner.pixel_format(layout.pixel, settings))


def _reads(call: _Call) -> tuple[dict[str, Any], bool]:
    """Return how levels were read, and whether floats were ranked."""
    method, keywords, settings, layout, pixels = call
    levels = planner.depth_range(pixels.dtype, settings.bits)
    low, high = arguments.level_range("in_range", settings.in_range or levels, pixels.source)
    asked = None if method in ("stretch", "midtone") else settings.bins
    wants_ranks = method == "midtone" or (method in ("equalize", "match") and not call.is_stated)
    is_ranked = (
        pixels.continuous and wants_ranks and not asked and (pixels.color != "channels" or layout.channels <= 1024)
    )
    bins = asked or LOCAL_BINS.get(method) or (RANKED_BINS if is_ranked or not pixels.continuous else 4096)
    is_weakened = keywords.get("strength", 1) != 1
    line = levels if call.is_ramp and is_weakened and (settings.bits or not pixels.continuous) else None
    if pixels.continuous:
        bins = 1 if method == "stretch" else bins
    else:
        bins = int(line[1] - line[0]) + 1 if line else min(bins, int(high - low) + 1)
    return {"range": (low, high), "is_stated": call.is_stated, "bins": bins, "line": line}, is_ranked


def _grid(call: _Call) -> windows.Windows:
    method, keywords, _, layout, pixels = call
    image, side = windows.whole(layout.sides, layout.banded and pixels.color == "channels"), max(layout.sides[1:])
    grid, tile = (keywords.get(name) and arguments.sizes(name, keywords[name]) for name in ("grid", "tile"))
    if method == "region":
        overlap = arguments.non_negative("overlap", keywords.get("overlap", 0.7))
        return windows.regions(image, grid or (4, 4), overlap, keywords.get("blend", "tent"))
    if method not in LOCAL_BINS:
        return image
    tile = {"exposure": -(-side // 8), "flatten-background": tile or max(-(-side // 24), 8)}.get(method, tile)
    return windows.tiles(image, "Z" in layout.axes, grid or (8, 8), tile)


def _mixing(call: _Call, reads: dict[str, Any]) -> str:
    method, keywords, settings, _, pixels = call
    if keywords.get("strength", 1) == 1:
        return "none"
    is_matrix, is_float = pixels.color == "samples", pixels.source.startswith("float")
    finds_white = method in LOCAL_BINS or pixels.color in MODELS
    is_measured = pixels.continuous or call.is_ramp or (finds_white and pixels.dtype != "uint8")
    is_measured |= method in ("clahe", "region") and call.percentiles is not None
    line_stretches = not call.is_stated and is_measured and not reads["line"] and not is_matrix
    has_reference = method in ("match", "match-color")
    keeps_scale = pixels.result == pixels.source and settings.out_range is None
    if keeps_scale and (has_reference or (line_stretches and (is_float or call.percentiles is None))):
        return "on_unit_scale" if is_float and not (call.is_stated or has_reference) else "as_it_was"
    return "in_matrix" if is_matrix else "in_levels" if pixels.continuous else "in_tables"


def _is_unedited(call: _Call, learned: Learned) -> bool:
    """Return whether the ranges are those of the tables. Version 1 had no digest, and people edit ranges."""
    plan, bounds, stated = learned.plan, learned.bounds, np.array(learned.ranges, float)
    if call.method != "stretch":
        return np.array_equal(stated, np.array(ranges_of(plan, None, bounds), float), equal_nan=True)
    is_usable, counts = learned.tables[..., USABLE] != 0, None
    if call.is_ramp or plan.pixels.continuous:
        plan = plan._replace(form=plan.form._replace(operation=RAMP))
        if not np.array_equal(stated, np.array(ranges_of(plan, None, bounds), float), equal_nan=True):
            return False
    else:  # the counts are not kept, but a sample at each end of a range gives the same table
        plan = plan._replace(form=plan.form._replace(operation=STRETCH))
        bins = stated - Bounds(bounds).lowest.reshape(-1, 1)
        counts = (np.arange(plan.ranges.bins) == bins[..., None]).sum(axis=1).reshape(*is_usable.shape, -1)
    tables = make_tables(plan.narrowed, counts, bounds)
    return np.allclose(learned.tables[is_usable], tables[is_usable], rtol=0, atol=1e-5)
