"""Results in another dtype than the image's, and the other integers."""

import itertools

import dask.array as da
import numpy as np
import pytest
from PIL import Image, ImageOps
from support import METHODS, assert_like_numpy, assert_same, assert_within, noise, small, thorough_unless

import clhe

RANGES = {"uint8": (0, 255), "uint16": (0, 65535), "int16": (-32768, 32767), "float32": (0, 1), "float64": (0, 1)}


@pytest.mark.parametrize("method", [thorough_unless(name == "clahe", name) for name in METHODS])
def test_16_bits_to_8_is_the_call_with_that_range(device, method):
    image = small(np.uint16) // 16
    depth = {"bits": 12} if method == "white-balance" else {}  # it stays on its own scale, which another dtype fills
    expected = METHODS[method](image, out_range=(0, 255), device="numpy", **depth).astype(np.uint8)
    assert_same(METHODS[method](image, dtype=np.uint8, device=device), expected)


@pytest.mark.parametrize(("source", "result"), list(itertools.permutations(RANGES, 2)))
@pytest.mark.parametrize("method", ["stretch", "textbook"])
def test_every_pair_gives_the_same_picture(source, result, method):
    image, (low, high) = small(source), RANGES[result]
    unit = METHODS[method](image.astype(np.float64), device="numpy")
    converted = METHODS[method](image, dtype=result, device="numpy")
    assert converted.dtype == result
    assert_within(converted, low + unit * (high - low), 1e-3 * (high - low) + 0.5 * (high > 1))


@pytest.mark.thorough
@pytest.mark.parametrize(("source", "result"), list(itertools.permutations(list(RANGES)[:4], 2)))
def test_every_pair_on_devices(opencl, source, result):
    image = np.dstack([small(source, color=True), noise((67, 101), source)])
    assert_like_numpy(opencl, METHODS["clahe"], image, dtype=result, alpha=True, mask=noise((67, 101)) > 40)


@pytest.mark.parametrize("source", ["uint16", "float64"])
@pytest.mark.parametrize(("nodata", "filler"), [(255, 255), (9999, 0)])
def test_what_is_left_out_gets_a_level_of_its_own(source, nodata, filler):
    image = small(np.uint16).astype(source)
    image[:9] = nodata
    result = clhe.stretch(image, nodata=nodata, dtype=np.uint8)
    assert_same(result == filler, image == nodata)
    assert np.ptp(result[9:]) == 254
    assert_same(np.isnan(clhe.stretch(image, nodata=nodata, dtype=np.float32)), image == nodata)


@pytest.mark.parametrize("source", ["float32", "float64"])
@pytest.mark.parametrize("options", [{}, {"in_range": (0.2, 0.6)}], ids=str)
def test_only_a_nan_takes_the_lowest_level_away(device, source, options):
    image = small(source)
    assert clhe.stretch(image, dtype=np.uint8, **options, device=device).min() == 0
    image[60, 100] = np.nan
    for each in (image, da.from_array(image, 40)):
        assert_same(np.asarray(clhe.stretch(each, dtype=np.uint8, **options, device=device)) == 0, np.isnan(image))


@pytest.mark.parametrize("source", ["uint16", "float64"])
def test_alpha_is_rescaled_and_can_be_the_mask(source):
    alpha = noise((67, 101)) * (noise((67, 101), seed=1) > 128)
    image = np.dstack([small(source), (alpha * (257.0 if source == "uint16" else 1 / 255)).astype(source)])
    assert_same(clhe.stretch(image, dtype=np.uint8)[..., 1], alpha)
    assert_same(clhe.stretch(image), clhe.stretch(image, mask="alpha"))
    assert_same(clhe.stretch(image)[..., 0], clhe.stretch(np.ma.masked_where(alpha == 0, image[..., 0])).data)


@pytest.mark.parametrize("dtype", ["int8", "int32", "uint32", "int64", "uint64"])
def test_other_integers(dtype):
    levels = small() // 2
    image, (low, high) = levels.astype(dtype), (-128, 127) if dtype == "int8" else (0, 65535)
    result = clhe.stretch(image)
    assert result.dtype == dtype
    assert_within(result, low + (levels - levels.min()) / np.ptp(levels) * (high - low), 0.51)
    image[:9] = hole = np.iinfo(dtype).max
    assert_same(clhe.clahe(image, nodata=hole) == hole, image == hole)


@pytest.mark.parametrize("size", [(67, 101), (9, 20)])
def test_pillows_rule(device, size):
    image = small(color=True)[: size[0], : size[1]]
    expected = np.asarray(ImageOps.equalize(Image.fromarray(image)))
    assert_same(clhe.equalize(image, rule="pillow", color="channels", device=device), expected)
    table = clhe.equalize_lut(clhe.histogram(image[..., 0], device="numpy"), rule="pillow", device=device)
    assert_same(table[image[..., 0]], expected[..., 0])
