import itertools

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from support import assert_same, assert_within, photo, small, thorough

import clhe

SCENE = photo("camera")[::2, ::2] // 2
METHODS = {
    "equalize": (clhe.equalize, {}),
    "stretch": (clhe.stretch, {"percentiles": (1, 99)}),
    "ramp": (clhe.stretch, {}),
    "clahe": (clhe.clahe, {"grid": 2}),
    "region": (clhe.region_equalize, {"grid": 2}),
    "match": (clhe.match, {}),
}


def blinking(dtype, frames=12):
    real = SCENE + np.random.default_rng(0).random(SCENE.shape)
    still = {"uint8": SCENE, "uint16": 7900 + 4 * real, "float32": real / 9, "float64": 1e9 + real}[dtype]
    clip = np.stack([still] * frames).astype(dtype)
    clip[1::2, -50:, :50] = clip.max() + np.ptp(clip) // 1.1
    return clip


def flicker(frames):
    return np.abs(np.diff(np.array(frames, float)[:, 120:190, 60:140], axis=0)).mean()


def with_keywords(name, clip):
    method, keywords = METHODS[name]
    return method, keywords | ({"reference": clip[0, ::2]} if name == "match" else {})


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("region", "uint8"),
        *itertools.product(sorted(METHODS.keys() - {"region"}), ["uint8", "uint16", "float32", "float64"]),
    ],
)
def test_a_blinking_patch_does_not_flicker_elsewhere(name, dtype):
    clip = blinking(dtype)
    method, keywords = with_keywords(name, clip)
    steady = clhe.Steady(method, **keywords, device="numpy")
    own, smooth = [method(frame, **keywords, device="numpy") for frame in clip], [steady(frame) for frame in clip]
    assert_same(smooth[0], own[0])
    assert flicker(smooth) < flicker(own) / 10


def test_tables_move_by_the_half_life():
    first, second = blinking("uint8")[:2]
    steady = clhe.Steady(clhe.equalize, smoothing=2, device="numpy")
    steady(first, time=5)
    old, new = (clhe.equalize_lut(clhe.histogram(each, device="numpy"), device="numpy") for each in (first, second))
    assert_within(steady(second, time=9), (old * 0.25 + new * 0.75)[second], 0.5)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_cuts_and_resets_give_the_methods_own_result(dtype):
    clip, other = (
        blinking(dtype),
        (photo("moon")[::2, ::2] // 2 + (7900 if dtype == "uint16" else 0) * np.ones(1)).astype(dtype),
    )
    for frame, resets in ((other, False), (clip[1], True), (clip[1, 1:], False), (clip[1].astype(np.int16), False)):
        steady = clhe.Steady(clhe.clahe, device="numpy")
        steady(clip[0])
        if resets:
            steady.reset()
        assert_same(steady(frame), clhe.clahe(frame, device="numpy"))


@pytest.mark.parametrize(
    ("name", "dtype"), [("clahe", "uint8"), thorough("clahe", "uint16"), thorough("ramp", "uint16")]
)
def test_the_same_bytes_on_a_device_and_in_its_arrays(opencl, name, dtype):
    method, keywords = METHODS[name]
    context = cl.Context([clhe.selection.hardware_of(opencl.id).handle])
    expected, host, resident = (
        clhe.Steady(method, **keywords, dtype=np.uint8, device=each) for each in ("numpy", opencl, opencl)
    )
    queue = cl.CommandQueue(context)
    for frame in blinking(dtype, 4):
        result = expected(frame)
        assert_same(host(frame), result)
        assert_same(resident(cl_array.to_device(queue, frame)).get(), result)


def test_masks_out_and_no_smoothing():
    image, mask = small(color=True), small() > 60
    expected = clhe.clahe(image, mask=mask, device="numpy")
    for smoothing in (0, 1):
        out = np.empty_like(image)
        assert clhe.Steady(clhe.clahe, smoothing, device="numpy")(image, mask=mask, out=out) is out
        assert_same(out, expected)


def test_bad_arguments():
    with pytest.raises(ValueError, match="sliding_clahe has no tables"):
        clhe.Steady(clhe.sliding_clahe)
    with pytest.raises(ValueError, match="smoothing must be 0 or more"):
        clhe.Steady(clhe.clahe, smoothing=-1)
    with pytest.raises(TypeError, match="unexpected keyword argument 'clip'"):
        clhe.Steady(clhe.clahe, clip=3)
