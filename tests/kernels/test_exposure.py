"""correct_exposure, by what it promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import COLORS, as_dtype, assert_like_numpy, assert_within, photo, small, thorough, thorough_unless

import clhe

GOOD = photo("chelsea")[::2, ::2]


def exposed(image, gain):
    """As a camera would show it with this much more light."""
    return (((image / 255) ** 2.2 * gain).clip(0, 1) ** (1 / 2.2) * 255 + 0.5).astype(np.uint8)


def against_the_sky(subject):
    sky = np.broadcast_to(np.linspace(200, 255, subject.shape[1])[:, None], subject.shape)
    return np.vstack([sky[:100].astype(np.uint8), subject])


WASHED_OUT, DARK, BACKLIT = exposed(GOOD, 3.5), exposed(GOOD, 0.1), against_the_sky(exposed(GOOD, 0.1))


def corrected(image, **options):
    return clhe.correct_exposure(image, device="numpy", **options).astype(float)


def miss(image, good=GOOD):
    return np.abs(image[-len(good) :] - good.astype(float)).mean()


def test_each_fault_is_mended_and_a_good_picture_left():
    assert miss(corrected(WASHED_OUT)) < 0.75 * miss(WASHED_OUT)
    assert 100 < corrected(DARK).mean() < 160
    assert miss(corrected(BACKLIT)) < 0.7 * miss(BACKLIT)
    assert corrected(BACKLIT)[:100].mean() < BACKLIT[:100].mean()
    assert miss(corrected(GOOD)) < 3


def test_there_is_no_halo_at_the_edge_of_the_sky():
    subject = np.random.default_rng(0).integers(20, 70, (1, 226, 3), np.uint8).repeat(150, axis=0)
    rows = corrected(against_the_sky(subject))[100:].mean(axis=(1, 2))
    assert rows.min() > subject.mean() + 15
    assert np.ptp(rows) < 3


def test_the_night_and_a_star_field_stay_dark():
    night = np.random.default_rng(0).integers(0, 7, (200, 300, 3), np.uint8)
    night[60:140, 148:152] = 220
    assert np.median(corrected(night)) < 20
    stars = photo("hubble_deep_field")[::3, ::3]
    assert miss(corrected(stars), stars) < 3


@pytest.mark.parametrize("image", [WASHED_OUT, DARK, BACKLIT], ids=["washed out", "dark", "backlit"])
def test_an_amount_of_0_leaves_its_end_alone(image):
    assert (corrected(image, shadows=0) <= image).all()
    assert (corrected(image, highlights=0) >= image).all()
    assert_within(corrected(image, shadows=0, highlights=0), image, 0)


def test_more_is_more():
    assert (np.diff([corrected(BACKLIT, shadows=each)[100:].mean() for each in (0, 0.5, 1, 2, 1e300)]) > 5).all()
    assert (np.diff([corrected(WASHED_OUT, highlights=each).mean() for each in (0, 0.5, 1, 2, 1e300)]) < -5).all()


@pytest.mark.parametrize("image", [WASHED_OUT, DARK, BACKLIT], ids=["washed out", "dark", "backlit"])
def test_any_depth_looks_like_its_twin(image):
    for twin in (image.astype(np.uint16) * 257, image / np.float32(255), image / 255):
        assert np.abs(corrected(twin, dtype="uint8") - corrected(image)).mean() < 1.5, twin.dtype


@st.composite
def unevenly_lit(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    light = np.kron(random.random((2, 3)) ** draw(st.floats(0.05, 4)), np.ones((128, 128)))
    return (light * (1 - draw(st.floats(0.2, 1)) * random.random(light.shape)) * 255).astype(np.uint8)


@given(unevenly_lit(), st.floats(0, 5), st.floats(0, 5))
def test_every_table_rises(image, shadows, highlights):
    _, values = clhe.fit(clhe.correct_exposure, image, shadows=shadows, highlights=highlights, device="cpu").curves()
    assert (np.diff(values.astype(int)) >= 0).all()


@given(unevenly_lit(), st.integers(0, 256 * 384 - 1), st.integers(0, 255))
def test_one_pixel_makes_no_jump(image, place, level):
    changed = image.copy()
    changed.flat[place] = level
    before, after = (clhe.correct_exposure(each, device="cpu").astype(int) for each in (image, changed))
    assert np.abs(np.delete(before - after, place)).mean() < 3  # the 48 outermost pixels decide white


def test_a_fade_makes_no_jump():
    frames = ((BACKLIT[::2, ::2] * gain / 255).clip(0, 1).astype(np.float32) for gain in np.geomspace(3, 0.2, 900))
    means = [255 * clhe.correct_exposure(frame, device="cpu").mean() for frame in frames]
    assert np.abs(np.diff(means)).max() < 3


@pytest.mark.parametrize(
    ("dtype", "color"),
    [thorough_unless(color == "weighted", "uint8", color) for color in COLORS]
    + [thorough(dtype, color) for dtype in ("uint16", "int16", "float32") for color in ("weighted", "lab")],
)
def test_the_same_bytes_everywhere(opencl, dtype, color):
    gain = np.array({"uint8": 1, "uint16": 257, "int16": 100, "float32": 1 / 255}[dtype], dtype)
    batch = np.stack([WASHED_OUT, DARK, BACKLIT[50:200], DARK * 0]) * gain
    mask = np.arange(batch.shape[2]) > np.arange(batch.shape[1])[:, None]
    assert_like_numpy(opencl, clhe.correct_exposure, batch, axes="NYXC", color=color, shadows=[1, 0.5, 2, 1])
    assert_like_numpy(opencl, clhe.correct_exposure, batch, axes="NYXC", color=color, mask=mask, bins=20)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (9, 2), (3, 700)])
def test_odd_shapes(opencl, shape):
    assert_like_numpy(opencl, clhe.correct_exposure, np.resize(BACKLIT[95:105], (*shape, 3)))


@pytest.mark.parametrize("name", ["shadows", "highlights"])
@pytest.mark.parametrize("amount", [-0.1, np.inf, np.nan])
def test_bad_amounts(name, amount):
    clhe.correct_exposure(small(), **{name: 0.5})  # so that the next call is a prepared one
    with pytest.raises(ValueError, match=f"{name} must be"):
        clhe.correct_exposure(small(), **{name: amount})


def test_too_many_bins_or_a_volume():
    with pytest.raises(ValueError, match="at most 1024 bins"):
        clhe.correct_exposure(small(np.uint16), bins=4096)
    with pytest.raises(ValueError, match="does not take a volume"):
        clhe.correct_exposure(np.stack([small()] * 2), axes="ZYX")


def chroma_and_hue(pixels):
    tints = pixels.astype(float) - (pixels @ [0.299, 0.587, 0.114])[..., None]
    plane = tints[..., 0] + 1j * tints[..., 2]
    return np.abs(plane), plane / np.maximum(np.abs(plane), 1e-9)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_what_is_darkened_keeps_its_hue(device, dtype):
    image = (photo("coffee")[::2, ::2] * 0.6 + 60).astype(np.uint8)
    image[:45], image[45:85] = 253, (197, 215, 252)
    result = assert_like_numpy(device, clhe.correct_exposure, as_dtype(image / 255, dtype), dtype=np.uint8)
    is_darker = (result.mean(axis=2) < image.mean(axis=2) - 6) & (chroma_and_hue(image)[0] > 15)
    (chroma, hue), (new_chroma, new_hue) = chroma_and_hue(image[is_darker]), chroma_and_hue(result[is_darker])
    assert is_darker[45:85].all()
    assert np.abs(new_hue - hue).max() < 0.07
    assert (new_chroma <= 1.25 * chroma + 1).all()
    named = clhe.correct_exposure(image, color="weighted", device=device)
    assert chroma_and_hue(named[60, 99])[0] > 1.5 * chroma_and_hue(image[60, 99])[0]


@pytest.mark.parametrize("ground", [245, 255])
def test_a_white_backdrop_is_no_over_exposure(ground):
    image, subject = (ground + np.random.default_rng(0).normal(0, 0.8, (250, 300, 3))).clip(0, 255), photo("astronaut")
    image[60:188, 85:213] = subject[::4, ::4]
    result = corrected(image.astype(np.uint8))
    assert result[:50].mean() > ground - 2
    assert abs(result[60:188, 85:213].mean() - subject.mean()) < 6


def test_paper_is_not_greyed():
    page = photo("page")
    assert np.percentile(corrected(page), 90) >= np.percentile(page, 90)
    dull = np.where(np.random.default_rng(0).random((200, 150)) < 0.08, 40, 170) * np.linspace(0.85, 1, 150)
    dull = (dull + np.random.default_rng(1).normal(0, 2, dull.shape)).astype(np.uint8)
    assert np.median(corrected(dull)) >= np.median(clhe.auto_tone(dull, device="numpy")) - 2


@pytest.mark.parametrize("method", [clhe.auto_tone, clhe.correct_exposure])
def test_brightening_does_not_lift_black(device, method):
    def darkest(pixels):
        return np.percentile(pixels if pixels.ndim == 2 else pixels @ [0.299, 0.587, 0.114], 0.5)

    yellowed = ((photo("astronaut")[::2, ::2] / 255) ** 3 * [150, 150, 90] + [35, 32, 2]).astype(np.uint8)
    result = assert_like_numpy(device, method, yellowed)
    assert darkest(result) <= max(darkest(yellowed), 30)
    random = np.random.default_rng(0)
    clouded = np.where(random.random((256, 256)) < 0.03, random.uniform(12000, 40000, (256, 256)), 6400)
    offset = (clouded + photo("camera")[::2, ::2] * 20.0).astype(np.uint16)
    assert darkest(assert_like_numpy(device, method, offset, dtype=np.uint8)) <= 30


@pytest.mark.parametrize("method", [clhe.auto_tone, clhe.correct_exposure])
def test_a_dark_picture_with_a_black_and_a_white_stays(method):
    low_key = exposed(GOOD, 0.12)
    low_key[:, :6] = np.linspace(0, 250, len(low_key))[:, None, None]
    assert miss(method(low_key, device="numpy"), low_key) < 1


@pytest.mark.parametrize("method", [clhe.auto_tone, clhe.correct_exposure])
def test_haze_clears_and_a_strong_channel_keeps_its_detail(method):
    hazy = (GOOD * 0.5 + 100).astype(np.uint8)
    assert method(hazy, device="numpy").std() > 1.5 * hazy.std()
    water = (GOOD * [0.1, 0.4, 0.1] + [0, 150, 0]).astype(np.uint8)
    assert method(water, device="numpy")[..., 1].std() > 0.85 * water[..., 1].std()


@pytest.mark.parametrize("image", [WASHED_OUT, DARK], ids=["washed out", "dark"])
def test_auto_tone_is_its_global_curve(image):
    image = image[:148, :222]  # whole tiles, since one that reaches past an edge counts some pixels twice
    assert_within(corrected(image, color="shared"), clhe.auto_tone(image, device="numpy"), 0)


@pytest.mark.parametrize("method", [clhe.auto_tone, clhe.correct_exposure])
def test_a_bright_subject_on_a_dim_background_keeps_its_tones(method):
    image = np.random.default_rng(0).normal(65, 3, (100, 100)).astype(np.uint8)
    image[:20, :25] = np.linspace(170, 230, 25)
    assert np.ptp(method(image, device="numpy")[:20, :25]) > 40


@pytest.mark.parametrize("method", [clhe.auto_tone, clhe.correct_exposure])
def test_a_low_key_picture_stays_dark(method):
    image = (np.linspace(0, 1, 10000).reshape(100, 100) ** 4 * 112).astype(np.uint8)
    assert method(image, device="numpy").mean() < 65
