"""Reads a file for each slice as one volume, and cuts the result into slices again."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path

from ..io import spool
from ..io.files import FileError, Raster
from ..planning.layout import Array
from .applying import enhanced
from .job import INPUT_ERRORS, Job, cause_of
from .paths import Item
from .series import named


def enhanced_slices(job: Job, items: list[Item], advance: Callable[[], None]) -> list[tuple[Item, Raster]]:
    """Return each item with its part of the enhanced volume. The items are in the order of the slices.

    A volume with a slice missing would be wrong, so any failure ends it.
    """
    slices = []
    for item in items:
        try:
            if item.problem:
                raise FileError(item.problem)
            slices.append((item, job.read(item.source)))
        except INPUT_ERRORS as error:
            raise FileError(f"{item.source}: {cause_of(error)}") from error
        if slices[-1][1].known_axes not in ("YX", "YXC"):
            raise FileError(f"{item.source} is a stack already; --stack takes a file for each slice")
        advance()
    _check_alike(
        slices, "size or depth", lambda picture: (picture.pixels.shape, picture.pixels.dtype.name, picture.bits)
    )
    _check_alike(slices, "nodata value", lambda picture: repr(picture.nodata))

    volume = enhanced(job, _volume_of([picture for _, picture in slices], job.folder))

    def slice_of(picture: Raster, pixels: Array) -> Raster:
        valid = None if volume.valid is None else picture.valid
        shaped = replace(picture, pixels=pixels, axes=volume.known_axes[1:], valid=valid)
        return replace(shaped, bits=volume.bits, nodata=volume.nodata, icc=volume.icc and picture.icc)

    return [(item, slice_of(picture, pixels)) for (item, picture), pixels in zip(slices, volume.pixels, strict=True)]


def _volume_of(pictures: list[Raster], folder: Path | None) -> Raster:
    first = pictures[0]
    pixels, valid = spool.empty((len(pictures), *first.pixels.shape), first.pixels.dtype, folder), None
    if any(each.valid is not None for each in pictures):
        valid = spool.empty(pixels.shape[:3], bool, folder)
    for index, each in enumerate(pictures):
        pixels[index] = each.pixels
        if valid is not None:
            valid[index] = True if each.valid is None else each.valid
    return replace(first, pixels=pixels, valid=valid, axes="Z" + first.known_axes)


def _check_alike(slices: list[tuple[Item, Raster]], what: str, trait: Callable[[Raster], Hashable]) -> None:
    usual = Counter(trait(picture) for _, picture in slices).most_common(1)[0][0]
    example = next(item.source for item, picture in slices if trait(picture) == usual)
    if odd := [item for item, picture in slices if trait(picture) != usual]:
        raise FileError(f"--stack needs one {what}, but that of {named(odd)} differs from that of {example}")
