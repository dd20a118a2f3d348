"""Reads the pages of a TIFF into one array, which is spooled if it is large."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from ....planning.layout import FLOAT_MAX, Array, can_hold
from ... import spool
from ...bands import band_axis, bands_to_read, composite
from ...georeferencing import Georeferencing
from ...raster import Admit, FileError, Raster, Source, blank
from . import exif_tags, page_tags
from .cloud import is_cloud_optimized
from .page_tags import GDAL, GEO_TAGS, LAYERS, NODATA, XMP, Tag
from .pages import Complaints, Stack, find_stack, overview_shapes
from .samples import as_seen, check_readable, is_display_table, notes_on
from .segments import decode_bands, decode_page

LOSSLESS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA)
ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA, 999)  # libtiff takes Corel's 999 for the second
BUFFER = 2**24  # bytes that are coded at once
# These readers of tifffile's would open other files, or rearrange the pages.
PLAIN = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}


class Page(NamedTuple):
    plane: int  # in the array
    tags: list[Tag]
    descriptions: list[bytes]
    resolution: dict[str, Any]


class Own(NamedTuple):
    pages: list[Page]  # in the order of the file
    byteorder: str
    is_big: bool
    coding: dict[str, Any]  # for TiffWriter.write
    page_shape: tuple[int, ...]
    samples: int
    extrasamples: tuple[int, ...]
    is_contiguous: bool  # as ImageJ needs its planes
    overviews: list[tuple[int, int]]
    overviews_are_below: bool
    display_table: Array | None = None


def read(path: Source, admit: Admit) -> Raster:
    Complaints.take()
    with path.open("rb") as file, tifffile.TiffFile(file, **PLAIN) as tiff:  # type: ignore[arg-type]
        every_page = [page.aspage() for page in tiff.pages]
        Complaints.check()
        stack = find_stack(tiff, every_page)
        first = stack.pages[0]
        check_readable(first)
        shape, samples = (*stack.shape, *first.shape), first.samplesperpixel
        if admit.bands and _has_plain_bands(stack):
            picture = _chosen_bands(_describe(np.broadcast_to(0, shape), stack, path, tiff, every_page), stack, admit)
        else:
            is_large = math.prod(shape) * first.dtype.itemsize > spool.LARGE
            admit(math.prod(shape) // (samples if samples <= 4 else 1), is_large)
            pixels = _decode(stack.pages, admit.allocate(shape, first.dtype))
            picture = _with_display_table(pixels, stack, path, tiff, every_page)
        masks = [page for page in every_page if page.is_mask and page.shape == (first.imagelength, first.imagewidth)]
        if len(masks) == 1:
            picture = replace(picture, valid=_decode(masks, spool.empty(masks[0].shape, masks[0].dtype, admit.folder)))
        elif masks:
            picture.notes.append("its mask pages are not used or kept")
        Complaints.check()
        return picture if picture.chosen_bands else as_seen(picture, stack.pages)


def glance(path: Source) -> Raster | None:
    with path.open("rb") as file, tifffile.TiffFile(file, **PLAIN) as tiff:  # type: ignore[arg-type]
        page = tiff.pages.first
        layout = (page.axes, page.photometric, page.samplesperpixel)
        is_plain = layout in (("YX", PHOTOMETRIC.MINISBLACK, 1), ("YXS", PHOTOMETRIC.RGB, 3))
        if not is_plain or NODATA in page.tags or page.dtype not in ("uint8", "uint16") or tiff.pages.is_multipage:
            return None
        return blank(page.imagelength, page.imagewidth, page.samplesperpixel, page.dtype)


def _has_plain_bands(stack: Stack) -> bool:
    """Return whether each band can be decoded by itself, and its samples need no conversion."""
    page = stack.pages[0]
    is_plain = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB) or is_display_table(page)
    is_whole = page.bitspersample == 8 * page.dtype.itemsize and EXTRASAMPLE.ASSOCALPHA not in page.extrasamples
    has_every_page = len(stack.pages) == math.prod(stack.shape)
    is_lossless = page.compression in (*LOSSLESS, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE)
    return bool(is_plain and is_whole and has_every_page and is_lossless)


def _chosen_bands(described: Raster, stack: Stack, admit: Admit) -> Raster:
    """Return the image of the wanted bands, without decoding the others. `described` has no pixels yet."""
    assert admit.bands
    first, wanted, axis = stack.pages[0], bands_to_read(described, admit.bands), band_axis(described)
    pages = np.arange(len(stack.pages)).reshape(stack.shape)
    is_stacked = axis is not None and axis < pages.ndim  # whether a band is a page, rather than a sample of one
    pages = np.moveaxis(pages.take(wanted, axis), axis or 0, 0) if is_stacked else pages[None]
    shape = (len(wanted), *pages.shape[1:], first.imagelength, first.imagewidth)
    admit(math.prod(shape[1:] if len(wanted) <= 4 else shape), math.prod(shape) * first.dtype.itemsize > spool.LARGE)
    planes = admit.allocate(shape, first.dtype)
    for (nth, *at), index in np.ndenumerate(pages):
        page = _with_nodata(stack.pages[index])
        decode_bands(page, (0,) if is_stacked else wanted, planes[(slice(nth, nth + 1 if is_stacked else None), *at)])
    return composite(described, planes, admit.bands)


def _with_display_table(pixels: Array, stack: Stack, path: Source, tiff: Any, every_page: list[Any]) -> Raster:
    """Return the described picture. A table that only says how a microscope's levels are shown is kept aside."""
    if not is_display_table(stack.pages[0]):
        return _describe(pixels, stack, path, tiff, every_page)
    table = stack.pages[0].colormap
    for page in stack.pages:
        page.photometric = PHOTOMETRIC.MINISBLACK
    picture = _describe(pixels, stack, path, tiff, every_page)
    names = (*picture.own_names, "the colour table")
    return replace(picture, own=picture.own._replace(display_table=table), own_names=names)


def _with_nodata(page: Any) -> Any:
    """Return the page, told the value of its absent tiles."""
    nodata = _nodata(page) if page.dtype.kind != "b" else None
    if nodata is not None and (can_hold(page.dtype, nodata) or (page.dtype.kind == "f" and not math.isfinite(nodata))):
        page.nodata = page.dtype.type(np.clip(nodata, -FLOAT_MAX, FLOAT_MAX) if page.dtype == "f4" else nodata)
    return page


def _decode(pages: list[Any], pixels: Array) -> Array:
    """Fill the pixels with the pages, and return them."""
    first = pages[0]
    if pixels.size > len(pages) * first.size:
        file = first.parent.filehandle
        file.seek(first.dataoffsets[0])
        file.read_array(first.parent.byteorder + first.dtype.char, pixels.size, out=pixels.reshape(-1))
        return pixels
    for page, plane in zip(pages, pixels.reshape(-1, *first.shape), strict=True):
        kind = page.photometric
        if page.compression == COMPRESSION.JPEG and page.axes[0] == "S":
            page.photometric = PHOTOMETRIC.MINISBLACK  # as each of its bands is
        decode_page(_with_nodata(page), plane)
        page.photometric = kind
        if page.compression == COMPRESSION.LERC and first.dtype.kind == "f":
            _mark_lerc_nodata(page, plane.reshape(page.shaped))
    return pixels


def _mark_lerc_nodata(page: Any, samples: Array) -> None:
    """Set the samples that LERC has masked to NaN. LERC keeps NaN as a mask, which tifffile ignores."""
    for data, index in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts, buffersize=BUFFER):
        if data and (valid := imagecodecs.lerc_decode(data, masks=True)[1]) is not None:
            _, (band, depth, y, x, _), (_, height, width, _) = page.decode(None, index)
            valid = valid.reshape(-1, height, width).transpose(1, 2, 0)
            block = samples[band, depth, y : y + height, x : x + width]
            np.copyto(block, np.nan, where=~valid[: block.shape[0], : block.shape[1]])


def _describe(pixels: Array, stack: Stack, path: Source, tiff: Any, every_page: list[Any]) -> Raster:
    first = min(stack.pages, key=lambda page: page.index)
    per_inch = (
        {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}.get(first.resolutionunit) if "XResolution" in first.tags else None
    )
    own, notes = _own(tiff, stack, every_page)
    others = {tag[0] for tag in own.pages[0].tags} - {*GEO_TAGS, *exif_tags.TEXT_TAGS}
    names = {
        "GDAL's metadata": any(tag[0] == GDAL and b"<Item" in tag[3] for tag in own.pages[0].tags),
        "its camera model": "RPCCoefficientTag" in first.tags,
        "ImageJ tags": tiff.is_imagej,
        "OME-XML": tiff.is_ome,
        "overviews": own.overviews,
        "other TIFF tags": others and not tiff.is_imagej,
    }
    notes += ["its Photoshop layers would show the old picture, so the result is flat"] * (LAYERS in first.tags)
    has_extras = first.is_svs or sum(not (page.is_reduced or page.is_mask) for page in every_page) > len(stack.pages)
    notes += ["a slide's thumbnail, label and macro images are not kept"] * has_extras + notes_on(first)
    # A stack is a volume only where the file says so, and the library has no volumes of colour.
    stack_axes = "".join("Z" if axis == "Z" and first.axes == "YX" else "N" for axis in stack.axes)
    xmp = first.tags.valueof(XMP)
    return Raster(
        pixels,
        "TIFF",
        stack_axes + first.axes.replace("S", "C"),
        alpha=bool(first.extrasamples) and first.extrasamples[-1] in ALPHAS,
        is_color=first.photometric not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE),
        nodata=_nodata(first),
        icc=first.iccprofile,
        exif=exif_tags.read(path, first),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp and bytes(xmp),
        dpi=(first.resolution[0] * per_inch, first.resolution[1] * per_inch)
        if per_inch and all(first.resolution)
        else None,
        stacked_channels=stack.axes.index("C") if "C" in stack.axes and first.axes == "YX" else None,
        georeferencing=Georeferencing.in_tags(first.tags),
        is_cloud_optimized=is_cloud_optimized(tiff, every_page),
        own=own,
        own_names=tuple(name for name, present in names.items() if present),
        notes=notes,
    )


def _own(tiff: Any, stack: Stack, every_page: list[Any]) -> tuple[Own, list[str]]:
    pages: list[Page] = []
    notes, first = [], stack.pages[0]
    for plane, page in sorted(enumerate(stack.pages), key=lambda each: each[1].index):
        descriptions, lost = page_tags.descriptions(page, stack.is_described, stack.series)
        has_resolution = "XResolution" in page.tags and "YResolution" in page.tags and all(page.resolution)
        resolution = (
            {
                "resolution": (page.tags["XResolution"].value, page.tags["YResolution"].value),
                "resolutionunit": page.resolutionunit,
            }
            if has_resolution
            else {}
        )
        imagej = page_tags.imagej_tags(tiff) if not pages and "IJMetadata" in page.tags else []
        pages.append(Page(plane, page_tags.carried(page) + imagej, descriptions, resolution))
        notes += lost
    compression = first.compression if first.compression in LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    coding = {
        "compression": compression,
        "predictor": first.predictor != 1 and compression != COMPRESSION.NONE,
        "tile": (-(-first.tilelength // 16) * 16, -(-first.tilewidth // 16) * 16) if first.is_tiled else None,
    }
    own = Own(
        pages,
        tiff.byteorder,
        tiff.is_bigtiff,
        coding,
        first.shape,
        first.samplesperpixel,
        tuple(each if each in tuple(EXTRASAMPLE) else EXTRASAMPLE.UNSPECIFIED for each in first.extrasamples),
        (tiff.is_imagej and not tiff.is_ome and stack.is_described) or len(pages) < math.prod(stack.shape),
        overview_shapes(tiff, every_page, first),
        bool(first.subifds),
    )
    return own, list(dict.fromkeys(notes))


def _nodata(page: Any) -> float | None:
    text = page.tags.valueof(NODATA)
    try:
        return None if text is None else float(text.replace(",", "."))
    except ValueError:
        raise FileError(f"its nodata tag, {text!r}, is not a number") from None
