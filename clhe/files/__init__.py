"""Image files in and out, with their metadata."""

import contextlib
import os
import re
from collections.abc import Callable
from pathlib import Path

from .fitting import fit
from .formats import FORMATS
from .picture import Admit, FileError, Picture

__all__ = ["FORMATS", "FileError", "Picture", "format_by_content", "format_by_name", "read", "replace_whole", "write"]


_unfinished: set[Path] = set()


def format_by_content(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(32)
    return next((name for name, each in FORMATS.items() if re.match(each.signature, start, re.DOTALL)), None)


def format_by_name(path: Path) -> str | None:
    return next((name for name, each in FORMATS.items() if path.suffix.lower() in each.suffixes), None)


def read(path: Path, admit: Admit) -> Picture:
    if path.exists() and not path.is_file():
        raise FileError("not a regular file")
    name = format_by_content(path)
    if name is None:
        empty = path.stat().st_size == 0
        raise FileError("the file is empty" if empty else f"not an image in a known format ({', '.join(FORMATS)})")
    try:
        picture: Picture = FORMATS[name].codec.read(path, admit)
    except (FileError, MemoryError, PermissionError):
        raise
    except Exception as error:  # decoders raise every kind of error for a damaged file
        raise FileError(f"truncated or damaged {name} file ({error})") from error
    return picture


def write(picture: Picture, path: Path, name: str, quality: int | None = None) -> list[str]:
    """Write in the format `name`, and tell what it could not hold."""
    picture, losses = fit(picture, name)
    try:
        replace_whole(path, lambda temporary: FORMATS[name].codec.write(picture, temporary, quality))
    except (FileError, MemoryError, OSError):
        raise
    except Exception as error:  # as do encoders, for metadata that they cannot store
        raise FileError(f"cannot write it as {name} ({error})") from error
    return losses


def replace_whole(path: Path, fill: Callable[[Path], object]) -> None:
    """Fill a temporary file and then rename it, so that `path` is never half-written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".clhe-{os.urandom(6).hex()}.part")
    _unfinished.add(temporary)
    try:
        fill(temporary)
        if path.is_file():  # the old file must not go before the new one is on the disk
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.chmod(path.stat().st_mode)
        elif path.exists():
            raise FileError(f"{path} is not a regular file")
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
        _unfinished.discard(temporary)


def remove_unfinished() -> None:
    """For a process that is about to exit without waiting for its writers."""
    for path in list(_unfinished):
        with contextlib.suppress(OSError):
            path.unlink()
