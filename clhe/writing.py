"""Writes files so that nobody ever sees a part of one, or one that is not theirs to see."""

import contextlib
import os
import stat
from collections.abc import Callable, Iterable
from pathlib import Path

PRIVATE, PUBLIC = 0o600, 0o666  # permissions, from which the umask takes more
_PREFIX = f".clhe-{os.urandom(4).hex()}-"  # tells our temporary files from those of another run


_unfinished: set[Path] = set()


def permissions_of(*sources: Path) -> int:
    """Return the permissions of a new file that is no more readable than any of these files or folders."""
    mode = PUBLIC
    for source in sources:
        own = source.stat().st_mode
        # Only those who may enter a folder can read or write what is in it.
        mode &= (own & 0o011) * 6 if stat.S_ISDIR(own) else own
    return mode | PRIVATE


def write_whole(path: Path, content: bytes, mode: int = PRIVATE) -> None:
    replace_whole(path, lambda temporary: temporary.write_bytes(content), mode)


def replace_whole(path: Path, fill: Callable[[Path], object], mode: int = PUBLIC) -> None:
    replace_together({path: fill}, mode)


def replace_together(fills: dict[Path, Callable[[Path], object]], mode: int, stale: Iterable[Path] = ()) -> None:
    """Fill temporary files and only then rename them, so that a failure leaves every path as it was.

    The first file takes its name last, once the others have theirs and the `stale` ones are gone. So whoever finds
    it finds them all. No file ever has a permission beyond `mode`, or beyond those of a file that it replaces.
    """
    temporaries = {path: path.with_name(f"{_PREFIX}{os.urandom(8).hex()}.part") for path in fills}
    _unfinished.update(temporaries.values())
    try:
        for path, temporary in temporaries.items():
            if not path.parent.is_dir():
                path.parent.mkdir(parents=True, exist_ok=True)
            _fill(temporary, fills[path], path, mode)
        for path in stale:
            path.unlink(missing_ok=True)
        for path, temporary in reversed(temporaries.items()):
            temporary.replace(path)
            _unfinished.discard(temporary)
    finally:
        for temporary in _unfinished.intersection(temporaries.values()):
            temporary.unlink(missing_ok=True)
            _unfinished.discard(temporary)


def _fill(temporary: Path, fill: Callable[[Path], object], path: Path, mode: int) -> None:
    try:
        old = path.stat().st_mode
    except FileNotFoundError:
        temporary.touch(mode, exist_ok=False)
        fill(temporary)
        return
    if not stat.S_ISREG(old):
        raise OSError("it is not a regular file")
    temporary.touch(PRIVATE, exist_ok=False)
    fill(temporary)
    with temporary.open("rb+") as file:  # the old file must not go before the new one is on the disk
        os.fsync(file.fileno())
    temporary.chmod(old & ~(PUBLIC & ~mode))


def remove_unfinished() -> None:
    """Remove the unfinished files of a process that is about to exit without waiting for its writers."""
    for path in list(_unfinished):
        with contextlib.suppress(OSError):
            path.unlink()


def remove_unfinished_in(folders: Iterable[Path]) -> None:
    """Remove what forked processes were writing when they were killed."""
    for folder in folders:
        with contextlib.suppress(OSError):
            for path in folder.glob(f"{_PREFIX}*.part"):
                path.unlink()
