"""The user's cache folder. Nothing in it is needed, so it may be missing or read-only."""

import os
import tempfile
from pathlib import Path

import platformdirs

# To hand out a binary PoCL compiles everything again, which only pays in a program that is started often.
keep_all_binaries = False


def cache_folder(name: str = "clhe") -> Path:
    return platformdirs.user_cache_path(name, appauthor=False)


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def write_whole(path: Path, content: bytes) -> None:
    """Write so that another process sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, suffix=".part")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
        Path(temporary).replace(path)
    finally:
        Path(temporary).unlink(missing_ok=True)
