"""Makes an image of some of a picture's bands."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..metadata.stale import gdal_of_bands
from ..planning.layout import Array
from . import spool
from .raster import Bands, FileError, Raster

DESCRIPTIONS = ("ImageJ tags", "OME-XML")


def band_axis(picture: Raster) -> int | None:
    """Return the axis along which a picture's bands lie, or None if it has only one."""
    axes, shape = picture.known_axes, picture.pixels.shape
    if picture.stacked_channels is not None:
        return picture.stacked_channels
    if picture.axes is None and len(shape) == 3:  # an array does not say, but it has fewer bands than columns
        return 2 if shape[2] <= shape[0] else 0
    return axes.index("C") if "C" in axes else 0 if axes == "NYX" and picture.format == "TIFF" else None


def band_count(picture: Raster) -> int:
    axis = band_axis(picture)
    return 1 if axis is None else int(picture.pixels.shape[axis])


def bands_to_read(picture: Raster, bands: Bands) -> Bands:
    """Return the chosen bands, and after them any alpha that can go along. Raise FileError if one does not exist."""
    count = band_count(picture)
    if max(bands) >= count:
        raise FileError(f"bands names band {max(bands) + 1}, but it has {count} {'band' if count == 1 else 'bands'}")
    has_alpha = picture.format != "NPY" and picture.alpha and picture.channels >= (4 if picture.is_color else 2)
    return (*bands, count - 1) if has_alpha and count - 1 not in bands and len(bands) in (1, 3) else bands


def with_bands(picture: Raster, bands: Bands) -> Raster:
    """Return the image that some of a picture's bands make."""
    axis = band_axis(picture)
    wanted = bands_to_read(picture, bands)
    old = picture.pixels[None] if axis is None else np.moveaxis(picture.pixels, axis, 0)
    planes = spool.beside(picture.pixels, (len(wanted), *old.shape[1:]), old.dtype)
    for plane, band in zip(planes, wanted, strict=True):
        plane[...] = old[band]
    return composite(picture, planes, bands)


def composite(picture: Raster, planes: Array, bands: Bands) -> Raster:
    """Return a picture with these planes for its channels. They are its `bands`, and perhaps its alpha."""
    axis, axes = band_axis(picture), picture.known_axes
    stack = "" if axis is None or picture.axes is None else (axes[:axis] + axes[axis + 1 :]).removesuffix("YX")
    stack = axes.removesuffix("YX") if axis is None else stack
    lost = [name for name in picture.own_names if name in DESCRIPTIONS]
    keeps_colours = picture.is_color and bands in ((0, 1, 2), (0,)) and len(planes) == band_count(picture)
    changes: dict[str, Any] = {
        "pixels": planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, -1),
        "axes": stack + ("YX" if len(planes) == 1 else "YXC"),
        "alpha": len(planes) > len(bands),
        "is_color": len(bands) == 3,
        "icc": picture.icc if keeps_colours else None,
        "own_names": tuple(name for name in picture.own_names if name not in lost),
        "notes": picture.notes + [f"its {name} would describe other channels, so the result has none" for name in lost],
    }
    return replace(picture, **changes, stacked_channels=None, chosen_bands=bands)


def with_sidecars_renumbered(picture: Raster) -> Raster:
    """Return an image of chosen bands with a .aux.xml that describes those."""
    if "gdal" not in picture.sidecars or picture.chosen_bands is None:
        return picture
    renumbered = gdal_of_bands(picture.sidecars["gdal"], picture.chosen_bands)
    return replace(picture, sidecars=picture.sidecars | {"gdal": renumbered})
