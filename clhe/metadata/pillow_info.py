"""The `info` of a Pillow image, which holds its file's metadata."""

from typing import Any

from .jpeg_structure import with_images_blanked
from .png_text import CLEANERS, RAW_PROFILE, XMP_KEYWORD, cleaned_profile
from .stale import PHOTOSHOP_THUMBNAILS

OF_OTHER_IMAGES = ("mp", "mpoffset")  # the index of a JPEG's previews


def without_thumbnails(info: dict[Any, Any]) -> dict[Any, Any]:
    """Return a copy without what shows the old picture."""
    return {key: _cleaned(str(key).encode(), value) for key, value in info.items() if key not in OF_OTHER_IMAGES}


def _cleaned(key: bytes, value: Any) -> Any:
    if key == b"photoshop":
        kept = {code: each for code, each in value.items() if code not in PHOTOSHOP_THUMBNAILS}
        return {code: with_images_blanked(each) if isinstance(each, bytes) else each for code, each in kept.items()}
    clean = CLEANERS.get(b"xmp" if key == XMP_KEYWORD else key)
    if not isinstance(value, str | bytes) or not (clean or key.startswith(RAW_PROFILE)):
        return value
    old = value.encode() if isinstance(value, str) else value
    try:
        new = clean(old) if clean else cleaned_profile(key, old)
    except ValueError:
        new = b""
    return value if new == old else new.decode() if isinstance(value, str) else new
