"""The public face of a file's contents, and its adapter."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..arrays.adapters import ADAPTERS, describe
from ..arrays.adapters.adapter import Adapter
from ..arrays.description import Description
from ..planning import arguments
from ..planning.layout import MAX_PIXEL_CHANNELS, Array, usual_range
from . import spool
from .raster import Raster, turn
from .stacking import in_real_floats

NOTEBOOK_SIDE = 1024


class Picture:
    """An image with its metadata. Every method takes one, and returns one.

    `clhe.io.read` makes it from a file, and `Picture(pixels)` from an array or anything else that the methods take.

    Examples
    --------
    >>> picture = clhe.stretch(clhe.io.Picture(np.array([[10, 20, 50]], np.uint8)))
    >>> picture.axes, picture.pixels
    ('YX', array([[  0,  64, 255]], dtype=uint8))
    """

    _raster: Raster
    _memo: dict[Hashable, Any] | None  # None if the caller can change the pixels

    def __init__(self, pixels: Any, axes: str | None = None, nodata: float | None = None) -> None:
        array, said = describe(pixels, "pixels")
        valid: Any = ~np.ma.getmaskarray(array) if hasattr(array, "filled") else said.mask
        array, axes = np.asarray(array), said.axes if axes is None else arguments.axes(axes)
        if array.ndim < 2 or len(axes or "") not in (0, array.ndim):
            raise ValueError(f"pixels of shape {array.shape} are no image with axes={axes!r}")
        raster = Raster(
            array,
            "",  # it was never a file
            axes,
            said.alpha,
            said.are_colors is not False,
            nodata=said.nodata if nodata is None else nodata,
        )
        if valid is not None:
            raster = replace(
                raster, valid=valid.all(axis=raster.known_axes.index("C")) if "C" in raster.known_axes else valid
            )
        self._raster, self._memo = raster, None

    @classmethod
    def _of(cls, raster: Raster) -> "Picture":
        picture = object.__new__(cls)
        picture._raster, picture._memo = raster, {}
        return picture

    @property
    def pixels(self) -> Array:
        """The samples as they are stored, without EXIF rotation. They are read-only; see `with_pixels`."""
        view = self._raster.pixels.view()
        view.flags.writeable = False
        return view

    @property
    def axes(self) -> str:
        """The letters of the axes, such as YXC. There may be several N."""
        return self._raster.known_axes

    @property
    def nodata(self) -> float | None:
        """The value that marks missing pixels, if there is one."""
        return self._raster.nodata

    def with_pixels(self, pixels: ArrayLike) -> "Picture":
        """Return the picture with other pixels of the same shape, and its own metadata."""
        new, old = np.array(pixels), self._raster
        if new.shape != old.pixels.shape:
            raise ValueError(f"pixels must have the shape {old.pixels.shape}, not {new.shape}")
        return Picture._of(
            replace(old, pixels=new, bits=old.bits if new.dtype == old.pixels.dtype else None, stored=None)
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.pixels, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<clhe.io.Picture {'x'.join(map(str, self.pixels.shape))} {self.axes} {self.pixels.dtype.name}>"

    def _repr_png_(self) -> bytes:
        """Return a small copy for a notebook: of a stack the middle image, and of many bands the first three."""
        from . import files

        old = self._raster
        step = -(-max(old.pixels.shape[self.axes.index(axis)] for axis in "YX") // NOTEBOOK_SIDE)
        channels = slice(None) if old.has_alpha else slice(3 if old.channels >= 3 else 1)
        places = {"Y": slice(None, None, step), "X": slice(None, None, step), "C": channels}
        shown = old.pixels[
            tuple(places.get(axis, size // 2) for axis, size in zip(self.axes, old.pixels.shape, strict=True))
        ]
        axes = self.axes.replace("N", "").replace("Z", "")
        shown = turn(shown, old.orientation, axes.index("Y"))
        small = Raster(shown, "NPY", axes, old.has_alpha, bits=old.bits, icc=old.icc, cicp=old.cicp)
        return files.encode(small, "PNG", None)[0]


class Pictures(Adapter):
    states_nodata = True

    def describe(self, image: Picture, name: str) -> tuple[Any, Description]:
        raster = image._raster
        pixels, axes, dtype = raster.pixels, _axes_of(raster), raster.pixels.dtype
        is_color = raster.is_color and raster.channels - raster.has_alpha == 3 and not raster.chosen_bands
        shown_as: dict[str, Any] | None = None
        if raster.is_stored_value and dtype.name not in ("uint8", "uint16"):
            shown_as = {"dtype": "uint16"}
        elif dtype.kind in "iu" and dtype.itemsize > 2:  # a viewer shows a dtype's whole range
            shown_as = {"out_range": (np.iinfo(dtype).min, np.iinfo(dtype).max)}
        return pixels, Description(
            axes=axes,
            are_colors=None if axes is None else is_color,
            alpha=raster.alpha and raster.stacked_channels is None,
            always_masks_transparent=raster.alpha is not None,
            order="rgb" if axes else None,
            bits=raster.bits,
            nodata=raster.nodata,
            mask=_mask_of(raster),
            transfer=raster.transfer,
            is_georeferenced=raster.georeferencing is not None,
            window=raster.window,
            mirror=raster.mirror,
            shown_as=shown_as,
            memo=image._memo,
        )

    def keywords_for(self, image: Picture, keywords: dict[str, Any]) -> dict[str, Any]:
        raster, mask, reference = image._raster, keywords.get("mask"), keywords.get("reference")
        if keywords.get("color") == "gray" and raster.stacked_channels is not None and not keywords.get("axes"):
            raise ValueError("color='gray' cannot merge the channels of a stack; choose another mode, or pass axes=")
        own = {"mask": _drawn_over(raster, mask._raster)} if isinstance(mask, Picture) else {}
        return (
            keywords | own | ({"reference": _in_space_of(reference, raster)} if isinstance(reference, Picture) else {})
        )

    def buffer_for(self, image: Picture, out: Any, pixels: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        """A picture that is its own `out` is overwritten where that is possible, since new memory takes longer than the
        kernels. Otherwise one that lives in a temporary file gets a result that does.
        """
        if out is not None and out is not image:
            raise ValueError("out must be the picture itself, whose memory may then be used for the result")
        raster, is_spooled = image._raster, spool.is_spooled(pixels)
        is_alike = (shape, dtype) == (pixels.shape, pixels.dtype) and not _has_alpha_band(raster)
        # A .npy file shows its order, and chosen bands lie in planes, though they are written pixel by pixel.
        is_usable = (is_spooled and not raster.chosen_bands) or (pixels.flags.writeable and pixels.flags.c_contiguous)
        if out is image and is_alike and is_usable:
            image._memo = None
            return pixels
        return spool.beside(pixels, shape, dtype) if is_spooled and shape else None

    def rebuild(self, image: Picture, pixels: Any, result: Description, keywords: dict[str, Any]) -> Picture:
        old = image._raster
        is_data = old.nodata is not None or old.format == "TIFF" or old.georeferencing or old.chosen_bands
        nodata = result.nodata if is_data or old.pixels.dtype.kind == "f" else None
        new = replace(
            old,
            pixels=pixels,
            bits=result.bits if old.bits else None,
            nodata=nodata,
            mirror=None,
            window=None,
            stored=None,
        )
        if old.alpha is None:
            new = replace(new, alpha=result.alpha)
        if old.cicp and old.transfer and not result.transfer:  # it has been tone-mapped
            new = replace(new, cicp=(old.cicp[0], 13), icc=None)
        if pixels.ndim < old.pixels.ndim:
            new = _as_grey(replace(old, alpha=result.alpha), new)
        elif pixels.ndim > old.pixels.ndim:
            new = replace(new, axes=old.known_axes + "C", is_color=True, icc=None)
        elif _has_alpha_band(old):
            new.planes[-1] = _alpha_as(old, pixels.dtype)  # the methods take it for one more band
        if old.is_stored_value and old.valid is not None:  # padding is shown black
            pixels[~old.valid] = (keywords.get("out_range") or (0,))[0]
        return Picture._of(new)

    def in_units_for(self, image: Picture, dtype: np.dtype[Any]) -> Picture:
        raster = image._raster
        if raster.stored is None:
            return image
        stored = replace(raster, pixels=raster.stored.pixels, mirror=raster.stored.mirror, window=None)
        return Picture._of(in_real_floats(raster) if dtype.kind == "f" else stored)


ADAPTERS["clhe.io", "Picture"] = Pictures()


def _axes_of(raster: Raster) -> str | None:
    """Return the axes with C for the channels of a microscope's stack."""
    axes, at = raster.axes, raster.stacked_channels
    return axes if axes is None or at is None else axes[:at] + "C" + axes[at + 1 :]


def _has_alpha_band(raster: Raster) -> bool:
    return raster.channels > MAX_PIXEL_CHANNELS and bool(raster.alpha) and raster.format == "TIFF"


def _mask_of(raster: Raster) -> Array | None:
    """Return the file's own mask with all the picture's axes."""
    valid, axes = raster.valid, raster.known_axes
    if _has_alpha_band(raster) and raster.planes[-1].any():
        valid = raster.planes[-1] != 0 if valid is None else (valid != 0) & (raster.planes[-1] != 0)
    if valid is None:
        return None
    own = "YX" if valid.ndim == 2 else axes.replace("C", "")
    return valid[tuple(slice(None) if axis in own else None for axis in axes)]


def _drawn_over(raster: Raster, mask: Raster) -> Array:
    """Return a picture as a mask. It is drawn over the upright image, which is not how a phone stores that."""
    counted, y = mask.counted(), raster.known_axes.index("Y")
    stored = turn(counted, raster.orientation, counted.ndim - 2, back=True)
    return stored if stored.shape[-2:] == raster.pixels.shape[y : y + 2] else counted


def _in_space_of(reference: Picture, raster: Raster) -> Picture:
    own = reference._raster
    if (own.icc, own.cicp) == (raster.icc, raster.cicp):
        return reference
    from .color_spaces import in_space_of

    memo, key = {} if reference._memo is None else reference._memo, (raster.icc, raster.cicp, raster.channels)
    if key not in memo:
        memo[key] = Picture._of(in_space_of(own, raster))
    converted: Picture = memo[key]
    return converted


def _alpha_as(raster: Raster, dtype: np.dtype[Any]) -> Array:
    alpha: Array = raster.planes[-1]
    if dtype.name == alpha.dtype.name:
        return alpha
    opaque = usual_range(dtype.name)[1]
    gain = np.float32(opaque / (2**raster.bits - 1 if raster.bits else usual_range(alpha.dtype.name)[1]))

    def rescaled(strip: Array) -> Array:
        scaled: Array = strip * gain
        return (scaled if dtype.kind == "f" else np.rint(np.nan_to_num(scaled).clip(0, opaque))).astype(dtype)

    return spool.by_strips(rescaled, alpha, alpha.ndim - 2)


def _as_grey(old: Raster, new: Raster) -> Raster:
    axes, grey = old.known_axes, new.pixels
    remarks = old.remarks + ["the ICC profile describes colour, so the grey result has none"] * bool(old.icc)
    new = replace(new, icc=None, remarks=remarks, axes=axes.replace("C", ""))
    if old.has_alpha:
        shape = tuple(2 if axis == "C" else size for axis, size in zip(axes, old.pixels.shape, strict=True))
        new = replace(new, pixels=spool.beside(old.pixels, shape, grey.dtype), axes=axes)
        new.planes[0], new.planes[1] = grey, _alpha_as(old, grey.dtype)
    return new
