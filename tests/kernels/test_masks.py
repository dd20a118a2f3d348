import numpy as np
import oracles
import pytest
from support import METHODS, assert_same, assert_within, noise, photo, small, thorough

import clhe


def disc(shape, radius=0.6):
    return np.hypot(*np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]) < radius


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.uint8, thorough(np.uint16), thorough(np.float32)])
def test_what_lies_outside_does_not_matter(device, method, dtype):
    image, inside = small(dtype), disc((67, 101))
    # With a mask, floats fill the whole image's range, so the corners keep that the same.
    is_float, corners = image.dtype.kind == "f", ([0, -1], [0, -1])
    image[corners] = (0, 1) if is_float else image[corners]
    expected = METHODS[method](image, mask=inside, device="numpy")
    for outside in (np.zeros_like(image), noise(image.shape, dtype)):
        outside[corners] = image[corners] if is_float else outside[corners]
        result = METHODS[method](np.where(inside, image, outside), mask=inside, device=device)
        assert_within(result, np.where(inside, expected, outside), 1e-5)
    assert_same(METHODS[method](image, mask=np.ones_like(inside), device=device), METHODS[method](image, device=device))
    assert_same(METHODS[method](image, mask=np.zeros_like(inside), device=device), image)


def test_masked_clahe_follows_its_definition(device):
    image, inside = photo("camera")[:200, :250], disc((200, 250))
    assert_within(clhe.clahe(image, mask=inside, device=device), oracles.clahe(image, 2, (8, 8), inside), 1)


def test_no_halo_at_the_rim(device):
    inside, core = disc((512, 512), 0.7), disc((512, 512), 0.66)
    image = np.where(inside, noise((512, 512)) // 4 + 30, 255)

    def halo(result):
        rim, middle = result[inside & ~core], result[disc((512, 512), 0.3)]
        return max(abs(rim.mean() - middle.mean()), abs(rim.std() - middle.std()))

    assert halo(clhe.clahe(image, clip_limit=4, mask=inside, device=device)) < 255 * 0.01
    assert halo(clhe.clahe(image, clip_limit=4, device=device)) > 255 * 0.05


@pytest.mark.parametrize("method", ["equalize", "stretch", "clahe", "region"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_one_nan_stays_one_nan(device, method, dtype):
    image = small(dtype)
    image[5, 5:8] = np.nan, np.inf, -np.inf
    result = METHODS[method](image, device=device)
    assert_same(result[5, 5:8], image[5, 5:8])
    assert np.isfinite(result).sum() == image.size - 3
    assert result[np.isfinite(result)].std() > 0.15
    assert_same(METHODS[method](image * np.nan, device=device), image * np.nan)


@pytest.mark.parametrize(("nodata", "inward"), [(0, 1), (255, 254)])
def test_no_counted_pixel_becomes_nodata(device, nodata, inward):
    image = small()
    image[:9] = nodata
    expected = clhe.equalize(image, mask=image != nodata, device="numpy")
    expected[9:][expected[9:] == nodata] = inward
    assert_same(clhe.equalize(image, nodata=nodata, device=device), expected)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("nodata", [0, 1, -9999, "lowest"])
def test_float_nodata(dtype, nodata):
    image, nodata = small(dtype), np.finfo(dtype).min if nodata == "lowest" else nodata
    image[:9] = nodata
    result = clhe.stretch(image, nodata=nodata)
    assert_same(result == nodata, image == nodata)
    assert_within(result[9:], clhe.stretch(image[9:]), 1e-3)


def test_left_out_float64_keeps_every_digit():
    image, inside = np.dstack([small(np.float64, color=True) + 1e-12, np.full((67, 101), 0.1)]), disc((67, 101))
    image[33, 50, 0] = np.nan
    result = clhe.equalize(image, mask=inside, device="numpy")
    inside[33, 50] = False
    assert_same(result[~inside], image[~inside])
    assert_same(result[..., 3], image[..., 3])


def test_masked_arrays(device):
    image, inside = small(), disc((67, 101))
    result = clhe.equalize(np.ma.array(image, mask=~inside, fill_value=7), device=device)
    assert_same(result.data, clhe.equalize(image, mask=inside, device="numpy"))
    assert_same(result.mask, ~inside)
    assert result.fill_value == 7


def test_one_missing_channel_leaves_out_its_pixel_only_under_a_model(device):
    image = np.ma.array(small(color=True), mask=False)
    image[3, 4, 1] = np.ma.masked
    assert_same(clhe.equalize(image, device=device).data[3, 4], image.data[3, 4])
    assert (clhe.equalize(image, color="channels", device=device).data[3, 4] == image.data[3, 4]).tolist() == [0, 1, 0]


def test_masks_of_any_integer_type_and_stride(device):
    image, inside = small(), disc((67, 101))
    expected = clhe.equalize(image, mask=inside, device="numpy")
    for mask in (inside * np.uint8(255), inside * 256, np.asfortranarray(inside)):
        assert_same(clhe.equalize(image, mask=mask, device=device), expected)
    assert_same(clhe.equalize(image, mask=image, device=device), clhe.equalize(image, device="numpy"))


@pytest.mark.parametrize("channels", [3, thorough(2), thorough(4)])
@pytest.mark.parametrize("width", [15, 16, 37, 600])
def test_a_mask_for_each_sample_acts_on_each_channel_alone(device, channels, width):
    image, mask = noise((9, width, channels)) // 2, noise((9, width, channels), seed=1) // 100
    result = clhe.equalize(image, mask=mask, color="channels", alpha=False, axes="YXC", device=device)
    each = [clhe.equalize(image[..., c], mask=mask[..., c], device="numpy") for c in range(channels)]
    assert_same(result, np.dstack(each))
