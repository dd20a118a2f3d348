import cv2
import numpy as np
import oracles
import pytest
from support import (
    COLORS,
    METHODS,
    assert_like_numpy,
    assert_same,
    assert_within,
    noise,
    opencv_clahe,
    photo,
    small,
    thorough_unless,
)

import clhe

DEEP = ("uint16", "int16", "float32")
QUICK = {("lab", "equalize"): ["uint16"], ("hsi", "percentiles"): ["float32"]}


def twelve_bit():
    return np.rint(cv2.resize(photo("camera").astype(np.float32), (700, 600)) * (4095 / 255)).astype(np.uint16)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [thorough_unless(dtype != "int16", dtype) for dtype in DEEP])
def test_every_method_at_every_depth(opencl, method, dtype):
    assert_like_numpy(opencl, METHODS[method], small(dtype))


@pytest.mark.parametrize(
    ("dtype", "color", "method"),
    [
        thorough_unless(
            dtype in QUICK.get((color, method), ()),
            dtype,
            color,
            method,
        )
        # Depth, colour and blend meet in one line each, so every pair of them is tried, but not every triple.
        for color_index, color in enumerate(COLORS)
        for method_index, method in enumerate(METHODS)
        for dtype in dict.fromkeys([DEEP[(color_index + method_index) % len(DEEP)], *QUICK.get((color, method), ())])
    ],
)
def test_every_colour_mode_at_every_depth_under_a_mask(opencl, dtype, color, method):
    image, mask = small(dtype, color=True), noise((67, 101)) > 60
    mask[:30, :40] = False
    result = assert_like_numpy(opencl, METHODS[method], image, color=color, mask=mask, nodata=image[50, 50, 1])
    if color != "gray":
        assert_same(result[~mask], image[~mask])


def test_16_bit_clahe_equals_opencv(device):
    for image, clip_limit in ((twelve_bit() * 16, 40), (noise((100, 131), np.uint16), 2)):
        result = clhe.clahe(image, bits=16, bins=65536, grid=(3, 4), clip_limit=clip_limit, device=device)
        assert_same(result, opencv_clahe(image, clip_limit, (3, 4)))


def test_global_16_bit_is_exact(device):
    image = small(np.uint16)
    expected = oracles.textbook_table(image, 65535).astype(np.uint16)[image]
    assert_same(clhe.equalize(image, rule="textbook", device=device), expected)
    signed = clhe.equalize((image ^ 0x8000).view(np.int16), rule="textbook", device=device)
    assert_same(signed, (expected ^ 0x8000).view(np.int16))


@pytest.mark.parametrize("clip_limit", [1, 2, 4])
@pytest.mark.parametrize("name", ["camera", "moon", "coins"])
def test_a_clip_limit_looks_the_same_at_every_depth(clip_limit, name):
    image = photo(name)
    expected = clhe.clahe(image, clip_limit=clip_limit)
    assert np.abs(clhe.clahe(image * np.uint16(257), bits=16, clip_limit=clip_limit) / 257 - expected).mean() < 3
    assert np.abs(clhe.clahe(image / 255, in_range=(0, 1), clip_limit=clip_limit) * 255 - expected).mean() < 3


@pytest.mark.parametrize("clip_limit", [8, 40])
def test_depths_differ_by_less_than_one_step_of_the_table(clip_limit):
    # An 8-bit level gets the top of its bin and a 16-bit one its place in the bin, which rises by about the limit.
    image = photo("moon")
    deep = clhe.clahe(image * np.uint16(257), bits=16, clip_limit=clip_limit)
    assert_within(deep / 257, opencv_clahe(image, clip_limit), clip_limit + 2)
    tops = clhe.clahe(image * np.uint16(256) + 255, bits=16, clip_limit=clip_limit)
    assert_within(tops / 257, opencv_clahe(image, clip_limit), 1)


def test_12_bit_data_needs_no_options(device):
    image = twelve_bit()
    for method in (clhe.equalize, clhe.stretch, clhe.clahe, clhe.region_equalize):
        result = method(image, device=device)
        assert result.min() < 2000
        assert result.max() > 64000
        assert len(np.unique(result)) > 2000  # 256 bins with no interpolation would give bands
    contrasts = [
        np.abs(np.diff(clhe.clahe(image, clip_limit=limit, device=device) * 1.0)).mean() for limit in (1, 2, 4, 8)
    ]
    assert (np.diff(contrasts) > 0).all()


def test_a_ramp_stays_strictly_rising_through_few_bins(device):
    ramp = np.arange(4096, dtype=np.uint16)[None]
    assert_within(clhe.clahe(ramp, grid=1, bins=7, device=device), (ramp + 1.0) * 65535 / 4096, 16)


@pytest.mark.parametrize("color", ["ycrcb", "hsv", "hls", "hsi", "lab"])
def test_saturated_16_bit_colour_never_wraps(color):
    image = noise((50, 50, 3), np.uint16) // 3
    image[0, :3] = np.eye(3) * 65535
    image[1, :3] = (1 - np.eye(3)) * 65535
    result = clhe.equalize(image, color=color, device="numpy")
    assert (result[0, :3].max(-1) == result[0, :3].diagonal()).all()
    assert (result[1, :3].min(-1) == result[1, :3].diagonal()).all()
    assert_within(result / 65535, clhe.equalize(image / 65535, color=color, bins=65536, device="numpy"), 0.01)


def test_12_bit_colour_keeps_its_saturation():
    image = photo("astronaut")[::2, ::2]
    assert (
        np.abs(clhe.clahe(image * np.uint16(16), device="numpy") / 257 - clhe.clahe(image, device="numpy")).mean() < 3
    )


@pytest.mark.parametrize("scale", [1e-30, 1.0, 3e38])
def test_float_stretch_has_exact_ends(device, scale):
    image = ((noise((30, 40), np.float64) * 2 - 1) * scale).astype(np.float32)
    for percentiles in ((0, 100), (2, 97.5)):
        low, high = np.percentile(image, percentiles, method="inverted_cdf").astype(np.float64)
        result = clhe.stretch(image, percentiles=percentiles, device=device)
        assert_within(result, ((image - low) / (high - low)).clip(0, 1), 1e-6)
        assert (result.min(), result.max()) == (0, 1)


def test_float_percentiles_ignore_a_hot_pixel(device):
    image = small(np.float32)
    image[0, 0] = 1e9
    low, high = np.percentile(image, (1, 99), method="inverted_cdf")
    result = clhe.stretch(image, percentiles=(1, 99), out_range=(-5, 5), device=device)
    assert_within(result, ((image - low) / (high - low)).clip(0, 1) * 10 - 5, 1e-5)


@pytest.mark.parametrize("dtype", [">u2", ">i2", ">f4", ">f8", "f2", "f8"])
def test_other_floats_and_byte_orders(dtype):
    image = small(dtype)
    native = image.astype(np.float32 if image.dtype.kind == "f" else image.dtype.newbyteorder("="))
    assert_same(clhe.clahe(image), clhe.clahe(native).astype(dtype))


@pytest.mark.parametrize("dtype", ["uint16", "float32", "float64"])
@pytest.mark.parametrize("method", ["equalize", "stretch", "percentiles", "clahe", "region"])
def test_constant_deep_image_comes_back_unchanged_within_out_range(device, dtype, method):
    image = np.full((9, 20), 1234.1).astype(dtype)
    assert_same(METHODS[method](image, out_range=(0, 2000), device=device), image)
    assert_same(METHODS[method](image, out_range=(0, 1), device=device), np.ones_like(image))


def test_unaligned_read_only_and_memory_mapped(device, tmp_path):
    image = small(np.uint16)
    expected = clhe.clahe(image, device="numpy")
    unaligned = np.frombuffer(b"\0" + image.tobytes(), np.uint16, offset=1).reshape(image.shape)
    assert_same(clhe.clahe(unaligned, device=device), expected)
    np.save(tmp_path / "in.npy", image)
    out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", image.dtype, image.shape)
    assert clhe.clahe(np.load(tmp_path / "in.npy", mmap_mode="r"), out=out, device=device) is out
    out.flush()
    assert_same(np.load(tmp_path / "out.npy"), expected)


def test_three_float_channels_fill_local_memory(opencl):
    image = np.full((300, 400, 3), 0.5, np.float32)  # more equal pixels than a 16-bit counter holds
    image[:67, :101] = small(np.float32, color=True)
    assert_like_numpy(opencl, clhe.histogram, image, color="channels")
