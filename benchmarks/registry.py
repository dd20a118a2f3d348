"""Every method and function, at each depth and through each kind of array. It shows where clhe is weakest."""

from functools import partial

import cv2
import dask.array as da
import numpy as np
import torch
import xarray as xr
from PIL import Image
from report import print_table, times
from skimage import data

import clhe
from clhe.diagnostics.timing import medians
from clhe.methods.declaring import METHODS

SIZES = {"256x256": (256, 256), "1600x1200": (1200, 1600)}
DEPTHS = {"uint8": 255, "uint16": 4095, "float32": 1, "float64": 1}
SECONDS, SHOWN = 0.03, 10

# From a NumPy array to the same pixels in another kind of array; or None if that kind cannot hold them.
KINDS = {
    "masked array": lambda pixels: np.ma.masked_array(pixels, np.zeros(pixels.shape, bool)),
    "Pillow": lambda pixels: Image.fromarray(pixels) if pixels.dtype == np.uint8 else None,
    "tensor": lambda pixels: torch.from_numpy(np.atleast_3d(pixels).transpose(2, 0, 1).copy()),
    "DataArray": lambda pixels: xr.DataArray(pixels, dims=("y", "x", "band")[: pixels.ndim]),
    "Picture": clhe.io.Picture,
    "Dask": lambda pixels: da.from_array(pixels, 1024),
}
# By function: the dtypes that a peer takes, and its call.
PEERS = {
    "equalize": (["uint8"], cv2.equalizeHist),
    "clahe": (["uint8", "uint16"], cv2.createCLAHE(2).apply),
    "stretch": (DEPTHS, lambda image: cv2.normalize(image, None, 0, DEPTHS[image.dtype.name], cv2.NORM_MINMAX)),
    "histogram": (["uint8"], lambda image: cv2.calcHist([image], [0], None, [256], [0, 256])),
    "apply_lut": (["uint8"], lambda image: cv2.LUT(image, np.arange(256, dtype=np.uint8)[::-1].copy())),
    "convert_color": (["uint8", "float32"], lambda image: cv2.cvtColor(image, cv2.COLOR_RGB2HSV)),
}


def calls(rgb):
    """Yield each function's name, its image and its call. Those that take grey get that, as their peers need."""
    grey = rgb[..., 1].copy()
    for method in METHODS.values():
        image = grey if method.color == "ycrcb" or method.name == "stretch" else rgb
        reference = {"reference": image[::8, ::8] // 2 if image.dtype.kind == "u" else image[::8, ::8] / 2}
        yield method.function.__name__, image, partial(method.function, **reference if method.takes_reference else {})
    yield "histogram", grey, clhe.histogram
    yield "apply_lut", grey, partial(clhe.apply_lut, lut=clhe.equalize_lut(clhe.histogram(grey), dtype=grey.dtype))
    if rgb.dtype != np.uint16:
        yield "convert_color", rgb, partial(clhe.convert_color, source="rgb", target="hsv")


def rivals(name, image, call):
    """Yield the kind of array, clhe's call, what it is compared with, and that call."""
    plain, (dtypes, peer) = partial(call, image), PEERS.get(name, ((), None))
    if image.dtype.name in dtypes:
        yield "NumPy", plain, "OpenCV", partial(peer, image)
    elif image.dtype == np.float64:
        yield "NumPy", plain, "float32", partial(call, image.astype(np.float32))
    for kind, made_of in KINDS.items():
        other = made_of(image)
        if kind == "Dask":
            copied = lambda lazy=other: call(lazy.map_blocks(np.copy).compute())  # noqa: E731
            yield kind, lambda lazy=other: call(lazy).compute(), "a copy by Dask, and NumPy", copied
        elif other is not None:
            yield kind, partial(call, other), "NumPy", plain


def registry() -> None:
    photograph, rows = data.retina()[250:-250, 250:-250].astype(np.float32) / 255, []
    for size, (height, width) in SIZES.items():
        unit = (0.8 * cv2.resize(photograph, (width, height), interpolation=cv2.INTER_CUBIC)).clip(0, 1)
        for dtype, white in DEPTHS.items():
            for name, image, call in calls((unit * white).astype(dtype)):
                for kind, ours, rival, theirs in rivals(name, image, call):
                    own, other = medians([ours, theirs], SECONDS)
                    rows.append((other / own, f"`{name}`", dtype, kind, size, rival, f"{own * 1e3:.2f}"))
    header = ("Call", "dtype", "Kind", "Size", "Compared with", "clhe, ms", "Its time over clhe's")
    for size in SIZES:
        own = sorted(row for row in rows if size in row)
        title = (
            f"The {SHOWN} worst of {len(own)} calls at {size}, of which {sum(it[0] < 0.5 for it in own)} are below 0.5"
        )
        print_table(title, header, ((*row, times(ratio)) for ratio, *row in own[:SHOWN]))
