"""Exports a mapping as a .cube table, by sending a lattice of colours through it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..planning import arguments
from ..planning.layout import DTYPE_RANGES, Array, Range, usual_range
from ..planning.plan import Plan
from .learned import Learned

LATTICE_SIDE = 52  # its 51 steps divide both 255 and 65535, and editors take up to 65
LONGEST_SIDE = 256  # that the format allows
FLOAT_ENTRIES = 4096
PROBES = 4096
VISIBLE_ERROR = 4 / 255  # for one probe in ten

Apply = Callable[[Array, dict[str, Any]], Array]


class Cube(NamedTuple):
    title: str
    dimensions: int  # 1 or 3
    side: int
    domain: Range | None  # if it is not 0..1
    rows: Array  # of three fractions of white; in three dimensions, red changes fastest
    warnings: list[str]

    @property
    def text(self) -> str:
        lines = [f'TITLE "{self.title}"', f"LUT_{self.dimensions}D_SIZE {self.side}"]
        for name, end in zip(("MIN", "MAX"), self.domain or (), strict=False):
            lines.append(f"DOMAIN_{name} {end:.9g} {end:.9g} {end:.9g}")
        return "\n".join([*lines, *(f"{r:.7f} {g:.7f} {b:.7f}" for r, g, b in self.rows.tolist()), ""])


def cube_of(learned: Learned, apply: Apply, size: int | None) -> Cube:
    """Return a mapping as a table. It has one dimension if each channel goes its own way, unless it is given a size."""
    plan = learned.plan
    if len(learned.tables) > 1 or plan.table_shape[:3] != (1, 1, 1) or not set(learned.bands) <= {1, 3}:
        raise ValueError("a .cube holds one table for grey or RGB, not tiles, other bands or a batch; save it as .json")
    pixels = plan.pixels
    is_counted = pixels.source in DTYPE_RANGES and not pixels.continuous  # whether each level can have an entry
    low, high = domain = _full_scale(learned, pixels.source) if is_counted else _float_domain(learned)
    mapped = partial(_mapped, learned, plan, apply, domain)
    is_separable = pixels.color in ("channels", "shared", "weighted")
    if is_separable and size is None:
        dimensions, side = 1, int(high - low) + 1 if is_counted else FLOAT_ENTRIES
        rows = mapped(np.linspace(0, 1, side)[:, None].repeat(3, axis=1))
    else:
        dimensions, side = 3, LATTICE_SIDE if size is None else arguments.integer("size", size, 2, LONGEST_SIDE)
        blue, green, red = np.meshgrid(*[np.linspace(0, 1, side)] * 3, indexing="ij")
        rows = mapped(np.stack([red, green, blue], axis=-1).reshape(-1, 3))

    warnings = []
    probes, top = _probes(mapped, high - low if is_counted else None)
    looked_up = _along_lines(rows, probes) if dimensions == 1 else _in_tetrahedra(rows, side, probes)
    error = np.quantile(np.abs(looked_up - mapped(probes)).max(axis=1), 0.9)
    if error > VISIBLE_ERROR:
        fix = _fix_for(plan, dimensions, is_separable, low + top * (high - low), high)
        fault = f"the .cube is too coarse for this mapping, and misses it by {error * 255:.0f} of 255; {fix}"
        if size is None:
            raise ValueError(f"{fault}; with a size it is written all the same")
        warnings.append(fault)
    if not is_counted and low != 0:
        warnings.append(
            f"the .cube begins at {low:g}, but FFmpeg ignores DOMAIN_MIN; for FFmpeg, fit on data that begins at 0"
        )
    stated = None if is_counted or domain == (0, 1) else domain
    return Cube(f"clhe {learned.label.method}", dimensions, side, stated, _raised(learned, plan, rows), warnings)


def _mapped(learned: Learned, plan: Plan, apply: Apply, domain: Range, colors: Array) -> Array:
    """Return what the mapping makes of rows of RGB. They are fractions of the domain, and become fractions of white."""
    pixels, levels = plan.pixels, domain[0] + colors * (domain[1] - domain[0])
    image = (levels if np.dtype(pixels.source).kind == "f" else np.rint(levels)).astype(pixels.source)
    order = slice(None, None, -1 if learned.settings.order == "bgr" else 1)
    keywords = {"axes": "YXC", "nodata": None, "device": "numpy"}
    result = apply(image[:, order].reshape(1, -1, pixels.colors), keywords).reshape(len(colors), -1)
    black, white = _full_scale(learned, pixels.result)
    return np.broadcast_to((result[:, order].astype(float) - black) / (white - black), colors.shape)


def _raised(learned: Learned, plan: Plan, rows: Array) -> Array:
    """Return the rows a quarter of a level higher, so that a reader that truncates, like FFmpeg, gets each level."""
    if np.dtype(plan.pixels.result).kind == "f":
        return rows
    black, white = _full_scale(learned, plan.pixels.result)
    return np.where((rows > 0) & (rows < 1), rows + 0.25 / (white - black), rows)


def _probes(mapped: Callable[[Array], Array], steps: float | None) -> tuple[Array, float]:
    """Return colours like those that the mapping was fitted on, and the fraction of the domain that they reach.

    A mapping keeps no pixels, but it spends its range on the levels where they were. `steps` are those of integers.
    """
    ramp = np.linspace(0, 1, 65536)
    travelled = np.abs(np.diff(mapped(ramp[:, None].repeat(3, axis=1)), axis=0)).sum(axis=1).cumsum()
    greys = ramp[1 + travelled.searchsorted((np.arange(PROBES) + 0.5) / PROBES * travelled[-1])]
    room = np.minimum(greys - greys[0], greys[-1] - greys)
    probes = greys[:, None] + room[:, None] * np.random.default_rng(0).uniform(-0.3, 0.3, (PROBES, 3))
    return np.rint(probes * steps) / steps if steps else probes, float(greys[-1])


def _along_lines(rows: Array, colors: Array) -> Array:
    """Return colours through a table of one dimension."""
    places = np.linspace(0, 1, len(rows))
    return np.transpose([np.interp(own, places, entries) for own, entries in zip(colors.T, rows.T, strict=True)])


def _in_tetrahedra(rows: Array, side: int, colors: Array) -> Array:
    """Return colours through a table of three dimensions, interpolated as FFmpeg and most editors do."""
    cells = np.minimum(colors * (side - 1), side - 2).astype(int)
    fractions, strides = colors * (side - 1) - cells, np.array([1, side, side**2])
    corner = cells @ strides
    result: Array = rows[corner]
    for axes in np.argsort(-fractions, axis=1).T:  # from the cell's lowest corner to its highest, farthest axis first
        after = corner + strides[axes]
        result = result + (rows[after] - rows[corner]) * np.take_along_axis(fractions, axes[:, None], axis=1)
        corner = after
    return result


def _fix_for(plan: Plan, dimensions: int, is_separable: bool, top: float, white: float) -> str:
    """Return what would give a better table. `top` is the highest level that the mapping tells apart."""
    if plan.pixels.source == "uint16" and top < white / 4:
        bits = (int(top).bit_length() + 1) // 2 * 2  # sensors have an even number
        return f"the data seem to have {bits} bits, so fit with bits={bits}, and scale them to full range to apply it"
    if dimensions == 1:
        return "fit with an in_range that leaves far samples out, on data scaled to 0..1"
    if is_separable:
        return "give no size, and a 1-D table is written, which is exact"
    if plan.pixels.color != "samples":
        return 'fit with color="weighted", whose 1-D table is exact, or give a larger size'
    return "give a larger size"


def _full_scale(learned: Learned, dtype: str) -> Range:
    """Return what 0 and 1 stand for."""
    bits = learned.settings.bits
    return (0, 2**bits - 1) if bits and dtype == learned.layout.dtype.name else usual_range(dtype)


def _float_domain(learned: Learned) -> Range:
    ends = [0, 1, *(end for pair in learned.ranges for end in pair)]
    return float(np.nanmin(ends)), float(np.nanmax(ends))
