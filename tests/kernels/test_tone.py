"""auto_tone, by what it promises, and strength and gamma, by their formulas."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    COLORS,
    METHODS,
    assert_like_numpy,
    assert_same,
    assert_within,
    noise,
    photo,
    small,
    thorough,
    thorough_unless,
)

import clhe
from clhe.selection import with_tuning

GOOD = photo("coffee")[::2, ::2]
PICTURES = {
    "good": GOOD,
    "dark": (GOOD * (GOOD / 255) / 4).astype(np.uint8),
    "hazy": (GOOD * 0.4 + 120).astype(np.uint8),
}
ENHANCERS = METHODS | {
    "auto": clhe.auto_tone,
    "exposure": clhe.correct_exposure,
    "sliding": lambda image, **options: clhe.sliding_clahe(image, window=9, **options),
}


def toned(image, **options):
    return clhe.auto_tone(image, dtype="uint8", device="numpy", **options).astype(float)


def test_dark_is_lifted_haze_cleared_and_good_left_alone():
    assert 95 < toned(PICTURES["dark"]).mean() < 140
    assert np.abs(toned(PICTURES["hazy"]) - GOOD).mean() < 8
    assert np.abs(toned(photo("astronaut")) - photo("astronaut")).mean() < 1
    assert np.median(toned(photo("hubble_deep_field"))) < 20


@pytest.mark.parametrize("name", PICTURES)
def test_any_depth_looks_like_its_twin(name):
    image, deep = PICTURES[name], PICTURES[name].astype(np.uint16)
    # Over all of int16, a hazy picture begins near 0, where it cannot be told from one whose black is there.
    signed = [(deep * 257 - 32768).astype(np.int16)] * (name != "hazy")
    for twin in (deep * 257, deep * 16, deep.astype(np.int16) * 4, *signed, image / 255, image.astype(np.float32)):
        assert np.abs(toned(twin) - toned(image)).mean() < 1.5, twin.dtype


@pytest.mark.parametrize(("dtype", "label"), [("uint8", 255), ("uint16", 65535), ("float32", 1e9)])
def test_a_label_does_not_throw_it(dtype, label):
    image = PICTURES["dark"].astype(dtype)
    labelled = image.copy()
    labelled[:20, :30] = label
    assert np.abs(toned(labelled) - toned(image))[20:].mean() < 5


def test_a_faint_sky_among_saturated_stars():
    random = np.random.default_rng(0)
    sky = (1000 + np.linspace(0, 60, 300) + random.normal(0, 3, (300, 300))).astype(np.uint16)
    sky[random.random(sky.shape) < 0.005] = 65535
    result = toned(sky)
    assert np.median(result[:, -30:]) - np.median(result[:, :30]) > 100
    assert result[sky == 65535].min() == 255


def test_it_has_no_jump_in_a_fade():
    scene = photo("camera")[::4, ::4] * 257.0
    means = [toned((scene * gain).astype(np.uint16)).mean() for gain in np.geomspace(1, 0.2, 400)]
    assert np.abs(np.diff(means)).max() < 3


each_photographic_method = pytest.mark.parametrize("method", [clhe.auto_tone, clhe.correct_exposure])


def ground(level, grain=3):
    return (level + np.random.default_rng(0).normal(0, grain, (300, 300, 1))).repeat(3, 2).clip(0, 255).astype(np.uint8)


@each_photographic_method
def test_a_plain_ground_is_no_fault(device, method):
    page = ground(230)
    page[100:110, 100:160] = 170, 30, 30
    assert_within(method(page, device=device), page, 2)
    for level in (16, 245):
        assert_within(method(ground(level), device=device), ground(level), 2)


@each_photographic_method
@pytest.mark.parametrize(("scale", "lamp"), [(np.uint16(4), 4095), (np.float32(1 / 255), 10)], ids=["uint16", "float"])
def test_a_growing_lamp_makes_no_jump(method, scale, lamp):
    image, means = photo("camera")[::4, ::4] * scale, []
    for size in range(0, 500, 2):
        image.flat[:size] = lamp
        means.append(method(image, dtype="uint8", device="cpu")[20:].mean())
    assert np.abs(np.diff(means)).max() <= 2


@each_photographic_method
@pytest.mark.parametrize(("name", "border"), [("dark", 255), ("hazy", 0)])
def test_a_scanners_border_does_not_defeat_it(method, name, border):
    image = PICTURES[name]
    framed = np.pad(image, ((4, 4), (4, 4), (0, 0)), constant_values=border)
    assert np.abs(method(image, device="numpy") - image.astype(float)).mean() > 20
    assert np.abs(method(framed, device="numpy")[4:-4, 4:-4] - method(image, device="numpy").astype(float)).mean() < 6


@given(st.integers(0, 2**32), st.floats(0.1, 6), st.integers(0, 255), st.integers(1, 255))
def test_one_rising_curve(seed, skew, low, width):
    image = (low + np.random.default_rng(seed).random((20, 30, 3)) ** skew * min(width, 255 - low)).astype(np.uint8)
    pairs = np.unique(np.stack([image.ravel(), toned(image).ravel()], axis=1), axis=0)
    assert (np.diff(pairs[:, 0]) > 0).all()
    assert (np.diff(pairs[:, 1]) >= 0).all()


@pytest.mark.parametrize(
    ("dtype", "color"),
    [thorough_unless(color == "shared", "uint8", color) for color in COLORS]
    + [thorough(dtype, color) for dtype in ("uint16", "int16", "float32") for color in ("shared", "hsv")],
)
def test_the_same_bytes_everywhere(opencl, dtype, color):
    for image in (
        small(dtype, color=True),
        small(dtype, color=True) // 5 if dtype != "float32" else small(dtype, True) ** 3,
    ):
        assert_like_numpy(opencl, clhe.auto_tone, image.astype(dtype), color=color, strength=0.9)


def test_a_large_image_whole_in_pieces_and_in_chunks(opencl):
    image = np.tile(PICTURES["dark"][..., 0], (6, 4))
    image[1::3] = 255  # rows that are not counted
    expected = assert_like_numpy(opencl, clhe.auto_tone, image)
    assert_same(expected[::3], clhe.auto_tone(image[::3], device="numpy"))
    assert_same(clhe.auto_tone(image, device=with_tuning(opencl, max_piece=100_000)), expected)
    assert_same(clhe.auto_tone(da.from_array(image, 500), device="numpy").compute(), expected)


@pytest.mark.parametrize("method", ENHANCERS)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_strength_mixes_with_the_line(method, dtype):
    image = small(dtype)
    full, part, none = (ENHANCERS[method](image, strength=each, device="numpy") for each in (1, 0.3, 0))
    assert_same(full, ENHANCERS[method](image, device="numpy"))
    assert_within(part, 0.3 * full + 0.7 * none, 1e-5 if dtype == np.float32 else 1.5)
    assert_same(none, image)


@pytest.mark.parametrize("options", [{}, {"in_range": (60, 120)}, {"percentiles": (10, 80)}], ids=str)
def test_a_stretch_of_no_strength_changes_no_colour(device, options):
    assert_same(clhe.stretch(small(color=True), strength=0, gamma=2, device=device, **options), small(color=True))


@pytest.mark.parametrize(
    ("method", "dtype"),
    [thorough_unless(method == "clahe", method, np.uint8) for method in ENHANCERS]
    + [
        thorough(method, dtype)
        for method in ("stretch", "percentiles", "clahe", "match", "sliding")
        for dtype in (np.uint16, np.float32)
    ],
)
def test_a_strength_for_each_image(opencl, method, dtype):
    batch, strengths = np.stack([small(dtype), small(dtype)[::-1] / 2, small(dtype)]).astype(dtype), [1, 0, 0.37]
    result = assert_like_numpy(opencl, ENHANCERS[method], batch, axes="NYX", strength=strengths)
    each = [ENHANCERS[method](image, strength=own, device="numpy") for image, own in zip(batch, strengths, strict=True)]
    assert_within(result, np.stack(each), 1e-5 if dtype == np.float32 else 0)


def test_a_clip_limit_for_each_image_and_volume(device):
    volumes, limits = noise((3, 4, 20, 30)) // 9, np.array([1.5, 40, 0])
    each = np.stack(
        [
            clhe.clahe(it, axes="ZYX", grid=2, clip_limit=own, device="numpy")
            for it, own in zip(volumes, limits, strict=True)
        ]
    )
    for chosen in (device, with_tuning(device, max_piece=5000)):
        assert_same(clhe.clahe(volumes, axes="NZYX", grid=2, clip_limit=limits, device=chosen), each)
    lazy = clhe.clahe(da.from_array(volumes, (2, 3, 15, 20)), axes="NZYX", grid=2, clip_limit=limits, device="numpy")
    assert_same(lazy.compute(), each)


@given(st.floats(0.02, 50))
def test_gamma_follows_its_formula(gamma):
    ramp = np.arange(65536, dtype=np.uint16)[None]
    exact = (ramp / 65535) ** (1 / gamma)
    assert_within(clhe.stretch(ramp, gamma=gamma, device="numpy"), 65535 * exact, 1)
    assert_within(clhe.stretch(ramp.astype(np.float32), gamma=gamma, device="numpy"), exact, 1e-4)


@pytest.mark.parametrize("dtype", [np.uint8, thorough(np.uint16), thorough(np.float32)])
def test_gamma_on_a_device(opencl, dtype):
    for gamma in (1e-300, 0.3, 2.2, 1e300):
        result = assert_like_numpy(opencl, clhe.stretch, small(dtype), gamma=gamma, percentiles=(1, 99))
    if dtype == np.uint8:
        lut = clhe.stretch_lut(
            clhe.histogram(small(), device="numpy"), gamma=gamma, percentiles=(1, 99), device="numpy"
        )
        assert_same(lut[small()], result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"strength": each}, "strength must be from 0 to 1") for each in (-0.1, 1.1, np.nan, [2])),
        *(({"gamma": each}, "gamma must be above 0 and finite") for each in (0, -1, np.inf, np.nan)),
        ({"strength": [1, 0]}, "strength has 2 values.*holds 1"),
    ],
)
def test_bad_numbers(options, cause):
    with pytest.raises(ValueError, match=cause):
        clhe.stretch(small(), **options)
