import itertools

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from support import assert_same, assert_within, photo, small, thorough

import clhe

SCENE = photo("camera")[::2, ::2] // 2
METHODS = {
    "auto": (clhe.auto_tone, {}),
    "exposure": (clhe.correct_exposure, {}),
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
    clip[1::2, -50:, :50] = clip.max() + np.ptp(clip) * 0.2  # any brighter, and auto tone would take it for a lamp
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


def lit(gain, dtype):
    """The scene in more or less light, with its sensor's noise."""
    real = SCENE * 2 * gain + np.random.default_rng(int(gain * 1e6)).random(SCENE.shape)
    return {"uint8": real, "uint16": 500 + 9 * real, "float32": real / 255, "float64": 1e9 + real}[dtype].astype(dtype)


def distance_from_own(method, keywords, frames):
    """Of the last frame, in mean levels of 255."""
    keywords = keywords | {"dtype": "uint8", "device": "numpy"}
    *_, last = map(clhe.Steady(method, **keywords), frames)
    return np.abs(last.astype(float) - method(frames[-1], **keywords)).mean()


@pytest.mark.parametrize("name", sorted(METHODS.keys() - {"auto", "exposure"}))  # those two judge the light
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32", "float64"])
def test_light_is_followed_at_once(name, dtype):
    uneven = [lit(gain, dtype) for gain in (0.6, 0.7, 0.55, 0.75, 0.5)]
    method, keywords = with_keywords(name, np.array(uneven))
    keywords = keywords | {"clip_limit": 0} if name == "clahe" else keywords  # a limit depends on the light itself
    assert distance_from_own(method, keywords, uneven) < 2
    first = 0 if name not in ("clahe", "region") else 4  # before that, a dark tile has only a level or two
    assert distance_from_own(method, keywords, [lit(step / 30, dtype) for step in range(first, 11)]) < 12


def test_uneven_exposure_does_not_flicker():
    random, steady = np.random.default_rng(0), clhe.Steady(clhe.equalize, device="numpy")
    frames = (SCENE[::2, ::2] * random.uniform(1.12, 1.28) + random.normal(0, 1.5, (128, 128)) for _ in range(60))
    assert np.std([steady(frame.clip(0, 255).astype(np.uint8)).mean() for frame in frames]) < 0.5


def test_a_cut_in_the_dark():
    assert distance_from_own(clhe.equalize, {}, [photo("coins")[:256, :256] // 8 + 8, SCENE // 8 + 2]) == 0


@pytest.mark.parametrize(
    ("rows", "level", "frames"), [(slice(20, 48), 12000, 15), (slice(120, 124), 0, 1)], ids=["hot", "torn"]
)
def test_the_distance_halves_with_every_half_life(rows, level, frames):
    room = 7900 + SCENE.astype(np.uint16)
    upset = room.copy()
    upset[rows, 20:48] = level
    after = [distance_from_own(clhe.stretch, {}, [room] + [upset] * frames + [room] * count) for count in (1, 16, 31)]
    assert after[0] > 1
    assert [after[0] / 2, after[0] / 4] == pytest.approx(after[1:], abs=0.3)


def test_each_image_of_a_batch_has_its_own_scene():
    first, second = blinking("uint8")[:2]
    together, alone = clhe.Steady(clhe.equalize, axes="NYX", device="numpy"), clhe.Steady(clhe.equalize, device="numpy")
    other = photo("moon")[::2, ::2]
    together(np.stack([first, first])), alone(first)
    assert_same(together(np.stack([second, other])), np.stack([alone(second), clhe.equalize(other, device="numpy")]))


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_still_clip_keeps_gamma_and_strength(dtype):
    assert distance_from_own(clhe.stretch, {"gamma": 2, "strength": 0.6}, [lit(0.5, dtype)] * 3) < 0.05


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
    with pytest.raises(ValueError, match="sliding_clahe has no lookup table"):
        clhe.Steady(clhe.sliding_clahe)
    with pytest.raises(ValueError, match="smoothing must be 0 or more"):
        clhe.Steady(clhe.clahe, smoothing=-1)
    with pytest.raises(TypeError, match="unexpected keyword argument 'clip'"):
        clhe.Steady(clhe.clahe, clip=3)


def means_of(frames, method=clhe.equalize, **keywords):
    return np.array([each.mean() for each in map(clhe.Steady(method, device="numpy", **keywords), frames)])


@pytest.mark.parametrize(("length", "repeats"), [(5, 1), (20, 2), (150, 1)])
@pytest.mark.parametrize("end", [0, 255])
def test_a_fade_goes_one_way_at_any_speed(length, repeats, end):
    shares = np.linspace(0, 1, length).repeat(repeats)
    means = means_of([np.rint(small() + (end - small() * 1.0) * share).astype(np.uint8) for share in shares])
    distances = abs(means - end)
    assert distances[-1] == 0
    assert (np.diff(distances) < 3).all()
    assert distances[shares >= 0.8].max() < distances[0] / 2.5


def test_a_light_that_is_switched_is_no_fade():
    means = means_of([small()] * 3 + [small() // 5] * 3 + [small()])
    assert np.ptp(means) < 4


def test_a_scene_that_stays_dim_gets_its_effect_back():
    gains = [1, 0.8, 0.6, 0.4, 0.2] + [0.2] * 120
    means = means_of([(small() * gain).astype(np.uint8) for gain in gains])
    assert means[4] < 60
    assert abs(means[-1] - means[0]) < 5


def test_a_cut_from_black_is_no_fade():
    steady = clhe.Steady(clhe.equalize, device="numpy")
    steady(0 * small())
    assert_same(steady(small()), clhe.equalize(small(), device="numpy"))


def test_stars_that_the_sample_misses_do_not_make_a_flat_frame():
    sky = np.zeros((400, 400), np.uint8)
    sky[1::40, 1::40] = 9
    assert clhe.Steady(clhe.stretch, device="numpy")(sky).max() == 255
