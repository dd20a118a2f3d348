"""Recovers from a damaged file in PoCL's or pytools' cache, and leaves other programs' entries there as they are.

PoCL aborts the process when it loads a damaged file, so the damage can only be noticed afterwards. A marker file
exists, and is locked, while PoCL loads from its cache. A marker that nobody has locked is that of a process that died
there. The fix is a new *salt*: a build option that changes the names under which PoCL files our programs.
"""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from ....writing import write_whole
from . import cache

T = TypeVar("T")

BITCODE_IN_BINARY = re.compile(rb"poclbin.{25}(?P<entry>[A-P]{2}/[A-P]+)\0.{4}/program\.bc(?P<size>.{4})", re.DOTALL)

_salts: dict[Path, str] = {}  # by the file that stores each


def pocl_salt() -> str:
    """Empty, unless PoCL's cache has ever been found damaged."""
    path = cache.cache_folder() / "pocl-salt"
    if path not in _salts:
        _salts[path] = ""
        with contextlib.suppress(OSError):
            _salts[path] = path.read_bytes().hex()
        if _remove_dead_markers():
            renew_pocl_salt("an earlier process died while it loaded kernels")
    return _salts[path]


def renew_pocl_salt(symptom: str) -> None:
    path, salt = cache.cache_folder() / "pocl-salt", os.urandom(8)
    _salts[path] = salt.hex()
    with contextlib.suppress(OSError):
        write_whole(path, salt)
    message = f"PoCL's cache, {_pocl_folder()}, may have a damaged file ({symptom}), so clhe compiles its kernels again"
    warnings.warn(message, stacklevel=1)


def restore_bitcode(binary: bytes) -> None:
    """Mend PoCL's cached copy of a binary's bitcode.

    PoCL reads its cached copy of a binary's bitcode instead, and if that is damaged it aborts only at exit.
    """
    if header := BITCODE_IN_BINARY.match(binary):
        bitcode = binary[header.end() :][: int.from_bytes(header["size"], "little")]
        with contextlib.suppress(OSError):
            cached = (path := _pocl_folder() / header["entry"].decode() / "program.bc").read_bytes()
            if cached != bitcode:
                write_whole(path, bitcode)
            if len(cached) != len(bitcode):  # two sound copies differ too, in the name of a temporary file
                warnings.warn(f"{path} was damaged, and clhe has restored it", stacklevel=1)


@contextlib.contextmanager
def reading_pocl_cache() -> Iterator[None]:
    """Mark PoCL's cache as being read. If the process dies within this block, the next one gets a new salt."""
    marker = cache.cache_folder() / "loading" / f"{os.getpid():08x}{os.urandom(4).hex()}"
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                marker.parent.mkdir(parents=True, exist_ok=True)
                # It gets its name only once it is locked, or another process could take it for a dead one.
                unnamed = marker.with_suffix(".part")
                fcntl.flock(stack.enter_context(unnamed.open("wb")), fcntl.LOCK_EX)
                stack.callback(_remove_marker, marker)
                unnamed.rename(marker)
        yield


def remove_markers_of(process_id: int) -> None:
    """Remove the marks of a process that is ended on purpose, perhaps while it reads."""
    for marker in (cache.cache_folder() / "loading").glob(f"{process_id:08x}*"):
        _remove_marker(marker)


def despite_pytools_cache(action: Callable[[], T]) -> T:
    """Run an action and return its result, even if pytools' cache is broken.

    PyOpenCL keeps the code that passes a kernel's arguments in pytools' cache, and can do without it.
    """
    import pyopencl as cl

    from .. import bindings

    try:
        return action()
    except (cl.Error, MemoryError):
        raise
    except Exception as error:  # SQLite and pickle raise many kinds
        if not bindings.switch_caches_off():
            raise
        result = action()
        message = f"pytools' cache, {cache.cache_folder('pytools')}, is damaged ({error}); it is safe to delete it"
        warnings.warn(message, stacklevel=1)
        return result


def _pocl_folder() -> Path:
    return Path(os.environ.get("POCL_CACHE_DIR") or cache.cache_folder("pocl") / "kcache")


def _remove_marker(marker: Path) -> None:
    with contextlib.suppress(OSError):
        marker.unlink()


def _remove_dead_markers() -> bool:
    """Remove the marks that dead processes left, and return whether there were any."""
    found = False
    if sys.platform != "win32":
        import fcntl

        for marker in (cache.cache_folder() / "loading").glob("?" * 16):
            with contextlib.suppress(OSError), marker.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                marker.unlink()
                found = True
    return found
