"""Settles what an image's numbers mean. Keywords outrank its description, and the rest is inferred here."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..planning import arguments
from ..planning.layout import MAX_PIXEL_CHANNELS, can_hold, filler_in, layout_of
from . import alpha
from .adapters import adapter_of, describe
from .description import NOTHING_SAID, Described, Description, has_zero_corner
from .hdr import TOP, display_coding
from .operands import mask_with_all_axes

BAND_MODES = ("channels", "shared")


class Needs(NamedTuple):
    """What the function that gets the image can take."""

    takes_volumes: bool = True
    color: str | None = "ycrcb"  # its default colour mode; None if it takes none
    fills_range: bool = (
        False  # whether its result fills the output range, rather than keep the image's or a reference's
    )
    follows_window: bool = False
    pools: bool = False  # whether other images share its tables
    inspects: bool = True  # whether the pixels are searched for transparency and for fill
    recodes_hdr: bool = True
    keeps_channels: bool = True  # whether its result has the image's, unless the colour mode is gray
    order: str | None = None  # in which it must have the colours
    decided: Mapping[str, Any] = {}  # the keywords that neither the caller nor the image can change
    fallback: Callable[[tuple[int, ...]], Description] | None = None  # for what an image of this shape does not say


class Inferred(NamedTuple):
    pixels: Any
    keywords: dict[str, Any]  # that say it all; their axes may have several N
    description: Description  # of the result
    undoings: list[Callable[[Any], Any]]  # that take a result back to the image's order and coding


@lru_cache(maxsize=256)
def is_self_evident(shape: tuple[int, ...], axes: str | None) -> bool:
    """Return whether there is nothing to infer for a plain array of this shape."""
    if axes is None:
        return len(shape) != 3 or shape[2] not in (2, 4)
    sizes = dict(zip(axes, shape, strict=False))
    return sizes.get("C") not in (2, 4) and sizes.get("Z") != 1 and not {"C", "Z"} <= sizes.keys()


def inferred(image: Any, keywords: Mapping[str, Any], needs: Needs, name: str = "image") -> Inferred:
    adapter = adapter_of(image)
    pixels, said = adapter.describe(image, name)
    said = said.filled_from(needs.fallback(pixels.shape)) if needs.fallback else said
    own = arguments.respelled(adapter.keywords_for(image, dict(keywords)))
    own = {key: value for key, value in own.items() if value is not None or key not in arguments.SHARED_KEYWORDS}
    if "axes" in own and "reference" in own:
        own["reference"] = _with_named_axes(own["reference"], own["axes"])
    axes = _axes_of(pixels, said, own, name)
    if said.are_colors is None and {"C", "Z"} <= set(axes) and axes[-1] != "C":  # a microscope's channels
        said = said.filled_from(Description(are_colors=False, alpha=False))
    channels = pixels.shape[axes.index("C")] if "C" in axes else 1
    own["axes"] = _volume_axes(pixels.shape, axes, needs, is_named="axes" in own)
    if channels in (2, 4):
        own |= _of_alpha(pixels, axes, said, own, needs, name)
    if said.are_colors is False and needs.color and channels > 1:
        own.setdefault("color", "channels")
    pixels, own = _through_window(pixels, said, _in_pixel_values(own, said.mirror), needs)
    if needs.fills_range and "dtype" not in own:
        shown = {"dtype": "uint16"} if said.window and pixels.dtype.kind == "f" else said.shown_as or {}
        own = {key: value for key, value in shown.items() if key == "dtype" or "bits" not in own} | own
    undoings: list[Callable[[Any], Any]] = []
    result = said._replace(axes=axes, alpha=own.get("alpha"), window=None, shown_as=None, memo=None)
    if said.transfer and needs.recodes_hdr and pixels.dtype.kind == "u" and not own.keys() & {"in_range", "out_range"}:
        pixels, back = _as_displayed(pixels, axes, said._replace(bits=own.pop("bits", said.bits)), own)
        has_dtype = (own.get("dtype") or needs.decided.get("dtype")) is not None
        result, undoings = (result._replace(transfer=None, bits=None), []) if has_dtype else (result, [back])
    elif said.bits:
        own.setdefault("bits", said.bits)
    if "order" not in own and (order := needs.order or said.order):
        own["order"] = order
        if said.order not in (None, order) and channels in (3, 4):
            swapped = partial(_with_red_and_blue_swapped, axes=axes)
            pixels, undoings = swapped(pixels), [swapped, *undoings]
    own |= needs.decided
    own |= _of_marks(pixels, axes, said, own, needs, adapter.states_nodata)
    return Inferred(pixels, own, _of_result(result, pixels.dtype, own), undoings)


def _with_named_axes(reference: Any, axes: Any) -> Any:
    """Return a reference with the axes that the caller has named for the image, if it has as many."""
    pixels, said = describe(reference, "reference")
    is_alike = said is not NOTHING_SAID and pixels.ndim == len(letters := arguments.axes(axes))
    return (
        Described(pixels, said._replace(axes=letters)) if is_alike and not hasattr(reference, "getbands") else reference
    )


def _axes_of(pixels: Any, said: Description, own: dict[str, Any], name: str) -> str:
    axes = arguments.axes(own["axes"]) if "axes" in own else said.axes
    if axes and said.axes and axes[0] == "N":  # it stands for all the leading axes
        axes = "N" * (pixels.ndim - len(axes)) + axes
    if axes is None or len(axes) != pixels.ndim:
        return layout_of(pixels.shape, pixels.dtype, axes, name).axes  # which guesses them, or says what is wrong
    return axes


def _volume_axes(shape: tuple[int, ...], axes: str, needs: Needs, is_named: bool) -> str:
    """Return the axes with N for a Z that is no volume: of one slice, or of a stack that must go slice by slice."""
    sizes = dict(zip(axes, shape, strict=True))
    fits = needs.takes_volumes and not (needs.pools and sizes.get("C", 1) > MAX_PIXEL_CHANNELS)
    is_volume = fits if sizes.get("Z") == 1 and needs.decided else sizes.get("Z") != 1 and (fits or is_named)
    return axes if is_volume else axes.replace("Z", "N")


def _of_alpha(
    pixels: Any, axes: str, said: Description, own: dict[str, Any], needs: Needs, name: str
) -> dict[str, Any]:
    """Return the keywords on the last of 2 or 4 channels. A lazy or device array is not looked at."""
    is_visible = isinstance(pixels, np.ndarray) and pixels.size > 0
    are_bands_named = own.get("color") in BAND_MODES or np.ndim(own.get("in_range", 0)) == 2
    stated = arguments.flag("alpha", own.get("alpha", isinstance(own.get("mask"), str) or bool(said.alpha)))
    is_unsaid = not stated and "alpha" not in own and said.alpha is None
    sample = alpha.sparse_sample(pixels, axes) if is_visible and (is_unsaid or pixels.itemsize > 1) else None
    is_alpha = stated or (is_unsaid and (not are_bands_named if sample is None else alpha.looks_like_alpha(sample[-1])))
    if is_unsaid and not is_alpha and not are_bands_named:
        raise ValueError(
            f"the last of the {pixels.shape[axes.index('C')]} channels of {name} does not look like alpha; "
            "pass alpha=True if it is, or alpha=False if it is a band"
        )
    found: dict[str, Any] = {"alpha": is_alpha}
    if (
        is_alpha
        and (needs.inspects or said.always_masks_transparent)
        and (not is_visible or alpha.is_partly_transparent(pixels, axes))
    ):
        found["_masks_transparent"] = True
    is_open = is_alpha and said.alpha is None and sample is not None and needs.inspects and "bits" not in own
    return (
        found | {"_opaque": level}
        if is_open and sample is not None and (level := alpha.opaque_level(sample))
        else found
    )


def _in_pixel_values(own: dict[str, Any], mirror: float | None) -> dict[str, Any]:
    """Return the keywords with the levels that they name mirrored, as the pixels have been."""
    if mirror is None:
        return own
    mirrored = {"nodata": mirror - arguments.number("nodata", own["nodata"])} if "nodata" in own else {}
    if "in_range" not in own:
        return own | mirrored
    low, high = arguments.ordered_pair("in_range", own["in_range"])
    return own | mirrored | {"in_range": (mirror - high, mirror - low)}


def _through_window(pixels: Any, said: Description, own: dict[str, Any], needs: Needs) -> tuple[Any, dict[str, Any]]:
    window = said.window
    if not window or "in_range" in own:
        return pixels, own
    if not window.is_for_all_methods and (not needs.follows_window or own.keys() & {"percentiles", "bits"}):
        return pixels, own
    if window.curve and not needs.pools:
        return window.curve(pixels).astype(np.float32), own | {"in_range": (0, 1)}
    return pixels.astype(np.float32, copy=False), own | {"in_range": window.levels}


def _as_displayed(pixels: Any, axes: str, said: Description, own: dict[str, Any]) -> tuple[Any, Callable[[Any], Any]]:
    """Return HDR pixels as a standard display shows them, and the function that takes a result back."""
    assert said.transfer
    top, has_alpha = 2 ** (said.bits or 8 * pixels.itemsize) - 1, bool(own.get("alpha")) and "C" in axes

    def planes(array: Any) -> Any:
        return np.moveaxis(array, axes.index("C"), 0)

    coding = display_coding(said.transfer, (0, top), int((planes(pixels)[:-1] if has_alpha else pixels).max()))
    shown = coding.encode(pixels)
    if has_alpha:
        planes(shown)[-1] = np.rint(planes(pixels)[-1] * (TOP / top))

    def back(result: Any) -> Any:
        levels = coding.decode(result).astype(pixels.dtype, copy=False)
        if has_alpha and levels.shape == pixels.shape:
            planes(levels)[-1] = planes(pixels)[-1]
        return levels

    return shown, back


def _with_red_and_blue_swapped(pixels: Any, axes: str) -> Any:
    if pixels.ndim < len(axes):
        return pixels
    return pixels[(*[slice(None)] * axes.index("C"), [2, 1, 0, 3][: pixels.shape[axes.index("C")]])]


def _of_marks(
    pixels: Any, axes: str, said: Description, own: dict[str, Any], needs: Needs, states_nodata: bool
) -> dict[str, Any]:
    """Return the keywords that say which samples are left out."""
    nodata = own.get("nodata", said.nodata if can_hold(pixels.dtype, said.nodata) else None)
    is_visible, is_scene = isinstance(pixels, np.ndarray), bool(said.is_georeferenced) and pixels.dtype.name == "uint16"
    found: dict[str, Any] = {"_is_scene": True} if is_scene else {}
    is_unmarked = nodata is None and said.mask is None and not own.get("alpha")
    if is_scene and is_unmarked and is_visible and needs.inspects and has_zero_corner(pixels, axes):
        nodata = 0
    if nodata is None and states_nodata and pixels.dtype.kind == "f":
        is_whole = np.dtype(arguments.result_dtype(own.get("dtype") or "float32")).kind != "f"
        if is_whole and (said.nodata is not None or (is_visible and not math.isfinite(pixels.sum(dtype=float)))):
            nodata = float(np.finfo(pixels.dtype).min)  # with a nodata, counted samples avoid what NaNs become
        elif said.nodata is not None:
            nodata = math.nan
    if nodata is not None:
        found["nodata"] = nodata
    if said.mask is not None and isinstance(own.get("mask"), str):
        found["_masks_transparent"] = True
    if own.get("mask") is not None and not isinstance(own["mask"], str):
        drawn, _ = describe(own["mask"], "mask")
        needs_all_axes = said.mask is not None or own["axes"].count("N") > 1 or own["axes"] != axes or "Z" in axes
        found["mask"] = mask_with_all_axes(drawn, pixels, axes) if needs_all_axes else drawn
        found["mask"] = found["mask"] if said.mask is None else (found["mask"] != 0) & (said.mask != 0)
    elif said.mask is not None:
        found |= {"mask": said.mask, "_mask_only_marks": True}
    return found


def _of_result(result: Description, dtype: np.dtype[Any], own: dict[str, Any]) -> Description:
    new, nodata = np.dtype(own.get("dtype") or dtype), own.get("nodata")
    if new == dtype or new.name == dtype.name:
        return result if nodata is result.nodata else result._replace(nodata=nodata)
    filler = None if nodata is None else filler_in(new, nodata, own.get("out_range"))
    return result._replace(nodata=filler, bits=None)
