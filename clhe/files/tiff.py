"""TIFF files, through tifffile. A result is laid out and tagged as its input was."""

import logging
import math
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from . import tiff_exif
from .picture import Admit, FileError, Picture
from .tiff_samples import as_seen

GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 50844)
XMP, ICC, NODATA, DESCRIPTION = 700, 34675, 42113, 270
# Beyond the tags that tifffile writes itself: ones about the old samples or their coding, and ones handled here.
NOT_CARRIED = {
    254,
    255,
    263,
    266,
    270,
    280,
    281,
    282,
    283,
    292,
    293,
    296,
    297,
    301,
    320,
    332,
    333,
    334,
    336,
    340,
    341,
    347,
}
NOT_CARRIED |= {*range(512, 533), XMP, ICC, NODATA, 50838, 50839, *tiff_exif.OWN_TAGS}
STALE_IMAGEJ = ("min", "max", "Ranges")  # display ranges, which would hide the new contrast
LOSSLESS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA)
ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)


class Own(NamedTuple):
    settings: dict[str, Any]  # for tifffile.imwrite
    tags: list[tuple[Any, ...]]
    imagej: dict[str, Any] | None
    stack_axes: str  # tifffile's names of the axes before those of a page
    extrasamples: tuple[int, ...]


class _Complaints(logging.Handler):
    """tifffile logs the damage that it steps over. This keeps it for the thread that is reading."""

    local = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        getattr(self.local, "records", []).append(record)


logging.getLogger("tifffile").addHandler(_Complaints())


def read(path: Path, admit: Admit) -> Picture:
    records = _Complaints.local.records = []
    with path.open("rb") as file, tifffile.TiffFile(file) as tiff:
        series, notes = _main_series(tiff)
        samples = series[0].keyframe.samplesperpixel
        admit(len(series) * math.prod(series[0].shape) // (samples if samples <= 4 else 1))
        _check_whole(tiff, series)
        page, axes = series[0].keyframe, "I" * (len(series) > 1) + series[0].axes
        pixels = np.stack([each.asarray() for each in series]) if len(series) > 1 else series[0].asarray()
        for record in records:
            if record.levelno >= logging.ERROR or "corrupt" in record.getMessage():
                raise FileError(f"truncated or damaged TIFF file ({record.getMessage().split('> ')[-1]})")
        if not axes.endswith(page.axes):  # a description has named the axes its own way
            pixels = pixels.reshape(-1, *page.shape)
            axes = "I" + page.axes
        return as_seen(replace(_describe(pixels, axes, path, tiff, page), notes=notes), page)


def write(picture: Picture, path: Path, quality: int | None) -> None:
    picture, own = picture.in_order(bgr=False), picture.own
    pixels, axes, channels = picture.pixels, picture.known_axes, picture.channels
    if "C" in axes and channels == 1:
        pixels, axes = pixels.squeeze(axes.index("C")), axes.replace("C", "")
    rgb = picture.is_color and channels >= 3
    extras = [EXTRASAMPLE.UNSPECIFIED] * (channels - (3 if rgb else 1))
    if picture.has_alpha:
        extras[-1] = EXTRASAMPLE.UNASSALPHA
    elif own and len(own.extrasamples) == len(extras):
        extras = own.extrasamples

    settings: dict[str, Any] = {"compression": COMPRESSION.ADOBE_DEFLATE}
    if picture.dpi:
        settings |= {"resolution": picture.dpi, "resolutionunit": RESUNIT.INCH}
    tags = tiff_exif.tags(picture.exif) if picture.exif else []
    if own:
        settings, tags = own.settings | {}, tags + own.tags
        names = own.stack_axes + axes[len(own.stack_axes) :].replace("C", "S")
        if own.imagej is not None and pixels.dtype.name in ("uint8", "uint16", "int16", "float32"):
            settings |= {"imagej": True, "description": None, "metadata": own.imagej | {"axes": names}}
        elif settings["description"] is None:
            settings["metadata"] = {**settings["metadata"], "axes": names}
    if picture.xmp:
        tags.append((XMP, "B", len(picture.xmp), picture.xmp, True))
    if picture.nodata is not None:
        tags.append((NODATA, "s", 0, f"{picture.nodata:.17g}", False))
    tifffile.imwrite(
        path,
        pixels,
        photometric="rgb" if rgb else "minisblack",
        planarconfig=None if channels == 1 else "contig" if axes[-1] == "C" else "separate",
        extrasamples=extras or None,
        iccprofile=picture.icc,
        software=False,
        extratags=tags,
        **settings,
    )
    if picture.exif:
        tiff_exif.append_directories(path, picture.exif)


def _main_series(tiff: Any) -> tuple[list[Any], list[str]]:
    series = [each for each in tiff.series if not (each.keyframe.is_reduced or each.keyframe.is_mask)] or tiff.series[
        :1
    ]
    if not series:
        raise FileError("truncated or damaged TIFF file (it has no image)")
    if len({(each.shape, each.dtype, each.keyframe.photometric) for each in series}) > 1:
        raise FileError(f"it holds {len(series)} images that differ in size or kind; save them as single files")
    extra = len(series) < len(tiff.series) or any(each.is_pyramidal for each in series)
    return series, ["only the full-size image is kept, not its overviews or mask pages"] * extra


def _check_whole(tiff: Any, series: list[Any]) -> None:
    for page in (page for each in series for page in each.pages):
        ends = [math.inf] if page is None else map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends, default=math.inf) > tiff.filehandle.size:
            raise FileError("truncated TIFF file")


def _describe(pixels: Any, axes: str, path: Path, tiff: Any, page: Any) -> Picture:
    stack_axes = axes[: axes.index("S" if page.axes[0] == "S" else "Y")]
    per_inch = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}.get(page.resolutionunit) if 282 in page.tags else None
    own = _own(tiff, page, stack_axes)
    names = {
        "GeoTIFF tags": any(code in page.tags for code in GEO_TAGS),
        "ImageJ tags": own.imagej is not None,
        "other TIFF tags": bool(own.settings["description"]) or any(tag[0] not in GEO_TAGS for tag in own.tags),
    }
    xmp = page.tags.valueof(XMP)
    return Picture(
        pixels,
        "TIFF",
        "ZYX" if axes == "ZYX" else "N" * len(stack_axes) + axes[len(stack_axes) :].replace("S", "C"),
        alpha=bool(page.extrasamples) and page.extrasamples[-1] in ALPHAS,
        is_color=page.photometric not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE),
        nodata=_nodata(page),
        icc=page.iccprofile,
        exif=tiff_exif.read(path, page),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp and bytes(xmp),
        dpi=(page.resolution[0] * per_inch, page.resolution[1] * per_inch)
        if per_inch and all(page.resolution)
        else None,
        own=own,
        own_names=tuple(name for name, present in names.items() if present),
    )


def _own(tiff: Any, page: Any, stack_axes: str) -> Own:
    compression = page.compression if page.compression in LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    shaped = (tiff.shaped_metadata or [{}])[0] if tiff.is_shaped else {}
    description = page.description1 if tiff.is_shaped or tiff.is_imagej else page.description
    settings = {
        "byteorder": tiff.byteorder,
        "compression": compression,
        "predictor": page.predictor != 1 and compression != COMPRESSION.NONE,
        "tile": (page.tilelength, page.tilewidth) if page.is_tiled else None,
        "description": description.encode() or None,
        "metadata": None if description else {key: value for key, value in shaped.items() if key != "shape"},
    }
    if tiff.is_bigtiff:
        settings["bigtiff"] = True
    if 282 in page.tags and 283 in page.tags and all(page.resolution):
        settings |= {"resolution": (page.tags[282].value, page.tags[283].value), "resolutionunit": page.resolutionunit}
    tags = [
        (*tag.astuple()[:4], tag.code not in GEO_TAGS)
        for tag in page.tags
        if tag.code not in NOT_CARRIED and tag.code not in tifffile.TIFF.TAG_FILTERED and tag.dtype not in (13, 18)
    ]
    imagej = tiff.imagej_metadata and {
        key: value for key, value in tiff.imagej_metadata.items() if key not in STALE_IMAGEJ
    }
    return Own(settings, tags, imagej, stack_axes, page.extrasamples)


def _nodata(page: Any) -> float | None:
    text = page.tags.valueof(NODATA)
    try:
        return None if text is None else float(text.replace(",", "."))
    except ValueError:
        raise FileError(f"its nodata tag, {text!r}, is not a number") from None
