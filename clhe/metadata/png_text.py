"""PNG's text chunks, in which ImageMagick, GIMP and exiftool also keep EXIF, XMP and Photoshop's resources."""

import re
import zlib
from collections.abc import Callable

from .jpeg_structure import with_images_blanked
from .stale import exif_without_thumbnail, photoshop_without_thumbnail, xmp_without_parts

XMP_KEYWORD, RAW_PROFILE = b"XML:com.adobe.xmp", b"Raw profile type "
LONGEST_TEXT = 2**26
# After the keyword: whether the text is compressed, and in an iTXt its language and the keyword in that.
PREAMBLES = {
    b"tEXt": re.compile(rb"()"),
    b"zTXt": re.compile(rb"(\0)"),
    b"iTXt": re.compile(rb"(?:(\x01)|\0).[^\0]*\0[^\0]*\0", re.S),
}
PROFILE = re.compile(rb"\s*(\S*)\s+\d+\s+([\da-fA-F\s]*)")  # its name, its length and its bytes in hexadecimal
HEX_LINE = 36  # bytes


def without_thumbnails(kind: bytes, body: bytes) -> tuple[bytes, bytes]:
    """Return a chunk without any picture that its text holds. Metadata that cannot be read is emptied."""
    keyword, _, rest = body.partition(b"\0")
    if kind not in PREAMBLES or not keyword.startswith((XMP_KEYWORD, RAW_PROFILE)):
        return kind, body
    try:
        text = _text_of(kind, rest)
        new = xmp_without_parts(text) if keyword == XMP_KEYWORD else cleaned_profile(keyword, text)
    except (ValueError, zlib.error):
        return b"tEXt", keyword + b"\0"
    return (kind, body) if new == text else (b"iTXt", keyword + b"\0\1\0\0\0" + zlib.compress(new))


def _text_of(kind: bytes, rest: bytes) -> bytes:
    if not (preamble := PREAMBLES[kind].match(rest)):
        raise ValueError("the chunk is damaged")
    text = rest[preamble.end() :]
    return zlib.decompressobj().decompress(text, LONGEST_TEXT) if preamble[1] else text


def raw_profile(kind: bytes, body: bytes, names: tuple[bytes, ...]) -> bytes | None:
    """Return the bytes of the profile in a chunk, if it is a sound one with one of these names."""
    keyword, _, rest = body.partition(b"\0")
    if kind not in PREAMBLES or keyword.lower() not in [RAW_PROFILE.lower() + name for name in names]:
        return None
    try:
        return _parsed_profile(_text_of(kind, rest))[1]
    except (ValueError, zlib.error):
        return None


def cleaned_profile(keyword: bytes, text: bytes) -> bytes:
    name, old = _parsed_profile(text)
    new = CLEANERS.get(keyword.removeprefix(RAW_PROFILE).lower(), with_images_blanked)(old)
    return text if new == old else b"\n%s\n%8d\n%s\n" % (name, len(new), new.hex("\n", -HEX_LINE).encode())


def _parsed_profile(text: bytes) -> tuple[bytes, bytes]:
    if not (found := PROFILE.match(text)):
        raise ValueError("the profile is damaged")
    return found[1], bytes.fromhex(found[2].decode())


def _cleaned_exif(profile: bytes) -> bytes:
    exif = profile.removeprefix(b"Exif\0\0")
    return profile[: len(profile) - len(exif)] + exif_without_thumbnail(exif)


CLEANERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"exif": _cleaned_exif,
    b"app1": _cleaned_exif,
    b"xmp": xmp_without_parts,
    b"8bim": photoshop_without_thumbnail,
    b"iptc": photoshop_without_thumbnail,
}
