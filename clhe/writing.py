"""Writes files so that nobody ever sees a part of one."""

import contextlib
import os
import stat
from collections.abc import Callable
from pathlib import Path

_RUN = os.urandom(4).hex()  # tells our temporary files from those of another machine on the same disk


_unfinished: set[Path] = set()


def write_whole(path: Path, content: bytes, mode: int = 0o600) -> None:
    """Write some bytes. `mode` is that of a new file."""

    def fill(temporary: Path) -> None:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)

    replace_whole(path, fill)


def replace_whole(path: Path, fill: Callable[[Path], object]) -> None:
    replace_together({path: fill})


def replace_together(fills: dict[Path, Callable[[Path], object]]) -> None:
    """Fill temporary files and only then rename them, so that a failure leaves every path as it was."""
    temporaries = {
        path: path.with_name(f"{_temporary_prefix(os.getpid())}{os.urandom(4).hex()}.part") for path in fills
    }
    _unfinished.update(temporaries.values())
    try:
        for path, temporary in temporaries.items():
            if not path.parent.is_dir():
                path.parent.mkdir(parents=True, exist_ok=True)
            fills[path](temporary)
            with contextlib.suppress(FileNotFoundError):
                _prepare_to_replace(path, temporary)
        for path, temporary in temporaries.items():
            temporary.replace(path)
            _unfinished.discard(temporary)
    finally:
        for temporary in _unfinished.intersection(temporaries.values()):
            temporary.unlink(missing_ok=True)
            _unfinished.discard(temporary)


def _prepare_to_replace(old: Path, new: Path) -> None:
    mode = old.stat().st_mode
    if not stat.S_ISREG(mode):
        raise OSError("it is not a regular file")
    with new.open("rb+") as file:  # the old file must not go before the new one is on the disk
        os.fsync(file.fileno())
    new.chmod(mode)


def _temporary_prefix(process: int) -> str:
    return f".clhe-{_RUN}-{process}-"


def remove_unfinished() -> None:
    """Remove the unfinished files of a process that is about to exit without waiting for its writers."""
    for path in list(_unfinished):
        with contextlib.suppress(OSError):
            path.unlink()


def remove_unfinished_of(child: int, folder: Path) -> None:
    """Remove what a forked process was writing when it was killed."""
    with contextlib.suppress(OSError):
        for path in folder.glob(f"{_temporary_prefix(child)}*.part"):
            path.unlink()
