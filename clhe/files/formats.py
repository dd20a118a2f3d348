"""The table of file formats. Each has a module here with `read(path, admit)` and `write(picture, path, quality)`."""

import importlib
from types import ModuleType
from typing import NamedTuple

METADATA = {
    "icc": "the ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "dpi": "the resolution",
    "nodata": "the nodata value",
}
PHOTO_METADATA = ("icc", "exif", "xmp")


class Format(NamedTuple):
    signature: bytes  # a pattern for the start of the file
    suffixes: tuple[str, ...]
    module: str
    holds: tuple[str, ...]  # keys of METADATA, and any of alpha, grey, grey alpha, uint16, bits, and "any" array
    longest_side: int = 2**31
    longest_block: int = 2**31  # of EXIF or XMP, in bytes

    @property
    def codec(self) -> ModuleType:
        # Each codec's libraries are slow to import, so only those in use are.
        return importlib.import_module(f".{self.module}", __package__)


FORMATS = {
    "PNG": Format(
        rb"\x89PNG\r\n\x1a\n",
        (".png",),
        "png",
        ("grey", "alpha", "grey alpha", "uint16", "dpi", *PHOTO_METADATA),
        10**6,
    ),
    "JPEG": Format(
        rb"\xff\xd8\xff", (".jpg", ".jpeg", ".jpe", ".jfif"), "jpeg", ("grey", "dpi", *PHOTO_METADATA), 65500, 65500
    ),
    "WebP": Format(rb"RIFF....WEBP", (".webp",), "webp", ("alpha", *PHOTO_METADATA), 16383),
    "BMP": Format(rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", (".bmp",), "bmp", ("grey", "alpha", "dpi")),
    "PNM": Format(rb"P[1-6]\s+[#\d]", (".pgm", ".ppm", ".pnm", ".pbm"), "pnm", ("grey", "uint16", "bits")),
    "TIFF": Format(rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff", ".btf"), "tiff", ("any", *METADATA)),
    "NPY": Format(rb"\x93NUMPY", (".npy",), "npy", ("any", "bits")),
}
