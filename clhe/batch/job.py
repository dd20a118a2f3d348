"""Turns a picture and the user's keywords into a call of the library, and its result into a picture again."""

import contextlib
import copy
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import files, selection
from ..arrays.operands import operands
from ..backends.opencl.drivers import forks
from ..errors import DeviceError, UsageError
from ..files import FileError, Picture, spool
from ..files.picture import turn
from ..mapping.mapping import Mapping
from ..methods.declaring import METHODS
from ..methods.match_color import measure_colors
from ..planning.layout import Array, can_hold, filler_in, usual_range
from ..planning.moments import Moments

# What can go wrong with one input and leave the others to be done.
INPUT_ERRORS = (FileError, OSError, ValueError, TypeError, MemoryError, DeviceError)

MOST_PIXELS, MOST_SPOOLED_PIXELS = 2**30, 2**36
REHEARSAL_SIDE = 1100  # large enough for a CPU to use the same kernels and threads as for any larger picture


class _Admit(NamedTuple):
    max_pixels: int | None
    folder: Path | None
    reserve: Callable[[int], None]

    def __call__(self, pixels: int, spooled: bool = False) -> None:
        most = self.max_pixels or (MOST_SPOOLED_PIXELS if spooled else MOST_PIXELS)
        if pixels > most:
            raise FileError(f"its header claims {pixels} pixels, more than --max-pixels ({most})")
        self.reserve(pixels)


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
        max_pixels: int | None,
        rescales: bool = False,
    ) -> None:
        self.method, self.own, self.shared, self.max_pixels = method, own, shared, max_pixels
        self.declared = METHODS[method]
        self.mapping: Mapping | None = None  # if it is set, pictures go through it and teach the method nothing
        self.is_fitted_elsewhere = False
        self.pools = False  # whether all pictures share their tables
        self.folder: Path | None = None  # for temporary files
        self.overwrites = False  # whether a picture may be lost once it is enhanced
        self.workers: int | None = None  # how many files are worked on at once, if the user says
        self.rescales = rescales  # whether a DICOM file is read in its real units
        self.listings = files.Listings()
        self._axes: str | None = shared.get("axes")
        self._reference_colors: Moments | None = None
        self._measuring = forks.new_lock()
        self.mask, self.reference = self._read_helper(mask), self._read_helper(reference)

    @classmethod
    def applying(
        cls, mapping: Mapping, shared: dict[str, Any], *, mask: Path | None, max_pixels: int | None, rescales: bool
    ) -> "Job":
        call = mapping._learned.call
        of_result = {name: call.keywords.get(name) for name in ("color", "dtype", "out_range")}
        job = cls(
            call.method, {}, shared | of_result, mask=mask, reference=None, max_pixels=max_pixels, rescales=rescales
        )
        job.mapping, job.is_fitted_elsewhere, job.pools = mapping, True, True
        return job

    def read(self, path: Path, reserve: Callable[[int], None] = lambda pixels: None) -> Picture:
        picture = files.read(path, _Admit(self.max_pixels, self.folder, reserve), self.listings)
        picture = self._in_wanted_units(picture)
        if self.shared.get("order") == "bgr":
            picture = picture.in_order(bgr=False)  # as the file has them; the flag then says what they are
        if picture.axes is None and self._axes and len(self._axes) == picture.pixels.ndim:
            picture = replace(picture, axes=self._axes, is_color="C" in self._axes)
        return picture if picture.axes else replace(picture, alpha=self.shared.get("alpha", picture.alpha))

    def _in_wanted_units(self, picture: Picture) -> Picture:
        scan = picture.scan
        if self.rescales and scan and scan.in_real_units:
            return replace(picture, pixels=scan.in_real_units())
        if self.rescales and not scan:
            picture.notes.append("--rescale is for DICOM, so this file's values are used as they are stored")
        elif scan and scan.in_real_units and self.shared.get("in_range"):
            picture.notes.append(
                "--in-range means its stored values; for real units, such as Hounsfield's, add --rescale"
            )
        return picture

    def on(self, device: selection.Device) -> "Job":
        """Return the same job for another device."""
        moved = copy.copy(self)
        moved.shared = self.shared | {"device": device}
        return moved

    def rehearse(self, blank: Picture | None) -> None:
        """Start the device, and load the kernels for a picture like this one. A failure is left to the real work."""
        with contextlib.suppress(*INPUT_ERRORS):
            selection.device(self.shared["device"])
            if blank and not self.mask and not self._axes:
                corner = np.zeros_like(blank.pixels[:REHEARSAL_SIDE, :REHEARSAL_SIDE], order="C")
                self.enhance(replace(blank, pixels=corner))

    def call(self, picture: Picture, masked: bool = True) -> Call:
        pixels, axes = picture.pixels, picture.axes
        has_stacked_channels = self._minds_channels_of(picture)
        if self._axes and (masked or len(self._axes) == pixels.ndim):
            axes = self._axes
        elif has_stacked_channels:
            pixels, axes = _with_channel_axis(picture, self.declared.takes_volumes and not self.pools)
        elif axes and (stacked := len(axes) - len(axes.lstrip("NZ"))) > 1:
            pixels, axes = pixels.reshape(-1, *pixels.shape[stacked:]), "N" + axes[stacked:]
        elif axes and axes.startswith("Z") and not self.declared.takes_volumes:
            axes = "N" + axes[1:]
        has_bands = picture.axes is not None and not (picture.is_color and picture.channels - picture.has_alpha == 3)
        keywords = {
            "color": "channels" if has_bands and not self.declared.mixes_channels else None,
            "order": "bgr" if picture.bgr else "rgb",
            "alpha": picture.alpha and not has_stacked_channels,
            "bits": picture.bits,
            "nodata": picture.nodata if can_hold(pixels.dtype, picture.nodata) else None,
            **self.shared,
            "axes": axes,
        }
        if self.rescales and picture.scan and picture.scan.is_negated:
            keywords |= _negated(keywords)
        if not masked:
            keywords.pop("mask", None)
        elif self.mask:
            keywords["mask"] = _mask_for(picture, self.mask)
            if picture.valid is not None:
                keywords["mask"] = keywords["mask"] & (picture.valid != 0)
        elif picture.valid is not None and "mask" not in keywords:
            keywords["mask"] = picture.valid
        elif picture.is_partly_clear and keywords["alpha"] and _has_alpha_axis(pixels, axes):
            keywords["mask"] = "alpha"
        keeps_units = self.declared.takes_reference or self.declared.mixes_channels
        if picture.is_stored_value and pixels.dtype.name not in ("uint8", "uint16") and not keeps_units:
            keywords.setdefault("dtype", "uint16")
        is_wide = pixels.dtype.kind in "iu" and pixels.itemsize > 2 and keywords.get("dtype") is None
        if is_wide and not keeps_units and not keywords["bits"]:  # a viewer shows the dtype's whole range
            keywords.setdefault("out_range", (np.iinfo(pixels.dtype).min, np.iinfo(pixels.dtype).max))
        return Call(pixels, keywords)

    def _minds_channels_of(self, picture: Picture) -> bool:
        """Where each channel of a microscope's stack gets tables from itself alone, it may as well be another image."""
        shares_tables = self.declared.takes_reference or self.pools or np.ndim(self.shared.get("in_range", 0)) == 2
        mixes_channels = self.declared.mixes_channels or self.shared.get("color") not in (None, "channels")
        if picture.stacked_channels is None or self._axes:
            return False
        if self.shared.get("color") == "gray":
            raise FileError("--color gray cannot merge the channels of a stack; choose another mode, or pass --axes")
        return shares_tables or mixes_channels

    def own_keywords(self, picture: Picture) -> dict[str, Any]:
        if not self.declared.takes_reference:
            return self.own
        assert self.reference
        if self.declared.mixes_channels:
            colors = self.reference_colors()
            return self.own | {"reference": colors.blue_first() if picture.bgr and len(colors.mean) > 2 else colors}
        pixels, keywords = self.call(self.reference.in_order(picture.bgr), masked=False)
        counted = pixels if keywords["nodata"] is None else np.ma.masked_equal(pixels, keywords["nodata"])
        return self.own | {"reference": counted}

    def reference_colors(self) -> Moments:
        """Red first. They are measured once, whatever the depth of the pictures and clips that follow."""
        assert self.reference
        with self._measuring:
            if not self._reference_colors:
                picture = self.reference.in_order(bgr=False)
                pixels, keywords = self.call(picture, masked=False)
                has_clear = picture.is_partly_clear and keywords["alpha"]
                own: dict[str, Any] = {
                    "mask": "alpha" if has_clear else picture.valid,
                    "dtype": None,
                    "out_range": None,
                }
                if not can_hold(pixels.dtype, keywords["nodata"]):
                    own["nodata"] = None
                if pixels.dtype == np.uint8:  # --bits and --in-range are then meant for deeper pictures
                    own |= {"bits": picture.bits, "in_range": None}
                self._reference_colors = measure_colors(operands(pixels, keywords | own, name="reference"))
        return self._reference_colors

    def function(self, picture: Picture) -> Callable[..., Array]:
        """The method with its own arguments bound; it takes pixels and the shared keywords."""
        if self.mapping:
            return partial(_through, self.mapping)
        return partial(self.declared.function, **self.own_keywords(picture))

    def enhance(self, picture: Picture) -> Picture:
        if self.mapping and "order" not in self.shared:  # a table may be for the first channel, whatever its colour
            picture = picture.in_order(bgr=self.mapping._learned.call.keywords.get("order") == "bgr")
        elif np.ndim(self.shared.get("in_range", 0)) == 2 and "order" not in self.shared:
            picture = picture.in_order(bgr=False)  # the pairs are in the order red, green, blue
        pixels, keywords = self.call(picture)
        if (room := self._room_for_result(picture, pixels, keywords)) is not None:
            keywords["out"] = room
        axes = picture.known_axes
        has_several_volumes = "Z" in axes and "C" not in axes and len(axes) > 3 and not self._axes
        if has_several_volumes and self.declared.takes_volumes and not (self.pools or self._minds_channels_of(picture)):
            result = _by_volumes(self.function(picture), picture, keywords)
        else:
            result = self.function(picture)(pixels, **keywords)
        if picture.is_stored_value and picture.valid is not None:
            result[~picture.valid] = (keywords.get("out_range") or (0,))[0]
            picture = replace(picture, valid=None)
        if picture.format == "TIFF" and "nodata" in self.shared:
            picture = replace(picture, nodata=self.shared["nodata"])
        elif picture.format == "TIFF" and self.mapping and keywords["nodata"] is None:
            picture = replace(picture, nodata=self.mapping._learned.call.keywords.get("nodata", picture.nodata))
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

    def _room_for_result(self, picture: Picture, pixels: Array, keywords: dict[str, Any]) -> Array | None:
        """The pixels themselves if nothing needs them afterwards, since new memory takes longer than the kernels.

        Otherwise a spooled picture gets a spooled result, and any other leaves the result to the library.
        """
        axes, dtype = keywords["axes"], np.dtype(keywords.get("dtype") or pixels.dtype)
        is_alike = dtype == pixels.dtype and keywords["color"] != "gray" and picture.channels <= 4
        is_spooled = spool.is_spooled(pixels)
        is_usable = is_spooled or (pixels.flags.writeable and pixels.flags.c_contiguous)  # a .npy file shows its order
        if is_alike and is_usable and self.overwrites and self.declared.has_tables:
            return pixels
        if not is_spooled:
            return None
        drops_channels = keywords["color"] == "gray" and picture.channels >= 3
        shape = tuple(size for axis, size in zip(axes, pixels.shape, strict=False) if axis != "C" or not drops_channels)
        return spool.beside(pixels, shape, dtype)

    def _read_helper(self, path: Path | None) -> Picture | None:
        try:
            return None if path is None else self.read(path)
        except INPUT_ERRORS as error:
            raise UsageError(f"{path}: {cause_of(error)}") from error


def _with_channel_axis(picture: Picture, keeps_volumes: bool) -> tuple[Array, str]:
    """The pixels and their axes, with C for the stack's channels. Neighbouring axes of separate images become one."""
    letters = list(picture.known_axes if keeps_volumes else picture.known_axes.replace("Z", "N"))
    letters[picture.stacked_channels or 0] = "C"
    groups = itertools.groupby(zip(letters, picture.pixels.shape, strict=True), key=lambda each: each[0])
    merged = [(letter, math.prod(size for _, size in group)) for letter, group in groups]
    axes = "".join(letter for letter, _ in merged)
    if axes.count("N") > 1:  # as in TCZYX; one of the two then stands for slices, which a table may pool
        if "Z" in axes or axes.count("N") > 2 or not (keeps_volumes or "Z" in picture.known_axes):
            raise FileError("its channels lie between other axes of the stack; save it in ImageJ's order, TZCYX")
        axes = axes[::-1].replace("N", "Z", 1)[::-1]
    return picture.pixels.reshape([size for _, size in merged]), axes


def _negated(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords that name levels, for pixels whose sign has been turned."""
    ranges = {"in_range": tuple(-end for end in keywords["in_range"][::-1])} if keywords.get("in_range") else {}
    return ranges | ({} if keywords["nodata"] is None else {"nodata": -keywords["nodata"]})


def _through(mapping: Mapping, pixels: Array, **keywords: Any) -> Array:
    """Apply a mapping. The file says what its pixels are, and the mapping all that the file leaves unsaid."""
    described = ("order", "alpha", "axes", "mask", "nodata", "out", "device")
    result: Array = mapping._apply(
        pixels, {name: keywords[name] for name in described if keywords.get(name) is not None}
    )
    return result


def _by_volumes(function: Callable[..., Array], picture: Picture, keywords: dict[str, Any]) -> Array:
    """A stack with other axes beside Z is one volume for each place along those."""
    shape, z = picture.pixels.shape, picture.known_axes.index("Z")
    result: Array = (
        keywords["out"] if "out" in keywords else np.empty(shape, keywords.get("dtype") or picture.pixels.dtype)
    )
    mask = keywords.get("mask")
    mask = mask.reshape(shape) if mask is not None and mask.size == picture.pixels.size else mask
    for index in np.ndindex(*shape[:z], *shape[z + 1 : -2]):
        at = (*index[:z], slice(None), *index[z:])
        own = {
            "axes": "ZYX",
            "out": result.reshape(shape)[at],
            "mask": mask if mask is None or mask.ndim < len(shape) else mask[at],
        }
        function(picture.pixels[at], **keywords | own)
    return result.reshape(-1, *shape[-2:])


def _has_alpha_axis(pixels: Array, axes: str | None) -> bool:
    axes = axes or "YXC"[: pixels.ndim]
    return "C" in axes and len(axes) == pixels.ndim and pixels.shape[axes.index("C")] in (2, 4)


def _alpha_as(picture: Picture, dtype: np.dtype[Any]) -> Array:
    alpha: Array = picture.planes[-1]
    if dtype.name == alpha.dtype.name:
        return alpha
    opaque = usual_range(dtype.name)[1]
    gain = np.float32(opaque / (2**picture.bits - 1 if picture.bits else usual_range(alpha.dtype.name)[1]))

    def rescaled(band: Array) -> Array:
        scaled: Array = band * gain
        return (scaled if dtype.kind == "f" else np.rint(np.nan_to_num(scaled).clip(0, opaque))).astype(dtype)

    return spool.by_bands(rescaled, alpha, alpha.ndim - 2)


def _as_grey(picture: Picture, grey: Array, keep_alpha: bool) -> Picture:
    axes, grey = picture.known_axes, grey.reshape(picture.planes.shape[1:])
    notes = picture.notes + ["the ICC profile describes colour, so the grey result has none"] * bool(picture.icc)
    new = replace(picture, icc=None, notes=notes, pixels=grey, axes=axes.replace("C", ""))
    if keep_alpha and picture.channels == 4:
        shape = tuple(2 if axis == "C" else size for axis, size in zip(axes, picture.pixels.shape, strict=True))
        new = replace(new, pixels=spool.beside(picture.pixels, shape, grey.dtype), axes=axes)
        new.planes[0], new.planes[1] = grey, _alpha_as(picture, grey.dtype)
    return new


def _mask_for(picture: Picture, mask: Picture) -> Array:
    counted = mask.counted()
    # A mask is drawn over the picture as a viewer shows it, which is not how a phone stores it.
    stored = turn(counted, picture.orientation, counted.ndim - 2, back=True)
    y = picture.known_axes.index("Y")
    fitting = stored if stored.shape[-2:] == picture.pixels.shape[y : y + 2] else counted
    return fitting.reshape(-1, *fitting.shape[-2:]) if fitting.ndim > 3 else fitting
