import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_like_numpy, assert_same, assert_within, noise, photo

import clhe

BLENDS = ["none", "cone", "tent"]


@pytest.mark.parametrize("blend", BLENDS)
@settings(max_examples=40)
@given(
    st.integers(1, 60),
    st.integers(1, 90),
    st.integers(1, 6),
    st.integers(1, 6),
    st.sampled_from([0, 0.1, 0.5, 0.7, 1, 2.5]),
)
def test_within_one_of_float64(opencl, blend, height, width, rows, columns, overlap):
    image, grid = noise((height, width)) // 3, (min(rows, height), min(columns, width))
    result = assert_like_numpy(opencl, clhe.region_equalize, image, grid=grid, overlap=overlap, blend=blend)
    assert_within(result, oracles.region(image, grid, overlap, blend), 0.51)


@pytest.mark.parametrize("blend", BLENDS)
@pytest.mark.parametrize("overlap", [0, 0.7])
def test_no_pixel_is_missed(device, blend, overlap):
    image = np.full((53, 71), 40, np.uint8)
    assert_same(clhe.region_equalize(image, overlap=overlap, blend=blend, device=device), np.full_like(image, 255))


def test_tent_leaves_no_seams():
    # A level that is everywhere shows how the blended table changes from one column to the next.
    image = photo("camera").copy()
    image[100] = 128

    def largest_step(blend):
        return np.abs(np.diff(clhe.region_equalize(image, blend=blend)[100].astype(int))).max()

    assert largest_step("tent") <= 1
    assert largest_step("none") > 10
