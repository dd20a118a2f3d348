"""The methods for photographs and colours, beside clhe's plainer ones and the nearest recipes elsewhere."""

import os
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from jobs import rgb
from pictures import SIZES
from report import print_table, times
from skimage import data

import clhe
from clhe.diagnostics.timing import medians


def race(title: str, calls: dict) -> None:
    seconds = medians(list(calls.values()), 5, fewest=7)
    rows = ((name, f"{each * 1e3:.1f}", times(each / seconds[0])) for name, each in zip(calls, seconds, strict=True))
    print_table(title, ("Job", "ms", "Over the first"), rows)


def mertens(image):
    """Of three exposures, a stop and a half apart, made from the one."""
    exposures = [cv2.convertScaleAbs(image, alpha=2 ** (stops / 2.2)) for stops in (-1.5, 0, 1.5)]
    return cv2.convertScaleAbs(cv2.createMergeMertens().process(exposures), alpha=255)


def exposure() -> None:
    from PIL import Image, ImageOps

    dark = rgb("photo", SIZES["4000x2250"]) // 3
    calls = {
        "`correct_exposure`": partial(clhe.correct_exposure, dark),
        "`clahe` in the same colour mode": partial(clhe.clahe, dark, color="keep-hue"),
        "OpenCV's Mertens fusion": partial(mertens, dark),
    }
    race("Exposure, on a dark RGB photograph of 4000x2250", calls)
    calls = {
        "`auto_tone`": partial(clhe.auto_tone, dark),
        "Pillow's `autocontrast`": partial(ImageOps.autocontrast, Image.fromarray(dark), 1, preserve_tone=True),
    }
    race("Auto tone, on the same", calls)


def balance() -> None:
    """OpenCV's balancers are in opencv-contrib-python-headless, and are left out without it."""
    peers = {}
    if hasattr(cv2, "xphoto"):
        peers = {
            f"OpenCV's `{name}`": partial(_in_bgr, getattr(cv2.xphoto, f"create{name}")().balanceWhite)
            for name in ("SimpleWB", "GrayworldWB", "LearningBasedWB")
        }
    by_channels = partial(clhe.equalize, color="channels")
    methods = {"`white_balance`": clhe.white_balance, "`equalize` by channels": by_channels}
    large = CASTS["warm"](rgb("photo", SIZES["4000x2250"]))
    calls = {name: partial(method, large) for name, method in methods.items()}
    race("White balance, on 4000x2250", calls | {name: partial(peer.args[0], large) for name, peer in peers.items()})

    good = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket(), data.stereo_motorcycle()[0]]
    if folder := os.environ.get("GOOD_PHOTOGRAPHS"):
        good = [cv2.imread(str(path), cv2.IMREAD_COLOR_RGB) for path in sorted(Path(folder).glob("*.png"))]

    def score(method, cast) -> str:
        return f"{np.mean([min(cv2.PSNR(method(cast(each)), each), 40) for each in good]):.1f}"

    rivals = {"nothing": np.array, "`white_balance`": clhe.white_balance} | peers
    rows = ((name, *(score(method, cast) for cast in CASTS.values())) for name, method in rivals.items())
    print_table(f"Mean dB from {len(good)} good photographs, after an imitated cast", ("Method", *CASTS), rows)


def _lit(gains, image):
    return np.rint(((image / 255) ** 2.2 * gains).clip(0, 1) ** (1 / 2.2) * 255).astype(np.uint8)


CASTS = {
    "warm": partial(_lit, [1.3, 0.95, 0.45]),
    "cool": partial(_lit, [0.6, 1, 1.35]),
    "faded": lambda image: (image * [0.6, 0.68, 0.55] + [85, 45, 55]).astype(np.uint8),
    "none": np.array,
}


def _in_bgr(function, image):
    return function(image[..., ::-1].copy())[..., ::-1].copy()


def pages() -> None:
    height, width = SIZES["4000x2250"]
    page = cv2.cvtColor(cv2.resize(data.page(), (width, height), interpolation=cv2.INTER_CUBIC), cv2.COLOR_GRAY2RGB)

    def closed_and_divided(side):
        square = cv2.getStructuringElement(cv2.MORPH_RECT, (side, side))
        return cv2.divide(page, cv2.morphologyEx(page, cv2.MORPH_CLOSE, square), scale=255)

    calls = {"`flatten_background`": partial(clhe.flatten_background, page)}
    for side in (31, 101, 167):
        calls[f"OpenCV: a closing of {side}, and a division"] = partial(closed_and_divided, side)
    calls["OpenCV: a closing and a median of 67, and a division"] = lambda: cv2.divide(
        page, cv2.medianBlur(cv2.morphologyEx(page, cv2.MORPH_CLOSE, np.ones((67, 67), np.uint8)), 67), scale=255
    )
    race("A page, RGB of 4000x2250", calls)


def _moments_by_covariance(image):
    flags = cv2.COVAR_NORMAL | cv2.COVAR_ROWS | cv2.COVAR_SCALE
    covariance, mean = cv2.calcCovarMatrix(image.reshape(-1, 3), None, flags)
    return mean[0], covariance


def _moments_by_products(image):
    planes, mean = cv2.split(image), np.array(cv2.mean(image)[:3])
    squares = [cv2.norm(plane, cv2.NORM_L2SQR) for plane in planes]
    products = np.diag(squares)
    for a, b in ((0, 1), (0, 2), (1, 2)):
        products[a, b] = products[b, a] = (squares[a] + squares[b] - cv2.norm(planes[a], planes[b], cv2.NORM_L2SQR)) / 2
    return mean, products / planes[0].size - np.outer(mean, mean)


def match_in_opencv(moments_of, image, reference):
    def root(matrix):
        values, vectors = np.linalg.eigh(matrix)
        return vectors * np.sqrt(values) @ vectors.T

    (mean, own), (aim, wanted) = moments_of(image), moments_of(reference)
    inverse = np.linalg.inv(half := root(own))
    matrix = inverse @ root(half @ wanted @ half) @ inverse
    return cv2.transform(image, np.column_stack([matrix, aim - matrix @ mean]))


def colors() -> None:
    from color_matcher import ColorMatcher

    image = rgb("photo", SIZES["1080p"])
    reference = image[::-1, :, ::-1] // 2 + 60
    calls = {
        "`match_color`": partial(clhe.match_color, image, reference),
        "`decorrelate`": partial(clhe.decorrelate, image),
        "`equalize`": partial(clhe.equalize, image),
        "OpenCV's `norm` and `transform`": partial(match_in_opencv, _moments_by_products, image, reference),
    }
    race("Colours, on 1080p RGB with a reference as large", calls)
    # Apart, since they would push the others' images out of the cache.
    calls = {
        "`match_color`": calls["`match_color`"],
        "OpenCV's `calcCovarMatrix` and `transform`": partial(
            match_in_opencv, _moments_by_covariance, image, reference
        ),
        "color-matcher's `mkl`": partial(ColorMatcher().transfer, image, reference, method="mkl"),
    }
    race("The same, beside slower recipes", calls)
