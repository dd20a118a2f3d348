"""Image files in and out, with their metadata."""

import contextlib
import gzip
import io
import re
import stat
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import IO

from ..metadata.stale import CLIP_IS_LOST, HAS_CLIP, exif_without_thumbnail, xmp_without_parts
from ..planning.layout import can_hold
from ..writing import PUBLIC, permissions_of, replace_together
from . import sidecars
from .adapting import adapted, for_the_cloud
from .formats import COG, FORMATS, UNREAD, WRITTEN
from .raster import Admit, FileError, Raster, Scan, Source
from .spool import SpoolError
from .streams import SEVERAL_IMAGES, holds_further_images

__all__ = ["COG", "FORMATS", "WRITTEN", "FileError", "Raster"]

SIGNATURE_BYTES = 352
# Their readers cannot tell where the first image ends, so the file is searched for another.
ENDS_UNKNOWN = ("BMP", "GIF", "AVIF", "HEIC", "JPEG 2000", "JPEG XL")


def format_by_content(path: Source) -> str | None:
    """Return the format that a file's first bytes show, which may be one of UNREAD."""
    with path.open("rb") as file:
        start = file.read(SIGNATURE_BYTES)
    if start.startswith(b"\x1f\x8b"):  # as NIfTI usually is
        with contextlib.suppress(OSError, EOFError, zlib.error), path.open("rb") as file, gzip.open(file) as unpacked:
            return _matching({name: each[0] for name, each in UNREAD.items()}, unpacked.read(SIGNATURE_BYTES))
    return _matching({name: each[0] for name, each in (UNREAD | FORMATS).items()}, start)


def _matching(signatures: dict[str, bytes], start: bytes) -> str | None:
    return next((name for name, pattern in signatures.items() if re.match(pattern, start, re.DOTALL)), None)


def format_by_name(path: Path) -> str | None:
    """Return the format that a file's extension names, among those that are written."""
    return next((name for name in WRITTEN if path.suffix.lower() in FORMATS[name].suffixes), None)


def obstacle(name: str) -> str | None:
    """Return why files of a format cannot be read, and what to do."""
    if name in UNREAD:
        return f"it is {name}, which is not supported; {UNREAD[name][1]}"
    extra = FORMATS[name].extra
    if extra and not find_spec(extra[1]):
        return (
            f'it is {name}; to read it, pip install {extra[1].replace("_", "-")}, or clhe with the extra "{extra[0]}"'
        )
    return None


def frames_in(path: Path, name: str) -> int:
    """Return the number of frames in a file of a format that is only read."""
    try:
        return int(FORMATS[name].codec.frames(path))
    except Exception:  # it has only single images, or reading it will say what is wrong
        return 1


def needs_tiff(path: Path, name: str) -> bool:
    """Return whether a file of a format that is only read has several frames, or bands that a PNG has no place for."""
    with contextlib.suppress(Exception):  # as above
        if FORMATS[name].codec.has_bands(path):
            return True
    return frames_in(path, name) > 1


def scan_in(path: Path) -> Scan | None:
    """Return what the header of a DICOM file says, or None for any other file."""
    try:
        scan: Scan = FORMATS[(path.is_file() and format_by_content(path)) or ""].codec.scan(path)
    except Exception:  # it is no scan, or reading it will say what is wrong
        return None
    return scan


def glance(path: Path) -> Raster | None:
    """Return a blank picture like the file's, if a look at its header is enough to tell."""
    try:
        name = format_by_content(path) if path.is_file() else None
        picture: Raster | None = FORMATS[name or ""].codec.glance(path)
    except Exception:  # its format has no such look, or reading it will say what is wrong
        return None
    return picture


def read(path: Source, admit: Admit) -> Raster:
    if isinstance(path, Path) and not stat.S_ISREG(path.stat().st_mode):
        raise FileError("not a regular file")
    name = format_by_content(path)
    if name is None:
        with path.open("rb") as file:
            raise FileError(
                f"not an image in a known format ({', '.join(FORMATS)})" if file.read(1) else "the file is empty"
            )
    if cause := obstacle(name):
        raise FileError(cause)
    try:
        if name in ENDS_UNKNOWN and holds_further_images(path, name):
            raise FileError(SEVERAL_IMAGES)
        picture: Raster = FORMATS[name].codec.read(path, admit)
    except (FileError, MemoryError, PermissionError, SpoolError):
        raise
    except Exception as error:  # decoders raise every kind of error for a damaged file
        if isinstance(error, NotImplementedError) or re.search(
            "unsupported|not (supported|implemented)", str(error), re.I
        ):
            raise FileError(f"it is {name} of a kind that cannot be read ({error}); save it as PNG or TIFF") from error
        if isinstance(error, TypeError | AttributeError):  # as likely our fault as the file's
            raise FileError(f"its {name} header is not understood ({error})") from error
        raise FileError(f"truncated or damaged {name} file ({error})") from error
    if HAS_CLIP.search(picture.xmp or b"") and CLIP_IS_LOST not in picture.notes:
        picture.notes.append(CLIP_IS_LOST)
    exif, xmp = picture.exif and exif_without_thumbnail(picture.exif), picture.xmp and xmp_without_parts(picture.xmp)
    picture = replace(picture, exif=exif or None, xmp=xmp or None) if picture.exif or picture.xmp else picture
    if isinstance(path, Path):
        picture = sidecars.read(path, replace(picture, source=path, permissions=permissions_of(path)))
    # A nodata value that no sample can have marks nothing, and would come to mean black in another dtype.
    is_possible = picture.nodata is None or picture.pixels.dtype.kind == "f"
    return picture if is_possible or can_hold(picture.pixels.dtype, picture.nodata) else replace(picture, nodata=None)


def write(picture: Raster, path: Path, name: str, quality: int | None = None, mode: int = PUBLIC) -> list[str]:
    """Write in the format `name`, with no permissions beyond `mode`, and tell what it could not hold."""
    picture, name, losses = _fitted(picture, name)
    if picture.source:
        other_bands = ["only some of its bands were read"] * bool(picture.chosen_bands)
        check_replaceable(picture.source, path, other_bands + picture.faults + picture.notes + losses)

    def fill(temporary: Path) -> None:
        with temporary.open("r+b") as file:
            _encode(picture, file, name, quality)

    beside = sidecars.changes(picture, path)
    fills: dict[Path, Callable[[Path], object]] = {path: fill}
    fills |= {each: partial(Path.write_bytes, data=content) for each, content in beside.written.items()}
    replace_together(fills, mode & picture.permissions, beside.removed)
    return picture.notes + picture.remarks + losses + beside.notes


def encode(picture: Raster, name: str, quality: int | None) -> tuple[bytes, list[str]]:
    """Return a file's bytes, and what it could not hold."""
    picture, name, losses = _fitted(picture, name)
    _encode(picture, file := io.BytesIO(), name, quality)
    losses += [f"{name} has its georeferencing in files beside it, which bytes lack"] * bool(
        picture.georeferencing and name != "TIFF"
    )
    return file.getvalue(), picture.notes + picture.remarks + losses


def _fitted(picture: Raster, name: str) -> tuple[Raster, str, list[str]]:
    picture, name = (for_the_cloud(picture), "TIFF") if name == COG else (picture, name)
    picture, losses = adapted(picture, name)
    return picture, name, losses


def _encode(picture: Raster, file: IO[bytes], name: str, quality: int | None) -> None:
    try:
        FORMATS[name].codec.write(picture, file, quality)
    except (FileError, MemoryError, OSError):
        raise
    except Exception as error:  # as do encoders, for metadata that they cannot store
        raise FileError(f"cannot write it as {name} ({error})") from error


def check_replaceable(source: Path, target: Path, losses: list[str]) -> None:
    """Raise FileError if a result that lacks a part of its input would take that input's place."""
    if losses and target.exists() and target.samefile(source):
        raise FileError(f"it is not replaced, since the result lacks a part of it ({losses[0]}); name another output")
