"""Made-up images for the commands that test and time devices."""

import numpy as np

from ..planning.layout import Array


def scene(height: int, width: int, channels: int = 1, dtype: type = np.uint8) -> Array:
    """Return dim, uneven light with some grain, which loads the counters as a photograph does."""
    random = np.random.default_rng(0)
    y, x = np.linspace(0, 1, height, dtype=np.float32)[:, None], np.linspace(0, 1, width, dtype=np.float32)
    pixels: Array = np.empty((height, width, channels), dtype)
    top = 1 if dtype == np.float32 else np.iinfo(dtype).max
    for channel in range(channels):
        light = 0.35 + 0.2 * np.sin(9 * x + channel) * np.cos(7 * y - channel) + 0.1 * (x - y)
        pixels[..., channel] = (light + 0.04 * random.random((height, width), np.float32)) * top
    return pixels[..., 0] if channels == 1 else pixels
