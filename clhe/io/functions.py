"""The public functions of `clhe.io`."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from ..planning import arguments
from ..writing import PUBLIC
from . import files
from .bands import with_bands, with_sidecars_renumbered
from .merging import merged
from .picture import Picture
from .raster import Admit, Allocate, FileError, InMemory, Raster, Source
from .stacking import stacked, unstacked

FilePath = str | os.PathLike[str]
Readable = FilePath | bytes | bytearray | memoryview | IO[bytes]


class LossWarning(UserWarning):
    """A part of a picture is damaged, or is not in the file that is made of it."""


def read(
    source: Readable,
    *,
    bands: Sequence[int] | None = None,
    axes: str | None = None,
    rescale: bool = True,
    window: bool = False,
    max_pixels: int | None = None,
    temporary_folder: FilePath | None = None,
) -> Picture:
    """Read an image file of any supported format, which is recognized by its content.

    Parameters
    ----------
    source : path, bytes or binary file
        Only with a path are the sidecar files read, such as a world file.
    bands : sequence of int, optional
        Make the image of these bands, counted from 1 as in GDAL. Three become red, green and blue.
    axes : str, optional
        The axes of a file that does not state them, such as an .npy, or along which `bands` are to be chosen.
    rescale : bool
        Whether DICOM is read in its real units, such as Hounsfield's, rather than as it is stored.
    window : bool
        Whether every method follows the window that a DICOM file states. `clhe.stretch` does anyway.
    max_pixels : int, optional
        Refuse a larger image, before it is decoded. The default is 2^30, and 2^36 for a large TIFF.
    temporary_folder : path, optional
        Where a TIFF of more than 128 MiB is decoded to, so that it needs little memory.

    Returns
    -------
    Picture
        Every method takes it, and returns one with the same metadata.

    Raises
    ------
    FileError
        If the file is damaged or of a kind that cannot be read; `TooManyPixelsError` if it is too large.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> clhe.io.read(b"P2 3 1 255 10 20 50 ").pixels
    array([[10, 20, 50]], dtype=uint8)
    """
    chosen = None if bands is None else tuple(arguments.integer("bands", each, 1) - 1 for each in bands)
    most = None if max_pixels is None else arguments.integer("max_pixels", max_pixels, 1)
    if chosen == ():
        raise ValueError("bands is empty; name at least one")
    # With the caller's own axes, a reader cannot know where the bands lie.
    admit = Admit(most, None if temporary_folder is None else Path(temporary_folder), None if axes else chosen)
    raster = _read(source, admit, rescale, window)
    if axes and (raster.axes is None or chosen) and len(letters := arguments.axes(axes)) == raster.pixels.ndim:
        raster = replace(raster, axes=letters, is_color="C" in letters, stacked_channels=None)
    if chosen and not raster.chosen_bands:
        raster = with_bands(raster, chosen)
    return Picture._of(with_sidecars_renumbered(raster))


def write(
    picture: Any,
    path: FilePath,
    *,
    format: str | None = None,
    quality: int | None = None,
    overwrite: bool = False,
    permissions: int = PUBLIC,
) -> None:
    """Write a picture with its metadata and sidecar files. The file appears only once it is complete.

    Parameters
    ----------
    picture : Picture or array
        An array is written with no metadata.
    path : path
        The file to write.
    format : str, optional
        Such as "png", "jpg", or "cog" for a cloud-optimized GeoTIFF. By default the path's extension says, or else
        it is the picture's own.
    quality : int, optional
        From 1 to 100, for JPEG and WebP. By default JPEG gets 95, or its input's if that is higher.
    overwrite : bool
        Whether a file that exists is replaced. The picture's own file never is by one that lacks a part of it.
    permissions : int
        The most that the file may allow. It never allows more than the picture's own file did.

    Raises
    ------
    FileError
        If the file exists, or the format cannot hold the image.

    Warns
    -----
    LossWarning
        For each kind of data or metadata that the format cannot hold.

    Examples
    --------
    >>> clhe.io.write(clhe.equalize(clhe.io.read("photo.jpg")), "better.jpg")  # doctest: +SKIP
    """
    raster, target = _raster_of(picture), Path(path)
    if not overwrite and os.path.lexists(target):
        raise FileError(f"{target} exists; pass overwrite=True to replace it")
    named = None if format else files.format_by_name(target)
    is_own_kind = raster.source is not None and raster.source.suffix == target.suffix
    if not (format or named or is_own_kind):
        raise ValueError(f"the extension of {target} names no format that is written; pass format=, one of {_known()}")
    _warn(files.write(raster, target, named or _format_named(format, raster), _checked(quality), permissions))


def encode(picture: Any, *, format: str | None = None, quality: int | None = None) -> bytes:
    r"""Encode a picture in memory, as `write` would write it.

    `format` defaults to the picture's own. For an array, or a format that is only read, it is PNG, or TIFF for a stack
    or for bands.

    Returns
    -------
    bytes
        The whole file. Sidecar files are not included.

    Raises
    ------
    FileError
        If the format cannot hold the image.

    Examples
    --------
    >>> clhe.io.encode(np.array([[65, 66]], np.uint8), format="pgm")
    b'P5\n2 1\n255\nAB'
    """
    raster = _raster_of(picture)
    content, losses = files.encode(raster, _format_named(format, raster), _checked(quality))
    _warn(losses)
    return content


def merge(
    bands: Sequence[Picture | Readable],
    *,
    nodata: float | None = None,
    max_pixels: int | None = None,
    temporary_folder: FilePath | None = None,
) -> Picture:
    """Make one image of single bands, with the metadata of the first. A pixel that is nodata in any is so in all.

    Parameters
    ----------
    bands : sequence of Picture, or of what `read` takes
        They need one size, depth, georeferencing and nodata value. Files are decoded straight into the image.
    nodata : float, optional
        The value that marks missing pixels, in place of the files' own.
    max_pixels, temporary_folder
        As for `read`.

    Returns
    -------
    Picture
        With a channel for each band.

    Raises
    ------
    FileError
        If the bands do not fit each other.

    Examples
    --------
    >>> band = clhe.io.Picture(np.array([[1, 2]], np.uint8))
    >>> clhe.io.merge([band, band, band])
    <clhe.io.Picture 1x2x3 YXC uint8>
    """
    if not bands:
        raise ValueError("bands is empty; pass at least one")
    folder = None if temporary_folder is None else Path(temporary_folder)
    return Picture._of(
        with_sidecars_renumbered(merged(bands, partial(_band, Admit(max_pixels, folder)), nodata, folder))
    )


def stack(slices: Sequence[Picture], *, temporary_folder: FilePath | None = None) -> Picture:
    """Make one volume of slices of one size and depth. `unstack` gives each its own metadata back.

    Returns
    -------
    Picture
        With an axis Z.

    Raises
    ------
    FileError
        If the slices differ in size or bit depth.

    Examples
    --------
    >>> clhe.io.stack([clhe.io.Picture(np.array([[1, 2]], np.uint8))] * 5)
    <clhe.io.Picture 5x1x2 ZYX uint8>
    """
    if not slices:
        raise ValueError("slices is empty; pass at least one")
    return Picture._of(
        stacked(list(map(_raster_of, slices)), None if temporary_folder is None else Path(temporary_folder))
    )


def unstack(volume: Picture) -> list[Picture]:
    """Split a volume that `stack` has made, or a method's result for one, into its slices.

    Returns
    -------
    list of Picture
        In the order in which they were stacked.

    Raises
    ------
    ValueError
        If the picture did not come from `stack`.

    Examples
    --------
    >>> clhe.io.unstack(clhe.io.stack([clhe.io.Picture(np.array([[1, 2]], np.uint8))]))
    [<clhe.io.Picture 1x2 YX uint8>]
    """
    if not _raster_of(volume).slices:
        raise ValueError("volume must come from clhe.io.stack")
    return list(map(Picture._of, unstacked(volume._raster)))


def _read(source: Any, admit: Admit, rescale: bool = True, window: bool = False) -> Raster:
    raster = files.read(_source_of(source), admit)
    _warn(raster.faults, 4)
    if raster.stored and not rescale:
        return replace(raster, pixels=raster.stored.pixels, mirror=raster.stored.mirror, window=None, stored=None)
    return (
        replace(raster, window=raster.window._replace(is_for_all_methods=True)) if window and raster.window else raster
    )


def _band(admit: Admit, source: Any, buffer: Allocate) -> Raster:
    return source._raster if isinstance(source, Picture) else _read(source, admit._replace(buffer=buffer))


def _source_of(source: Any) -> Source:
    if isinstance(source, str | os.PathLike):
        return Path(source)
    content = source.read() if hasattr(source, "read") else source
    if not isinstance(content, bytes | bytearray | memoryview):
        raise TypeError(f"source must be a path, bytes or a binary file, not {type(source).__name__}")
    return InMemory(bytes(content))


def _raster_of(picture: Any) -> Raster:
    return (picture if isinstance(picture, Picture) else Picture(picture))._raster


def _format_named(format: str | None, raster: Raster) -> str:
    if format is None:
        if raster.format in files.WRITTEN:
            return raster.format
        is_plain = raster.known_axes in ("YX", "YXC") and raster.channels - raster.has_alpha in (1, 3)
        return "PNG" if is_plain else "TIFF"
    word = str(format).lower().removeprefix(".")
    if not (name := files.COG if word == "cog" else files.format_by_name(Path(f"a.{word}"))):
        raise ValueError(f"format must be one of {_known()}; got {format!r}")
    return name


def _known() -> str:
    return ", ".join([*(files.FORMATS[name].suffixes[0][1:] for name in files.WRITTEN), "cog"])


def _checked(quality: int | None) -> int | None:
    return None if quality is None else arguments.integer("quality", quality, 1, 100)


def _warn(losses: list[str], stacklevel: int = 3) -> None:
    for loss in losses:
        warnings.warn(loss, LossWarning, stacklevel=stacklevel)
