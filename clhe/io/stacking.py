"""Makes one volume of slices, and cuts it into slices again."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from . import spool
from .raster import FileError, Raster


def stacked(slices: Sequence[Raster], folder: Path | None) -> Raster:
    names = [str(each.source or f"slice {number}") for number, each in enumerate(slices, 1)]
    for name, each in zip(names, slices, strict=True):
        if each.known_axes not in ("YX", "YXC"):
            raise FileError(f"{name} is a stack already; a volume takes a file for each slice")
    if len({(each.pixels.dtype, each.mirror) for each in slices}) > 1 and all(each.stored for each in slices):
        slices = [in_real_floats(each) for each in slices]
    _check_alike(names, slices, "size or depth", lambda each: (each.pixels.shape, each.pixels.dtype.name, each.bits))
    _check_alike(names, slices, "nodata value", lambda each: repr(each.nodata))
    first = slices[0]
    pixels, valid = spool.empty((len(slices), *first.pixels.shape), first.pixels.dtype, folder), None
    if any(each.valid is not None for each in slices):
        valid = spool.empty(pixels.shape[:3], bool, folder)
    for index, each in enumerate(slices):
        pixels[index] = each.pixels
        if valid is not None:
            valid[index] = True if each.valid is None else each.valid
    windows = [each.window for each in slices if each.window]
    window = windows[0] if windows else None
    if window and len({each.levels for each in windows}) > 1:  # one that holds them all
        ends = [end for each in windows for end in each.levels]
        window = window._replace(levels=(min(ends), max(ends)), curve=None)
    parts = tuple(replace(each, pixels=np.empty(0), stored=None) for each in slices)
    return replace(
        first, pixels=pixels, valid=valid, axes="Z" + first.known_axes, window=window, stored=None, slices=parts
    )


def unstacked(volume: Raster) -> list[Raster]:
    """Return the slices of a volume, each with the metadata that it came with."""
    shared = {name: getattr(volume, name) for name in ("bits", "nodata", "alpha", "mirror", "window", "cicp")}
    return [
        replace(each, pixels=pixels, axes=volume.known_axes[1:], icc=volume.icc and each.icc, **shared)
        for each, pixels in zip(volume.slices, volume.pixels, strict=True)
    ]


def in_real_floats(scan: Raster) -> Raster:
    """Return a scan in real units as float32, in which those of any slope can be compared."""
    offset, window = scan.mirror or 0, scan.window
    if window and offset:
        (low, high), curve = window.levels, window.curve
        window = window._replace(levels=(low - offset, high - offset), curve=curve and (lambda it: curve(it + offset)))
    pixels = np.subtract(scan.pixels, offset, dtype=np.float32)
    return replace(scan, pixels=pixels, mirror=None if scan.mirror is None else 0, window=window)


def _check_alike(names: list[str], slices: Sequence[Raster], what: str, trait: Callable[[Raster], Hashable]) -> None:
    traits = list(map(trait, slices))
    usual = Counter(traits).most_common(1)[0][0]
    if odd := [name for name, own in zip(names, traits, strict=True) if own != usual]:
        named = ", ".join(odd[:3]) + f" and {len(odd) - 3} more" * (len(odd) > 3)
        raise FileError(
            f"a volume needs one {what}, but that of {named} differs from that of {names[traits.index(usual)]}"
        )
