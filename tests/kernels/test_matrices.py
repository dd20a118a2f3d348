"""match_color and decorrelate, by their definitions."""

import itertools
from functools import partial

import dask.array as da
import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import (
    as_dtype,
    assert_like_numpy,
    assert_same,
    assert_within,
    context_on,
    noise,
    photo,
    small,
    thorough_unless,
)

import clhe
import clhe.xarray
from clhe.engine.matrices import moments_of
from clhe.engine.merging import add_counts
from clhe.methods import references
from clhe.planning.moments import pairs_of
from clhe.selection import with_tuning

IMAGE, LOOK = photo("chelsea")[::2, ::2], photo("coffee")[::3, ::3].clip(1)
PHOTOGRAPHS = ("astronaut", "chelsea", "coffee", "rocket")
MIXING = np.array([[0.8, 0.15, 0.02], [0.15, 0.7, 0.1], [0.02, 0.1, 0.75]])
each_method = pytest.mark.parametrize(
    "method", [partial(clhe.match_color, reference=LOOK), clhe.decorrelate], ids=["match_color", "decorrelate"]
)


def covariance(image):
    return np.cov(image.reshape(-1, image.shape[-1]).T, bias=True)


def means(image):
    return image.mean(axis=(0, 1), dtype=float)


def correlated(seed, colors, shape=(40, 50)):
    """Floats from about 0.3 to 0.7."""
    random = np.random.default_rng(seed)
    mixing = np.eye(colors) + random.uniform(0, 0.25, (colors, colors))
    return 0.5 + random.uniform(-0.1, 0.1, (*shape, colors)) @ mixing


@pytest.mark.thorough
@pytest.mark.parametrize("names", [*itertools.permutations(PHOTOGRAPHS, 2)], ids="-".join)
def test_it_is_color_matchers_mkl(names):
    peer = pytest.importorskip("color_matcher").ColorMatcher()
    image, reference = map(photo, names)
    expected = peer.transfer(image.astype(float), reference.astype(float), method="mkl").clip(0, 255)
    assert_within(clhe.match_color(image, reference), expected, 2)


def test_a_mixing_of_the_channels_is_undone(device):
    drifted = np.rint(IMAGE @ MIXING + 12).astype(np.uint8)
    assert_within(clhe.match_color(drifted, IMAGE, device=device), IMAGE, 2)
    assert np.abs(clhe.match(drifted, IMAGE, color="channels", device="numpy") - IMAGE.astype(int)).max() > 10


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_means_and_covariances_become_the_references(seed, colors):
    image, reference = correlated(seed, colors), correlated(seed + 1, colors, (30, 20))
    result = clhe.match_color(image, reference, alpha=False, device="numpy")
    assert_within(means(result), means(reference), 1e-5)
    assert_within(covariance(result), covariance(reference), 1e-6)
    apart = clhe.match_color(image, reference, rule="channels", alpha=False, device="numpy")
    gains = reference.std(axis=(0, 1)) / image.std(axis=(0, 1))
    assert_within(apart, (image - means(image)) * gains + means(reference), 1e-5)


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_decorrelated_channels_are_uncorrelated_and_keep_their_mean_and_deviation(seed, colors):
    image = correlated(seed, colors)
    result = clhe.decorrelate(image, alpha=False, device="numpy")
    assert_within(means(result), means(image), 1e-5)
    assert_within(covariance(result), np.diag(np.diag(covariance(image))), 1e-6)


@each_method
@pytest.mark.parametrize("dtype", ["uint16", "int16", "float16", "float32", "float64"])
def test_any_depth_looks_like_its_twin(method, dtype):
    twin = as_dtype(IMAGE / 255, dtype)
    result = method(twin, device="numpy")
    assert result.dtype == dtype
    black, white = as_dtype(np.array([0.0, 1.0]), dtype).astype(float)
    # Where the twin's rounding is coarser, decorrelating takes more of it for signal.
    assert np.abs((result - black) * 255 / (white - black) - method(IMAGE, device="numpy")).mean() < 0.5
    in_8_bits = method(IMAGE, device="numpy")
    if method is clhe.decorrelate:  # which fills another dtype
        in_8_bits = clhe.stretch(in_8_bits, in_range=(IMAGE.min(), IMAGE.max()))
    assert np.abs(method(twin, dtype="uint8", device="numpy") - in_8_bits.astype(int)).mean() < 0.5


@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32", "float64"])
def test_a_reference_of_another_depth(dtype):
    expected = clhe.match_color(IMAGE, LOOK, device="numpy")
    assert_within(clhe.match_color(IMAGE, as_dtype(LOOK / 255, dtype), device="numpy"), expected, 1)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"), [("float64", 1, 1e12), ("float64", 1e250, 0), ("int32", 100, 2e9)]
)
def test_wide_numbers_keep_their_units_and_precision(dtype, gain, offset):
    unit, look = correlated(0, 3), correlated(1, 3)
    image, reference = ((each * 1000 * gain + offset).astype(dtype) for each in (unit, look))
    for each in (image, da.from_array(image, 25)):
        matched, spread = clhe.match_color(each, reference, device="numpy"), clhe.decorrelate(each, device="numpy")
        assert_within((np.asarray(matched) - offset) / gain / 1000, clhe.match_color(unit, look, device="numpy"), 1e-4)
        assert_within((np.asarray(spread) - offset) / gain / 1000, clhe.decorrelate(unit, device="numpy"), 1e-4)


@each_method
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32", "float64"])
def test_strength(method, dtype):
    image = as_dtype(correlated(0, 3) / 2, dtype)
    full, part, none = (method(image, strength=each, device="numpy") for each in (1, 0.3, 0))
    assert_within(none, image, 1e-7)
    assert_within(part, 0.3 * full + 0.7 * image, 1.5 if dtype.startswith("uint") else 1e-6)


def test_a_reference_may_be_masked_too():
    expected, holed = clhe.match_color(IMAGE.clip(1), LOOK[:60], nodata=0), LOOK.copy()
    holed[60:, :, 2] = 0
    assert_same(clhe.match_color(IMAGE.clip(1), holed, nodata=0), expected)
    assert_same(clhe.match_color(IMAGE, np.ma.masked_equal(holed, 0)), clhe.match_color(IMAGE, LOOK[:60]))
    with pytest.raises(ValueError, match="no pixel to count"):
        clhe.match_color(IMAGE, holed[60:], nodata=0)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_flat_grey_and_empty_images_have_an_answer(dtype):
    flat, grey = as_dtype(np.full((5, 5, 3), 0.4), dtype), as_dtype(IMAGE[..., [1, 1, 1]] / 255, dtype)
    white = 255 if dtype == "uint8" else 1
    assert_within(clhe.match_color(flat, LOOK)[0, 0] * (255 / white), means(LOOK), 0.5)
    assert_within(means(clhe.match_color(grey, IMAGE)) * (255 / white), means(IMAGE), 1)
    assert_same(clhe.decorrelate(flat), flat)
    assert np.ptp(clhe.decorrelate(grey), axis=2).max() <= white / 255
    assert_same(clhe.match_color(grey, LOOK, mask=np.zeros(grey.shape[:2], bool)), grey)


@pytest.mark.parametrize(
    ("dtype", "channels", "alpha"),
    [
        thorough_unless(index in (0, 5), *each)
        for index, each in enumerate(
            (dtype, *layout)
            for dtype in ("uint8", "uint16", "int16", "float32")
            for layout in ((3, True), (4, False), (2, False), (4, True))
        )
    ],
)
def test_the_same_bytes_everywhere(opencl, dtype, channels, alpha):
    batch = np.stack([as_dtype(correlated(seed, channels, (37, 610)), dtype) for seed in range(2)])
    batch[1, 3:9] = as_dtype(np.ones(1), dtype)
    options, reference = {"axes": "NYXC", "alpha": alpha}, noise((9, 9, channels), dtype)
    assert_like_numpy(opencl, clhe.decorrelate, batch, **options)
    assert_like_numpy(opencl, clhe.decorrelate, batch[:, ::-1, ::3], **options)
    if dtype != "float32":
        assert_like_numpy(opencl, clhe.decorrelate, batch, out_range=(20, 180), **options)
    mask = noise(batch.shape[1:3]) > 60
    assert_like_numpy(opencl, clhe.match_color, batch, reference, mask=mask, strength=[1, 0.4], **options)


@each_method
def test_whole_in_pieces_in_chunks_and_on_the_device(opencl, method):
    expected = method(IMAGE, device="numpy")
    assert_same(method(IMAGE, device=with_tuning(opencl, max_piece=20_000)), expected)
    assert_same(method(da.from_array(IMAGE, 70), device=opencl).compute(), expected)
    assert_same(method(copy := IMAGE.copy(), out=copy, device=opencl), expected)
    queue = cl.CommandQueue(context_on(opencl.id))
    assert_same(method(cl_array.to_device(queue, IMAGE.copy()), device=opencl).get(), expected)


def test_no_sum_overflows():
    """Those of 2**40 pixels of 16 bits are made by doubling those of a small image."""
    image = noise((32, 32, 3), np.uint16) | 0xF000
    plan, stages = references.pooled(*_operands_and_plan(image))
    bounds = plan.fixed_bounds
    sums = many = stages.sum_products(bounds)
    for _ in range(30):
        many = add_counts(many, many)
    assert int(many[0, pairs_of(3).index((0, 0)), 0]) == 2**40
    (few_moments,), (many_moments,) = (moments_of(plan, each, bounds) for each in (sums, many))
    assert_same(many_moments.covariance, few_moments.covariance)
    assert_within(few_moments.covariance, covariance(image) + np.eye(3) / 12, 1e-6)


def _operands_and_plan(image):
    given = references.operands(image, {})
    return given, clhe.methods.declaring.METHODS["decorrelate"].plan(given, {})


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int32", "float32", "float64"])
@pytest.mark.parametrize("method", [clhe.match_color, clhe.decorrelate])
def test_a_list_is_fitted_as_one_image(method, dtype):
    image = small(np.uint16, color=True).astype(dtype) + 5000 if dtype == "int32" else small(dtype, color=True)
    keywords = {"strength": 0.8} | ({"reference": LOOK} if method is clhe.match_color else {})
    mapping, expected = clhe.fit(method, image, **keywords), method(image, **keywords)
    assert_same(clhe.fit(method, [image[:20], image[20:]], **keywords)(image), expected)
    with pytest.raises(ValueError, match="no curves"):
        mapping.curves()


@pytest.mark.parametrize(("method", "keywords"), [(clhe.match_color, {"reference": LOOK}), (clhe.decorrelate, {})])
@pytest.mark.parametrize("dtype", ["uint8", "float64"])
def test_steady_smooths_the_matrix_until_a_cut(method, keywords, dtype):
    clip = as_dtype(np.stack([IMAGE / 255] * 10), dtype)
    clip[1::2, -30:, :30] = as_dtype(np.array([0.1, 0.9, 0.9]), dtype)
    steady = clhe.Steady(method, **keywords)
    own, smooth = np.array([method(each, **keywords) for each in clip]), np.array([steady(each) for each in clip])
    assert_same(smooth[0], own[0])
    own_flicker, flicker = (np.abs(np.diff(each[:, :100].astype(float), axis=0)).mean() for each in (own, smooth))
    assert flicker < own_flicker / 10
    other = as_dtype(photo("astronaut")[:150, :226] / 255, dtype)
    assert_same(steady(other), method(other, **keywords))


@pytest.mark.parametrize(("method", "keywords"), [(clhe.match_color, {"reference": LOOK}), (clhe.decorrelate, {})])
def test_steady_follows_the_light_at_once(method, keywords):
    frames, steady = [IMAGE / 255 * gain for gain in (1, 0.7, 0.9, 0.5)], clhe.Steady(method, **keywords)
    for frame in frames:
        assert_within(steady(frame), method(frame, **keywords), 1e-3)


def test_bands_of_a_data_array():
    bands = np.moveaxis(correlated(0, 4), 2, 0)
    result = xr.DataArray(bands, dims=("band", "y", "x")).clhe.decorrelate()
    assert_same(result.values, clhe.decorrelate(bands, axes="CYX", alpha=False))


def test_a_fourth_band_is_not_taken_for_alpha_without_a_word():
    with pytest.raises(ValueError, match="alpha=False"):
        clhe.decorrelate(correlated(0, 4))


@pytest.mark.parametrize(
    ("image", "reference", "options", "cause"),
    [
        (IMAGE[..., 0], LOOK, {}, "image has one; use match"),
        (IMAGE[..., :2], LOOK, {"alpha": True}, "pass alpha=False"),
        (IMAGE, LOOK[..., 0], {}, "reference has one"),
        (noise((9, 9, 6)), LOOK, {"axes": "YXC"}, "has 6; choose up to 4"),
        (IMAGE[..., :2], LOOK, {"alpha": False}, "reference has 3 colour channels, but image has 2"),
        (IMAGE / 255, LOOK * 1.0, {"out_range": (0, 1)}, "for floats is 0..1"),
        (IMAGE, LOOK, {"color": "lab"}, "color='lab' does not apply"),
        (IMAGE, LOOK, {"bins": 9}, "neither bins"),
        (IMAGE, LOOK, {"rule": "opencv"}, "rule must be one of covariance, channels"),
    ],
)
def test_errors_say_what_to_use(image, reference, options, cause):
    with pytest.raises(ValueError, match=cause):
        clhe.match_color(image, reference, **options)
