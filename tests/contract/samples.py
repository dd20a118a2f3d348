"""Pictures and keywords for any declared method. All follow from its declaration."""

import inspect
from functools import cache
from typing import Literal, get_args, get_origin

import cv2
import numpy as np
from support import photo

# Two values for a keyword of each type.
VALUES = {
    "number": (0.3, 0.7),
    "integer": (2, 3),
    "switch": (True, False),
    "pair": ((2, 98), (10, 80)),
    "sizes": ((9, 14), (5, 7)),
}


def at_depth(levels, dtype):
    """Levels from 0 to 255 on the usual scale of a dtype."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return (levels / 255).astype(dtype)
    return np.rint(levels * (1.0 if dtype == np.uint8 else 257.0) - 32768 * (dtype == np.int16)).astype(dtype)


def in_levels(image):
    """The inverse of `at_depth`, without rounding."""
    if image.dtype.kind == "f":
        return image.astype(float) * 255
    return (image.astype(float) + 32768 * (image.dtype == np.int16)) / (1 if image.dtype == np.uint8 else 257)


@cache
def _small(name):
    return cv2.resize(photo(name), (53, 38), interpolation=cv2.INTER_AREA)


def picture(dtype, name="coffee"):
    """A dim RGB photograph whose sides no grid divides."""
    return at_depth(_small(name) // 2 + 12, dtype)


def own_arguments(method, dtype, image=None):
    """What a method cannot do without. A reference gets the channels of the image."""
    if not method.takes_reference:
        return {}
    reference = at_depth(_small("chelsea")[5:, 7:], dtype)
    return {"reference": reference[..., 1] if image is not None and image.ndim == 2 else reference}


def run(method, image, **keywords):
    return method.function(image, **own_arguments(method, image.dtype, image) | keywords)


def pictures(method, dtype):
    """In colour, and in grey if the method takes that."""
    return [picture(dtype), *([] if method.mixes_channels else [picture(dtype)[..., 1].copy()])]


def values_of_keywords(method):
    """Each of the method's own keywords but the reference, with values for it."""
    found = {}
    for name in method.defaults.keys() - {"reference"}:
        annotation = get_args(inspect.signature(method.planner).parameters[name].annotation)[0]
        found[name] = (
            get_args(annotation)[:2] if get_origin(annotation) is Literal else VALUES[method.keywords[name].value_type]
        )
    return dict(sorted(found.items()))
