"""`clhe.io`, and what a file's description means for its result."""

import io
import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from support import assert_same, assert_within, noise, photo, small

import clhe
from clhe.io.georeferencing import turned
from clhe.io.raster import turn
from clhe.metadata.jpeg_structure import find_end_marker

RGB = small(color=True)
SRGB, ADOBE = imagecodecs.cms_profile("srgb"), imagecodecs.cms_profile("adobergb")
MOLLWEIDE = 'PROJCS["World_Mollweide",GEOGCS["GCS_WGS_1984"],PROJECTION["Mollweide"],UNIT["Meter",1.0]]'


@pytest.fixture(autouse=True)
def on_numpy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CLHE_DEVICE", "numpy")


def quietly_encoded(picture, format):
    with warnings.catch_warnings(action="ignore", category=clhe.io.LossWarning):
        return clhe.io.encode(picture, format=format)


def as_seen(content):
    image = Image.open(io.BytesIO(content))
    profile = image.info.get("icc_profile") or SRGB
    return imagecodecs.cms_transform(np.array(image), profile, SRGB, colorspace="rgb", outcolorspace="rgb").astype(int)


@pytest.mark.parametrize("format", ["png", "jpg", "webp", "bmp", "ppm", "tif", "cog", "npy"])
def test_bytes_in_and_out_are_the_command_s(cli, format):
    Path("upload").write_bytes(upload := clhe.io.encode(RGB, format=format))
    cli("run", "upload", "-o", "out/")
    for source in (upload, memoryview(upload), io.BytesIO(upload), "upload", Path("upload")):
        assert clhe.io.encode(clhe.equalize(clhe.io.read(source))) == Path("out/upload").read_bytes()


def test_a_picture_is_read_only_unless_it_is_its_own_out():
    picture = clhe.io.read(clhe.io.encode(RGB))
    result = clhe.equalize(picture)
    assert_same(np.asarray(picture), RGB)
    assert not picture.pixels.flags.writeable
    assert_same(picture.with_pixels(~RGB).pixels, ~RGB)
    assert_same(imagecodecs.png_decode(result._repr_png_()), result.pixels)
    assert_same(clhe.equalize(picture, out=picture).pixels, result.pixels)
    assert [name for name in dir(picture) if name[0] != "_"] == ["axes", "nodata", "pixels", "with_pixels"]


def test_errors_and_losses_are_in_python_s_terms():
    clhe.io.write(np.dstack([RGB, RGB[..., 0]]), "a.png")
    with pytest.warns(clhe.io.LossWarning, match="JPEG cannot hold the alpha"):
        clhe.io.write(clhe.io.read("a.png"), "a.jpg")
    for call, error, cause in [
        (lambda: clhe.io.write(RGB, "a.png"), clhe.io.FileError, "pass overwrite=True"),
        (lambda: clhe.io.read("a.png", max_pixels=9), clhe.io.TooManyPixelsError, "than max_pixels"),
        (lambda: clhe.io.read("a.png", bands=[7]), clhe.io.FileError, "^bands names band 7"),
        (lambda: clhe.io.read(b"text"), clhe.io.FileError, "not an image"),
        (lambda: clhe.io.read(io.StringIO("text")), TypeError, "binary file"),
        (lambda: clhe.io.write(RGB, "a.txt"), ValueError, "pass format="),
        (lambda: clhe.equalize("a.png"), TypeError, "clhe.io.read"),
        (lambda: clhe.equalize(b"bytes"), TypeError, "clhe.io.read"),
        (lambda: clhe.clahe(RGB, cliplimit=2), TypeError, "own are clip_limit.*shared ones are alpha"),
    ]:
        with pytest.raises(error, match=cause):
            call()


def test_the_command_says_flags(cli):
    np.save("in_range.npy", noise((9, 9, 4)))
    assert "in_range.npy: the last" in (said := cli("run", "in_range.npy", status=1).err)
    assert "pass --alpha if it is, or --no-alpha if" in said


def test_12_bits_are_not_black_in_a_narrower_format():
    for deep in (RGB.astype(np.uint16) * 16, RGB.astype(np.int32) * 16):
        assert_within(clhe.io.read(quietly_encoded(deep, "bmp")).pixels, RGB, 1)


def test_opaque_stays_opaque_and_an_empty_alpha_hides_nothing():
    deep = np.dstack([RGB.astype(np.uint16) * 16, np.full(RGB.shape[:2], 4095, np.uint16)])
    assert clhe.equalize(deep).max() == clhe.equalize(deep)[..., 3].min() == 4095
    assert (clhe.equalize(deep, dtype="uint8")[..., 3] == 255).all()
    assert_same(clhe.equalize(np.dstack([RGB, 0 * RGB[..., 0]]))[..., :3], clhe.equalize(RGB))


@pytest.mark.parametrize("format", ["tif", "png"])
def test_a_result_states_what_its_nans_became(format):
    holed = np.where(small() < 60, np.nan, small()).astype(np.float32)
    result = clhe.io.read(clhe.io.encode(clhe.stretch(clhe.io.Picture(holed), dtype="uint8"), format=format))
    assert_same(np.atleast_3d(result.pixels)[..., -1] == 0, np.isnan(holed))
    assert result.nodata == (0 if format == "tif" else None)
    assert clhe.stretch(xr.DataArray(holed), dtype="uint8").attrs["_FillValue"] == 0


@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_a_colour_key_and_the_info_of_a_pillow_image(mode):
    preview, is_shown = clhe.io.encode(RGB, format="jpg"), small() > 60
    image = Image.fromarray((RGB | 1) * is_shown[..., None]).convert(mode)
    image.info = {"transparency": 0 if mode == "L" else (0, 0, 0), "exif": b"Exif\0\0II*\0\0\0\0\0" + preview}
    result = clhe.stretch(image)
    assert_same(np.asarray(result.convert("RGBA"))[..., 3] > 0, is_shown)
    assert preview[-99:] not in result.info["exif"]


def test_labels_say_what_bands_are():
    def labelled(pixels, *labels):
        return xr.DataArray(pixels, {"band": list(labels)}, ("y", "x", "band"))

    assert_same(clhe.clahe(labelled(RGB, "actin", "GFP", "DAPI")).values, clhe.clahe(RGB, color="channels"))
    assert_same(clhe.clahe(labelled(RGB[..., ::-1], "blue", "green", "red")).values[..., ::-1], clhe.clahe(RGB))


@given(st.permutations("NNZCYX"), st.sampled_from([1, 3, 5]), st.sampled_from([1, 2]), st.booleans())
def test_any_axes_give_each_volume_its_own_result(letters, bands, slices, is_picture):
    stack, dims = noise((2, 2, slices, bands, 9, 12)), ("time", "well", "z", "channel", "y", "x")
    order = [letters.index("N"), 5 - letters[::-1].index("N"), *map(letters.index, "ZCYX")]
    array = xr.DataArray(stack, {"channel": list("vwxyz"[:bands])}, dims).transpose(*np.array(dims)[np.argsort(order)])
    image = clhe.io.Picture(array.copy()) if is_picture else array
    result = clhe.equalize(image, color="channels", **({"out": image} if is_picture else {}))
    for time, well, band in np.ndindex(2, 2, bands):
        own = np.asarray(result).transpose(order)[time, well, :, band]
        assert_same(own, clhe.equalize(stack[time, well, :, band], axes="ZYX"))


@pytest.mark.parametrize("format", ["png", "jpg", "tif", "bmp"])
@pytest.mark.parametrize("stated_by", ["profile", "codes"])
def test_colours_look_the_same_in_every_format(format, stated_by):
    from clhe.io.color_spaces import _profile_for

    flat = np.full((16, 16, 3), (200, 60, 40), np.uint8)
    profile = ADOBE if stated_by == "profile" else _profile_for(12, 13, False)
    wide, file = imagecodecs.cms_transform(flat, SRGB, profile, colorspace="rgb", outcolorspace="rgb"), io.BytesIO()
    Image.fromarray(wide).save(file, "PNG", icc_profile=profile)
    avif = imagecodecs.avif_encode(wide, 100, speed=9, primaries=12, transfer=13)
    result = quietly_encoded(clhe.io.read(file.getvalue() if stated_by == "profile" else avif), format)
    result = quietly_encoded(clhe.io.read(result), "bmp") if format == "png" else result
    assert np.abs(wide.astype(int) - flat).max() > 10
    assert_within(as_seen(result), flat, 3)


def nits(levels):
    root = (levels / 65535) ** (1 / 78.84375)
    return 1e4 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)


def test_hdr_keeps_its_peak_and_a_good_picture_its_light():
    good = photo("astronaut")[::4, ::4]
    light = 203 * (good / 255) ** 2.2
    light[:6, :6] = 900
    power = (light / 1e4) ** 0.1593017578125
    codes = np.rint(1023 * ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375).astype(np.uint16)
    picture = clhe.io.read(imagecodecs.avif_encode(codes, 100, bitspersample=10, speed=9, primaries=1, transfer=16))
    for method in (clhe.equalize, clhe.clahe, clhe.correct_exposure):
        in_png = clhe.io.read(clhe.io.encode(method(picture)))
        assert nits(clhe.equalize(in_png).pixels).max() == pytest.approx(900, rel=0.02)
    assert np.median(nits(in_png.pixels)) == pytest.approx(np.median(light), rel=0.15)
    assert np.abs(as_seen(quietly_encoded(picture, "jpg")) - good).mean() < 8


def georeferencing_of(name):
    with tifffile.TiffFile(name) as tiff:
        keys = tiff.geotiff_metadata
    system = keys.get("ProjectedCSTypeGeoKey") or keys.get("GeographicTypeGeoKey") or keys["PCSCitationGeoKey"]
    return np.array(keys["ModelTransformation"])[:2, [0, 1, 3]].tolist(), system


@pytest.mark.parametrize(
    ("stated", "system"), [("EPSG:32633", 32633), ("EPSG:4326", 4326), (MOLLWEIDE, "ESRI PE String = " + MOLLWEIDE)]
)
@pytest.mark.parametrize("form", ["aux.xml", "world file"])
def test_georeferencing_is_the_same_in_every_form(form, stated, system):
    clhe.io.write(small(), "a.png")
    if form == "aux.xml":
        Path("a.png.aux.xml").write_text(
            f"<PAMDataset><SRS>{stated}</SRS><GeoTransform>10, 2, 0, 50, 0, -2</GeoTransform></PAMDataset>"
        )
    else:
        Path("a.pgw").write_text("2\n0\n0\n-2\n11\n49\n")
        Path("a.prj").write_text(stated)
    Path("b.tif").write_bytes(clhe.io.encode(clhe.io.read("a.png"), format="cog"))
    clhe.io.write(clhe.io.read("b.tif"), "c.jpg")
    Path("d.tif").write_bytes(clhe.io.encode(clhe.io.read("c.jpg"), format="cog"))
    assert georeferencing_of("b.tif") == georeferencing_of("d.tif") == ([[2, 0, 10], [0, -2, 50]], system)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_turned_pixels_cover_the_same_ground(orientation):
    def positions(world, shape):
        rows, columns = np.indices(shape)
        return np.dstack([columns, rows, np.ones(shape)]) @ np.reshape(world, (3, 2))

    world = (2, 0.5, 0.25, -3, 100, 900)
    expected = turn(positions(world, (4, 7)), orientation)
    assert_same(positions(turned(world, orientation, 4, 7), expected.shape[:2]), expected)


@pytest.mark.parametrize("gap", [0, 5, 2**16 - 2, 2**16 - 1, 2**16, 2**17 - 1])
@pytest.mark.parametrize("tail", [b"", b"\xff", b"\xff\xd9", b"\xff\xff\xd9..\xff\xd9"])
def test_a_jpegs_end_is_found_across_the_parts_that_are_searched(gap, tail):
    data = b"\xff\xd9." + b"\xd9" * gap + tail
    assert find_end_marker(data, 3) == data.find(b"\xff\xd9", 3)
