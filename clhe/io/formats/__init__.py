"""The table of file formats. Each has a module here with `read(path, admit)`.

One that holds anything also has `write(picture, file, quality)`. One that does not may have `frames(path)` and
`has_bands(path)`. Any may have `glance(path)`, which gives a blank picture of the file's size and pixel format, or None
if the header does not settle them. A reader lists what it understands. Anything else that bears on what the
pixels mean, or on where they lie, it names in a note or refuses.
"""

import importlib
from types import ModuleType
from typing import NamedTuple

METADATA = {
    "icc": "the ICC profile",
    "cicp": "the colour primaries and transfer",
    "exif": "EXIF",
    "xmp": "XMP",
    "dpi": "the resolution",
    "nodata": "the nodata value",
    "valid": "the mask",
}
PHOTO_METADATA = ("icc", "exif", "xmp")


class Format(NamedTuple):
    signature: bytes  # a pattern for the start of the file
    suffixes: tuple[str, ...]
    module: str
    holds: tuple[str, ...] = ()  # keys of METADATA, and any of alpha, grey, grey alpha, uint16, bits, and "any" array
    longest_side: int = 2**31
    longest_block: int = 2**31  # of EXIF or XMP, in bytes
    extra: tuple[str, str] | None = None  # of clhe, and the package that it brings

    @property
    def codec(self) -> ModuleType:
        # Each codec's libraries are slow to import, so only those in use are.
        return importlib.import_module(f".{self.module}", __package__)


# After a preamble; or with none, one of the first elements of group 2 or 8.
DICOM_START = rb".{128}DICM|\x02\0[\0-\x02]\0(UL|OB|UI)|\x08\0[\0-\x18]\0(CS|UI|UL|DA|[\0-\x40]\0\0\0)"
FORMATS = {
    # Before TIFF, whose signature its first bytes may be.
    "DICOM": Format(DICOM_START, (".dcm", ".dicom"), "dicom", extra=("dicom", "pydicom")),
    "PNG": Format(
        rb"\x89PNG\r\n\x1a\n",
        (".png",),
        "png",
        ("grey", "alpha", "grey alpha", "uint16", "dpi", "cicp", "nodata", *PHOTO_METADATA),
        10**6,
    ),
    "JPEG": Format(
        rb"\xff\xd8\xff", (".jpg", ".jpeg", ".jpe", ".jfif"), "jpeg", ("grey", "dpi", *PHOTO_METADATA), 65500, 65500
    ),
    "WebP": Format(rb"RIFF....WEBP", (".webp",), "webp", ("alpha", *PHOTO_METADATA), 16383),
    "BMP": Format(rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", (".bmp",), "bmp", ("grey", "alpha", "dpi")),
    "PNM": Format(rb"P[1-6]\s+[#\d]", (".pgm", ".ppm", ".pnm", ".pbm"), "pnm", ("grey", "uint16", "bits")),
    "TIFF": Format(
        rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff", ".btf"), "tiff", ("any", "dpi", "nodata", "valid", *PHOTO_METADATA)
    ),
    "NPY": Format(rb"\x93NUMPY", (".npy",), "npy", ("any", "bits")),
    "GIF": Format(rb"GIF8[79]a", (".gif",), "gif"),
    "AVIF": Format(rb".{4}ftyp(avi[fs]|m[is]f1.{4}(.{4}){0,4}?avi[fs])", (".avif",), "avif"),
    "HEIC": Format(rb".{4}ftyp(hei[cxms]|hev[cx]|m[is]f1)", (".heic", ".heif"), "heic", extra=("heic", "pillow_heif")),
    "JPEG 2000": Format(rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", (".jp2", ".j2k", ".jpx", ".j2c"), "jpeg2000"),
    "JPEG XL": Format(rb"\0\0\0\x0cJXL |\xff\x0a", (".jxl",), "jpegxl"),
}
COG = "cloud-optimized GeoTIFF"  # a way of writing TIFF
WRITTEN = [name for name, each in FORMATS.items() if each.holds]

# Formats that are not read, by a pattern for their start, and what to do. They are told before those above.
RAW_ADVICE = "develop it first, with darktable or LibRaw's dcraw_emu -T"
UNREAD = {
    "camera raw": (rb"II\*\0.{4}CR|.{4}ftypcrx |FUJIFILMCCD|II(RO|RS|U\0)", RAW_ADVICE),
    "NIfTI": (rb".{344}n[+i]1\0|.{4}n[+i]2\0", "load it with nibabel and call the library, or save it as .npy"),
    "FITS": (rb"SIMPLE  =", "load it with astropy.io.fits and call the library, or save it as .npy"),
    "OpenEXR": (rb"\x76\x2f\x31\x01", "convert it to a float TIFF, as with oiiotool"),
}
