"""Images and helpers that many tests share."""

import os
import subprocess
import sys
import textwrap
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np
import pytest
from skimage import data

import clhe
from clhe.methods import declaring
from clhe.planning.pixel_format import COLOR_MODES
from clhe.selection import hardware_of

ROOT = Path(__file__).parent.parent
COLORS = COLOR_MODES


def _with_reference(function, image, **options):
    return function(image, reference_like(image, options.get("axes")), **options)


# Every method that takes a grey image, by its name; and then the other rules and blends that have code of their own.
METHODS = {
    each.name: partial(_with_reference, each.function) if each.takes_reference else each.function
    for each in declaring.METHODS.values()
    if not each.mixes_channels
} | {
    "textbook": partial(clhe.equalize, rule="textbook"),
    "percentiles": partial(clhe.stretch, percentiles=(3, 90)),
    "clahe": partial(clhe.clahe, grid=(3, 4)),
    "sliding": partial(clhe.sliding_clahe, window=(9, 14)),
    "region": partial(clhe.region_equalize, grid=(2, 3)),
    "cone": partial(clhe.region_equalize, grid=(3, 2), blend="cone"),
    "none": partial(clhe.region_equalize, grid=(2, 2), blend="none"),
}
moves_the_cache = pytest.mark.skipif(sys.platform != "linux", reason="only Linux heeds XDG_CACHE_HOME")


def reference_like(image, axes):
    sizes = dict(zip(axes or "YXC", image.shape, strict=False))
    shape = [sizes[axis] if axis == "C" else 9 for axis in (axes or "YXC"[: image.ndim]).lstrip("NZ")]
    return as_dtype(np.random.default_rng(5).random(shape) ** 2, image.dtype)


@cache
def photo(name):
    image = getattr(data, name)()
    image.flags.writeable = False
    return image


def as_dtype(unit, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return unit.astype(dtype)
    limits = np.iinfo(dtype)
    return (np.rint(unit * (limits.max - limits.min)) + limits.min).astype(dtype)


def small(dtype=np.uint8, color=False):
    """A dim photograph of 67x101 pixels, which no grid divides, with all the levels of its dtype in use."""
    unit = cv2.resize(photo("coffee").astype(np.float32) / 255, (101, 67), interpolation=cv2.INTER_AREA) * 0.7 + 0.05
    return as_dtype(unit if color else unit[..., 1], dtype)


def noise(shape, dtype=np.uint8, seed=0):
    return as_dtype(np.random.default_rng(seed).random(shape), dtype)


def assert_same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)


def assert_within(actual, expected, bound):
    assert actual.shape == expected.shape
    assert np.abs(actual.astype(np.float64) - expected).max() <= bound


def assert_like_numpy(device, function, *arguments, **options):
    """Integers must be equal, and floats in 0..1 agree to 1e-5."""
    actual, expected = (function(*arguments, **options, device=each) for each in (device, "numpy"))
    if expected.dtype.kind == "f":
        np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-5, strict=True)
    else:
        assert_same(actual, expected)
    return actual


def opencv_clahe(image, clip_limit=2.0, grid=(8, 8)):
    return cv2.createCLAHE(clip_limit, grid[::-1]).apply(image)


def opencv_through(image, space, enhance, order="rgb"):
    converted = cv2.cvtColor(image, getattr(cv2, f"COLOR_{order.upper()}2{space}"))
    converted[..., 0] = enhance(np.ascontiguousarray(converted[..., 0]))
    return cv2.cvtColor(converted, getattr(cv2, f"COLOR_{space}2{order.upper()}"))


def thorough(*values):
    """A parameter set that runs only with --thorough."""
    return pytest.param(*values, marks=pytest.mark.thorough)


def thorough_unless(quick, *values):
    """A parameter set that runs always if `quick`, and otherwise with --thorough."""
    return pytest.param(*values) if quick else thorough(*values)


def python(code, *arguments, prefix=(), timeout=300, **environment):
    """Run code in a new process. A variable set to None is removed."""
    variables = os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests'}"} | environment
    return subprocess.run(
        [*prefix, sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        env={name: str(value) for name, value in variables.items() if value is not None},
        capture_output=True,
        text=True,
        timeout=timeout,
    )


@cache
def context_on(device_id):
    """It is kept, since on Intel's runtime a queue does not keep its context alive."""
    import pyopencl as cl  # some processes that import this module must be without it

    return cl.Context([hardware_of(device_id).handle])
