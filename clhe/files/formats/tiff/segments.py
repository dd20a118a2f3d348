"""Decodes the strips or tiles of a page on all cores, and refuses any that are damaged."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from ....cores import map_on_cores
from ....planning.layout import Array
from ...picture import FileError
from .pages import Complaints
from .samples import JPEGS

BATCH_BYTES = 2**21  # of decoded samples that a thread takes at once
LOSSY_JPEG, ALTERNATIVE_JPEG = 34892, 33007  # the codes of two more compressions


def decode_page(page: Any, out: Array) -> None:
    """Decode a page into an array of its shape."""
    if page.is_contiguous or page.jpegheader is not None:  # there is nothing to decode, or it is one JPEG
        page.asarray(out=out)
        return
    segments = range(math.prod(page.chunked))
    step = max(BATCH_BYTES // (math.prod(page.chunks) * out.itemsize), 1)
    batches = [segments[start : start + step] for start in range(0, len(segments), step)]
    page.parent.filehandle.set_lock(True)
    for _ in map_on_cores(partial(_decode_segments, page, page.decode, out.reshape(page.shaped)), batches):
        pass


def _decode_segments(page: Any, decode: Any, out: Array, indices: Sequence[int]) -> None:
    """Decode some segments into `out`, whose axes are band, Z, Y, X and sample."""
    file, is_jpeg = page.parent.filehandle, page.compression in (*JPEGS, LOSSY_JPEG, ALTERNATIVE_JPEG)
    tables = {"jpegtables": page.jpegtables} if is_jpeg else {}
    if indices[-1] >= min(len(page.dataoffsets), len(page.databytecounts)):
        raise FileError("truncated or damaged TIFF file (it lists too few strips or tiles)")
    Complaints.listen()
    for index in indices:
        offset, size = page.dataoffsets[index], page.databytecounts[index]
        with file.lock:
            file.seek(offset)
            data = file.read(size) if offset and size else None
        samples, (band, z, y, x, _), (depth, height, width, _) = decode(data, index, **tables)
        place = out[band, z : z + depth, y : y + height, x : x + width]
        place[...] = page.nodata if samples is None else samples[tuple(map(slice, place.shape))]
    Complaints.check()  # tifffile pads a short segment, and only logs that on this thread
