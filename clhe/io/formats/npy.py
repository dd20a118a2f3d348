"""NumPy's own files. Pickled objects are never loaded."""

import math
import os
from pathlib import Path
from typing import IO

import numpy as np

from ..raster import Admit, FileError, Raster, Source
from ..streams import BLOCK, notes_on_trailer


def read(path: Source, admit: Admit) -> Raster:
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
        if (end := file.tell() + math.prod(shape) * dtype.itemsize) > file.seek(0, os.SEEK_END):
            raise FileError("truncated NPY file")
        file.seek(end)
        notes = notes_on_trailer(file.read(BLOCK))
    # Chosen bands are copied out of a map, so the others need no memory.
    file_name = path if isinstance(path, Path) else path.open("rb")
    pixels = np.asarray(np.load(file_name, "r" if admit.bands and file_name is path else None, allow_pickle=False))
    return Raster(pixels * np.uint8(255) if dtype.kind == "b" else pixels, "NPY", None, alpha=None, notes=notes)


def write(picture: Raster, file: IO[bytes], quality: int | None) -> None:
    np.save(file, picture.pixels, allow_pickle=False)
