"""Passes that only a large cell takes."""

import numpy as np
import pytest
from support import assert_like_numpy, assert_same, noise, photo, thorough, thorough_unless

import clhe


@pytest.mark.parametrize("channels", [3, thorough(4)])
def test_channels_counted_in_pairs(opencl, channels):
    image = noise((523, 1021, channels))
    image[:200] = (7, 8, 9, 10)[:channels]  # more than 16 bits of one pair
    planar = np.moveaxis(np.moveaxis(image, 2, 0).copy(), 0, 2)
    for view in (image, image[..., ::-1], image[:, 1:-1], planar):
        expected = [np.bincount(view[..., channel].ravel(), minlength=256) for channel in range(channels)]
        assert_same(clhe.histogram(view, color="channels", alpha=False, device=opencl), np.array(expected))


def test_samples_above_the_stated_bits_count_as_white(opencl):
    image = noise((203, 301), np.uint16) >> 4
    image[::7, ::5] = 60000
    expected = np.bincount(np.minimum(image, 4095).ravel(), minlength=4096)
    assert_same(clhe.histogram(image, bits=12, device=opencl), expected)


@pytest.mark.parametrize(
    ("dtype", "result"), [thorough_unless(it[1] == "u1", *it) for it in [("u2", "u1"), ("i2", None), ("u2", "f4")]]
)
def test_clahe_of_few_levels(opencl, dtype, result):
    for levels in (100, 257, 4096, 4097):
        image = (noise((301, 307), np.float64) ** 2 * levels).astype(dtype) + 500
        assert_like_numpy(opencl, clhe.clahe, image, grid=2, dtype=result, percentiles=(0, 100))


def test_exposure_with_one_curve_and_with_many(opencl):
    backlit = photo("astronaut") // 8
    backlit[:256] = 230 + backlit[:256] // 2
    for image in (photo("chelsea") // 2 + 40, backlit):
        assert_like_numpy(opencl, clhe.correct_exposure, image)


@pytest.mark.parametrize("colors", [slice(3), slice(1, 4), slice(2, None, -1)])
def test_three_of_four_channels_leave_the_fourth_alone(opencl, colors):
    for width in (31, 32, 33, 34, 64, 65, 515):
        room = noise((9, width, 4), seed=width)
        expected = room.copy()
        expected[..., colors] = clhe.equalize(room[..., colors], device="numpy")
        assert_same(clhe.equalize(room[..., colors], device=opencl), expected[..., colors])
        clhe.equalize(view := room[..., colors], out=view, device=opencl)
        assert_same(room, expected)
