"""The benchmarks' images, made from the photographs that scikit-image ships."""

from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray
from skimage import data

Image = NDArray[np.generic]

SIZES = {
    "224x224": (224, 224),
    "512x512": (512, 512),
    "1080p": (1080, 1920),
    "4K": (2160, 3840),
    "4000x2250": (2250, 4000),
    "8K": (4320, 7680),
}
CONTENTS = ("photo", "flat", "dark", "noise")


@cache
def photograph(height: int, width: int) -> Image:
    """Six photographs side by side, as float RGB in 0..1. Resampling in float fills all 16-bit levels."""
    sources = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket(), data.stereo_motorcycle()[0]]
    sources.append(data.immunohistochemistry())
    size = (-(-width // 3), -(-height // 2))
    parts = [cv2.resize(each.astype(np.float32) / 255, size, interpolation=cv2.INTER_CUBIC) for each in sources]
    return np.vstack([np.hstack(parts[:3]), np.hstack(parts[3:])])[:height, :width].clip(0, 1)


def picture(content: str, size: tuple[int, int], dtype: type = np.uint8, color: bool = False) -> Image:
    top = np.iinfo(dtype).max
    shape = (*size, 3) if color else size
    if content == "noise":
        return np.random.default_rng(0).integers(0, top + 1, shape, dtype)
    if content == "flat":
        return np.full(shape, top // 3, dtype)
    rgb = photograph(*size)
    unit = rgb if color else cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)
    return np.rint(unit * (top / 16 if content == "dark" else top)).astype(dtype)


def crops(image: Image, count: int, side: int, drift: bool) -> Image:
    """Square crops: from all over the image for a batch, or drifting across it for the slices of a volume."""
    room = np.array(image.shape[:2]) - side
    shares = np.linspace(0.2, 0.5, count)[:, None] if drift else np.random.default_rng(0).random((count, 2))
    return np.stack([image[y : y + side, x : x + side] for y, x in (shares * room).astype(int)])
