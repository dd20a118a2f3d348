"""The calls that take the place of a few lines of OpenCV or scikit-image."""

from functools import partial

import cv2
import numpy as np
from pictures import picture
from report import print_table, times
from skimage import exposure

import clhe
from clhe.diagnostics.timing import medians

SECONDS = 1.0


def ratio(ours, theirs) -> str:
    own, other = medians([ours, theirs], SECONDS)
    return times(other / own)


def by_opencv(content: bytes) -> bytes:
    image = cv2.cvtColor(cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_COLOR), cv2.COLOR_BGR2YCrCb)
    cv2.insertChannel(cv2.equalizeHist(cv2.extractChannel(image, 0)), image, 0)
    return cv2.imencode(".jpg", cv2.cvtColor(image, cv2.COLOR_YCrCb2BGR, dst=image))[1].tobytes()


def by_clhe(content: bytes) -> bytes:
    return clhe.io.encode(clhe.equalize(clhe.io.read(content)))


def uploads() -> None:
    sizes = {"640x480": (480, 640), "4000x3000": (3000, 4000)}
    contents = [cv2.imencode(".jpg", picture("photo", size, color=True))[1].tobytes() for size in sizes.values()]
    row = [ratio(partial(by_clhe, each), partial(by_opencv, each)) for each in contents]
    print_table("A JPEG from bytes to bytes: OpenCV's time over clhe.io's", sizes, [row])


def scikit_image() -> None:
    def row(name, side):
        deep = picture("photo", (side, side), np.uint16)
        images = [(deep >> 8).astype(np.uint8), deep >> 4, deep / np.float32(65535), deep / 65535]
        for image in images:
            arguments = [image, image[::-1, ::2].copy()][: 1 + (name == "match_histograms")]
            yield ratio(*(partial(getattr(each, name), *arguments) for each in (clhe.skimage, exposure)))

    rows = ((f"`{name}`", f"{side}x{side}", *row(name, side)) for name in clhe.skimage.__all__ for side in (512, 2000))
    print_table(
        "scikit-image's time over clhe.skimage's", ("Function", "Size", "uint8", "uint16", "float32", "float64"), rows
    )
