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
