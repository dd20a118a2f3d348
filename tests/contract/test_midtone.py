"""What the contract does not say of the midtone stretch."""

import formulas
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, assert_within

import clhe


def sky(level=1000.0, noise=5.0, seed=0):
    """Noise, with stars of every brightness up to sixty times the sky."""
    random = np.random.default_rng(seed)
    stars = np.exp(random.uniform(0, np.log(60 * level), (200, 300))) * (random.random((200, 300)) < 0.01)
    return random.normal(level, noise, (200, 300)) + stars


@given(st.lists(st.integers(0, 40), min_size=9, max_size=60), st.floats(0.05, 0.9))
def test_integers_follow_the_formula(levels, midtone):
    image = np.array([levels], np.uint8)
    with np.errstate(all="ignore"):
        expected = formulas.midtone_stretch(image.astype(float), midtone)
    if np.isfinite(expected).all():
        assert_within(clhe.midtone_stretch(image, midtone=midtone, device="numpy"), expected, 0.5001)


@pytest.mark.parametrize("level", [1000.0, 1e-3])
def test_floats_follow_it_with_one_star_a_million_times_the_sky(device, level):
    image = (sky() * level / 1000).astype(np.float32)
    image[7, 7] = level * 1e6
    result = clhe.midtone_stretch(image, device=device)
    assert_within(result * 255, formulas.midtone_stretch(image.astype(float)), 0.25)
    assert result.max() == 1


def test_a_sky_with_its_mean_taken_off(device):
    image = (sky() - 1000).astype(np.float32)
    assert_within(clhe.midtone_stretch(image, device=device) * 255, formulas.midtone_stretch(image.astype(float)), 0.25)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32, np.float64])
def test_a_stated_range_replaces_black_and_white(dtype):
    image = sky().astype(dtype)
    mapping = clhe.fit(clhe.midtone_stretch, image, in_range=(900, 65000), dtype=np.uint8, device="numpy")
    assert mapping.ranges == [(900, 65000)]
    assert np.median(mapping(image, device="numpy")) == 64
    levels = np.array([[800, 950, 30000, 65500]], dtype)
    x, bend = ((levels - 900.0) / 64100).clip(0, 1), (64100 / 100 - 1) / 3
    assert_within(mapping(levels, device="numpy"), 255 * bend * x / (1 + (bend - 1) * x), 1.5)


def test_channels_make_the_sky_grey():
    image = np.dstack([sky(level, seed=level) for level in (1000, 1010, 990)]).astype(np.uint16)
    apart, shared = (clhe.midtone_stretch(image, color=each, dtype=np.uint8) for each in ("channels", None))
    assert np.median(apart, axis=(0, 1)).tolist() == [64, 64, 64]
    assert np.ptp(np.median(shared, axis=(0, 1))) > 20


def test_a_ground_that_is_black_already_gets_the_straight_line():
    image = np.array([[0, 0, 0, 10, 40]], np.uint8)
    assert_same(clhe.midtone_stretch(image), clhe.stretch(image))


@pytest.mark.parametrize("midtone", [0, 1, np.nan])
def test_a_midtone_at_an_end_is_refused(midtone):
    with pytest.raises(ValueError, match="midtone must be"):
        clhe.midtone_stretch(np.eye(3), midtone=midtone)
