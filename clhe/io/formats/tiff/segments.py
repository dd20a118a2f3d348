"""Decodes the strips or tiles of a page on all cores, and refuses any that are damaged."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ....cores import map_on_cores
from ....planning.layout import Array
from ...raster import Bands, FileError
from .pages import Complaints
from .samples import JPEGS

BATCH_BYTES = 2**21  # of decoded samples that a thread takes at once
LOSSY_JPEG, ALTERNATIVE_JPEG = 34892, 33007  # the codes of two more compressions

# Takes samples with the axes Y, X and sample, and where they lie: their separate band, their rows and their columns.
Put = Callable[[Array, int, slice, slice], None]


def decode_page(page: Any, out: Array) -> None:
    """Decode a page into an array of its shape."""
    if page.is_contiguous or page.jpegheader is not None:  # there is nothing to decode, or it is one JPEG
        page.asarray(out=out)
        return
    shaped = out.reshape(page.shaped)

    def put(samples: Array, band: int, rows: slice, columns: slice) -> None:
        shaped[band, 0, rows, columns] = samples

    _decode_segments(page, range(page.shaped[0]), put)


def decode_bands(page: Any, bands: Bands, planes: Array) -> None:
    """Decode only some bands of a page, each into a plane. Bands that are stored apart from them are not read."""
    are_apart = page.shaped[0] > 1

    def put(samples: Array, stored_band: int, rows: slice, columns: slice) -> None:
        for plane, band in zip(planes, bands, strict=True):
            if band == stored_band or not are_apart:
                plane[rows, columns] = samples[..., 0 if are_apart else band]

    (_read_rows if page.is_final else _decode_segments)(page, sorted(set(bands)) if are_apart else [0], put)


def _read_rows(page: Any, stored_bands: Sequence[int], put: Put) -> None:
    """Read a page that is not coded, a few rows at a time, since its one strip may be huge."""
    file, (_, _, height, width, samples) = page.parent.filehandle, page.shaped
    row_bytes = width * samples * page.dtype.itemsize
    step = max(BATCH_BYTES // row_bytes, 1)
    for band in stored_bands:
        file.seek(page.dataoffsets[0] + band * height * row_bytes)
        for top in range(0, height, step):
            rows = min(step, height - top)
            block = file.read_array(page.parent.byteorder + page.dtype.char, rows * width * samples)
            put(block.reshape(rows, width, samples), band, slice(top, top + rows), slice(None))


def _decode_segments(page: Any, stored_bands: Sequence[int], put: Put) -> None:
    count = math.prod(page.chunked)
    if count > min(len(page.dataoffsets), len(page.databytecounts)):
        raise FileError("truncated or damaged TIFF file (it lists too few strips or tiles)")
    in_band, step = count // page.shaped[0], max(BATCH_BYTES // (math.prod(page.chunks) * page.dtype.itemsize), 1)
    wanted = [band * in_band + index for band in stored_bands for index in range(in_band)]
    batches = [wanted[start : start + step] for start in range(0, len(wanted), step)]
    page.parent.filehandle.set_lock(True)
    for _ in map_on_cores(partial(_decode_batch, page, page.decode, put), batches):
        pass


def _decode_batch(page: Any, decode: Any, put: Put, indices: Sequence[int]) -> None:
    file, is_jpeg = page.parent.filehandle, page.compression in (*JPEGS, LOSSY_JPEG, ALTERNATIVE_JPEG)
    tables = {"jpegtables": page.jpegtables} if is_jpeg else {}
    Complaints.listen()
    for index in indices:
        offset, size = page.dataoffsets[index], page.databytecounts[index]
        with file.lock:
            file.seek(offset)
            data = file.read(size) if offset and size else None
        samples, (band, _, y, x, _), shape = decode(data, index, **tables)
        samples = np.full(shape, page.nodata, page.dtype) if samples is None else samples
        inside = samples[0, : page.imagelength - y, : page.imagewidth - x]
        put(inside, band, slice(y, y + shape[1]), slice(x, x + shape[2]))
    Complaints.check()  # tifffile pads a short segment, and only logs that on this thread
