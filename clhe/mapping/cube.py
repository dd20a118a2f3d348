"""Exports a mapping as a .cube table, by sending a lattice of colours through it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..planning.layout import DTYPE_RANGES, Array, Range, usual_range
from ..planning.plan import Plan
from .learned import Learned

LATTICE_SIDE = 52  # its 51 steps divide both 255 and 65535, and editors take up to 65
FLOAT_ENTRIES = 4096


def text_of(learned: Learned, plan: Plan, apply: Callable[[Array, dict[str, Any]], Array]) -> str:
    """Return a mapping as the text of a .cube file.

    It is one-dimensional if each channel goes its own way, and else three-dimensional.
    """
    if len(learned.tables) > 1 or plan.table_shape[:3] != (1, 1, 1) or not set(learned.bands) <= {1, 3}:
        raise ValueError("a .cube holds one table for grey or RGB, not tiles, other bands or a batch; save it as .json")
    pixels = plan.pixels
    is_counted = pixels.source in DTYPE_RANGES and not pixels.continuous  # whether each level can have an entry
    low, high = _full_scale(learned, pixels.source) if is_counted else _float_domain(learned)
    if pixels.color in ("channels", "shared", "weighted"):
        size = int(high - low) + 1 if is_counted else FLOAT_ENTRIES
        lines, lattice = [f"LUT_1D_SIZE {size}"], np.linspace(low, high, size)[:, None].repeat(pixels.colors, axis=1)
    else:
        blue, green, red = np.meshgrid(*[np.linspace(low, high, LATTICE_SIDE)] * 3, indexing="ij")
        lines, lattice = [f"LUT_3D_SIZE {LATTICE_SIDE}"], np.stack([red, green, blue], axis=-1).reshape(-1, 3)
    if not is_counted and (low, high) != (0, 1):
        lines += [f"DOMAIN_MIN {low:.9g} {low:.9g} {low:.9g}", f"DOMAIN_MAX {high:.9g} {high:.9g} {high:.9g}"]

    image = (lattice if np.dtype(pixels.source).kind == "f" else np.rint(lattice)).astype(pixels.source)[None]
    order = slice(None, None, -1 if learned.call.keywords.get("order") == "bgr" else 1)
    result = apply(image[..., order], {"axes": "YXC", "nodata": None, "device": "numpy"})
    black, white = _full_scale(learned, pixels.result)
    shares = (result.reshape(len(lattice), -1)[:, order].astype(float) - black) / (white - black)
    rows = (f"{r:.6f} {g:.6f} {b:.6f}" for r, g, b in np.broadcast_to(shares, (len(shares), 3)).tolist())
    return "\n".join([f'TITLE "clhe {learned.call.method}"', *lines, *rows, ""])


def _full_scale(learned: Learned, dtype: str) -> Range:
    """Return what 0 and 1 stand for."""
    bits = learned.call.keywords.get("bits")
    return (0, 2**bits - 1) if bits and dtype == learned.call.dtype else usual_range(dtype)


def _float_domain(learned: Learned) -> Range:
    ends = [0, 1, *(end for pair in learned.ranges for end in pair)]
    return float(np.nanmin(ends)), float(np.nanmax(ends))
