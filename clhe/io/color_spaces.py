"""Converts between colour spaces, with Little CMS. A picture that states none is taken for sRGB."""

import itertools
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from ..arrays.hdr import display_coding
from ..planning.layout import Array
from .raster import Raster, rescale, white_of

SRGB = (1, 13)  # its primaries and transfer, by their codes in H.273
D65, GAMMAS = (0.3127, 0.329), {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
# The chromaticities of red, green and blue.
PRIMARIES = {
    1: (0.64, 0.33, 0.3, 0.6, 0.15, 0.06),
    5: (0.64, 0.33, 0.29, 0.6, 0.15, 0.06),
    **dict.fromkeys((6, 7), (0.63, 0.34, 0.31, 0.595, 0.155, 0.07)),
    9: (0.708, 0.292, 0.17, 0.797, 0.131, 0.046),
    **dict.fromkeys((11, 12), (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)),
}
WHITES = {11: (0.314, 0.351)}
TRIED_LEVELS, TOLERANCE = (40, 120, 200), 3  # the many profiles that are called sRGB differ by fewer levels


def profile_of(raster: Raster) -> bytes:
    """Return an ICC profile for a picture's colours; for HDR, as they are once it is tone-mapped."""
    is_grey = raster.channels - raster.has_alpha == 1
    return raster.icc if raster.icc and not raster.transfer else _profile_for(*raster.cicp or SRGB, is_grey)


@cache
def _profile_for(primaries: int, transfer: int, is_grey: bool) -> bytes:
    import imagecodecs

    signal = np.linspace(0, 1, 1024)
    # Viewers show the curves of television cameras as they show sRGB's.
    light = np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)
    curve = np.rint(65535 * (signal ** GAMMAS[transfer] if transfer in GAMMAS else light)).astype(np.uint16)
    corners = np.insert(PRIMARIES.get(primaries, PRIMARIES[1]), (2, 4, 6), 1).tolist()
    colors = {} if is_grey else {"primaries": corners}
    white = (*WHITES.get(primaries, D65), 1)
    profile = imagecodecs.cms_profile("gray" if is_grey else "rgb", whitepoint=white, transferfunction=curve, **colors)
    return profile[:24] + bytes([7, 208, 0, 1, 0, 1]) + bytes(6) + profile[36:]  # with a fixed date, for the same bytes


def tone_mapped(raster: Raster) -> Raster:
    """Return an HDR picture as a standard display shows it, with its own primaries."""
    if not (transfer := raster.transfer) or raster.pixels.dtype.kind != "u":
        return raster
    assert raster.cicp
    top = int(white_of(raster))
    peak = int((raster.planes[:-1] if raster.has_alpha else raster.pixels).max())
    shown = display_coding(transfer, (0, top), peak).encode(raster.pixels)
    new = replace(raster, pixels=shown, bits=None, icc=None, cicp=(raster.cicp[0], SRGB[1]))
    if raster.has_alpha:
        new.planes[-1] = rescale(raster.planes[-1], (0, top), np.uint16)
    return new


def in_space_of(raster: Raster, other: Raster | None) -> Raster:
    """Return a picture in the colour space of another, or in sRGB. Bands of data have none, and stay as they are."""
    colors, raster = raster.channels - raster.has_alpha, tone_mapped(raster)
    is_alike = other is not None and other.channels - other.has_alpha == colors
    source, target = profile_of(raster), profile_of(other) if other and is_alike else _profile_for(*SRGB, colors == 1)
    is_picture = (colors == 1 or (colors == 3 and raster.is_color)) and raster.pixels.dtype.name in ("uint8", "uint16")
    if not is_picture or source == target or _looks_the_same(source, target, colors):
        return raster
    full = rescale(raster.pixels, (0, white_of(raster)), np.uint16) if raster.bits else raster.pixels.copy()
    new = replace(raster, pixels=full, bits=None, icc=None, cicp=None)
    samples = np.moveaxis(new.planes[:colors], 0, -1) if "C" in new.known_axes else full[..., None]
    samples[...] = _transformed(samples, source, target)
    return new


@lru_cache(maxsize=8)
def _looks_the_same(source: bytes, target: bytes, colors: int) -> bool:
    """Return whether two profiles give the same colours, or one is so damaged that viewers ignore it."""
    import imagecodecs

    tried = np.array([list(itertools.product(TRIED_LEVELS, repeat=colors))], np.uint8)
    try:
        return bool(np.abs(_transformed(tried, source, target).astype(int) - tried).max() <= TOLERANCE)
    except imagecodecs.CmsError:
        return True


def _transformed(samples: Array, source: bytes, target: bytes) -> Array:
    """Return grey, RGB or CMYK samples, whose last axis is the channels, in another profile. Inks become RGB."""
    import imagecodecs

    space = {1: "gray", 3: "rgb", 4: "cmyk"}[samples.shape[-1]]
    rows = np.ascontiguousarray(samples.reshape(-1, *samples.shape[-2:]), samples.dtype.name)
    new = imagecodecs.cms_transform(
        rows[..., 0] if space == "gray" else rows,
        source,
        target,
        colorspace=space,
        outcolorspace=space.replace("cmyk", "rgb"),
    )
    return new.reshape(*samples.shape[:-1], -1)


def from_cmyk(raster: Raster) -> Raster:
    """Return a picture whose last axis starts with four inks, as RGB."""
    import imagecodecs

    inks, extra = raster.pixels[..., :4], raster.pixels[..., 4:5]
    try:
        rgb, how = _transformed(inks, raster.icc or b" ", imagecodecs.cms_profile("srgb")), "to sRGB by its ICC profile"
    except imagecodecs.CmsError:
        top, how = int(white_of(raster)), "to RGB without a colour profile"
        paper = top - inks.astype(np.uint32)
        rgb = ((paper[..., :3] * paper[..., 3:] + top // 2) // top).astype(inks.dtype)
    notes = [*raster.notes, f"CMYK was converted {how}"]
    return replace(raster, pixels=np.concatenate([rgb, extra], axis=-1), icc=None, is_color=True, notes=notes)
