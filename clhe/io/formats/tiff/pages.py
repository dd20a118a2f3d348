"""Which pages of a TIFF are its images, and how they stack. Where a description disagrees, the pages are right."""

import itertools
import logging
import math
import threading
from typing import Any, NamedTuple

from tifffile import PHOTOMETRIC

from ...raster import FileError
from .. import RAW_ADVICE


class Stack(NamedTuple):
    pages: list[Any]  # in the order of the array; a single one may stand for many planes that follow it
    shape: tuple[int, ...]  # of the axes before those of a page
    axes: str  # tifffile's names for them
    is_described: bool  # whether the file's description of all that holds
    series: int = 1  # how many of the images that it describes are stacked


class Complaints(logging.Handler):
    """tifffile logs the damage that it steps over. This keeps it for the thread that is reading."""

    local = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR or "corrupt" in record.getMessage():
            getattr(self.local, "found", []).append(record.getMessage().split("> ")[-1])

    @classmethod
    def listen(cls) -> None:
        """Begin to keep this thread's complaints, unless that has begun already."""
        cls.local.found = getattr(cls.local, "found", [])

    @classmethod
    def take(cls) -> list[str]:
        found, cls.local.found = getattr(cls.local, "found", []), []
        return found

    @classmethod
    def check(cls) -> None:
        if found := cls.take():
            raise FileError(f"truncated or damaged TIFF file ({found[0]})")


logging.getLogger("tifffile").addHandler(Complaints())


def find_stack(tiff: Any, every_page: list[Any]) -> Stack:
    if not every_page:
        raise FileError("truncated or damaged TIFF file (it has no image)")
    first = every_page[0]
    if (
        "DNGVersion" in first.tags
        or first.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
        or _has_raw_below(first)
    ):
        raise FileError("it is a camera's raw file; " + RAW_ADVICE)
    pages = (
        [first] if first.is_svs else [page for page in every_page if not (page.is_reduced or page.is_mask)] or [first]
    )
    pages = _without_small_extras(tiff, pages)
    if len({(page.shape, page.dtype, page.photometric) for page in pages}) > 1:
        raise FileError(f"it holds {len(pages)} images that differ in size or kind; save them as single files")
    for page in pages:
        if (
            max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)), default=math.inf)
            > tiff.filehandle.size
        ):
            raise FileError("truncated TIFF file")
    described = _as_described(tiff, pages)
    Complaints.take()  # they are about the description
    return described or Stack(pages, (len(pages),) * (len(pages) > 1), "I" * (len(pages) > 1), False)


def overview_shapes(tiff: Any, every_page: list[Any], first: Any) -> list[tuple[int, int]]:
    below = [page for page in first.pages or () if not page.is_mask] if first.subifds else []
    beside = [page for page in every_page if (page.is_tiled if first.is_svs else page.is_reduced) and not page.is_mask]
    shapes = {(page.imagelength, page.imagewidth) for page in below or beside}
    return sorted(
        (each for each in shapes if each[1] < first.imagewidth and each[0] <= first.imagelength), reverse=True
    )


def _without_small_extras(tiff: Any, pages: list[Any]) -> list[Any]:
    """Return the images without a slide's small extras.

    An OME slide ends with single small images: a thumbnail, a label, a view of the whole glass.
    """
    first = pages[0]
    alike = list(itertools.takewhile(lambda page: page.shape == first.shape, pages))
    rest = pages[len(alike) :]
    are_small = all(2 * page.imagelength * page.imagewidth < first.imagelength * first.imagewidth for page in rest)
    is_slide = tiff.is_ome and first.subifds and len(rest) <= 3
    return alike if is_slide and are_small else pages


def _has_raw_below(page: Any) -> bool:
    return bool(page.subifds) and any(each.photometric == PHOTOMETRIC.CFA for each in page.pages)


def _as_described(tiff: Any, pages: list[Any]) -> Stack | None:
    first, by_offset = pages[0], {page.offset: page for page in pages}
    try:
        series = [each for each in tiff.series if each.keyframe.offset in by_offset]
        listed = [by_offset[page.offset] for each in series for page in each.pages]
    except Exception:  # a description can be wrong in every way
        return None
    if not series or len({each.shape for each in series}) > 1 or len(set(map(id, listed))) != len(listed):
        return None
    shape, axes = (len(series),) * (len(series) > 1) + series[0].shape, "I" * (len(series) > 1) + series[0].axes
    planes, leftover = divmod(math.prod(shape), first.size)
    # ImageJ's files of over 4 GB have one page, and the other planes after its data.
    has_room = (
        len(pages) == 1 and first.is_contiguous and first.dataoffsets[0] + planes * first.nbytes <= tiff.filehandle.size
    )
    if leftover or len(listed) != len(pages) or not (planes == len(pages) or (has_room and series[0].is_truncated)):
        return None
    is_described = series[0].kind not in ("generic", "uniform") and (len(series) == 1 or series[0].kind == "ome")
    if shape[-first.ndim :] != first.shape or not axes.endswith(first.axes):  # it has named the axes its own way
        return Stack(listed, (planes,) * (planes > 1), "I" * (planes > 1), is_described, len(series))
    return Stack(listed, shape[: -first.ndim], axes[: -first.ndim], is_described, len(series))
