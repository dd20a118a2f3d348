"""Strength, Steady, wide outliers and axes, where a wrong result would still look plausible."""

import itertools
from functools import partial

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from support import METHODS, assert_same, assert_within, noise, small

import clhe
import clhe.xarray

TABLED = [clhe.auto_tone, clhe.correct_exposure, clhe.equalize, clhe.stretch, clhe.clahe, clhe.region_equalize]
DTYPES = [np.uint8, np.uint16, np.int16, np.int32, np.float16, np.float32, np.float64]


def dim(dtype, color=False):
    """A narrow range with one outlier."""
    image = small(color=color) // 4 + 20
    image[0, 0] = 250
    gain = 1 / 255 if np.dtype(dtype).kind == "f" else 1 if dtype == np.uint8 else 9
    return (image * float(gain)).astype(dtype)


def assert_gives_the_image_back(device, method, image, **keywords):
    assert_same(METHODS[method](image, strength=0, device=device, **keywords), image)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("method", [name for name in METHODS if name != "percentiles"])
def test_strength_0_gives_the_image_back(method, dtype):
    for color in ("shared", "channels", "hsv", *["lab"] * (dtype != np.uint8)):
        assert_gives_the_image_back("numpy", method, dim(dtype, color=True), color=color)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("method", ["clahe", "match"])
def test_on_a_device_too_and_half_way(opencl, method, dtype):
    image = dim(dtype)
    assert_gives_the_image_back(opencl, method, image)
    half, full = (METHODS[method](image, strength=each, device=opencl).astype(float) for each in (0.5, 1))
    assert (
        np.abs(half - (image + full) / 2).max() <= {np.uint8: 1, np.uint16: 0.5, np.float32: 1e-6}[dtype]
    )  # 8-bit tables are rounded first


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats_outside_the_unit_range_start_from_the_range_that_holds_both(device, dtype):
    image = np.array([[[-2, 0, 0.5], [1, 1.5, 2]]], dtype)
    result = clhe.equalize(image, strength=0, color="channels", device=device)
    np.testing.assert_allclose(result, (image + 2) / 4, atol=1e-6)
    assert_same(clhe.match(image * 40, image * 10, strength=0, device=device), image * 40)


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.float16, np.float64])
@pytest.mark.parametrize("method", [*TABLED, clhe.match])
def test_steady_on_equal_frames_and_with_no_strength(method, dtype):
    frame, own = dim(dtype), {"device": "numpy"} | ({"reference": dim(dtype)[20:]} if method is clhe.match else {})
    still = clhe.Steady(method, strength=0, **own)
    for each in (frame, (frame / 2).astype(dtype), frame[::-1]):
        assert_same(still(each), each)
    if np.dtype(dtype).kind == "f":
        frame.flat[:300] = 1e4
    for keywords in ({}, {"strength": 0.6}, *[{"gamma": 2}] * (method is clhe.stretch)):
        steady = clhe.Steady(method, **own, **keywords)
        for time in (5, 6, 7):
            assert_same(steady(frame, time=np.uint32(time)), method(frame, **own, **keywords))


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e200, 1.7e308])
@pytest.mark.parametrize("method", TABLED)
def test_steady_on_extreme_floats(method, scale):
    steady, frame = clhe.Steady(method, device="numpy"), (small() / 128 - 1) * scale
    assert_same(steady(frame), method(frame, device="numpy"))
    for each in (frame / 2, np.roll(frame, 3, axis=1), small() / 255):
        assert np.isfinite(result := steady(each)).all()
        assert np.ptp(result) > np.ptp(method(each, device="numpy")) / 2


def test_huge_samples_keep_their_ranks(device):
    np.testing.assert_allclose(
        clhe.equalize(np.array([[0.1, 0.2, 0.3, 1e50]]), device=device), [np.arange(4) / 3], 1e-6
    )
    ranks = clhe.equalize(np.array([[-1e300, 0.1, 0.2, 0.3, 0.4, 0.5, 1e50, 1e60]]), device=device)
    np.testing.assert_allclose(ranks, [np.arange(8) / 7], 1e-6)


@pytest.mark.parametrize(
    ("offset", "outlier"), [(0.0, 1e50), (0.0, np.finfo(float).min), (1e12, -9999.0), (10**15, np.iinfo(np.int64).min)]
)
@pytest.mark.parametrize("method", [clhe.equalize, clhe.clahe, partial(clhe.stretch, percentiles=(1, 99))])
def test_one_far_sample_does_not_flatten_the_rest(method, offset, outlier):
    plain = small().astype(type(offset)) + offset
    spoiled, call = plain.copy(), partial(method, dtype=np.uint8, device="numpy")
    spoiled[4, 6] = outlier
    assert np.abs(call(spoiled).astype(int) - call(plain)).mean() < 2  # flattened, it would be 50
    assert_same(call(da.from_array(spoiled, 25)).compute(), call(spoiled))


@pytest.mark.parametrize("channels", [2, 5])
@pytest.mark.parametrize("method", [clhe.equalize, partial(clhe.clahe, grid=2)])
def test_any_order_of_axes(method, channels):
    stack = noise((2, 3, channels, 9, 11)) // np.arange(1, channels + 1, dtype=np.uint8)[:, None, None]
    mask = noise((2, 3, 1, 9, 11)) > 30
    call = partial(method, device="numpy")
    expected = np.stack([call(stack[:, :, c], mask=mask[:, :, 0], axes="NZYX") for c in range(channels)], axis=2)
    assert_same(call(stack, mask=mask, axes="TZCYX"), expected)
    for order in list(itertools.permutations(range(5)))[::7]:
        axes = "".join("TZCYX"[axis] for axis in order)
        result = call(stack.transpose(order), mask=mask.transpose(order), axes=axes, color="channels", alpha=False)
        assert_same(result, expected.transpose(order))
    assert_same(call(stack[:, 0, 0], axes="TYX"), call(stack[:, 0, 0], axes="NYX"))


def test_a_volume_of_channels_on_a_device(opencl):
    volume = noise((2, 6, 20, 24))
    assert_same(
        clhe.clahe(volume, grid=2, axes="CZYX", device=opencl), clhe.clahe(volume, grid=2, axes="NZYX", device="numpy")
    )


def test_an_unexplained_last_channel_is_alpha_a_band_or_an_error():
    bands = noise((20, 20, 4))
    rgba = np.dstack([bands[..., :3], np.where(bands[..., 3] > 99, 255, 0).astype(np.uint8)])
    for image, keywords in ((rgba, {}), (bands, {"alpha": True})):
        assert_same(clhe.equalize(image, color="channels", **keywords)[..., 3], image[..., 3])
    for keywords in ({"color": "channels"}, {"color": "channels", "alpha": False}):
        assert_same(clhe.equalize(bands, **keywords)[..., 3], clhe.equalize(bands[..., 3]))
    with pytest.raises(ValueError, match="does not look like alpha; pass alpha=True"):
        clhe.equalize(bands)


def test_xarray_knows_variables_alpha_and_other_names():
    grey = small() / small().max()
    scene = xr.Dataset(
        {name: (("ny", "nx"), grey * gain) for name, gain in (("red", 0.2), ("green", 0.5), ("blue", 1))}
    )
    highest = [
        scene.to_array().clhe.stretch(in_range=None, **own).max(("ny", "nx")) for own in ({"color": "shared"}, {})
    ]
    np.testing.assert_allclose(highest, [[0.2, 0.5, 1], [1, 1, 1]], atol=0.02)
    with pytest.raises(ValueError, match=r"needs bands.*to_array"):
        scene.clhe.stretch(color="shared")
    with pytest.raises(ValueError, match="rename one to band"):
        scene.to_array("sensor").clhe.stretch(color="lab")

    rgba = np.dstack([small(color=True), small() // 2])
    labelled = xr.DataArray(rgba, dims=("y", "x", "band"), coords={"band": ["red", "green", "blue", "alpha"]})
    assert_same(labelled.clhe.equalize().values, clhe.equalize(rgba, alpha=True))
    assert_same(labelled[..., [3, 0, 1, 2]].clhe.equalize().values, clhe.equalize(rgba, alpha=True)[..., [3, 0, 1, 2]])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("far", [-9999, 1e30])
def test_one_far_sample_does_not_flatten_a_matrix(device, dtype, far):
    clean, reference = small(dtype, color=True), noise((20, 20, 3)) // 2
    spoiled = clean.copy()
    spoiled[0, 0] = far
    for method in (partial(clhe.match_color, reference=reference), clhe.decorrelate):
        assert_within(method(spoiled, device=device)[1:].clip(0, 1), method(clean, device=device)[1:], 0.02)
    assert_within(clhe.match_color(reference, spoiled, device=device), clhe.match_color(reference, clean), 3)
    np.testing.assert_allclose(clhe.decorrelate(spoiled, strength=0, device=device), spoiled, rtol=1e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_decorrelate_leaves_grey_alone(dtype):
    grey = np.dstack([small(dtype)] * 3)
    assert_within(clhe.decorrelate(grey, device="numpy"), grey, 1e-6)
