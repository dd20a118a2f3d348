"""Writes a picture as the pages of a TIFF, with its mask and with overviews made anew."""

import itertools
import json
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, RESUNIT

from ....cores import coding_threads
from ....metadata.stale import gdal_of_bands
from ....planning.layout import Array
from ... import spool
from ...georeferencing import CODES
from ...raster import Bands, FileError, Raster
from ...sidecars import holds_nodata
from . import exif_tags, page_tags
from .cloud import make_cloud_optimized
from .deflating import quickest_level
from .overviews import shrunk
from .page_tags import DESCRIPTION, NODATA, XMP, Tag
from .reading import BUFFER, Own, Page

# tifffile writes only one, so Micro-Manager's second goes under the next code, which is then changed.
SECOND_DESCRIPTION = DESCRIPTION + 1
SMALL_PAGE = 2**20  # bytes that are coded sooner than threads would help
CLOUD_TILE = 512
LARGEST_CLASSIC = 2**31  # bytes of pixels; compression can add to them, as overviews do


def write(picture: Raster, file: IO[bytes], quality: int | None) -> None:
    pixels, axes = picture.pixels, picture.known_axes
    if "C" in axes and picture.channels == 1:
        pixels, axes = pixels.squeeze(axes.index("C")), axes.replace("C", "")
    page_axes = axes.lstrip("NZ")
    planes = pixels.reshape(-1, *pixels.shape[-len(page_axes) :])
    own: Own = picture.own or _plain(picture, pixels, planes)
    if picture.own and picture.chosen_bands:
        own = _of_chosen_bands(own, _plain(picture, pixels, planes), picture.chosen_bands)
    if picture.is_cloud_optimized:
        own = _for_the_cloud(own, planes, page_axes)
    layout: dict[str, Any] = (
        _layout(picture, own, page_axes) | own.coding | {"software": False, "metadata": None, "buffersize": BUFFER}
    )
    if pixels.dtype.kind != "f" and pixels.itemsize == 8:
        layout["predictor"] = False  # tifffile has none for them
    layout["maxworkers"] = coding_threads() if planes[0].nbytes > SMALL_PAGE else 1  # tifffile would take half
    if layout["compression"] == COMPRESSION.ADOBE_DEFLATE:
        layout["compressionargs"] = {"level": quickest_level(planes, page_axes, layout.get("predictor", False))}
    if (
        own.display_table is not None
        and pixels.dtype.kind == "u"
        and own.display_table.shape[1] == 256**pixels.itemsize
    ):
        layout |= {"photometric": "palette", "colormap": own.display_table}
    # Swapping bytes takes a copy.
    byteorder: Any = "=" if spool.is_spooled(pixels) else own.byteorder
    with tifffile.TiffWriter(file, bigtiff=own.is_big or pixels.nbytes > LARGEST_CLASSIC, byteorder=byteorder) as tiff:
        for index, page in enumerate(own.pages[:1] if own.is_contiguous else own.pages):
            data = planes if own.is_contiguous else planes[page.plane]
            overviews = [] if own.is_contiguous else own.overviews
            tags = _tags(picture, own, page, planes, is_first=index == 0)
            below = len(overviews) if own.overviews_are_below else None
            tiff.write(data, **layout, **page.resolution, **tags, subifds=below or None, iccprofile=picture.icc)
            smaller = list(_overviews(picture, data, page_axes.index("Y"), overviews))
            if not below:
                _write_mask(tiff, picture.valid, own, FILETYPE.MASK)
            for overview in smaller:
                tiff.write(overview, **layout, subfiletype=FILETYPE.REDUCEDIMAGE, extratags=_nodata_tags(picture))
            if below:
                _write_mask(tiff, picture.valid, own, FILETYPE.MASK)
            elif picture.valid is not None:
                for shape in overviews:
                    _write_mask(
                        tiff,
                        shrunk(picture.valid, 0, shape, averages=False),
                        own,
                        FILETYPE.MASK | FILETYPE.REDUCEDIMAGE,
                    )
    if picture.is_cloud_optimized:
        make_cloud_optimized(file)
    if len(_descriptions(picture, own, own.pages[0], planes)) > 1:
        _name_second_description(file)
    if picture.exif:
        exif_tags.append_directories(file, picture.exif)


def _plain(picture: Raster, pixels: Array, planes: Array) -> Own:
    """Return the TIFF metadata for a picture from another format.

    Pages alone cannot say that they stack along several axes.
    """
    descriptions = [json.dumps({"shape": pixels.shape}).encode()] * (pixels.ndim > planes.ndim)
    descriptions += exif_tags.captions(picture.exif)
    resolution = {"resolution": picture.dpi, "resolutionunit": RESUNIT.INCH} if picture.dpi else {}
    pages = [Page(plane, [], descriptions * (plane == 0), resolution) for plane in range(len(planes))]
    coding = {"compression": COMPRESSION.ADOBE_DEFLATE}
    return Own(pages, "<", False, coding, planes.shape[1:], picture.channels, (), False, [], False)


def _of_chosen_bands(old: Own, plain: Own, bands: Bands) -> Own:
    """Return the metadata for an image of some of a file's bands. Its first page's tags go to every page."""
    tags = [
        (*tag[:3], gdal_of_bands(tag[3], bands), True) if tag[0] == page_tags.GDAL else tag
        for tag in old.pages[0].tags
        if tag[0] not in page_tags.OF_ALL_CHANNELS
    ]
    pages = [page._replace(tags=tags, resolution=old.pages[0].resolution) for page in plain.pages]
    return plain._replace(
        pages=pages, coding=old.coding, overviews=old.overviews, overviews_are_below=old.overviews_are_below
    )


def _for_the_cloud(own: Own, planes: Array, page_axes: str) -> Own:
    """Return the metadata with tiles, and with overviews down to one tile. A file that has both keeps its own."""
    if len(planes) > 1:
        raise FileError(f"a cloud-optimized GeoTIFF holds one image, not a stack of {len(planes)}; pass format='tif'")
    if own.coding.get("tile") and own.overviews and not own.overviews_are_below:
        return own
    y, overviews = 1 + page_axes.index("Y"), []
    height, width = planes.shape[y : y + 2]
    tile = own.coding.get("tile") or (CLOUD_TILE, CLOUD_TILE)
    while max(height, width) > max(*tile, CLOUD_TILE):
        height, width = -(-height // 2), -(-width // 2)
        overviews.append((height, width))
    coding = {"compression": COMPRESSION.ADOBE_DEFLATE, "predictor": True, "tile": tile}
    coding = own.coding if own.coding.get("tile") else coding
    return own._replace(coding=coding, overviews=overviews, overviews_are_below=False, is_contiguous=False)


def _layout(picture: Raster, own: Own, page_axes: str) -> dict[str, Any]:
    rgb = picture.is_color and picture.channels >= 3
    extras: Any = [EXTRASAMPLE.UNSPECIFIED] * (picture.channels - (3 if rgb else 1))
    if picture.has_alpha:
        extras[-1] = EXTRASAMPLE.UNASSALPHA
    elif len(own.extrasamples) == len(extras):
        extras = own.extrasamples
    return {
        "photometric": "rgb" if rgb else "minisblack",
        "planarconfig": None if "C" not in page_axes else "contig" if page_axes[-1] == "C" else "separate",
        "extrasamples": extras or None,
    }


def _descriptions(picture: Raster, own: Own, page: Page, planes: Array) -> list[bytes]:
    shapes, samples = (own.page_shape, planes.shape[1:]), (own.samples, picture.channels)
    return [text for old in page.descriptions if (text := page_tags.renewed(old, *shapes, samples, planes.dtype))]


def _name_second_description(file: IO[bytes]) -> None:
    with tifffile.TiffFile(file, offset=0) as tiff:
        offset, byteorder = tiff.pages.first.tags[SECOND_DESCRIPTION].offset, tiff.byteorder
    file.seek(offset)
    file.write(struct.pack(f"{byteorder}H", DESCRIPTION))


def _tags(picture: Raster, own: Own, page: Page, planes: Array, is_first: bool) -> dict[str, Any]:
    texts = _descriptions(picture, own, page, planes)
    tags = [
        tag for tag in page.tags if tag[0] != page_tags.COLOR_MAP or (planes.dtype == np.uint16 and tag[2] != 3 * 65536)
    ]
    tags = [(SECOND_DESCRIPTION, "s", 0, text, True) for text in texts[1:2] if is_first] + tags + _nodata_tags(picture)
    if picture.georeferencing and (
        picture.sidecars or not {tag[0] for tag in tags} & picture.georeferencing.values.keys()
    ):
        tags = [tag for tag in tags if tag[0] not in CODES] + picture.georeferencing.tags
    if picture.exif:
        has_own = {tag[0] for tag in tags}
        tags += [tag for tag in exif_tags.tags(picture.exif) if tag[0] not in has_own and (is_first or not tag[4])]
    if picture.xmp and is_first:
        tags.append((XMP, "B", len(picture.xmp), picture.xmp, True))
    return {"description": texts[0] if texts else None, "extratags": tags}


def _nodata_tags(picture: Raster) -> list[Tag]:
    is_beside = holds_nodata(picture) and not picture.is_cloud_optimized
    return [] if picture.nodata is None or is_beside else [(NODATA, "s", 0, f"{picture.nodata:.17g}", False)]


def _overviews(picture: Raster, pixels: Array, y: int, shapes: list[tuple[int, int]]) -> Iterator[Array]:
    # A mean would take in what is left out.
    averages = (
        picture.nodata is None and picture.valid is None and (not picture.has_alpha or bool(picture.planes[-1].all()))
    )
    return itertools.islice(
        itertools.accumulate(shapes, lambda last, shape: shrunk(last, y, shape, averages), initial=pixels), 1, None
    )


def _write_mask(tiff: Any, valid: Array | None, own: Own, kind: int) -> None:
    if valid is not None:
        coding = {"compression": COMPRESSION.ADOBE_DEFLATE, "tile": own.coding.get("tile"), "buffersize": BUFFER}
        tiff.write(
            valid.astype(bool, copy=False),
            photometric="mask",
            subfiletype=kind,
            metadata=None,
            software=False,
            **coding,
        )
