"""Filters and deflates a PNG's rows, in strips that the cores work on side by side."""

import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from isal import isal_zlib

from ...cores import map_on_cores
from ...planning.layout import Array

STRIP_BYTES = 2**20
TRIAL_BYTES = 2**15  # of each strip are deflated in each way, to choose one
MOST_GROWTH = 1.03  # that ISA-L's speed may cost
SUB, UP = 1, 2  # PNG's filters that subtract the pixel to the left, and the one above
ZLIB_HEADER, LAST_BLOCK = b"\x78\x01", b"\x03\x00"


def zlib_stream(pixels: Array) -> Iterator[bytes]:
    """Yield the parts of the stream that the IDAT chunks hold. `pixels` has the axes YXC."""
    height = max(STRIP_BYTES // pixels[0].nbytes, 1)
    strips = [range(top, min(top + height, len(pixels))) for top in range(0, len(pixels), height)]
    checksum = 1
    yield ZLIB_HEADER
    for filtered, deflated in map_on_cores(partial(_coded_strip, pixels), strips):
        checksum = isal_zlib.adler32(filtered.data, checksum)
        yield deflated
    yield LAST_BLOCK + checksum.to_bytes(4)


def _coded_strip(pixels: Array, rows: range) -> tuple[Array, bytes]:
    stored = _stored_rows(pixels, rows)
    pixel_bytes = pixels[0, 0].nbytes
    trial_rows = max(TRIAL_BYTES // stored.shape[1], 1)
    middle = max(len(rows) - trial_rows, 0) // 2
    trial = stored[middle : middle + trial_rows + 1]
    trials = {kind: _filtered(trial, kind, pixel_bytes) for kind in (SUB, UP)}
    deflate = _by_isal
    size, best = min((len(deflate(each)), kind) for kind, each in trials.items())
    if size > MOST_GROWTH * len(_by_runs(trials[SUB])):
        deflate, best = _by_runs, SUB
    filtered = _filtered(stored, best, pixel_bytes)
    return filtered, deflate(filtered)


def _stored_rows(pixels: Array, rows: range) -> Array:
    """Return the bytes of these rows as PNG orders them, after those of the row above. Above the picture lie zeros."""
    strip = pixels[max(rows.start - 1, 0) : rows.stop]
    stored = np.ascontiguousarray(strip, strip.dtype.newbyteorder(">")).reshape(len(strip), -1).view(np.uint8)
    return stored if rows.start else np.concatenate([np.zeros_like(stored[:1]), stored])


def _filtered(stored: Array, kind: int, pixel_bytes: int) -> Array:
    """Return all rows but the first, each after the byte that names its filter."""
    rows = stored[1:]
    filtered = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
    filtered[:, 0] = kind
    if kind == UP:
        np.subtract(rows, stored[:-1], out=filtered[:, 1:])
    else:
        filtered[:, 1 : 1 + pixel_bytes] = rows[:, :pixel_bytes]
        np.subtract(rows[:, pixel_bytes:], rows[:, :-pixel_bytes], out=filtered[:, 1 + pixel_bytes :])
    return filtered


def _by_isal(filtered: Array) -> bytes:
    return _blocks(isal_zlib.compressobj(2, wbits=-15), filtered)


def _by_runs(filtered: Array) -> bytes:
    """Deflate by runs alone, as OpenCV does. On grainy grey pictures this is a little smaller than ISA-L's."""
    return _blocks(zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE), filtered)


def _blocks(deflater: Any, filtered: Array) -> bytes:
    """Return deflate blocks that end on a whole byte and refer to nothing before them, so that strips can be joined."""
    deflated: bytes = deflater.compress(filtered.data) + deflater.flush(zlib.Z_SYNC_FLUSH)
    return deflated
