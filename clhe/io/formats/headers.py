"""What the common formats share: Pillow reads their headers."""

from typing import Any

from ...planning.layout import Array
from ..raster import Admit, FileError, Raster

DEFAULT_QUALITY = 95


def admit_still(header: Any, admit: Admit) -> None:
    admit(header.width * header.height)
    if getattr(header, "n_frames", 1) > 1:
        raise FileError(f"it is an animation of {header.n_frames} frames; save them as a TIFF stack or single files")


def picture_of(pixels: Array, name: str, header: Any) -> Raster:
    info = header.info
    dpi = tuple(map(float, info.get("dpi", (0, 0))))
    return Raster(
        pixels,
        name,
        "YXC"[: pixels.ndim],
        icc=info.get("icc_profile") or None,
        exif=info.get("exif", b"").removeprefix(b"Exif\0\0") or None,
        xmp=info.get("xmp") or None,
        dpi=(dpi[0], dpi[1]) if all(each > 0 for each in dpi) else None,
    )
