"""Kernels that read and write wide dtypes give what the host's conversions give."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same, noise, thorough_unless

import clhe
from clhe.arrays import prepared
from clhe.engine import narrowing
from clhe.planning import shifting
from clhe.selection import hardware_of, with_tuning


@pytest.fixture
def with_doubles(opencl):
    if opencl.kernels != "cpu" or not hardware_of(opencl.id).has_vectors_of_doubles:
        pytest.skip("the host converts for this device")
    return opencl


def scenes(dtype, shape):
    """Images that all have one shape and dtype, so that each call finds the last one's script."""
    unit, is_float = noise(shape, np.float64), np.dtype(dtype).kind == "f"
    plain = (unit * (1 if is_float else 100)).astype(dtype)
    yield from (plain, plain[::-1].copy(), np.full(shape, 7, dtype))
    if np.dtype(dtype).itemsize > 2:
        offset = (unit * 900 + 2**30).astype(dtype)
        crowded = offset.copy()
        crowded.flat[0] = 0
        yield from (offset, crowded, (unit * 2**30).astype(dtype))
    if is_float:
        for odd in (np.nan, -np.inf, np.finfo(dtype).max, 1e36):
            yield np.where(unit > 0.99, odd, plain).astype(dtype)
        yield plain * np.finfo(dtype).tiny * 1e10
    yield plain


CALLS = {
    "stretch": clhe.stretch,
    "clahe": partial(clhe.clahe, grid=2),
    "stated": partial(clhe.stretch, in_range=(0, 50), out_range=(3, 99)),
    "nodata": partial(clhe.equalize, nodata=7),
    "match": lambda image, **own: clhe.match(image, noise((9, 9), image.dtype), **own),
    "masked": lambda image, **own: clhe.stretch(np.ma.MaskedArray(image, noise(image.shape, seed=2) > 99), **own).data,
}
PAIRS = [("int32", "uint8"), ("float64", None), ("float64", "int16"), ("uint32", None), ("int8", None), ("uint8", "f8")]


@pytest.mark.parametrize(
    ("call", "dtype", "result"),
    [thorough_unless(call == "stretch" and pair in PAIRS[:2], call, *pair) for call in CALLS for pair in PAIRS],
)
def test_unlike_images_take_turns(with_doubles, call, dtype, result):
    for shape in ((19, 53), (5, 3)):
        for image in scenes(dtype, shape):
            own, expected = (CALLS[call](image, dtype=result, device=each) for each in (with_doubles, "numpy"))
            assert_same(own, expected)


@pytest.mark.thorough
@pytest.mark.parametrize("color", ["shared", "channels", "hsv"])
def test_colour_masks_views_and_in_place(with_doubles, color):
    for image in scenes("float64", (19, 37, 3)):
        is_huge = (image == np.finfo(float).max).any()  # a mask keeps the image's scale, which must fit float32
        for own in ({}, {"mask": None if is_huge else noise((19, 37)) > 60}, {"order": "bgr"}):
            expected, room = clhe.stretch(image, color=color, device="numpy", **own), image[::-1, ::-1].copy()
            view = room[::-1, ::-1]
            assert_same(clhe.stretch(view, color=color, out=view, device=with_doubles, **own), expected)


@pytest.mark.thorough
@pytest.mark.parametrize("method", [clhe.white_balance, clhe.decorrelate])
def test_methods_that_keep_the_images_scale(with_doubles, method):
    for image in list(scenes("float64", (19, 37, 3)))[:8]:
        assert_same(method(image, device=with_doubles), method(image, device="numpy"))


@pytest.mark.thorough
def test_without_x86_passes(with_doubles):
    for dtype, result in PAIRS[:2]:
        image = next(scenes(dtype, (19, 53)))
        own = clhe.stretch(image, dtype=result, device=with_tuning(with_doubles, x86=0))
        assert_same(own, clhe.stretch(image, dtype=result, device="numpy"))


def test_the_host_neither_converts_nor_plans_again(with_doubles, monkeypatch):
    first, second, *_ = scenes("int32", (19, 53))
    expected = clhe.stretch(second, dtype="uint8", device="numpy")
    monkeypatch.setattr(narrowing, "widen", None)
    clhe.stretch(first, dtype="uint8", device=with_doubles)
    monkeypatch.setattr(prepared, "_run", None)
    assert_same(clhe.stretch(second, dtype="uint8", device=with_doubles), expected)


@settings(max_examples=300)
@given(st.floats(-1e20, 1e20), st.floats(0, 1e20), st.floats(0, 1e20), st.integers(1, 64), st.booleans())
def test_the_quick_checks_pass_nothing_that_would_be_shifted(middle, width, tail, count, is_whole):
    samples = middle + width * np.linspace(-1, 1, count)
    samples = np.rint(samples) if is_whole else samples
    low, high = samples[0] - tail, samples[-1] + tail
    is_spared = (is_whole and max(-low, high) < shifting.LEAST_CROWDED_INTEGER) or not shifting.may_be_crowded(samples)
    found = shifting.sparing_the_bulk(np.array([low]), np.array([high]), samples[None], 0)
    is_passed = is_spared and shifting.surely_needs_none(float(np.float32(low)), float(np.float32(high)))
    assert not (is_passed and found.changes_levels)
