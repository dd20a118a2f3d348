"""From a picture and a job to the arguments of a library call. What the user has said outranks what the file says."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays.folding import folded
from ..arrays.operands import operands
from ..io.files import FileError, Raster
from ..io.raster import turn
from ..methods.match_color import Colors, measure_colors
from ..planning.layout import Array, can_hold
from .job import Job
from .scans import mirrored_range, with_window


class Arguments(NamedTuple):
    pixels: Array
    keywords: dict[str, Any]  # the shared ones


def arguments_for(job: Job, picture: Raster) -> Arguments:
    """Return a picture's pixels and the shared keywords that go with them."""
    pixels, keywords = _described(with_window(job, picture), picture, job.axes)
    mask = _mask_of(job, picture, pixels, keywords)
    return Arguments(pixels, keywords if mask is None else keywords | {"mask": mask})


def own_keywords(job: Job) -> dict[str, Any]:
    """Return the method's own keywords, with any reference."""
    if not job.declared.takes_reference:
        return job.own
    assert job.reference
    if job.declared.mixes_channels:
        return job.own | {"reference": reference_colors(job)}
    pixels, keywords = _as_reference(job, job.reference.picture)
    counted = pixels if keywords["nodata"] is None else np.ma.masked_equal(pixels, keywords["nodata"])
    return job.own | {"reference": counted}


def reference_colors(job: Job) -> Colors:
    """Return the reference's colours, red first. They serve pictures and clips of any depth."""
    assert job.reference
    return job.reference.colors(partial(_measured, job))


def minds_stacked_channels(job: Job, picture: Raster) -> bool:
    """Return whether a microscope's stack needs its channel axis. Otherwise each channel is one more image."""
    if picture.stacked_channels is None or job.axes:
        return False
    if job.shared.get("color") == "gray":
        raise FileError("--color gray cannot merge the channels of a stack; choose another mode, or pass --axes")
    shares_tables = job.declared.takes_reference or job.pools or np.ndim(job.shared.get("in_range", 0)) == 2
    return shares_tables or job.declared.mixes_channels or job.shared.get("color") not in (None, "channels")


def _described(job: Job, picture: Raster, named_axes: str | None) -> Arguments:
    """Return the pixels and every shared keyword but a mask from a file."""
    named_axes = None if picture.chosen_bands else named_axes  # they were those of the file
    pixels, axes = (picture.pixels, named_axes) if named_axes else _arranged(job, picture)
    has_bands = picture.axes is not None and not (picture.is_color and picture.channels - picture.has_alpha == 3)
    has_bands |= picture.chosen_bands is not None
    keywords = {
        "color": "channels" if has_bands and not job.declared.mixes_channels else None,
        "order": "rgb",
        "alpha": picture.alpha and not minds_stacked_channels(job, picture),
        "bits": picture.bits,
        "nodata": picture.nodata if can_hold(pixels.dtype, picture.nodata) else None,
        **job.shared,
        "axes": axes,
    }
    if picture.scan and picture.scan.mirror is not None:
        keywords |= _mirrored(keywords, picture.scan.mirror)
    keeps_units = job.declared.takes_reference or job.declared.mixes_channels
    return Arguments(pixels, keywords if keeps_units else _for_viewers(picture, keywords) | keywords)


def _arranged(job: Job, picture: Raster) -> tuple[Array, str | None]:
    """Return the pixels with axes that the library and the method take."""
    if minds_stacked_channels(job, picture):
        return _with_channel_axis(picture, job.declared.takes_volumes and not job.pools)
    if picture.axes is None:
        return picture.pixels, None
    plane = picture.axes.lstrip("NZ")
    stacked = len(picture.axes) - len(plane)
    if stacked > 1 or not job.declared.takes_volumes:
        return folded(picture.pixels, "N" * stacked + plane)
    return picture.pixels, picture.axes


def _with_channel_axis(picture: Raster, keeps_volumes: bool) -> tuple[Array, str]:
    """Return the pixels and their axes, with C for the stack's channels."""
    letters = list(picture.known_axes if keeps_volumes else picture.known_axes.replace("Z", "N"))
    letters[picture.stacked_channels or 0] = "C"
    pixels, axes = folded(picture.pixels, "".join(letters))
    if axes.count("N") > 1:  # as in TCZYX; one of the two then stands for slices, which a table may pool
        if "Z" in axes or axes.count("N") > 2 or not (keeps_volumes or "Z" in picture.known_axes):
            raise FileError("its channels lie between other axes of the stack; save it in ImageJ's order, TZCYX")
        axes = axes[::-1].replace("N", "Z", 1)[::-1]
    return pixels, axes


def _for_viewers(picture: Raster, keywords: dict[str, Any]) -> dict[str, Any]:
    """Return the dtype or the range that a result needs if it is to be seen. A viewer shows a dtype's whole range."""
    dtype = picture.pixels.dtype
    if picture.is_stored_value and dtype.name not in ("uint8", "uint16") and "dtype" not in keywords:
        return {"dtype": "uint16"}
    is_wide = dtype.kind in "iu" and dtype.itemsize > 2 and keywords.get("dtype") is None
    return {"out_range": (np.iinfo(dtype).min, np.iinfo(dtype).max)} if is_wide and not keywords["bits"] else {}


def _mask_of(job: Job, picture: Raster, pixels: Array, keywords: dict[str, Any]) -> Array | str | None:
    """Return the mask that the user's file or the picture itself gives, if any."""
    if job.mask:
        drawn = _mask_for(picture, job.mask)
        return drawn if picture.valid is None else drawn & (picture.valid != 0)
    if picture.valid is not None and "mask" not in keywords:
        return picture.valid
    is_clear = picture.is_partly_clear and keywords["alpha"] and _has_alpha_axis(pixels, keywords["axes"])
    return "alpha" if is_clear else None


def _as_reference(job: Job, picture: Raster) -> Arguments:
    """Return the arguments of a reference. The user's axes hold for it only if it has as many."""
    return _described(job, picture, job.axes if len(job.axes or "") == picture.pixels.ndim else None)


def _measured(job: Job, picture: Raster) -> Colors:
    pixels, keywords = _as_reference(job, picture)
    has_clear = picture.is_partly_clear and keywords["alpha"]
    own: dict[str, Any] = {"mask": "alpha" if has_clear else picture.valid, "dtype": None, "out_range": None}
    if not can_hold(pixels.dtype, keywords["nodata"]):
        own["nodata"] = None
    if pixels.dtype == np.uint8:  # --bits and --in-range are then meant for deeper pictures
        own |= {"bits": picture.bits, "in_range": None}
    if stated := job.own.get("reference_range"):
        own |= {"bits": None, "in_range": stated}
    return measure_colors(operands(pixels, keywords | own, name="reference"))


def _mirrored(keywords: dict[str, Any], mirror: int) -> dict[str, Any]:
    """Return the keywords that name levels, for pixels that have been turned into `mirror` minus their value."""
    changed = {}
    if keywords.get("in_range"):
        changed["in_range"] = mirrored_range(keywords["in_range"], mirror)
    if keywords["nodata"] is not None:
        changed["nodata"] = mirror - keywords["nodata"]
    return changed


def _has_alpha_axis(pixels: Array, axes: str | None) -> bool:
    axes = axes or "YXC"[: pixels.ndim]
    return "C" in axes and len(axes) == pixels.ndim and pixels.shape[axes.index("C")] in (2, 4)


def _mask_for(picture: Raster, mask: Raster) -> Array:
    counted = mask.counted()
    # A mask is drawn over the picture as a viewer shows it, which is not how a phone stores it.
    stored = turn(counted, picture.orientation, counted.ndim - 2, back=True)
    y = picture.known_axes.index("Y")
    fitting = stored if stored.shape[-2:] == picture.pixels.shape[y : y + 2] else counted
    return fitting.reshape(-1, *fitting.shape[-2:]) if fitting.ndim > 3 else fitting
