"""Large arrays that live in a temporary file, and keep only what is being worked on in memory."""

import contextlib
import math
import mmap
import os
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..planning.layout import Array

LARGE = 2**27  # bytes
STRIP = 2**22  # samples
TRIM_SECONDS = 0.01

_folders: "weakref.WeakKeyDictionary[mmap.mmap, Path | None]" = weakref.WeakKeyDictionary()


class SpoolError(OSError):
    """The temporary file cannot be made, which is no fault of the picture's."""


def empty(shape: tuple[int, ...], dtype: Any, folder: Path | None) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size <= LARGE:
        return np.empty(shape, dtype)
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            # With a sparse file, a full disk would show only as a crash.
            os.posix_fallocate(file.fileno(), 0, size) if hasattr(os, "posix_fallocate") else file.truncate(size)
            memory = mmap.mmap(file.fileno(), size)
    except OSError as error:
        place = folder or tempfile.gettempdir()
        raise SpoolError(f"cannot write a temporary file of {size >> 20} MiB in {place}: {error.strerror}") from error
    _folders[memory] = folder
    with contextlib.suppress(AttributeError, OSError):  # where the file system allows, a fault then maps 2 MiB at once
        memory.madvise(mmap.MADV_HUGEPAGE)
    if hasattr(mmap, "MADV_DONTNEED"):
        threading.Thread(target=_keep_trimmed, args=(weakref.ref(memory),), daemon=True).start()
    return np.ndarray(shape, dtype, memory)


def is_spooled(array: Array) -> bool:
    return _memory_of(array) is not None


def beside(array: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """Return an empty array, which is spooled if this one is."""
    memory = _memory_of(array)
    return np.empty(shape, dtype) if memory is None else empty(shape, dtype, _folders[memory])


def by_strips(function: Callable[[Array], Array], pixels: Array, y: int, new_y: int | None = None) -> Array:
    """Return what a function of single pixels makes of them, a strip at a time.

    `y` is the axis of the rows, and `new_y` that of its result.
    """
    if not is_spooled(pixels):
        return function(pixels)
    new_y, height = y if new_y is None else new_y, pixels.shape[y]
    step, result = max(STRIP * height // pixels.size, 1), None
    for start in range(0, height, step):
        strip = function(np.array(pixels[(*[slice(None)] * y, slice(start, start + step))]))
        if result is None:
            result = beside(pixels, (*strip.shape[:new_y], height, *strip.shape[new_y + 1 :]), strip.dtype)
        result[(*[slice(None)] * new_y, slice(start, start + step))] = strip
    assert result is not None
    return result


def _memory_of(array: Any) -> mmap.mmap | None:
    while isinstance(array, np.ndarray):
        array = array.base
    return array if isinstance(array, mmap.mmap) and array in _folders else None


def _keep_trimmed(reference: "weakref.ref[mmap.mmap]") -> None:
    """Release a spooled array's pages from time to time, for as long as it lives.

    The pages go back to the system's file cache, from where they return when they are touched.
    """
    while (memory := reference()) is not None:
        with contextlib.suppress(OSError):
            memory.madvise(mmap.MADV_DONTNEED)
        del memory
        time.sleep(TRIM_SECONDS)
