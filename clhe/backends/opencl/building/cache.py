"""The user's cache folder. Nothing in it is needed, so it may be missing or read-only."""

import atexit
import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

from ....writing import write_whole

# Called when a program is not in the cache, so that a command can say what takes so long.
before_compiling: Callable[[], None] = type(None)


def cache_folder(name: str = "clhe") -> Path:
    return platformdirs.user_cache_path(name, appauthor=False)


def is_writable(folder: Path) -> bool:
    try:
        # Not with tempfile, which on Windows takes a refusal for a name that is in use, and tries 2^31 others.
        write_whole(trial := folder / os.urandom(8).hex(), b"")
        trial.unlink()
    except OSError:
        return False
    return True


def scratch_folder() -> Path:
    """Return a temporary folder, for when there is no cache. It goes when this process ends."""
    folder, owner = tempfile.mkdtemp(prefix="clhe-"), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)

    return Path(folder)


def write_script(name: str, content: bytes) -> Path | None:
    """Write an executable script and return its path, or None if no folder both takes it and lets it run."""
    for folder in (cache_folder, scratch_folder):
        with contextlib.suppress(OSError):
            write_whole(path := folder() / name, content, 0o700)
            if os.access(path, os.X_OK):
                return path
    return None
