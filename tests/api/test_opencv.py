import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same, noise, python, small

from clhe import opencv

SIDES, COUNTS = st.integers(1, 90), st.integers(1, 12)


@settings(max_examples=150)
@given(SIDES, SIDES, COUNTS, COUNTS, st.floats(-1, 300), st.sampled_from([np.uint8, np.uint8, np.uint16]))
def test_the_bytes_of_opencv(height, width, columns, rows, limit, dtype):
    image = noise((height, width), dtype, seed=height) // (1 + rows % 3)
    ours, theirs = (each.createCLAHE(limit, (columns, rows)).apply(image) for each in (opencv, cv2))
    assert_same(ours, theirs)
    if dtype == np.uint8:
        assert_same(opencv.equalizeHist(image), cv2.equalizeHist(image))


@pytest.mark.parametrize(("dtype", "shift"), [(np.uint8, 0), (np.uint8, 2), (np.uint16, 4), (np.uint16, 9)])
def test_getters_and_setters(dtype, shift):
    def used(module):
        clahe = module.createCLAHE()
        defaults = clahe.getClipLimit(), clahe.getTilesGridSize(), clahe.getBitShift()
        clahe.setClipLimit(3), clahe.setTilesGridSize((2, 5)), clahe.setBitShift(shift), clahe.collectGarbage()
        now = clahe.getClipLimit(), clahe.getTilesGridSize(), clahe.getBitShift()
        return defaults, now, clahe.apply(small(dtype)).tobytes()

    assert used(opencv) == used(cv2)


@pytest.mark.parametrize("name", ["equalizeHist", "apply"])
def test_shapes_and_dst(name):
    ours, theirs = (getattr(each if name != "apply" else each.createCLAHE(), name) for each in (opencv, cv2))
    image, expected = small(), theirs(small())
    assert_same(ours(image[..., None]), expected)
    fitting = np.empty_like(image)
    assert ours(image, fitting) is fitting
    assert_same(fitting, expected)
    for other in (np.zeros((3, 3), np.uint8), np.zeros(image.shape, np.int32)):
        assert_same(ours(image, dst=other), expected)
        assert not other.any()
    assert ours(image, image) is image
    assert_same(image, expected)
    assert ours(np.zeros((0, 0), np.uint8)) is None


def test_it_pickles_copies_and_is_shared():
    clahe, images = opencv.createCLAHE(3, (2, 4)), [noise((30 + seed, 50), seed=seed) for seed in range(20)]
    expected = [cv2.createCLAHE(3, (2, 4)).apply(image).tobytes() for image in images]
    for each in (pickle.loads(pickle.dumps(clahe)), copy.deepcopy(clahe)):
        with ThreadPoolExecutor(4) as pool:
            assert [result.tobytes() for result in pool.map(each.apply, images)] == expected


def test_where_opencv_crashes_or_refuses():
    assert_same(opencv.createCLAHE(np.inf).apply(small()), cv2.createCLAHE(0).apply(small()))
    with pytest.raises(ValueError, match="tileGridSize must be 1 or more"):
        opencv.createCLAHE(2, (0, 8))
    for image, advice in (
        (small(color=True), "order='bgr'"),
        (small(np.float32), "any depth"),
        (cv2.UMat(small()), r"src\.get"),
    ):
        for function in (opencv.equalizeHist, opencv.createCLAHE().apply):
            with pytest.raises((TypeError, ValueError), match=advice):
                function(image)


def test_it_imports_no_cv2():
    assert python("import sys; from clhe import opencv; print('cv2' in sys.modules)").stdout == "False\n"
