"""The jobs that are timed, each with its peers at their fastest recipe."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cv2
import ihist
import numpy as np
import stringzilla
from pictures import Image, crops, picture
from skimage import exposure

import clhe

Size = tuple[int, int]
Function = Callable[[Any], Any]


class Job(NamedTuple):
    name: str
    make: Callable[[str, Size], Image]
    ours: Callable[..., Any]
    peer_name: str
    peers: list[Function]  # the fastest one counts
    fixed_size: bool = False


def through(there: int, back: int, channel: int, enhance: Function) -> list[Function]:
    def one_channel_in_place(image: Any) -> Any:
        converted = cv2.cvtColor(image, there)
        cv2.insertChannel(enhance(cv2.extractChannel(converted, channel)), converted, channel)
        return cv2.cvtColor(converted, back, dst=converted)

    def split_and_merge(image: Any) -> Any:
        planes = list(cv2.split(cv2.cvtColor(image, there)))
        planes[channel] = enhance(planes[channel])
        return cv2.cvtColor(cv2.merge(planes), back)

    return [one_channel_in_place, split_and_merge]


def clahe_loop(batch: Any) -> Any:
    out = np.empty_like(batch)
    for image, result in zip(batch, out, strict=True):
        CLAHE(image, result)
    return out


def normalize(image: Any) -> Any:
    return cv2.normalize(image, None, 0, 255, cv2.NORM_MINMAX)


def translated(image: Any) -> Any:
    return stringzilla.translate(memoryview(image).cast("B"), TABLE.tobytes())


def dim(content: str, size: Size) -> Image:
    return picture(content, size) // 2 + 40


TABLE = np.random.default_rng(0).permutation(256).astype(np.uint8)
CLAHE = cv2.createCLAHE(2.0, (8, 8)).apply
rgb = partial(picture, color=True)
deep = partial(picture, dtype=np.uint16)

JOBS = [
    Job("equalize, uint8 grey", picture, clhe.equalize, "`cv2.equalizeHist`", [cv2.equalizeHist]),
    Job("CLAHE, uint8 grey", picture, clhe.clahe, "`cv2.createCLAHE`", [CLAHE]),
    Job(
        "equalize RGB, `ycrcb`",
        rgb,
        clhe.equalize,
        "convert, equalize, convert",
        through(cv2.COLOR_RGB2YCrCb, cv2.COLOR_YCrCb2RGB, 0, cv2.equalizeHist),
    ),
    Job(
        "equalize RGB, `hsv`",
        rgb,
        partial(clhe.equalize, color="hsv"),
        "convert, equalize, convert",
        through(cv2.COLOR_RGB2HSV, cv2.COLOR_HSV2RGB, 2, cv2.equalizeHist),
    ),
    Job(
        "CLAHE RGB, `ycrcb`",
        rgb,
        clhe.clahe,
        "convert, CLAHE, convert",
        through(cv2.COLOR_RGB2YCrCb, cv2.COLOR_YCrCb2RGB, 0, CLAHE),
    ),
    Job(
        "CLAHE RGB, `lab`",
        rgb,
        partial(clhe.clahe, color="lab"),
        "convert, CLAHE, convert",
        through(cv2.COLOR_RGB2Lab, cv2.COLOR_Lab2RGB, 0, CLAHE),
    ),
    Job("CLAHE, uint16, default bins", deep, clhe.clahe, "`cv2.createCLAHE`", [CLAHE]),
    Job("CLAHE, uint16, 65536 bins", deep, partial(clhe.clahe, bits=16, bins=65536), "`cv2.createCLAHE`", [CLAHE]),
    Job(
        "histogram, uint8",
        picture,
        clhe.histogram,
        "`cv2.calcHist` or ihist",
        [lambda image: cv2.calcHist([image], [0], None, [256], [0, 256]), ihist.histogram],
    ),
    Job(
        "`apply_lut`, uint8",
        picture,
        partial(clhe.apply_lut, lut=TABLE),
        "`cv2.LUT` or StringZilla",
        [partial(cv2.LUT, lut=TABLE), translated],
    ),
    # The photograph spans 0..255 already, so stretching it is a copy on both sides. The dim one has work to do.
    Job("stretch, uint8", picture, clhe.stretch, "`cv2.normalize`", [normalize]),
    Job("stretch, uint8, dim photograph", dim, clhe.stretch, "`cv2.normalize`", [normalize]),
    Job(
        "CLAHE, batch of 256 x 224x224",
        lambda content, _: crops(picture(content, (1080, 1920)), 256, 224, drift=False),
        partial(clhe.clahe, axes="NYX"),
        "an OpenCV loop",
        [clahe_loop],
        fixed_size=True,
    ),
    Job("region, `tent`", picture, clhe.region_equalize, "`cv2.createCLAHE`", [CLAHE]),
    Job(
        "3-D CLAHE, 128x512x512 uint16",
        lambda content, _: crops(deep(content, (1080, 1920)), 128, 512, drift=True),
        partial(clhe.clahe, axes="ZYX"),
        "scikit-image",
        [partial(exposure.equalize_adapthist, clip_limit=2 / 256)],
        fixed_size=True,
    ),
]
