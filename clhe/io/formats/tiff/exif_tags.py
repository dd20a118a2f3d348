"""EXIF in TIFF files, where it is not one block but tags and directories among the others."""

import struct
from typing import IO, Any

import tifffile

from ....metadata.exif import ORIENTATION, parse_exif
from ...raster import Source

# Pillow names these, but is slow to import and is not needed for a TIFF that has none of them.
TEXT_TAGS = (271, 272, 305, 306, 315, 33432)  # make, model, software, time, artist, copyright
DIRECTORIES, INTEROPERABILITY = (34665, 34853), 40965  # EXIF's own and GPS; a directory within the first
CAPTION, LONGEST_CAPTION = 270, 2000

# tifffile will not write a pointer to a directory. It writes the unused code before each, which is then changed.
STAND_IN = -1


def read(path: Source, page: Any) -> bytes | None:
    exif: dict[int, Any] = {}
    for code in (*TEXT_TAGS, ORIENTATION):
        value = page.tags.valueof(code)
        if value and value != "tifffile.py" and (code, value) != (ORIENTATION, 1):
            # Text goes as its bytes, whatever their encoding.
            exif[code] = int(value) if code == ORIENTATION else page.tags[code].astuple()[3].rstrip(b"\0")
    if (
        page.description
        and not (page.is_shaped or page.is_imagej or page.is_ome)
        and len(page.description) < LONGEST_CAPTION
    ):
        exif[CAPTION] = page.tags[CAPTION].astuple()[3].rstrip(b"\0")
    for code in DIRECTORIES:
        if code in page.tags:
            with path.open("rb") as file:
                directory = _directory(page.parent, code)
                file.seek(page.tags[code].valueoffset)
                directory.load(file)
            exif[code] = {tag: value for tag, value in directory.items() if tag != INTEROPERABILITY}
    return _packed(exif) if exif else None


def _packed(tags: dict[int, Any]) -> bytes:
    from PIL import Image

    exif = Image.Exif()
    exif.update(tags)
    return exif.tobytes().removeprefix(b"Exif\0\0")


def tags(exif: bytes) -> list[tuple[Any, ...]]:
    """Return the EXIF as tifffile's extratags. If any is a stand-in, `append_directories` must follow."""
    parsed = parse_exif(exif)
    found: list[tuple[Any, ...]] = [
        (code, "s", 0, parsed[code].encode("latin-1", "replace"), True)
        for code in TEXT_TAGS
        if isinstance(parsed.get(code), str)
    ]
    if parsed.get(ORIENTATION) in range(1, 9):
        found.append((ORIENTATION, "H", 1, parsed[ORIENTATION], False))
    return found + [(code + STAND_IN, "I", 1, 0, True) for code in DIRECTORIES if parsed.get_ifd(code)]


def captions(exif: bytes | None) -> list[bytes]:
    caption = parse_exif(exif).get(CAPTION) if exif else None
    return [caption.encode("latin-1", "replace")] if isinstance(caption, str) and caption else []


def append_directories(file: IO[bytes], exif: bytes) -> None:
    parsed = parse_exif(exif)
    with tifffile.TiffFile(file, offset=0) as tiff:
        order, big = tiff.byteorder, tiff.is_bigtiff
        entries = {code: tiff.pages.first.tags.get(code + STAND_IN) for code in DIRECTORIES}
    for code, entry in entries.items():
        if entry is None:
            continue
        directory = _directory(tiff, code)
        directory.update({tag: value for tag, value in parsed.get_ifd(code).items() if tag != INTEROPERABILITY})
        offset = file.seek(0, 2) + file.write(bytes(file.tell() % 2))
        file.write(directory.tobytes(offset))
        file.seek(entry.offset)
        file.write(
            struct.pack(f"{order}HHQQ", code, 16, 1, offset) if big else struct.pack(f"{order}HHII", code, 4, 1, offset)
        )


def _directory(tiff: Any, code: int) -> Any:
    from PIL import TiffImagePlugin

    # Pillow recognizes BigTIFF only in a little-endian header, so the byte order is given apart.
    header = (b"II+\0" if tiff.is_bigtiff else b"II*\0") + bytes(12 if tiff.is_bigtiff else 4)
    return TiffImagePlugin.ImageFileDirectory_v2(header, b"II" if tiff.byteorder == "<" else b"MM", code)
