"""A mapping as plain values, which its file and its pickle hold. docs/formats.md describes them."""

import math
from typing import Any, get_args

import numpy as np

from ..planning import arguments, planner
from ..planning.bounds import BOUNDS_ROW, Bounds
from ..planning.form import Form
from ..planning.layout import DTYPE_RANGES, Array, Range, layout_of
from ..planning.operations import GIVEN_MATRICES, GIVEN_TABLES
from ..planning.pixel_format import ColorMode
from ..planning.plan import Numbers, Plan
from ..planning.ranges import MAX_BINS, Mixing, Ranges
from ..planning.shifting import Shifting
from ..planning.windows import Axis, Blend, Windows, whole
from . import consistency
from .learned import DESCRIBING, Label, Learned, for_applying
from .packing import unpacked

VERSION = 3
DTYPES = [
    f"{kind}{bits}" for kind in ("uint", "int", "float") for bits in (8, 16, 32, 64) if (kind, bits) != ("float", 8)
]
BOUNDS = ("black", "white", "lowest", "highest", "has_nans", "least", "most")  # the columns that applying reads
ARRAYS = ("bounds", "ranks", "tables", "matrices")


def fields_of(learned: Learned) -> dict[str, Any]:
    """Return a mapping's values. Those that are named in ARRAYS are float32 arrays, and the others fit JSON."""
    plan, bounds = learned.plan, Bounds(learned.bounds)
    ranges, windows, shifting = plan.ranges, plan.windows, plan.shifting
    grid = {"blend": windows.blend, "axes": [axis.stored for axis in windows.axes]}
    return {
        "version": VERSION,
        "label": learned.label._asdict(),
        "is_literal": learned.is_literal,
        "keeps_scale": learned.keeps_scale,
        "dtypes": learned.dtypes,
        "bands": learned.bands,
        "first": {"dtype": learned.layout.dtype.name, "shape": learned.layout.shape},
        "pixels": {name: getattr(learned.settings, name) for name in DESCRIBING},
        "reads": {"range": ranges.in_range, "is_stated": not ranges.unstated, "bins": ranges.bins, "line": ranges.line},
        "writes": {"range": ranges.out_range, "unit": ranges.unit, "as_read": ranges.writes_as_read},
        "mixing": {"where": ranges.mixing, "strength": plan.numbers.strength, "gamma": plan.numbers.gamma},
        "grid": grid if windows.is_local else None,
        "shifts_and_scales": [shifting.shifts.tolist(), shifting.scales.tolist()],
        "ranges": [None if math.isnan(low) else (low, high) for low, high in learned.ranges],
        "images": len(learned.tables),
        "bounds": np.stack([getattr(bounds, name) for name in BOUNDS], axis=-1),
        **({"ranks": bounds.ranks} if ranges.ranked else {}),
        plan.form.operation.kind: learned.tables,
    }


def learned_from(fields: dict[str, Any]) -> Learned:
    """Return the mapping that these values describe, whose arrays may still be packed.

    Raise ValueError, TypeError or KeyError unless they fit each other, since kernels trust them.
    """
    first, stated = fields["first"], {name: fields["pixels"][name] for name in DESCRIBING}
    color = arguments.choice("color", stated.pop("color"), get_args(ColorMode))
    settings = arguments.settings(stated)._replace(color=color)
    shape = tuple(arguments.integer("shape", side, 1) for side in first["shape"])
    layout = layout_of(shape, np.dtype(arguments.choice("dtype", first["dtype"], DTYPES)), settings.axes)
    pixels = planner.pixel_format(layout.pixel, settings)
    operation = GIVEN_MATRICES if "matrices" in fields else GIVEN_TABLES
    windows = whole(layout.sides, layout.banded and pixels.color == "channels")

    images = arguments.integer("images", fields["images"], 1)
    if images not in (1, layout.images):
        raise ValueError(f"it claims {images} images")
    rows = (images, windows.separate_bands, pixels.planes)
    plan = Plan(
        Form(pixels, _ranges(fields, pixels.source, pixels.result), operation),
        _grid(fields["grid"], windows) if fields["grid"] else windows,
        _numbers(fields["mixing"], images),
        found_shifting=_shifting(fields["shifts_and_scales"], rows),
    )
    consistency.check_plan(planner.within_limits(plan))

    tables = unpacked(operation.kind, fields[operation.kind], (images, *plan.table_shape, plan.table_row))
    bounds = _bounds(fields, rows)
    plan = for_applying(plan, bounds, tables)
    consistency.check_arrays(plan, bounds, tables)
    ranges = tuple((math.nan, math.nan) if each is None else pair("ranges", each) for each in fields["ranges"])
    if len(ranges) != math.prod(rows):
        raise ValueError(f"it has {len(ranges)} ranges, not {math.prod(rows)}")
    label = Label(str(fields["label"]["method"]), dict(fields["label"]["keywords"]))
    dtypes = tuple(arguments.choice("dtypes", each, DTYPES) for each in fields["dtypes"])
    bands = tuple(arguments.integer("bands", each, 1) for each in fields["bands"])
    return Learned(
        label,
        settings,
        layout,
        dtypes,
        bands,
        plan,
        ranges,
        bounds,
        tables,
        *(arguments.flag(name, fields[name]) for name in ("is_literal", "keeps_scale")),
    )


def pair(name: str, value: Any) -> Range:
    low, high = value
    if not -math.inf < arguments.number(name, low) <= arguments.number(name, high) < math.inf:
        raise ValueError(f"{name} has {value}, which is no range")
    return low, high


def _ranges(fields: dict[str, Any], source: str, result: str) -> Ranges:
    def levels(name: str, value: Any, dtype: str) -> Range:
        return arguments.level_range(name, pair(name, value), dtype if dtype in DTYPE_RANGES else "float64")

    reads, writes = fields["reads"], fields["writes"]
    mixing: Any = arguments.choice("mixing", fields["mixing"]["where"], get_args(Mixing))
    return Ranges(
        in_range=levels("the range that is read", reads["range"], source),
        ends="extremes",
        unstated=not arguments.flag("is_stated", reads["is_stated"]),
        out_range=levels("the range that is written", writes["range"], result),
        bins=arguments.integer("bins", reads["bins"], 1, MAX_BINS),
        ranked="ranks" in fields,
        unit=writes["unit"] and pair("unit", writes["unit"]),
        writes_as_read=arguments.flag("as_read", writes["as_read"]),
        line=reads["line"] and levels("line", reads["line"], source),
        mixing=mixing,
    )


def _grid(grid: dict[str, Any], image: Windows) -> Windows:
    def axis(own: dict[str, Any]) -> Axis:
        sizes = (arguments.integer(name, own[name], name != "grow", 2**30) for name in Axis._fields[:4])
        size, number, step, grow = sizes
        return Axis(size, number, step, grow, arguments.flag("tiled", own["tiled"]))

    z, y, x = map(axis, grid["axes"])
    blend: Any = arguments.choice("blend", grid["blend"], [each for each in get_args(Blend) if each != "sliding"])
    windows = Windows((z, y, x), blend)
    consistency.check_grid(windows, image)
    return windows


def _numbers(mixing: dict[str, Any], images: int) -> Numbers:
    def checked(name: str, check: Any) -> Any:
        value = mixing[name]
        if not isinstance(value, list | tuple):
            return check(name, value)
        if len(value) != images:
            raise ValueError(f"its {name} has {len(value)} values, for {images} images")
        return tuple(check(name, each) for each in value)

    return Numbers(strength=checked("strength", arguments.share), gamma=checked("gamma", arguments.positive))


def _shifting(value: Any, rows: tuple[int, ...]) -> Shifting:
    array = np.array(value, float)
    if array.shape not in ((2, 1, 1, 1), (2, *rows)) or not np.isfinite(array).all() or not (array[1] > 0).all():
        raise ValueError("its shifts and scales do not fit its shape")
    return Shifting(*array)


def _bounds(fields: dict[str, Any], rows: tuple[int, ...]) -> Array:
    bounds = Bounds(np.zeros((*rows, BOUNDS_ROW + MAX_BINS * ("ranks" in fields)), np.float32))
    columns = unpacked("bounds", fields["bounds"], (*rows, len(BOUNDS)))
    for name, column in zip(BOUNDS, np.moveaxis(columns, -1, 0), strict=True):
        setattr(bounds, name, column)
    if "ranks" in fields:
        bounds.ranks = unpacked("ranks", fields["ranks"], (*rows, MAX_BINS))
    return bounds.rows
