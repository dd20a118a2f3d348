"""Pillow's images and xarray's arrays."""

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from support import assert_same, noise, small

import clhe
import clhe.xarray

RGB = small(color=True)
PIXELS = {"L": small(), "LA": RGB[..., :2], "RGB": RGB, "RGBA": np.dstack([RGB, small()])}
PIXELS |= {"I;16": small(np.uint16), "I": small().astype(np.int32), "F": small(np.float32)}


@pytest.mark.parametrize("mode", PIXELS)
def test_pillow_in_and_out(mode):
    image = Image.fromarray(PIXELS[mode].copy())
    image.info = {"dpi": (300, 300)}
    result = clhe.clahe(image, device="numpy")
    assert (result.mode, result.info) == (mode, image.info)
    assert_same(np.asarray(result), clhe.clahe(PIXELS[mode], alpha=True, device="numpy"))
    assert_same(clhe.histogram(image, device="numpy"), clhe.histogram(PIXELS[mode], alpha=True, device="numpy"))


@pytest.mark.parametrize(("mode", "advised"), [("P", "RGB"), ("CMYK", "RGB"), ("1", "L")])
def test_other_modes_are_told_what_to_do(mode, advised):
    with pytest.raises(ValueError, match=rf"mode {mode};.*convert\('{advised}'\)"):
        clhe.equalize(Image.new(mode, (9, 9)))


@pytest.fixture
def scene():
    pixels = noise((2, 5, 30, 40), np.uint16) // 16
    pixels[..., :4] = 0
    attrs = {"_FillValue": 0, "crs": "EPSG:4326", "scale_factor": 0.01, "STATISTICS_MEAN": 3}
    return xr.DataArray(pixels, {"x": np.arange(40) * 30.0}, ("time", "band", "y", "x"), "scene", attrs)


@pytest.mark.parametrize("dims", [("time", "band", "y", "x"), ("x", "time", "y", "band")])
@pytest.mark.parametrize("lazy", [False, True])
def test_accessor(scene, dims, lazy):
    expected = clhe.stretch(scene.values, percentiles=(2, 98), axes="NCYX", color="channels", nodata=0, device="numpy")
    given = scene.transpose(*dims).chunk({"y": 9}) if lazy else scene.transpose(*dims)
    result = given.clhe.stretch(percentiles=(2, 98), device="numpy")
    assert (result.dims, result.name, result.chunks is not None) == (dims, "scene", lazy)
    assert result.attrs == {"_FillValue": 0, "crs": "EPSG:4326"}
    assert_same(result.x.values, scene.x.values)
    assert_same(result.transpose(*scene.dims).values, expected)
    assert type(clhe.stretch(scene[0, 0], device="numpy")) is xr.DataArray


def test_accessor_with_volumes_masks_references_and_dtypes(scene):
    volume, on_numpy = scene[0].rename(band="z"), {"device": "numpy"}
    expected = clhe.clahe(volume.values, axes="ZYX", nodata=0, mask=volume.values[0] > 99, **on_numpy)
    assert_same(volume.clhe.clahe(mask=volume[0].T > 99, **on_numpy).values, expected)
    assert_same(scene.clhe.match(scene[0].transpose(), **on_numpy)[0].values, scene[0].values)
    assert np.isnan(scene.clhe.equalize(dtype="float32", **on_numpy).attrs["_FillValue"])
    assert scene[:, :3].clhe.equalize(color="gray", **on_numpy).dims == ("time", "y", "x")
    with pytest.raises(ValueError, match="pass axes"):
        scene.rename(x="east").clhe.equalize()


@pytest.mark.parametrize(("source", "target"), [("rgb", "gray"), ("gray", "rgb"), ("rgb", "hsv")])
def test_pillow_images_change_their_colour_space(source, target):
    pixels = small(color=source == "rgb")
    result = clhe.convert_color(Image.fromarray(pixels), source, target)
    assert_same(np.asarray(result), clhe.convert_color(pixels, source, target))
