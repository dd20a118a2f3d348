"""The jobs that the GPU tools are given: those of `clhe check`, and the kernels' remaining branches."""

from functools import partial

import numpy as np

import clhe
from clhe.measure.cases import cases
from clhe.measure.samples import scene


def every_kernel(height, width):
    rgb, real = scene(height, width, 3), scene(height, width, 1, np.float32)
    bands, deep = scene(height, width, 5, np.int16), scene(height, width, 3, np.uint16)
    return cases(height, width) | {
        "hls": partial(clhe.region_equalize, rgb, color="hls", grid=2, blend="none"),
        "weighted": partial(clhe.equalize, rgb, color="weighted"),
        "gray": partial(clhe.stretch, rgb, color="gray", nodata=90),
        "channels, CLAHE": partial(clhe.clahe, rgb, color="channels", grid=2),
        "bands": partial(clhe.clahe, bands, axes="YXC", color="channels", grid=1),
        "deep lab, CLAHE": partial(clhe.clahe, deep, color="lab", grid=2),
        "float, region": partial(clhe.region_equalize, real, grid=2),
        "float, CLAHE": partial(clhe.clahe, real, grid=2, bins=1000),
        "64-bit totals": partial(clhe.equalize_lut, np.arange(300) << 26),
        "convert from lab": partial(clhe.convert_color, rgb, "lab", "bgr"),
    }
