"""Makes a picture fit what a format can hold."""

import math
from dataclasses import replace

import numpy as np

from ..arrays.description import range_in_use
from ..planning.layout import Array
from . import spool
from .bands import band_axis
from .color_spaces import in_space_of, profile_of, tone_mapped
from .formats import FORMATS, METADATA
from .georeferencing import turned
from .raster import FileError, Raster, over_white, rescale, white_of
from .sidecars import holds_nodata, with_georeferencing


def adapted(picture: Raster, name: str) -> tuple[Raster, list[str]]:
    """Return the picture as a format can hold it, and a sentence on what that cost, if anything."""
    holds = FORMATS[name].holds
    lost: list[str] = []
    if picture.bits and (picture.pixels.dtype.kind == "f" or picture.pixels.max() >> picture.bits):
        picture = replace(picture, bits=None)
    picture = _fit_colors(replace(picture, valid=None) if picture.is_stored_value else picture, name, lost)
    if picture.bits and "bits" not in holds:
        picture = _rescaled(picture, (0, 2**picture.bits - 1), np.uint16)
        picture = replace(picture, bits=16) if "uint16" not in holds and "any" not in holds else picture
    if "any" not in holds:
        picture = _fit_channels(_fit_depth(_one_image(picture, name), holds, lost), name, lost)
    if name != picture.format:
        lost += picture.own_names
        picture = replace(picture, own=None)

    dropped = [key for key in METADATA if getattr(picture, key) is not None and key not in holds]
    if name == "PNG" and picture.nodata is not None and picture.has_alpha:  # it has no transparent colour beside alpha
        dropped.append("nodata")
    dropped = [key for key in dropped if key != "nodata" or not holds_nodata(picture)]
    room = {"exif": FORMATS[name].longest_block + 27, "xmp": FORMATS[name].longest_block}  # XMP has a longer label
    dropped += [key for key, size in room.items() if len(getattr(picture, key) or b"") > size]
    if "valid" in dropped and "any" not in holds:
        picture = _with_masked_pixels_blank(picture)
    if "exif" in dropped:
        picture = _upright(picture)
    if picture.georeferencing and name != "TIFF" and not picture.georeferencing.is_in_sidecars:
        picture = _with_georeferencing_beside(picture, name, lost)
    lost += [METADATA[key] for key in dropped]
    if dropped:
        picture = replace(picture, **dict.fromkeys(dropped))  # type: ignore[arg-type]
    return picture, [f"{name} cannot hold {'; '.join(lost)}"] if lost else []


def for_the_cloud(picture: Raster) -> Raster:
    """Return the picture as a cloud-optimized GeoTIFF has it."""
    axes = picture.known_axes
    if "C" in axes and axes[-1] != "C":
        picture = replace(picture, pixels=np.moveaxis(picture.planes, 0, -1), axes=axes.replace("C", "") + "C")
    return replace(picture, is_cloud_optimized=True)


def _fit_colors(picture: Raster, name: str, lost: list[str]) -> Raster:
    """Return the picture in a colour space that the format can state. An array's numbers stay as they are."""
    holds = FORMATS[name].holds
    if name == "NPY" or "cicp" in holds or not (picture.cicp or (picture.icc and "icc" not in holds)):
        return picture
    lost += ["HDR (it is tone-mapped)"] * bool(picture.transfer)
    picture = tone_mapped(picture)
    if "icc" in holds:
        return replace(picture, icc=profile_of(picture), cicp=None)
    converted = in_space_of(picture, None)
    lost += ["its colour space (it is converted to sRGB)"] * (converted is not picture)
    return replace(converted, icc=None, cicp=None)


def _upright(picture: Raster) -> Raster:
    georeferencing, y = picture.georeferencing, picture.known_axes.index("Y")
    if georeferencing and georeferencing.world and picture.orientation != 1:
        georeferencing = georeferencing.with_world(
            turned(georeferencing.world, picture.orientation, *picture.pixels.shape[y : y + 2])
        )
    return replace(picture, pixels=picture.upright(), georeferencing=georeferencing)


def _with_georeferencing_beside(picture: Raster, name: str, lost: list[str]) -> Raster:
    """Return the picture with its position in a world file, and its coordinate system in a .aux.xml."""
    assert picture.georeferencing
    world, system = picture.georeferencing.world, picture.georeferencing.system
    if world is None or "any" in FORMATS[name].holds:
        lost.append("its georeferencing")
        return picture
    lost += ["its coordinate system, which has neither an EPSG code nor a text"] * isinstance(system, tuple)
    return with_georeferencing(picture, world, system if isinstance(system, str) else None)


def _with_masked_pixels_blank(picture: Raster) -> Raster:
    """Return the picture with nodata, or else 0, where its mask hides it, for a format that has no mask."""
    assert picture.valid is not None
    pixels = picture.pixels.copy()
    planes = np.moveaxis(pixels, picture.known_axes.index("C"), 0) if "C" in picture.known_axes else pixels
    np.copyto(planes, picture.nodata or 0, "unsafe", where=picture.valid == 0)
    return replace(picture, pixels=pixels)


def _rescaled(picture: Raster, source: tuple[float, float], dtype: type) -> Raster:
    old = picture.nodata
    new = None if old is None else int(rescale(np.array(old), source, dtype))

    def rescaled(strip: Array) -> Array:
        result = rescale(strip, source, dtype)
        if new is not None:  # a sample that only rounds to the new nodata value must not vanish with it
            is_nodata = (strip == old) | ~np.isfinite(strip)
            result[result == new] = new - 1 if new else 1
            result[is_nodata] = new
        return result

    pixels = spool.by_strips(rescaled, picture.pixels, picture.known_axes.index("Y"))
    return replace(picture, pixels=pixels, nodata=new, bits=None)


def _one_image(picture: Raster, name: str) -> Raster:
    axes, pixels = picture.known_axes, picture.pixels
    pixels = np.moveaxis(pixels, axes.index("C"), -1) if "C" in axes else pixels[..., None]
    images = math.prod(pixels.shape[:-3])
    if images > 1 or picture.channels > 4 or (picture.channels in (2, 4) and not picture.has_alpha):
        what = f"a stack of {images} images" if images > 1 else f"{picture.channels} bands"
        has_bands = images == 1 or band_axis(picture) is not None
        fix = "choose 1 or 3 of its bands with bands=, or " * has_bands
        raise FileError(f"{name} cannot hold {what}; {fix}write a .tif or .npy file")
    if max(pixels.shape[-3:-1]) > FORMATS[name].longest_side:
        raise FileError(f"{name} cannot hold a side longer than {FORMATS[name].longest_side}; write a .tif file")
    return picture if picture.axes == "YXC" else replace(picture, pixels=pixels.reshape(pixels.shape[-3:]), axes="YXC")


def _fit_depth(picture: Raster, holds: tuple[str, ...], lost: list[str]) -> Raster:
    pixels = picture.pixels
    dtype = np.uint16 if "uint16" in holds and pixels.itemsize > 1 else np.uint8
    if pixels.dtype == dtype:
        return picture
    if pixels.dtype.name == dtype.__name__:  # in the other byte order
        return replace(picture, pixels=pixels.astype(dtype))
    # A file that states its colour space is a finished picture, which uses all its bits however dark it is.
    bits = picture.bits or (16 if pixels.dtype.name == "uint16" and (picture.icc or picture.cicp) else None)
    source = range_in_use(pixels, bits, picture.nodata)
    if picture.nodata is None and pixels.dtype.kind == "f" and "nodata" in holds and np.isnan(pixels).any():
        picture = replace(picture, nodata=math.nan)
    lost.append(f"{pixels.dtype.name} samples (scaled to {np.iinfo(dtype).bits} bits)")
    with np.errstate(over="ignore"):
        return _rescaled(picture, source, dtype)


def _with_mask_as_alpha(picture: Raster) -> Raster:
    assert picture.valid is not None
    pixels, is_shown = picture.pixels, (picture.valid != 0).reshape(*picture.pixels.shape[:2], 1)
    colors, alpha = np.split(pixels, [-1], 2) if picture.has_alpha else (pixels, pixels.dtype.type(white_of(picture)))
    is_shown = is_shown if picture.nodata is None else is_shown & (colors != picture.nodata).any(axis=2, keepdims=True)
    return replace(
        picture, pixels=np.dstack([colors * is_shown, alpha * is_shown]), alpha=True, valid=None, nodata=None
    )


def _fit_channels(picture: Raster, name: str, lost: list[str]) -> Raster:
    holds = FORMATS[name].holds
    if picture.valid is not None and "alpha" in holds:
        picture = _with_mask_as_alpha(picture)
    if picture.has_alpha and "alpha" not in holds:
        lost.append("the alpha channel")
        picture = over_white(picture)
    if picture.channels <= 2 and ("grey" not in holds or (picture.has_alpha and "grey alpha" not in holds)):
        lost.append("grey" + " with alpha" * picture.has_alpha + " (stored as colour)")
        if picture.icc:
            lost.append("a grey ICC profile")
        picture = replace(picture, pixels=picture.pixels[..., [0, 0, 0, 1][: picture.channels + 2]], icc=None)
    return picture
