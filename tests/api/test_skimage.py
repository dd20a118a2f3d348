"""clhe.skimage against scikit-image itself."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import exposure, util
from support import noise, photo, thorough

from clhe import skimage

COINS, COFFEE = photo("coins")[::2, ::2], photo("coffee")[::4, ::4]
GRAIN = np.random.default_rng(0).random(COINS.shape)
IMAGES = {
    "uint8": COINS,
    "uint16": (COINS * 12.0 + GRAIN * 12).astype(np.uint16),
    "int16": (COINS * 12.0 + GRAIN * 12 - 500).astype(np.int16),
    "float64 of bytes": np.minimum(COINS, COINS.min() + 128) / 255,
    "float32": ((COINS + GRAIN) / 256).astype(np.float32),
    "int8": (COINS - 128).view(np.int8),
    "uint32": COINS.astype(np.uint32) * 7,
    "int32": ((COINS + GRAIN) * 10000).astype(np.int32),
    "rgb": COFFEE,
    "float rgba": util.img_as_float(np.dstack([COFFEE, COFFEE[..., 0]])),
    "volume": np.stack([np.roll(COINS[:50, :61], shift, 0) // (1 + shift % 3) for shift in range(19)]),
    "row": COINS[70],
}
QUICK = ("uint8", "uint16", "float64 of bytes", "rgb")
each_image = pytest.mark.parametrize("name", [name if name in QUICK else thorough(name) for name in IMAGES])
pytestmark = pytest.mark.filterwarnings("ignore:(Downcasting|This might be a color)")


def assert_like_skimage(function, *arguments, **keywords):
    ours, theirs = (getattr(each, function)(*arguments, **keywords) for each in (skimage.exposure, exposure))
    assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
    assert np.abs(ours - theirs.astype(float)).max() <= max(np.ptp(theirs.astype(float)), 1) / 255


@each_image
@pytest.mark.parametrize(
    "keywords", [{}, {"kernel_size": 7, "clip_limit": 0.03}, {"clip_limit": 0, "nbins": 1000}], ids=str
)
def test_equalize_adapthist(name, keywords):
    assert_like_skimage("equalize_adapthist", IMAGES[name], **keywords)


@settings(max_examples=40)
@given(st.tuples(*[st.integers(3, 70)] * 2), st.floats(0.001, 0.2), st.sampled_from([16, 100, 256]))
def test_any_tile_and_limit(kernel_size, clip_limit, nbins):
    assert_like_skimage("equalize_adapthist", COINS[20:70, 10:75], kernel_size, clip_limit, nbins)


def test_tiles_of_odd_size_give_the_same_bytes_everywhere(device, monkeypatch):
    results = []
    for id in (device.id, "numpy"):
        monkeypatch.setenv("CLHE_DEVICE", id)
        results.append(skimage.equalize_adapthist(COINS, (9, 15)))
    np.testing.assert_allclose(*results, atol=1e-6)


@each_image
def test_equalize_hist(name):
    image = IMAGES[name]
    assert_like_skimage("equalize_hist", image)
    assert_like_skimage("equalize_hist", image, nbins=32, mask=image >= np.median(image))


@each_image
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"out_range": "uint12"},
        {"out_range": np.uint8},
        {"in_range": "dtype", "out_range": (1, -1)},
        {"in_range": (0.3, 90.5)},
    ],
    ids=str,
)
def test_rescale_intensity(name, keywords):
    assert_like_skimage("rescale_intensity", IMAGES[name], **keywords)


@each_image
def test_match_histograms(name):
    image = IMAGES[name]
    reference = (np.sqrt(image - float(image.min())) * 1.0 if image.dtype.kind == "f" else image // 2).astype(
        image.dtype
    )[::2]
    assert_like_skimage("match_histograms", image, reference)
    if image.ndim == 3:
        assert_like_skimage("match_histograms", image, reference, channel_axis=-1)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        ("equalize_adapthist", [COINS * 1.0], "between -1 and 1"),
        ("equalize_adapthist", [COINS, (3, 3, 3)], "kernel_size"),
        ("equalize_adapthist", [noise((5, 5, 5, 5))], "one to three axes"),
        ("equalize_hist", [np.array([1, np.nan])], "finite"),
        ("rescale_intensity", [COINS, "image", "flat"], "out_range must be"),
        ("match_histograms", [COINS, COFFEE], "same axes"),
    ],
)
def test_bad_input(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(skimage, function)(*arguments)


def test_a_flat_image_and_the_ends_of_int64():
    for function in ("equalize_adapthist", "equalize_hist", "rescale_intensity"):
        assert_like_skimage(function, np.full((16, 16), 7, np.uint8))
    assert skimage.rescale_intensity(np.array([1, 2])).tolist() == [0, 2**63 - 1024]


def test_scikit_image_is_not_imported():
    subprocess.run([sys.executable, "-c", "import sys, clhe.skimage; assert 'skimage' not in sys.modules"], check=True)
