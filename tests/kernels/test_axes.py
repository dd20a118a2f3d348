import numpy as np
import oracles
import pytest
from support import METHODS, assert_like_numpy, assert_same, assert_within, noise, small

import clhe
from clhe.selection import backend_for


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_images_of_a_batch_are_independent(device, method, dtype):
    batch = np.stack([small(dtype) // divisor for divisor in (1, 2, 5)] + [small(dtype) * 0])
    each = np.stack([METHODS[method](image, device="numpy") for image in batch])
    assert_same(METHODS[method](batch, axes="NYX", device=device), each)


def test_a_batch_takes_a_few_launches(opencl):
    laps = backend_for(opencl).laps_of(lambda: clhe.clahe(noise((200, 20, 20)), grid=2, axes="NYX", device=opencl))
    assert 3 <= sum(lap.kind == "kernel" for lap in laps) <= 5


def test_channels_first(device):
    batch = np.stack([small(color=True), small(color=True) // 2])
    expected = np.stack([clhe.equalize(image, device="numpy") for image in batch])
    planar = np.ascontiguousarray(batch.transpose(0, 3, 1, 2))
    assert_same(clhe.equalize(batch, axes="NYXC", device=device), expected)
    assert_same(clhe.equalize(planar, axes="NCYX", device=device), expected.transpose(0, 3, 1, 2))
    assert_same(clhe.equalize(planar[1], axes="CYX", device=device), expected[1].transpose(2, 0, 1))
    assert clhe.equalize(planar, axes="NCYX", color="gray", device="numpy").shape == (2, 67, 101)


@pytest.mark.parametrize(
    ("shape", "grid"), [((12, 20, 36), (3, 2, 4)), ((11, 21, 35), (2, 3, 4)), ((2, 20, 20), (2, 3, 3))]
)
def test_clahe_of_a_volume(opencl, shape, grid):
    volume = (noise(shape) * np.linspace(0.2, 1, shape[0])[:, None, None]).astype(np.uint8)
    result = assert_like_numpy(opencl, clhe.clahe, volume, grid=grid, clip_limit=3, axes="ZYX")
    assert_within(result, oracles.clahe(volume, 3, grid), 1)
    assert_like_numpy(opencl, clhe.clahe, volume * np.uint16(99), axes="ZYX", mask=volume[0] > 9)


def test_global_methods_pool_a_volume(device):
    volume = np.stack([small() // divisor for divisor in (1, 2, 5)])
    expected = clhe.equalize(volume.reshape(-1, 101), device="numpy").reshape(volume.shape)
    assert_same(clhe.equalize(volume, axes="ZYX", device=device), expected)


def test_anything_with_an_array_method_is_read():
    class Wrapped:
        def __array__(self, dtype=None, copy=None):
            return small()

    assert_same(clhe.equalize(Wrapped()), clhe.equalize(small()))
