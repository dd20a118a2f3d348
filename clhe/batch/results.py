"""From what the library returns to a picture again, with metadata that fits it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..io import spool
from ..io.files import Raster
from ..mapping.mapping import learned_by
from ..planning.layout import Array, filler_in, usual_range
from .arguments import Arguments
from .job import Job


def room_for_result(job: Job, picture: Raster, arguments: Arguments) -> Array | None:
    """Return where the result is to be written, or None to leave that to the library.

    That is the pixels themselves if nothing needs them afterwards, since new memory takes longer than the kernels.
    Otherwise a spooled picture gets a spooled result.
    """
    pixels, keywords = arguments
    axes, dtype = keywords["axes"], np.dtype(keywords.get("dtype") or pixels.dtype)
    is_alike = dtype == pixels.dtype and keywords["color"] != "gray" and picture.channels <= 4
    is_spooled = spool.is_spooled(pixels)
    # A .npy file shows its order, and chosen bands lie in planes, though they are written pixel by pixel.
    is_usable = (is_spooled and not picture.chosen_bands) or (pixels.flags.writeable and pixels.flags.c_contiguous)
    if is_alike and is_usable and job.overwrites and job.declared.has_tables:
        return pixels
    if not is_spooled:
        return None
    drops_channels = keywords["color"] == "gray" and picture.channels >= 3
    shape = tuple(size for axis, size in zip(axes, pixels.shape, strict=False) if axis != "C" or not drops_channels)
    return spool.beside(pixels, shape, dtype)


def picture_of(job: Job, picture: Raster, arguments: Arguments, result: Array) -> Raster:
    """Return the picture with the result for its pixels."""
    pixels, keywords = arguments
    if picture.format == "TIFF" or picture.place or picture.chosen_bands:
        picture = replace(picture, nodata=_nodata_used(job, picture, keywords))
    if result.ndim < pixels.ndim:
        new = _as_grey(picture, result, keywords["alpha"])
    else:
        new = replace(picture, pixels=result.reshape(picture.pixels.shape))
        if picture.channels > 4 and picture.alpha and picture.axes and picture.format == "TIFF":
            new.planes[-1] = _alpha_as(picture, result.dtype)  # the library takes it for one more band
    if result.dtype.name == pixels.dtype.name:
        return new
    nodata = None if new.nodata is None else filler_in(result.dtype, new.nodata, keywords.get("out_range"))
    return replace(new, nodata=nodata, bits=None)


def with_padding_black(job: Job, result: Raster) -> Raster:
    """Return the finished result of a scan with its padding black, and no longer marked."""
    if not result.is_stored_value or result.valid is None:
        return result
    result.pixels[~result.valid] = (job.shared.get("out_range") or (0,))[0]
    return replace(result, valid=None)


def _nodata_used(job: Job, picture: Raster, keywords: dict[str, Any]) -> Any:
    """Return the user's nodata value, or else the file's, or else the one that a mapping was fitted with."""
    if job.mapping and keywords["nodata"] is None:
        return picture.nodata if (fitted := learned_by(job.mapping).settings.nodata) is None else fitted
    return job.shared.get("nodata", picture.nodata)


def _alpha_as(picture: Raster, dtype: np.dtype[Any]) -> Array:
    alpha: Array = picture.planes[-1]
    if dtype.name == alpha.dtype.name:
        return alpha
    opaque = usual_range(dtype.name)[1]
    gain = np.float32(opaque / (2**picture.bits - 1 if picture.bits else usual_range(alpha.dtype.name)[1]))

    def rescaled(strip: Array) -> Array:
        scaled: Array = strip * gain
        return (scaled if dtype.kind == "f" else np.rint(np.nan_to_num(scaled).clip(0, opaque))).astype(dtype)

    return spool.by_strips(rescaled, alpha, alpha.ndim - 2)


def _as_grey(picture: Raster, grey: Array, keep_alpha: bool) -> Raster:
    axes, grey = picture.known_axes, grey.reshape(picture.planes.shape[1:])
    remarks = picture.remarks + ["the ICC profile describes colour, so the grey result has none"] * bool(picture.icc)
    new = replace(picture, icc=None, remarks=remarks, pixels=grey, axes=axes.replace("C", ""))
    if keep_alpha and picture.channels == 4:
        shape = tuple(2 if axis == "C" else size for axis, size in zip(axes, picture.pixels.shape, strict=True))
        new = replace(new, pixels=spool.beside(picture.pixels, shape, grey.dtype), axes=axes)
        new.planes[0], new.planes[1] = grey, _alpha_as(picture, grey.dtype)
    return new
