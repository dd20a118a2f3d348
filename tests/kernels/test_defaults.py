"""Default arguments give a good picture, on inputs that make simpler definitions go black, white or grey."""

import itertools

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same, assert_within, noise, small, thorough

import clhe
from clhe.selection import with_tuning

RAMP = np.tile(np.linspace(0, 1, 256), (256, 1))
ORANGE = RAMP[..., None] * [1, 0.6, 0.2]
ORANGE[0] = 1
RANDOM = np.random.default_rng(0)
NORMAL, LOGNORMAL = RANDOM.normal(100, 10, (300, 300)), RANDOM.lognormal(0, 3, (300, 300))


def saturation(rgb):
    lit = rgb[1:, 64:192].astype(float)
    return np.mean(1 - lit.min(-1) / lit.max(-1))


def with_pixel(image, value):
    image = image.copy()
    image[5, 5] = value
    return image


def without_hot_pixels(samples):
    """The narrowest range that leaves out only a few samples, beyond gaps as wide as itself."""
    ordered = np.pad(np.sort(samples, axis=None).astype(float), 1, constant_values=(-np.inf, np.inf))
    few = range(1, 2 + min(max(64, samples.size // 10000), samples.size // 1000))
    ranges = [
        (ordered[i], ordered[-1 - j])
        for i, j in itertools.product(few, few)
        if min(ordered[i] - ordered[i - 1], ordered[-j] - ordered[-1 - j]) >= ordered[-1 - j] - ordered[i]
    ]
    low, high = min(ranges, key=np.ptp)
    return (low, high) if low < high else (ordered[1], ordered[-2])


def held_range(samples):
    ordered = np.sort(samples, axis=None).astype(float)
    k = max(ordered.size // 10000, min(ordered.size // 1000, 4))
    p, q = ordered[k], ordered[-1 - k]
    below, above = (max(0, min(d, 2 * (q - p) - d)) for d in (p - ordered[0], ordered[-1] - q))
    held = (p - below, q + above) if p < q else (ordered[0], ordered[-1])
    return tuple(np.clip(without_hot_pixels(samples), *held))


def test_stretch_keeps_saturation(device):
    assert saturation(clhe.stretch((ORANGE * 40).astype(np.uint8), device=device)) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("dtype", [np.uint16, thorough(np.int16)])
def test_deep_colour_finds_its_white(device, dtype):
    image = (ORANGE * 4095).astype(dtype)
    for each in (image, with_pixel(image, 30000)):
        assert_same(clhe.equalize(each, device=device), clhe.equalize(each, in_range=(0, 4095), device="numpy"))


def test_match_takes_the_white_of_its_reference(device):
    reference = (ORANGE * 4095).astype(np.uint16)
    result = clhe.match((ORANGE * 65535).astype(np.uint16), reference, device=device)
    assert result.max() == 4095
    assert_within(result, reference, 3)


@pytest.mark.parametrize(("method", "own"), [(clhe.stretch, {"percentiles": (1, 99)}), (clhe.equalize, {})])
def test_a_hot_pixel_does_not_grey_float_colour(device, method, own):
    result = method(with_pixel(ORANGE, 1000), **own, device=device)
    assert_within(result[6:], method(ORANGE, **own, device="numpy")[6:], 1e-3)


def test_floats_are_ranked(device):
    quartiles = np.percentile(clhe.equalize(with_pixel(NORMAL, 1e6), device=device), (25, 50, 75))
    np.testing.assert_allclose(quartiles, (0.25, 0.5, 0.75), atol=0.002)
    quartiles = np.percentile(clhe.match(NORMAL, LOGNORMAL, device=device), (25, 50, 75))
    np.testing.assert_allclose(quartiles, np.percentile(LOGNORMAL, (25, 50, 75)), rtol=0.01)
    assert_same(clhe.match(np.arange(10.0)[None], np.arange(100.0)[None], device=device)[0], np.arange(9.0, 100, 10))


@pytest.mark.parametrize("name", ["cauchy", "sparse", "offset", "bytes", "signed zeros"])
def test_ranks_are_those_of_sorting(device, name):
    random, shape = np.random.default_rng(1), (200, 200)
    image = {
        "cauchy": random.standard_cauchy(shape),
        "sparse": random.exponential(1, shape) * (random.random(shape) < 0.05),
        "offset": random.normal(1000, 1, shape),
        "bytes": noise(shape) / 255,
        "signed zeros": random.normal(0, 1, shape).round(),
    }[name].astype(np.float32)
    ranks = np.searchsorted(np.sort(image, axis=None), image, "right") / image.size
    assert_within(clhe.equalize(image, rule="textbook", device=device), ranks, 0.002)
    matched = clhe.match(image, image, device=device)
    assert np.isin(matched, image).all()
    assert_within(np.searchsorted(np.sort(image, axis=None), matched, "right") / image.size, ranks, 0.002)


@pytest.mark.parametrize(("low", "high", "stray"), [(400, 1400, 65535), (7900, 8200, 0)])
def test_an_outlier_does_not_flatten_clahe(device, low, high, stray):
    clean = np.random.default_rng(0).integers(low, high + 1, (200, 300), np.uint16)
    for image in (clean, with_pixel(clean, stray), clean):  # the first call may be recorded, and is then repeated
        expected = clhe.clahe(image, in_range=held_range(image), device="numpy")
        assert_same(clhe.clahe(image, device=device), expected)
        assert np.ptp(expected) > 60000


@pytest.mark.parametrize("dtype", [np.uint16, thorough(np.int16), thorough(np.float32)])
@settings(max_examples=25)
@given(outliers=st.lists(st.integers(0, 9000), max_size=7), width=st.sampled_from([0, 1, 700, 2000]))
def test_the_range_follows_its_definition_however_it_is_run(device, dtype, outliers, width):
    image = np.random.default_rng(0).integers(4000, 4001 + width, (60, 90)).astype(dtype)
    image[7, : len(outliers)] = outliers
    if np.ptp(image):
        expected = clhe.clahe(image, grid=2, in_range=held_range(image), device="numpy")
        assert_within(clhe.clahe(image, grid=2, device=device), expected, 1e-5)
        assert clhe.fit(clhe.stretch, image, device=device).ranges == [without_hot_pixels(image)]
        assert_within(clhe.clahe(image, grid=2, device=with_tuning(device, max_piece=2000)), expected, 1e-5)
        assert_within(clhe.clahe(da.from_array(image, 50), grid=2, device=device).compute(), expected, 1e-5)


@pytest.mark.parametrize("row", [0, 1], ids=["in a sampled row", "between them"])
@pytest.mark.parametrize("strays", [110, 111], ids=["outliers", "too many for outliers"])
def test_a_large_range_follows_its_definition_though_few_rows_are_looked_at_first(device, strays, row):
    image = np.random.default_rng(0).integers(4000, 4700, (1100, 1000), np.uint16)
    image[row, :strays] = 9000
    assert (held_range(image)[1] == 9000) == (strays == 111)
    assert_same(clhe.clahe(image, device=device), clhe.clahe(image, in_range=held_range(image), device="numpy"))


@pytest.mark.parametrize("dtype", [np.uint16, thorough(np.uint8), thorough(np.float32)])
@pytest.mark.parametrize("percentiles", [(2, 97.5), (0, 100)])
def test_percentiles_set_a_local_range(device, dtype, percentiles):
    image = with_pixel(small(dtype), 0)
    ends = np.percentile(image, percentiles, method="inverted_cdf")
    for method in (clhe.clahe, clhe.region_equalize):
        expected = method(image, in_range=ends, device="numpy")
        assert_within(method(image, percentiles=percentiles, device=device), expected, 1e-5)


@pytest.mark.parametrize(
    "image",
    [1e9 + RAMP * 100, RAMP * 1e-200, RAMP * 1e300, 2**62 + (RAMP * 255).round().astype(np.int64)],
    ids=range(4),
)
def test_wide_numbers_keep_their_levels(image):
    for result in (clhe.stretch(image), clhe.equalize(image), clhe.stretch(da.from_array(image, 100)).compute()):
        assert len(np.unique(result)) == 256
    assert_within(clhe.stretch(image, out_range=(0, 255)), RAMP * 255, 1e-4)


def test_each_image_and_channel_has_its_own_offset():
    stack = np.stack([RAMP, 1e9 + RAMP, -1e12 + RAMP * 64])
    assert_within(clhe.stretch(stack, axes="NYX"), np.stack([RAMP] * 3), 1e-5)
    assert_within(clhe.stretch(stack, axes="CYX", color="channels"), np.stack([RAMP] * 3), 1e-5)
    assert_within(clhe.stretch(stack[1], in_range=(1e9, 1e9 + 2)), RAMP / 2, 1e-5)
    assert_within(clhe.match(RAMP, stack[1]), stack[1], 1e-5)
