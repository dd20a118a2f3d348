import colorsys
from functools import cache

import cv2
import numpy as np
import pytest
from support import assert_like_numpy, assert_same, assert_within, noise, thorough, thorough_unless

import clhe

NAMES = {"rgb": "RGB", "bgr": "BGR", "gray": "GRAY", "ycrcb": "YCrCb", "hsv": "HSV", "hls": "HLS", "lab": "Lab"}
EXACT = [("rgb", "gray"), ("rgb", "ycrcb"), ("ycrcb", "rgb"), ("rgb", "hsv"), ("rgb", "lab"), ("lab", "rgb")]
WITHIN_ONE = [("hsv", "rgb"), ("rgb", "hls"), ("hls", "rgb")]
SAMPLES = [61, thorough(1)]


@cache
def colors(step):
    """Every step-th of the 2^24 colours."""
    codes = np.arange(0, 2**24, step, dtype="<u4")
    return np.ascontiguousarray(codes[: len(codes) // 512 * 512].view(np.uint8).reshape(-1, 512, 4)[..., :3])


def opencv(image, source, target):
    return cv2.cvtColor(image, getattr(cv2, f"COLOR_{NAMES[source]}2{NAMES[target]}"))


@pytest.mark.parametrize("step", SAMPLES)
@pytest.mark.parametrize("pair", EXACT, ids="-".join)
def test_exact_conversions(device, pair, step):
    assert np.array_equal(clhe.convert_color(colors(step), *pair, device=device), opencv(colors(step), *pair))


@pytest.mark.parametrize("step", SAMPLES)
@pytest.mark.parametrize("space", ["ycrcb", "lab"])
def test_every_colour_is_counted_and_recoloured_as_in_opencv(opencl, space, step):
    """The methods have passes of their own for these conversions."""
    image, lut = colors(step), np.random.default_rng(0).permutation(256).astype(np.uint8)
    converted = opencv(image, "rgb", space)
    counts = np.bincount(converted[..., 0].ravel(), minlength=256)
    assert np.array_equal(clhe.histogram(image, color=space, device=opencl), counts)
    converted[..., 0] = lut[converted[..., 0]]
    assert np.array_equal(clhe.apply_lut(image, lut, color=space, device=opencl), opencv(converted, space, "rgb"))


@pytest.mark.parametrize("step", SAMPLES)
@pytest.mark.parametrize("pair", WITHIN_ONE, ids="-".join)
def test_conversions_within_one(opencl, pair, step):
    image = colors(step).copy()
    if pair[0] != "rgb":
        image[..., 0] %= 180
    gaps = np.abs(assert_like_numpy(opencl, clhe.convert_color, image, *pair).astype(np.int16) - opencv(image, *pair))
    if pair[0] == "rgb":
        gaps[..., 0] = np.minimum(gaps[..., 0], 180 - gaps[..., 0])  # hue is a circle
    assert gaps.max() <= 1


@pytest.mark.parametrize(
    "space", [thorough_unless(space == "lab", space) for space in ("ycrcb", "hsv", "hls", "hsi", "lab")]
)
def test_float_devices_agree_and_come_back(opencl, space):
    image = noise((40, 53, 3), np.float32)
    converted = clhe.convert_color(image, "rgb", space, device=opencl)
    np.testing.assert_allclose(converted, clhe.convert_color(image, "rgb", space, device="numpy"), atol=1e-5)
    assert_within(clhe.convert_color(converted, space, "rgb", device=opencl), image, 1e-3 if space == "ycrcb" else 2e-5)


# OpenCV's float Lab is itself interpolated from a table.
@pytest.mark.parametrize(
    ("space", "bound"), [("gray", 1e-6), ("ycrcb", 1e-6), ("hsv", 0.01), ("hls", 0.01), ("lab", 0.5)]
)
def test_float_encodings_are_opencvs(space, bound):
    image = noise((40, 53, 3), np.float32)
    assert_within(clhe.convert_color(image, "rgb", space, device="numpy"), opencv(image, "rgb", space), bound)


def test_the_hue_and_saturation_of_hls_are_rounded_half_up(device):
    image = noise((60, 60, 3))
    for rgb, (hue, _, saturation) in zip(
        image.reshape(-1, 3).tolist(),
        clhe.convert_color(image, "rgb", "hls", device=device).reshape(-1, 3),
        strict=True,
    ):
        turns, _, share = colorsys.rgb_to_hls(*(each / 255 for each in rgb))
        assert (hue, saturation) == (int(turns * 180 + 0.500001) % 180, int(share * 255 + 0.500001))


def test_hsi(opencl):
    image = noise((20, 31, 3)) | 1
    hue = np.apply_along_axis(lambda pixel: colorsys.rgb_to_hsv(*pixel)[0], -1, image / 255) * 180
    hsi = assert_like_numpy(opencl, clhe.convert_color, image, "rgb", "hsi")
    assert np.abs((hsi[..., 0] - hue + 90) % 180 - 90).max() <= 0.501
    assert_within(hsi[..., 1:], np.dstack([255 * (1 - image.min(-1) / image.mean(-1)), image.mean(-1)]), 0.501)
    assert_within(assert_like_numpy(opencl, clhe.convert_color, hsi, "hsi", "rgb"), image, 6)


def test_order_alpha_and_grey(device):
    image = noise((9, 35, 4))
    expected = np.dstack([opencv(image[..., :3].copy(), "bgr", "ycrcb"), image[..., 3]])
    assert_same(clhe.convert_color(image, "bgr", "ycrcb", device=device), expected)
    assert_same(clhe.convert_color(image[..., 0], "gray", "bgr", device=device), image[..., [0, 0, 0]])
