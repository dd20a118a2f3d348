"""Right ranges with no setting: hot pixels, clouds, masks and small tiles."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from support import assert_same, assert_within, noise, opencv_clahe, photo, small, thorough

import clhe

CAMERA = photo("camera")[::2, ::2]
INSIDE = np.indices(CAMERA.shape)[1] > 100


@pytest.mark.parametrize("dtype", ["uint16", "float32", thorough("int32"), thorough("float64")])
@pytest.mark.parametrize("method", [clhe.stretch, clhe.clahe, clhe.midtone_stretch])
def test_hot_and_dead_pixels_set_no_range(device, method, dtype):
    clean = (7900 + CAMERA.astype(int)).astype(dtype)
    frame = clean.copy()
    frame[5, :40], frame[9, :3] = np.linspace(30000, 65535, 40), 0
    for each in (frame, frame, [frame, clean], da.from_array(frame, 100)):
        ((low, high),) = clhe.fit(method, each, device=device).ranges
        assert (low, high) == pytest.approx(clhe.fit(method, clean, device="numpy").ranges[0], abs=1)
    assert np.ptp(np.percentile(method(frame, dtype="uint8", device=device), [2, 98])) > 100
    assert clhe.fit(clhe.stretch, frame, percentiles=(0, 100), device=device).ranges == [(0, 65535)]


def test_beads_a_flat_rest_and_8_bits_keep_their_extremes():
    y, x = np.mgrid[-128:128, -128:128]
    bead = (500.0 + noise(y.shape) // 8 + 9000 * np.exp(-(y**2 + x**2) / 6)).astype(np.uint16)
    star, dim = np.full(y.shape, 7, np.uint16), CAMERA // 8
    star[0, 0], dim[0, 0] = 900, 255
    for image in (bead, star, dim):
        assert clhe.fit(clhe.stretch, image, device="numpy").ranges == [(image.min(), image.max())]


@pytest.mark.parametrize("method", [clhe.stretch, clhe.clahe])
def test_clouds_are_cut_in_a_georeferenced_uint16_scene_only(device, method):
    values = 7000 + CAMERA.astype(np.uint16) * 12
    values[:20, :20], values[-9:, :9] = np.linspace(10000, 45000, 400).reshape(20, 20), 0
    scene = xr.DataArray(values, {"spatial_ref": 0}, ("y", "x"))
    dark, bright = np.percentile(values[values > 0], [2, 98], method="inverted_cdf")
    assert clhe.fit(method, scene, device=device).ranges == [
        (7000 + 12 * int(CAMERA.min()), bright + (bright - dark) // 4)
    ]
    assert method(scene, device=device).attrs["_FillValue"] == 0
    for other in (scene.astype("float32"), scene.drop_vars("spatial_ref")):
        assert clhe.fit(method, other, device="numpy").ranges[0][1] > 40000


def test_a_stretch_does_not_erase_a_strong_channel():
    green = np.dstack([CAMERA // 16, 150 + CAMERA // 4, CAMERA // 16])
    assert len(np.unique(clhe.stretch(green, device="numpy")[..., 1])) == len(np.unique(green[..., 1]))


@pytest.mark.parametrize("dtype", ["int16", "float32", "float64"])
def test_with_a_mask_the_result_fills_the_range_of_its_image(dtype):
    scan = (CAMERA.astype(int) * 8 - 1000).astype(dtype)
    keywords = {"mask": INSIDE, "device": "numpy"}
    result = clhe.equalize(scan, **keywords)
    assert (result[INSIDE].min(), result[INSIDE].max()) == (scan.min(), scan.max())
    assert_same(clhe.fit(clhe.equalize, scan, **keywords)(scan, **keywords), result)
    assert_same(clhe.equalize(da.from_array(scan, 100), **keywords).compute(), result)
    assert_same(clhe.equalize(np.stack([scan // 2, scan]), axes="NYX", **keywords)[1], result)
    assert_within(clhe.Steady(clhe.equalize, **keywords)(scan), result, 1)


@pytest.mark.parametrize("own", [{"dtype": "uint8"}, {"out_range": (0, 255)}])
@pytest.mark.parametrize("white", [4095, 65535])
def test_what_a_mask_protects_goes_to_another_range_along_a_line(device, own, white):
    deep, keywords = np.rint(CAMERA * (white / 255)).astype(np.uint16), {"mask": INSIDE, "device": device}
    result = clhe.clahe(deep, **own, **keywords)
    assert (result[~INSIDE] == CAMERA[~INSIDE]).all()
    assert_same(clhe.fit(clhe.clahe, deep, **own, **keywords)(deep, **keywords), result)
    assert_same(clhe.clahe(da.from_array(deep, 100), **own, **keywords).compute(), result)


def test_int16_without_negative_samples_stays_above_its_nodata():
    scan = (100 + CAMERA.astype(np.int16)) * INSIDE
    assert clhe.clahe(scan, nodata=0, device="numpy")[INSIDE].min() > 0


@pytest.mark.parametrize("side", [16, 96, 224, 360])
def test_small_tiles_are_not_brightened(device, side):
    flat = np.full((side, side), 140, np.uint8)
    assert abs(int(clhe.clahe(flat, device=device)[0, 0]) - 140) <= max(255 * 2 * 64 / side**2, 3)
    assert_same(clhe.clahe(flat, rule="opencv", device=device), opencv_clahe(flat))
    image = noise((side, side)) // 4
    assert_same(clhe.clahe(image, device=device), clhe.clahe(image, device="numpy"))


def test_from_400_pixels_a_side_clahe_is_opencvs(device):
    image = photo("camera")[:400, :400]
    assert_same(clhe.clahe(image, device=device), opencv_clahe(image))


@pytest.mark.parametrize("kind", ["subtracted", "photons", "circle"])
def test_midtone_looks_past_a_heap(kind):
    random, (y, x) = np.random.default_rng(0), np.mgrid[-100:100, -100:100]
    glow = np.exp(-(y**2 + x**2) / 400)
    frame = {
        "subtracted": (random.normal(-8, 10, y.shape) + 60 * glow).clip(0),
        "photons": random.poisson(0.2 + 3 * glow),
        "circle": (random.normal(1000, 10, y.shape) + 60 * glow) * (np.hypot(y, x) < 70),
    }[kind].astype(np.uint16)
    frame[:8, 96:104] = 30000
    assert clhe.midtone_stretch(frame, dtype="uint8", device="numpy")[95:105, 95:105].mean() > 64


@pytest.mark.parametrize("method", [clhe.decorrelate, clhe.white_balance, clhe.stretch, clhe.equalize])
@pytest.mark.parametrize("strength", [1, 0.2])
def test_12_bits_fill_8(device, method, strength):
    assert np.ptp(method(small(np.uint16, color=True) >> 4, dtype="uint8", strength=strength, device=device)) > 128


@pytest.mark.parametrize(
    ("keywords", "meaning"),
    [
        ({"clip_limit": 0.03}, "pass 7.68"),
        ({"percentiles": (0.02, 0.98)}, "means 2,98"),
        ({"out_range": (0.0, 1.0)}, "float32"),
    ],
)
def test_a_likely_slip_is_refused_with_its_meaning(keywords, meaning):
    clhe.clahe(CAMERA)
    with pytest.raises(ValueError, match=meaning):
        clhe.clahe(CAMERA, **keywords)
