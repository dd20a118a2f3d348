"""Reads several files as the bands of one image."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import and_
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.description import has_zero_corner
from ..cores import map_on_cores
from ..planning.layout import Array, can_hold
from . import spool
from .bands import band_count, composite
from .raster import Allocate, FileError, Raster

STRIP_ROWS = 64

# From a file to its picture. The reader may get the array for its pixels from the function that it is given.
ReadBand = Callable[[Any, Allocate], Raster]


class _Planes:
    """The pixels of all the bands. Readers decode straight into them, so that a huge band is not copied."""

    def __init__(self, count: int, folder: Path | None) -> None:
        self._count, self._folder = count, folder
        self.all: Array = np.empty((count, 0))

    def allocate(self, nth: int, shape: tuple[int, ...], dtype: Any) -> Array:
        if (self.all.shape[1:], self.all.dtype.name) != (shape, np.dtype(dtype).name):
            if nth or len(shape) != 2:
                return spool.empty(shape, dtype, self._folder)
            self.all = spool.empty((self._count, *shape), dtype, self._folder)
        plane: Array = self.all[nth]
        return plane


def merged(paths: Sequence[Any], read: ReadBand, nodata: float | None, folder: Path | None) -> Raster:
    """Return the image. A pixel that is nodata in any band becomes so in all. `nodata` is the user's, if any."""
    room, bands = _Planes(len(paths), folder), list[Raster]()
    for nth, path in enumerate(paths):
        band = _read_band(path, read, partial(room.allocate, nth), is_first=not nth)
        if bands:
            names = (str(each.source or f"band {number}") for each, number in ((band, nth + 1), (bands[0], 1)))
            _check_alike(band, bands[0], "that of {} differs from that of {}".format(*names), nodata is None)
        plane = room.allocate(nth, band.pixels.shape, band.pixels.dtype)
        if not np.may_share_memory(plane, band.pixels):
            plane[...] = band.pixels
        bands.append(replace(band, pixels=plane, stored=None, window=None))
    masks = [band.valid != 0 for band in bands if band.valid is not None]
    notes = list(dict.fromkeys(note for band in bands for note in (*band.notes, *band.remarks)))
    first = replace(
        bands[0],
        valid=np.logical_and.reduce(masks) if masks else None,
        notes=notes,
        remarks=[],
        icc=None,
        permissions=reduce(and_, (band.permissions for band in bands)),
    )
    image = replace(composite(first, room.all, (0,) * len(paths)), chosen_bands=(0,))
    is_unmarked_scene = (
        image.georeferencing and image.nodata is None and not masks and image.pixels.dtype.name == "uint16"
    )
    if nodata is not None or (is_unmarked_scene and has_zero_corner(image.pixels, image.known_axes)):
        image = replace(image, nodata=nodata or 0)
    _share_nodata(room.all, image.nodata)
    return image


def _read_band(path: Any, read: ReadBand, allocate: Allocate, is_first: bool) -> Raster:
    """Return a file of one band. An error names it, unless it is the first, by which the whole image is called."""
    name = f"{path}: " if isinstance(path, str | Path) and not is_first else ""
    try:
        band = read(path, allocate)
    except (FileError, OSError) as error:
        raise FileError(f"{name}{getattr(error, 'strerror', None) or error}") from error
    if band.known_axes != "YX":
        count = max(band_count(band), math.prod(band.pixels.shape[:-2]) * ("C" not in band.known_axes))
        raise FileError(f"{name}a merge takes a file for each band, but this one has {count}")
    return band


def _check_alike(band: Raster, first: Raster, difference: str, minds_nodata: bool) -> None:
    traits: dict[str, Callable[[Raster], Hashable]] = {
        "size": lambda picture: "x".join(map(str, picture.pixels.shape[::-1])),
        "depth": lambda picture: picture.pixels.dtype.name + (f" of {picture.bits} bits" if picture.bits else ""),
        "nodata value, unless nodata= names one": lambda picture: minds_nodata and repr(picture.nodata),
    }
    for what, trait in traits.items():
        if trait(band) != trait(first):
            raise FileError(f"a merge needs one {what}, but {difference}: {trait(band)}, not {trait(first)}")
    if not _has_same_georeferencing(band, first):
        raise FileError(f"a merge needs one georeferencing, but {difference}")


def _has_same_georeferencing(first: Raster, second: Raster) -> bool:
    """Return whether two pictures of one size have one coordinate system, and corners within a tenth of a pixel."""
    height, width = first.pixels.shape
    systems = [each.georeferencing.system if each.georeferencing else None for each in (first, second)]
    worlds = [each.georeferencing.world if each.georeferencing else None for each in (first, second)]
    if worlds[0] is None or worlds[1] is None:
        return worlds[0] == worlds[1] and first.georeferencing == second.georeferencing
    corners = np.array([[0, 0, 1], [width, 0, 1], [0, height, 1]]) @ np.array(worlds).reshape(2, 3, 2)
    is_near = np.abs(corners[0] - corners[1]).max() < 0.1 * np.abs(worlds[0][:4]).max()
    return bool(is_near) and (None in systems or systems[0] == systems[1])


def _share_nodata(planes: Array, nodata: float | None) -> None:
    """Give every band a gap wherever one has, so that no pixel keeps only some of its colours."""
    gap = nodata if can_hold(planes.dtype, nodata) else np.nan if planes.dtype.kind == "f" else None
    if gap is not None:
        strips = [planes[:, top : top + STRIP_ROWS] for top in range(0, planes.shape[1], STRIP_ROWS)]
        for _ in map_on_cores(partial(_share_nodata_of_strip, planes.dtype.type(gap)), strips):
            pass


def _share_nodata_of_strip(gap: np.generic, strip: Array) -> None:
    is_gap = (strip == gap) | ~np.isfinite(strip) if strip.dtype.kind == "f" else strip == gap
    in_any = is_gap.any(axis=0)
    if np.count_nonzero(in_any) * len(strip) != np.count_nonzero(is_gap):
        np.copyto(strip, gap, where=in_any)
