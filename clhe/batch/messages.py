"""Puts the library's errors and warnings in the command's terms."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import DeviceError
from ..io import FileError
from ..methods.declaring import methods_by_keyword
from ..planning.arguments import SHARED_KEYWORDS

# What can go wrong with one input and leave the others to be done.
INPUT_ERRORS = (FileError, OSError, ValueError, TypeError, MemoryError, DeviceError)

OWN_FLAGS = {"overwrite=True": "--force", "alpha=True": "--alpha", "alpha=False": "--no-alpha"}
# These are plain words too, and in a message that begins with one they mean the image or the hardware.
PLAIN_WORDS = ("mask", "reference", "device", "out")

_of_thread = threading.local()


def in_flags(message: str) -> str:
    """Return a message of the library's with flags for its keywords, as in --color channels for color='channels'."""
    names = {*SHARED_KEYWORDS, *methods_by_keyword(), "bands", "codec", "format", "max_pixels", "quality", "overwrite"}

    def as_flag(found: re.Match[str]) -> str:
        name, equals, value = found["name"], found["equals"], (found["value"] or "").strip("'\"")
        is_subject = (
            found.start() == 0 and name not in PLAIN_WORDS and re.match(" (must|has|is|names) ", message[found.end() :])
        )
        if name not in names or not (equals or "_" in name or is_subject):
            return found[0]
        return OWN_FLAGS.get(found[0]) or f"--{name.replace('_', '-')} {value}".rstrip()

    keyword = r"""(?<![-\w./\\])(?P<name>[a-z_]+)(?![-\w/\\]|\.\w)(?:(?P<equals>=)(?P<value>'[^']*'|"[^"]*"|\w*))?"""
    return re.sub(keyword, as_flag, message)


def cause_of(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "not enough memory"
    return in_flags(" ".join(str(getattr(error, "strerror", None) or error).split()))


@contextmanager
def warnings_collected() -> Iterator[list[str]]:
    """Collect this thread's warnings, so that they can be told with their file. Python's own way is not thread-safe."""
    found: list[str] = []
    (collections := vars(_of_thread).setdefault("collections", [])).append(found)
    try:
        yield found
    finally:
        collections.pop()


def is_collected(warning: object) -> bool:
    """Add a warning to this thread's collection, and return whether there is one."""
    for innermost in (collections := getattr(_of_thread, "collections", []))[-1:]:
        innermost.append(str(warning))
    return bool(collections)
