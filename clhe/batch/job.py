"""Turns a picture and the user's keywords into a call of the library, and its result into a picture again."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import files
from ..api.methods import BY_NAME
from ..errors import DeviceError, UsageError
from ..files import FileError, Picture
from ..files.picture import turn
from ..planning.layout import Array, can_hold, filler_in, usual_range

# What can go wrong with one input and leave the others to be done.
INPUT_ERRORS = (FileError, OSError, ValueError, TypeError, MemoryError, DeviceError)


class Call(NamedTuple):
    pixels: Array
    keywords: dict[str, Any]  # the shared ones


def cause_of(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "not enough memory"
    return " ".join(str(getattr(error, "strerror", None) or error).split())


class Job:
    """`own` and `shared` are the method's keywords and the shared ones, as far as the user gave them."""

    def __init__(
        self,
        method: str,
        own: dict[str, Any],
        shared: dict[str, Any],
        *,
        mask: Path | None,
        reference: Path | None,
        max_pixels: int,
    ) -> None:
        self.method, self.own, self.shared, self.max_pixels = method, own, shared, max_pixels
        self._axes: str | None = shared.get("axes")
        self.mask, self.reference = self._read_helper(mask), self._read_helper(reference)

    def read(self, path: Path, reserve: Callable[[int], None] = lambda pixels: None) -> Picture:
        def admit(pixels: int) -> None:
            if pixels > self.max_pixels:
                raise FileError(f"its header claims {pixels} pixels, more than --max-pixels ({self.max_pixels})")
            reserve(pixels)

        picture = files.read(path, admit)
        if self.shared.get("order") == "bgr":
            picture = picture.in_order(bgr=False)  # as the file has them; the flag then says what they are
        if picture.axes is None and self._axes and len(self._axes) == picture.pixels.ndim:
            picture = replace(picture, axes=self._axes, is_color="C" in self._axes)
        return picture if picture.axes else replace(picture, alpha=self.shared.get("alpha", picture.alpha))

    def call(self, picture: Picture, masked: bool = True) -> Call:
        pixels, axes = picture.pixels, picture.axes
        if self._axes and (masked or len(self._axes) == pixels.ndim):
            axes = self._axes
        elif axes and axes.startswith("NN"):
            pixels, axes = pixels.reshape(-1, *pixels.shape[axes.count("N") :]), axes[axes.count("N") - 1 :]
        elif axes == "ZYX" and self.method in ("region", "sliding"):
            axes = "NYX"
        colors = picture.channels - picture.has_alpha
        keywords = {
            "color": None if picture.axes is None or (picture.is_color and colors == 3) else "channels",
            "order": "bgr" if picture.bgr else "rgb",
            "alpha": picture.alpha,
            "bits": picture.bits,
            "nodata": picture.nodata if can_hold(pixels.dtype, picture.nodata) else None,
            **self.shared,
            "axes": axes,
        }
        if masked and self.mask:
            keywords["mask"] = _mask_for(picture, self.mask)
        elif masked and picture.is_partly_clear and keywords["alpha"] and _has_alpha_axis(pixels, axes):
            keywords["mask"] = "alpha"
        is_wide = pixels.dtype.kind in "iu" and pixels.itemsize > 2 and keywords.get("dtype") is None
        if is_wide and self.method != "match" and not keywords["bits"]:  # a viewer shows the dtype's whole range
            keywords.setdefault("out_range", (np.iinfo(pixels.dtype).min, np.iinfo(pixels.dtype).max))
        return Call(pixels, keywords)

    def own_keywords(self, picture: Picture) -> dict[str, Any]:
        if self.method != "match":
            return self.own
        assert self.reference
        pixels, keywords = self.call(self.reference.in_order(picture.bgr), masked=False)
        return {"reference": pixels if keywords["nodata"] is None else np.ma.masked_equal(pixels, keywords["nodata"])}

    def function(self, picture: Picture) -> Callable[..., Array]:
        """The method with its own arguments bound; it takes pixels and the shared keywords."""
        return partial(BY_NAME[self.method], **self.own_keywords(picture))

    def enhance(self, picture: Picture, function: Callable[..., Array] | None = None) -> Picture:
        pixels, keywords = self.call(picture)
        result = (function or self.function(picture))(pixels, **keywords)
        if picture.format == "TIFF" and "nodata" in self.shared:
            picture = replace(picture, nodata=self.shared["nodata"])
        if result.dtype.name != pixels.dtype.name:
            picture = _in_new_dtype(picture, result.dtype, keywords)
        if result.ndim < pixels.ndim:
            return _as_grey(picture, result, keywords["alpha"])
        result = result.reshape(picture.pixels.shape)
        if picture.channels > 4 and picture.alpha and picture.axes and picture.format == "TIFF":
            picture.copy_alpha_to(result)  # the library takes it for one more band
        return replace(picture, pixels=result)

    def _read_helper(self, path: Path | None) -> Picture | None:
        try:
            return None if path is None else self.read(path)
        except INPUT_ERRORS as error:
            raise UsageError(f"{path}: {cause_of(error)}") from error


def _has_alpha_axis(pixels: Array, axes: str | None) -> bool:
    axes = axes or "YXC"[: pixels.ndim]
    return "C" in axes and len(axes) == pixels.ndim and pixels.shape[axes.index("C")] in (2, 4)


def _in_new_dtype(picture: Picture, dtype: np.dtype[Any], keywords: dict[str, Any]) -> Picture:
    """With the nodata value that the library has used, and pixels that hold the alpha on the new scale."""
    nodata = None if picture.nodata is None else filler_in(dtype, picture.nodata, keywords.get("out_range"))
    opaque = usual_range(dtype.name)[1]
    pixels = picture.pixels
    if picture.alpha and picture.channels > 1:
        pixels = pixels * np.float32(
            opaque / (2**picture.bits - 1 if picture.bits else usual_range(pixels.dtype.name)[1])
        )
        pixels = (pixels if dtype.kind == "f" else np.rint(np.nan_to_num(pixels).clip(0, opaque))).astype(dtype)
    return replace(picture, pixels=pixels, nodata=nodata, bits=None)


def _as_grey(picture: Picture, grey: Array, keep_alpha: bool) -> Picture:
    axes = picture.known_axes
    channels = np.moveaxis(picture.pixels, axes.index("C"), 0)
    grey = grey.reshape(channels.shape[1:])
    notes = picture.notes + ["the ICC profile describes colour, so the grey result has none"] * bool(picture.icc)
    picture = replace(picture, icc=None, notes=notes)
    if keep_alpha and len(channels) == 4:
        return replace(picture, pixels=np.stack([grey, channels[3]], axis=axes.index("C")), axes=axes)
    return replace(picture, pixels=grey, axes=axes.replace("C", ""))


def _mask_for(picture: Picture, mask: Picture) -> Array:
    counted = mask.counted()
    # A mask is drawn over the picture as a viewer shows it, which is not how a phone stores it.
    stored = turn(counted, picture.orientation, counted.ndim - 2, back=True)
    y = picture.known_axes.index("Y")
    fitting = stored if stored.shape[-2:] == picture.pixels.shape[y : y + 2] else counted
    return fitting.reshape(-1, *fitting.shape[-2:]) if fitting.ndim > 3 else fitting
