"""Cloud-optimized GeoTIFF: all directories come first, and then the tiles, from the smallest overview to the image.

A reader can then fetch what it needs with few requests. The layout is that of GDAL's COG driver.
"""

import io
import shutil
import struct
import tempfile
from pathlib import Path
from typing import IO, Any

import tifffile

TILE_OFFSETS = 324
LAYOUT = b"LAYOUT=IFDS_BEFORE_DATA\n"
PROMISES = (
    b"BLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\nBLOCK_TRAILER=LAST_4_BYTES_REPEATED\n"
    b"KNOWN_INCOMPATIBLE_EDITION=NO\n "
)
MASKS_BESIDE_TILES = b"MASK_INTERLEAVED_WITH_IMAGERY=YES\n"


def is_cloud_optimized(tiff: Any, pages: list[Any]) -> bool:
    """Return whether a TIFF is cloud-optimized: by GDAL's note after the header, or, for older tools, by overviews
    whose directories precede all tiles.
    """
    images = [page for page in pages if not (page.is_reduced or page.is_mask)]
    if len(images) != 1 or images[0].subifds or not all(page.is_tiled for page in pages):
        return False
    tiff.filehandle.seek(0)
    first_tile = min((at for page in pages for at in page.dataoffsets if at), default=0)
    has_overviews_first = any(page.is_reduced for page in pages) and max(page.offset for page in pages) < first_tile
    return LAYOUT in tiff.filehandle.read(100) or has_overviews_first


def make_cloud_optimized(file: IO[bytes]) -> None:
    """Rearrange a tiled TIFF. Its tiles are copied as they are."""
    is_on_disk = hasattr(file, "name")
    with tempfile.TemporaryFile(dir=Path(file.name).parent) if is_on_disk else io.BytesIO() as rearranged:
        with tifffile.TiffFile(file, offset=0) as tiff:
            pages: list[Any] = [page.aspage() for page in tiff.pages]
            note = LAYOUT + PROMISES + MASKS_BESIDE_TILES * any(page.is_mask for page in pages)
            offsets = [list(page.dataoffsets) for page in pages]
            # This only makes room for the head, whose offsets are still the old ones.
            rearranged.write(_head(tiff, file, pages, note, offsets))
            _copy_tiles(file, rearranged, pages, offsets)
            rearranged.seek(0)
            rearranged.write(_head(tiff, file, pages, note, offsets))
        rearranged.seek(0)
        file.seek(0)
        shutil.copyfileobj(rearranged, file)
        file.truncate()


def _head(tiff: Any, old: IO[bytes], pages: list[Any], note: bytes, offsets: list[list[int]]) -> bytes:
    """Return the header, GDAL's note, and each directory followed by its long values."""
    order, is_big = tiff.byteorder, tiff.is_bigtiff
    word, word_size = order + "IQ"[is_big], 8 if is_big else 4
    head = io.BytesIO()
    old.seek(0)
    head.write(old.read(word_size))
    link = head.tell()
    head.write(bytes(word_size) + b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n" % len(note) + note)
    for page, own_offsets in zip(pages, offsets, strict=True):
        start = head.seek(0, io.SEEK_END) + head.tell() % 2
        head.seek(link)
        head.write(struct.pack(word, start))
        entries, values = [struct.pack(order + "HQ"[is_big], len(page.tags))], b""
        link = start + len(entries[0]) + len(page.tags) * (4 + 2 * word_size)
        for tag in sorted(page.tags.values(), key=lambda tag: tag.offset):
            old.seek(tag.valueoffset)
            kind, value = int(tag.dtype), old.read(tag.valuebytecount)
            if tag.code == TILE_OFFSETS:
                kind, value = 16 if is_big else 4, b"".join(struct.pack(word, each) for each in own_offsets)
            if len(value) > word_size:
                place = link + word_size + len(values)
                values, value = values + value + bytes(len(value) % 2), struct.pack(word, place)
            entries.append(
                struct.pack(f"{order}HH{word[1]}", tag.code, kind, tag.count) + value.ljust(word_size, b"\0")
            )
        head.seek(start)
        head.write(b"".join(entries) + bytes(word_size) + values)
    return head.getvalue()


def _copy_tiles(old: IO[bytes], new: IO[bytes], pages: list[Any], offsets: list[list[int]]) -> None:
    """Copy the tiles, each of a mask after that of its image, and note their new places in `offsets`."""
    sizes = sorted({(page.imagewidth, page.imagelength) for page in pages})
    tiles = [
        (sizes.index((page.imagewidth, page.imagelength)), index, page.is_mask, number)
        for number, page in enumerate(pages)
        for index in range(len(page.dataoffsets))
    ]
    for _, index, _, number in sorted(tiles):
        old.seek(pages[number].dataoffsets[index])
        tile = old.read(pages[number].databytecounts[index])
        offsets[number][index] = new.tell() + 4
        new.writelines([struct.pack("<I", len(tile)), tile, tile[-4:].rjust(4, b"\0")])
