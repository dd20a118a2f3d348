import cv2
import numpy as np
import oracles
import pytest
from skimage.color import lab2rgb, rgb2lab
from support import (
    COLORS,
    METHODS,
    assert_like_numpy,
    assert_same,
    assert_within,
    noise,
    opencv_clahe,
    opencv_through,
    photo,
    small,
    thorough,
    thorough_unless,
)

import clhe


def varied(dtype=np.uint8):
    """A photograph, with a strip of noise and the corners of the colour cube."""
    image = small(dtype, color=True)
    image[:12] = noise((12, 101, 3), dtype)
    image[12, :8] = np.where(np.indices((2, 2, 2)).reshape(3, 8).T, image.max(), image.min())
    return image


@pytest.mark.parametrize(
    ("method", "color", "order"),
    [
        thorough_unless(
            order == "rgb" and method in ("equalize", "textbook", "percentiles", "match", "none"), method, color, order
        )
        for color in COLORS
        for order in ("rgb", "bgr")
        for method in METHODS
    ],
)
def test_every_method_mode_and_order(opencl, method, color, order):
    assert_like_numpy(opencl, METHODS[method], varied(), color=color, order=order)


@pytest.mark.parametrize("color", COLORS)
def test_bgr_is_rgb_reversed(color):
    image = varied()
    rgb = clhe.clahe(image, color=color, device="numpy")
    assert_same(
        clhe.clahe(image[..., ::-1], color=color, order="bgr", device="numpy"),
        rgb if color == "gray" else rgb[..., ::-1],
    )


def test_lab_clahe_equals_opencv(device):
    image = photo("coffee")
    assert_same(clhe.clahe(image, color="lab", device=device), opencv_through(image, "Lab", opencv_clahe))


@pytest.mark.parametrize("color", ["hsv", "hls", "hsi"])
@pytest.mark.parametrize("dtype", [np.uint8, thorough(np.uint16)])
def test_hue_models_are_within_one_of_float64(device, color, dtype):
    image, top = varied(dtype), np.iinfo(dtype).max
    levels = oracles.level(image, color)
    expected = oracles.with_level(image, oracles.textbook_table(levels, top)[levels], color, top)
    assert_within(clhe.equalize(image, rule="textbook", color=color, device=device), expected, 0.55)


@pytest.mark.parametrize("color", ["hsv", "hls", "hsi"])
@pytest.mark.thorough
def test_8_bit_models_do_not_depend_on_how_a_device_divides(opencl, color):
    assert_like_numpy(opencl, clhe.equalize, noise((1500, 2000, 3)) // np.uint8([1, 2, 1]), color=color)


def test_modes_that_use_tables_alone(device):
    image = varied()
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)

    def result(color):
        return clhe.equalize(image, rule="textbook", color=color, device=device)

    assert_same(result("gray"), oracles.textbook_table(grey).astype(np.uint8)[grey])
    assert_same(result("weighted"), oracles.textbook_table(grey).astype(np.uint8)[image])
    assert_same(result("shared"), oracles.textbook_table(image).astype(np.uint8)[image])
    assert_same(
        clhe.equalize(image, color="channels", device=device), cv2.merge([*map(cv2.equalizeHist, cv2.split(image))])
    )


def test_alpha_passes_through(device):
    alpha = noise((67, 101)) | 1
    for colors in (small(), small(color=True)):
        expected = np.dstack([clhe.equalize(colors, device="numpy"), alpha])
        assert_same(clhe.equalize(np.dstack([colors, alpha]), alpha=True, device=device), expected)


@pytest.mark.parametrize("bands", [thorough(2), 4, thorough(7)])
def test_any_number_of_bands(device, bands):
    image = noise((30, 41, bands)) // np.arange(1, bands + 1, dtype=np.uint8)
    options = {"axes": "YXC", "alpha": False, "device": device}
    each = np.dstack([opencv_clahe(image[..., band].copy(), 2, (2, 3)) for band in range(bands)])
    assert_same(clhe.clahe(image, grid=(2, 3), rule="opencv", color="channels", **options), each)
    assert_same(
        clhe.equalize(image, color="shared", **options), cv2.equalizeHist(image.reshape(30, -1)).reshape(image.shape)
    )
    assert clhe.histogram(image, color="channels", **options).shape == (bands, 256)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.uint8, thorough(np.uint16), thorough(np.float32)])
def test_bands_have_their_own_ranges(opencl, method, dtype):
    image = np.stack([small(dtype) / (band + 1) for band in range(5)]).astype(dtype)
    assert_like_numpy(opencl, METHODS[method], image, axes="CYX", color="shared")
    result = assert_like_numpy(opencl, METHODS[method], image, axes="CYX", color="channels")
    if method not in ("match", "white-balance", "flatten-background"):  # these weigh the bands against each other
        np.testing.assert_allclose(result[3], METHODS[method](image[3], device="numpy"), rtol=0, atol=1e-5)


def test_deep_ycrcb_and_lab_follow_the_real_formulas():
    image = small(np.float64, color=True)
    darker = np.arange(1, 4097) / 4096 * 0.8
    options = {"in_range": (0, 1), "device": "numpy"}
    luma = image @ [0.299, 0.587, 0.114]
    assert_within(clhe.apply_lut(image, darker, **options), (image - 0.2 * luma[..., None]).clip(0, 1), 1e-6)
    assert_within(clhe.apply_lut(image, darker, color="lab", **options), lab2rgb(rgb2lab(image) * [0.8, 1, 1]), 5e-4)
