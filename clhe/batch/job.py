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
from ..planning.layout import Array
from . import integers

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
        joint: bool = False,
    ) -> None:
        self.method, self.own, self.shared, self.max_pixels, self.joint = method, own, shared, max_pixels, joint
        self._axes: str | None = shared.get("axes")
        self._mask, self._reference = self._read_helper(mask), self._read_helper(reference)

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
        elif axes == "ZYX" and self.method == "region":
            axes = "NYX"
        colors = picture.channels - picture.has_alpha
        keywords = {
            "color": "ycrcb" if picture.axes is None or (picture.is_color and colors == 3) else "channels",
            "order": "bgr" if picture.bgr else "rgb",
            "alpha": picture.alpha,
            "bits": picture.bits,
            "nodata": picture.nodata if _can_hold(pixels.dtype, picture.nodata) else None,
            **self.shared,
            "axes": axes,
        }
        if masked and self._mask:
            keywords["mask"] = _mask_for(picture, self._mask)
        if integers.are_foreign(pixels.dtype):
            if self.method != "match" and not keywords["bits"]:
                keywords.setdefault("out_range", (np.iinfo(pixels.dtype).min, np.iinfo(pixels.dtype).max))
            pixels = integers.as_floats(pixels, keywords, self.method != "match" and not self.joint)
        return Call(pixels, keywords)

    def own_keywords(self, picture: Picture) -> dict[str, Any]:
        if self.method != "match":
            return self.own
        assert self._reference
        pixels, keywords = self.call(self._reference.in_order(picture.bgr), masked=False)
        return {"reference": pixels if keywords["nodata"] is None else np.ma.masked_equal(pixels, keywords["nodata"])}

    def function(self, picture: Picture) -> Callable[..., Array]:
        """The method with its own arguments bound; it takes pixels and the shared keywords."""
        return partial(BY_NAME[self.method], **self.own_keywords(picture))

    def enhance(self, picture: Picture, function: Callable[..., Array] | None = None) -> Picture:
        pixels, keywords = self.call(picture)
        result = (function or self.function(picture))(pixels, **keywords)
        if integers.are_foreign(picture.pixels.dtype):
            result = integers.from_floats(result, picture.pixels.dtype, keywords["nodata"])
        if picture.format == "TIFF" and "nodata" in self.shared:
            picture = replace(picture, nodata=self.shared["nodata"])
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


def _can_hold(dtype: np.dtype[Any], value: float | None) -> bool:
    if value is None or dtype.kind == "f":
        return value is not None and abs(value) / 1.00001 <= float(np.finfo(dtype).max)
    return np.iinfo(dtype).min <= value <= np.iinfo(dtype).max and value == int(value)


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
    counted = mask.upright() != 0
    if "C" in mask.known_axes:
        channels = np.moveaxis(counted, mask.known_axes.index("C"), 0)
        counted = channels[:-1].any(axis=0) & channels[-1] if mask.has_alpha else channels.any(axis=0)
    # A mask is drawn over the picture as a viewer shows it, which is not how a phone stores it.
    stored = turn(counted, picture.orientation, counted.ndim - 2, back=True)
    y = picture.known_axes.index("Y")
    fitting = stored if stored.shape[-2:] == picture.pixels.shape[y : y + 2] else counted
    return fitting.reshape(-1, *fitting.shape[-2:]) if fitting.ndim > 3 else fitting
