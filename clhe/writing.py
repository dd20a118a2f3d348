"""Writes a small file so that nobody ever sees a part of it."""

import os
from pathlib import Path


def write_whole(path: Path, content: bytes, mode: int = 0o600) -> None:
    """Another process sees the old file or the new one."""
    temporary = write_new(path.parent, content, mode)
    try:
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_new(folder: Path, content: bytes, mode: int = 0o600) -> Path:
    # Not with tempfile, which on Windows takes a refusal for a name that is in use, and tries 2^31 others.
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{os.urandom(8).hex()}.part"
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), mode)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise
    return path
