"""What the last channel of an array on the host shows about itself."""

import sys

import numpy as np

from ..planning.layout import Array


def sparse_sample(pixels: Array, axes: str) -> Array:
    """Return about 32 rows and columns of a few images, with the channels first."""
    steps = {"Y": 32, "X": 32}
    index = (
        slice(None, None, max(size // steps[axis], 1)) if axis in steps else slice({"N": 8, "Z": 1}.get(axis))
        for axis, size in zip(axes, pixels.shape, strict=True)
    )
    return np.asarray(pixels[tuple(index)]).swapaxes(0, axes.index("C"))


def looks_like_alpha(last: Array) -> bool:
    """Return whether most samples are transparent or opaque, which those of a band of data seldom are."""
    return bool(2 * np.count_nonzero((last == 0) | (last == last.max())) >= last.size)


def is_partly_transparent(pixels: Array, axes: str) -> bool:
    """Return whether some pixels are transparent, but not all: a screen capture's alpha is 0 and hides nothing."""
    pixels = np.asarray(pixels)
    if axes[-1] == "C" and pixels.dtype in ("u1", "=u2") and pixels.flags.c_contiguous and sys.byteorder == "little":
        # Alpha is then the top of a word that holds the whole pixel, which NumPy searches many times as fast.
        words, least = (
            pixels.view(f"u{pixels.shape[-1] * pixels.itemsize}"),
            256 ** (pixels.itemsize * (pixels.shape[-1] - 1)),
        )
        return bool(words.min() < least <= words.max())
    alpha = pixels.swapaxes(0, axes.index("C"))[-1]
    return bool(not alpha.all() and alpha.any())


def opaque_level(sample: Array) -> int | None:
    """Return the level of opaque in a sparse sample that uses only some of its bits, such as 4095 in uint16."""
    if sample.dtype.kind not in "iu" or sample.itemsize == 1:
        return None
    top = int(sample[-1].max())
    return top if top in (255, 1023, 4095, 16383) and sample.max() == top else None
