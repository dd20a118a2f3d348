"""Several methods in one run, the dates of results, and the tips that name a method."""

import os
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image
from support import assert_same, photo, small

import clhe
from clhe.batch.advice import TRY_FLATTEN, TRY_WHITE_BALANCE

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
RGB = small(color=True)


def test_they_give_what_the_functions_give_in_turn(cli):
    Image.fromarray(RGB).save("a.bmp")  # which is read blue first
    assert not cli("run", "a.bmp", "--method", "white-balance,exposure", "--strength", 0.8, "--shadows", 2).err
    expected = clhe.correct_exposure(clhe.white_balance(RGB, strength=0.8), strength=0.8, shadows=2)
    assert_same(np.asarray(Image.open("a-white-balance-exposure.bmp")), expected)


def test_each_flag_goes_where_it_belongs(cli):
    deep, mask = RGB.astype(np.uint16) * 16, RGB[..., 0] > 40
    np.save("a.npy", deep), np.save("mask.npy", mask)
    flags = ("--in-range", "100,3000", "--dtype", "uint8", "--out-range", "9,240", "--color", "hsv", "--mask=mask.npy")
    cli("run", "a.npy", "-o", "b.npy", "--method", "stretch,decorrelate,clahe", "--grid", 2, *flags)
    expected = clhe.decorrelate(clhe.stretch(deep, in_range=(100, 3000), color="hsv", mask=mask), mask=mask)
    expected = clhe.clahe(expected, grid=2, dtype=np.uint8, out_range=(9, 240), color="hsv", mask=mask)
    assert_same(np.load("b.npy"), expected)


@pytest.mark.parametrize("pooling", ["--joint", "--stack"])
def test_over_several_files(cli, pooling):
    np.save("a.npy", RGB), np.save("b.npy", RGB // 2)
    cli("run", "a.npy", "b.npy", "-o", "out", pooling, "--method", "white-balance,equalize")
    expected = clhe.equalize(clhe.white_balance(np.vstack([RGB, RGB // 2])))
    assert_same(np.vstack([np.load("out/a.npy"), np.load("out/b.npy")]), expected)


def test_in_a_clip_that_keeps_its_date(cli):
    with av.open("a.mkv", "w") as clip:
        stream = clip.add_stream("ffv1", 25, width=101, height=67, pix_fmt="bgr0")
        clip.mux(stream.encode(av.VideoFrame.from_ndarray(RGB, "rgb24")) + stream.encode())
    os.utime("a.mkv", (1e9, 1e9))
    cli("run", "a.mkv", "-o", "b.mkv", "--method", "white-balance,auto", "--keep-dates")
    with av.open("b.mkv") as clip:
        assert_same(next(clip.decode(video=0)).to_ndarray(format="rgb24"), clhe.auto_tone(clhe.white_balance(RGB)))
    assert Path("b.mkv").stat().st_mtime == 1e9


def test_what_cannot_take_several(cli):
    np.save("a.npy", RGB)
    assert "takes one method" in cli("fit", "a.npy", "--method", "auto,clahe", status=2).err
    assert "needs a global method" in cli("run", "a.npy", "--joint", "--method", "auto,clahe", status=2).err
    assert "got 'clehe'" in cli("run", "a.npy", "--method", "auto,clehe", status=2).err


def test_dates_are_kept_only_when_asked(cli):
    Image.fromarray(RGB).save("a.png")
    os.utime("a.png", (1e9, 1e9))
    for target, flags in (("b.png", ()), ("c.jpg", ("--keep-dates",)), ("a.png", ("--keep-dates", "--force"))):
        cli("run", "a.png", "-o", target, *flags)
        assert (Path(target).stat().st_mtime == 1e9) == bool(flags)


@pytest.mark.parametrize(
    ("image", "tip"),
    [
        ((photo("astronaut") * [1, 0.8, 0.55]).astype(np.uint8), TRY_WHITE_BALANCE),
        (photo("page"), TRY_FLATTEN),
        ((photo("page")[..., None] * [1, 0.9, 0.7]).astype(np.uint8), TRY_FLATTEN),
        *((photo(name), None) for name in ("astronaut", "coffee", "chelsea", "rocket", "camera")),
    ],
)
def test_a_tip_for_a_cast_or_a_page_and_none_for_a_good_photograph(cli, image, tip):
    np.save("a.npy", image)
    assert cli("run", "a.npy").err == (f"clhe: tip: {tip}\n" if tip else "")
