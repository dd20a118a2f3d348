"""The jobs that the GPU tools are given: those of `clhe check`, and the kernels' remaining branches."""

from functools import partial

import numpy as np

import clhe
from clhe.diagnostics.cases import cases
from clhe.diagnostics.samples import scene


def planes(image):
    return image.transpose(2, 0, 1).copy()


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
        "masked CLAHE": partial(clhe.clahe, rgb[..., 0].copy(), grid=2, mask=rgb[..., 1] > 80),
        "masked channels, cone": partial(
            clhe.region_equalize, deep, color="channels", grid=2, blend="cone", mask=rgb > 80
        ),
        "masked lab, cone": partial(
            clhe.region_equalize, deep, color="lab", grid=2, blend="cone", mask=rgb > 80, nodata=0
        ),
        "four floats, CLAHE": partial(
            clhe.clahe, scene(height, width, 4, np.float32), grid=2, alpha=False, color="channels"
        ),
        "masked lab, with alpha": partial(
            clhe.clahe, np.dstack([rgb, rgb[..., 0]]), grid=2, color="lab", alpha=True, mask=rgb[..., 0] > 80
        ),
        "sliding, weighted": partial(clhe.sliding_clahe, rgb, window=5, bins=16, color="weighted"),
        "in place": lambda **device: clhe.clahe(copy := rgb.copy(), grid=(2, 3), out=copy, **device),
        "64-bit totals": partial(clhe.equalize_lut, np.arange(300) << 26),
        "channels first, in place": lambda **device: clhe.equalize(copy := planes(rgb), axes="CYX", out=copy, **device),
        "channels first, lab": partial(clhe.clahe, planes(rgb), axes="CYX", grid=2, color="lab", nodata=0),
        "channels first, deep": partial(clhe.clahe, planes(deep)[::-1], axes="CYX", grid=2, dtype="uint8", bits=16),
        "channels first, floats": partial(
            clhe.stretch, planes(scene(height, width, 4, np.float32)), axes="CYX", alpha=True
        ),
        "channels first, matrix": partial(clhe.decorrelate, rgb.transpose(2, 0, 1), axes="CYX"),
        "convert from lab": partial(clhe.convert_color, rgb, "lab", "bgr"),
    }
