"""Chooses how hard Deflate tries. On photographs the quick levels lose almost nothing, and on drawings a lot."""

import imagecodecs
import numpy as np

from ....planning.layout import Array

USUAL_LEVEL, QUICK_LEVELS = 6, (1, 2)
MOST_GROWTH = 1.035  # of the sample, which leaves some room for the picture to differ from it
SMALL = 2**22  # bytes that are deflated in about the time of the trial
BLOCKS, BLOCK_HEIGHT, BLOCK_WIDTH = 6, 64, 256


def quickest_level(pages: Array, page_axes: str, predictor: bool) -> int:
    """Return the lowest level at which a sample of the pages comes out hardly larger than at the usual one."""
    if pages.nbytes < SMALL:
        return USUAL_LEVEL
    blocks = [_block(pages, page_axes, (index + 0.5) / BLOCKS, predictor) for index in range(BLOCKS)]

    def size_at(level: int) -> int:
        return sum(len(imagecodecs.deflate_encode(block, level=level)) for block in blocks)

    allowed = size_at(USUAL_LEVEL) * MOST_GROWTH
    return next((level for level in QUICK_LEVELS if size_at(level) <= allowed), USUAL_LEVEL)


def _block(pages: Array, page_axes: str, place: float, predictor: bool) -> bytes:
    """Return the samples of a block at this fraction of the way through the pages and along their diagonal."""
    page = pages[int(place * len(pages))]
    if page_axes[0] == "C":
        page = page[int(place * len(page))]
    top, left = (int(place * side) for side in page.shape[:2])
    block = np.ascontiguousarray(page[top : top + BLOCK_HEIGHT, left : left + BLOCK_WIDTH])
    if predictor:
        predict = imagecodecs.floatpred_encode if block.dtype.kind == "f" else imagecodecs.delta_encode
        block = predict(block, axis=1)
    return block.tobytes()
