"""What white_balance does, beyond the promises of every method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, photo

import clhe

GOOD = photo("astronaut")[::4, ::4]


def balanced(image, **keywords):
    return clhe.white_balance(image, device="numpy", **keywords)


def distance(image, other=GOOD):
    return np.abs(image.astype(int) - other).mean()


@pytest.mark.parametrize(
    "faulty",
    [GOOD * [0.95, 0.8, 0.55], GOOD * [0.6, 0.8, 0.95], GOOD * [0.6, 0.68, 0.55] + [85, 45, 55]],
    ids=["warm", "cool", "faded"],
)
def test_the_grey_of_a_tinted_picture_is_grey_again(faulty):
    is_grey = (np.ptp(GOOD, axis=2) < 12) & (GOOD[..., 1] > 90) & (GOOD[..., 1] < 200)
    before, after = (np.ptp(each[is_grey].mean(axis=0)) for each in (faulty, balanced(faulty.astype(np.uint8))))
    assert after < before / 2


def test_a_good_picture_and_a_red_door_keep_their_colours():
    assert distance(balanced(GOOD)) < 5
    door = (GOOD * 0.85).astype(np.uint8)
    door[:, :90] = (150, 25, 20)
    assert distance(balanced(door)[:, :90], door[:, :90]) < 6


@given(st.tuples(*[st.floats(0.3, 1.3)] * 3), st.tuples(*[st.integers(0, 90)] * 3))
def test_each_table_rises_and_white_stays_white(gains, offsets):
    image = (GOOD * gains + offsets).clip(0, 255).astype(np.uint8)
    _, values = clhe.fit(clhe.white_balance, image, device="numpy").curves()
    assert (np.diff(values.astype(int)) >= 0).all()
    assert values[:, -1].tolist() == [255] * 3
    assert_same(balanced(image[..., ::-1], order="bgr")[..., ::-1], balanced(image))


def test_twelve_bits_in_sixteen_stay_on_their_scale():
    warm = (GOOD * [1, 0.85, 0.6]).astype(np.uint8)
    assert distance(np.rint(balanced(warm.astype(np.uint16) * 16) / 16), balanced(warm)) < 1


@pytest.mark.parametrize("top", [(95, 127, 152), (20, 140, 165)], ids=["sky", "water"])
def test_a_plain_blue_scene_and_what_is_in_it_keep_their_colours(top):
    scene = (
        top + np.linspace(0, 1, 200)[:, None, None] * [15, 12, 4] + np.random.default_rng(0).normal(0, 1, (200, 99, 3))
    )
    scene[90:110, 40:60] = 110
    assert distance(balanced(scene.astype(np.uint8)), scene) < 2


def test_a_time_stamp_does_not_hide_a_cast():
    warm = (GOOD * [0.66, 0.55, 0.4]).astype(np.uint8)
    stamped = warm.copy()
    stamped[:2, :60] = 255
    assert distance(balanced(stamped)[2:], balanced(warm)[2:]) < 1.5 < distance(balanced(warm), warm) / 3


@given(st.tuples(*[st.floats(0.1, 1)] * 3), st.tuples(*[st.integers(0, 150)] * 3))
def test_noise_is_at_most_doubled(gains, offsets):
    image = (GOOD * gains + offsets).clip(0, 255).astype(np.uint8)
    values = clhe.fit(clhe.white_balance, image, device="numpy").curves()[1].astype(int)[:, :200]
    assert (values[:, 10:] - values[:, :-10]).max() <= 21
