"""NumPy's own files. Pickled objects are never loaded."""

import math
from pathlib import Path

import numpy as np

from ..raster import Admit, FileError, Raster
from ..streams import BLOCK, notes_on_trailer


def read(path: Path, admit: Admit) -> Raster:
    with path.open("rb") as file:
        first_version = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        )(file)
        if dtype.kind not in "biuf":
            raise FileError(f"it holds {'pickled objects' if dtype.hasobject else dtype}, not pixels")
        if admit.bands and len(shape) == 3:
            admit(math.prod(shape) // min(shape[0], shape[2]))
        else:
            admit(math.prod(shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape))
        if (end := file.tell() + math.prod(shape) * dtype.itemsize) > path.stat().st_size:
            raise FileError("truncated NPY file")
        file.seek(end)
        notes = notes_on_trailer(file.read(BLOCK))
    # Chosen bands are copied out of a map, so the others need no memory.
    pixels = np.asarray(np.load(path, mmap_mode="r" if admit.bands else None, allow_pickle=False))
    return Raster(pixels * np.uint8(255) if dtype.kind == "b" else pixels, "NPY", None, notes=notes)


def write(picture: Raster, path: Path, quality: int | None) -> None:
    with path.open("wb") as file:
        np.save(file, picture.pixels, allow_pickle=False)
