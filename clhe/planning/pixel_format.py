"""What the pixels of an image and of its result are, and which of them are left out."""

from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from .layout import DTYPE_RANGES, usual_range

ColorModel = Literal["ycrcb", "hsv", "hls", "hsi", "lab"]
# "keep-hue" pools the channels as "shared" does, and gives a pixel that gets darker its old hue back.
Color = Literal[ColorModel, "channels", "weighted", "keep-hue", "shared", "gray"]  # what callers may choose
# "samples" is like "shared", but leaves a whole pixel out if it leaves out one sample.
ColorMode = Literal[Color, "samples"]
COLOR_MODELS, COLOR_MODES = get_args(ColorModel), get_args(Color)


class PixelFormat(NamedTuple):
    source: str  # the dtype of the caller's image
    result: str  # the dtype of the result
    dtype: str  # the dtype in which the image is computed on
    channels: int  # of a pixel, alpha included
    colors: int  # the same without alpha
    color: ColorMode
    bgr: bool
    eight_bit: bool = False  # whether colour models work on 0..255, whatever the ranges are
    nodata: float | None = None
    masks_transparent: bool = False  # whether pixels whose alpha is 0 are left out
    opaque: float = 1.0  # the image's highest alpha
    # Write NaN for pixels that no table applies to, so that the host can restore them at full precision.
    marks_unmapped: bool = False

    @property
    def continuous(self) -> bool:
        return self.dtype == "float32"

    @property
    def real_tables(self) -> bool:
        """Return whether tables hold fractions of the output range, rather than whole levels."""
        return self.dtype == "float32" or self.result.startswith("float")

    @property
    def planes(self) -> int:
        """Return the number of tables for each window."""
        return self.colors if self.color == "channels" else 1

    @property
    def converts(self) -> bool:
        """Return whether samples cannot simply be copied from the image to the result."""
        return self.result != self.source or self.marks_unmapped

    def result_dtype(self, own: np.dtype[Any]) -> np.dtype[Any]:
        """Return the result's dtype, with the image's own byte order unless it is converted."""
        return np.dtype(self.result) if self.converts else own

    @property
    def tracks_nans(self) -> bool:
        """Return whether an integer result must keep one value free for NaN."""
        return self.source.startswith("float") and not self.result.startswith("float")

    @property
    def alpha_gain(self) -> float:
        return usual_range(self.result)[1] / self.opaque

    @property
    def wide(self) -> bool:
        """Return whether the image or the result has a dtype that the backends do not know."""
        return self.source not in DTYPE_RANGES or self.result not in DTYPE_RANGES
