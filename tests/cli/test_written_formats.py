"""Inputs are written, and results read, by Pillow or pypng rather than by OpenCV."""

import itertools
from pathlib import Path

import imagecodecs
import numpy as np
import png
import pytest
from PIL import Image, ImageCms, ImageOps, PngImagePlugin
from support import assert_same, assert_within, noise, photo, small

import clhe

pytestmark = pytest.mark.usefixtures("numpy_when_quick")

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
GREY, RGB = small(), small(color=True)
RGBA = np.dstack([RGB, noise(GREY.shape) | 1])


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image)


def enhanced(image, **options):
    return clhe.equalize(np.asarray(image), device="numpy", **{"alpha": True} | options)


def phone_exif(orientation=6):
    exif = Image.Exif()
    exif[274], exif[271] = orientation, "Camera maker"
    exif[34665] = {33434: 0.25, 36867: "2020:01:02 03:04:05"}
    exif[34853] = {1: "N"}
    return exif


@pytest.mark.parametrize(
    ("name", "image"),
    [
        *[
            (f"a.{suffix}", image)
            for suffix in ("png", "tif")
            for image in (GREY, RGB, RGBA, RGBA[..., 2:], small(np.uint16))
        ],
        ("a.bmp", GREY),
        ("a.bmp", RGB),
        ("a.pgm", GREY),
        ("a.ppm", RGB),
        ("a.webp", RGB),
        ("a.webp", RGBA),
        ("снимок [1] 写真 %s.PNG", RGB),
    ],
    ids=lambda value: value if isinstance(value, str) else f"{value.shape}{value.dtype}",
)
def test_lossless_formats_keep_depth_and_channels(cli, name, image):
    Image.fromarray(image).save(name, lossless=True)
    assert cli("run", name).err == ""
    assert_same(pixels(Path(name).with_stem(Path(name).stem + "-equalize")), enhanced(image))


def test_16_bit_colour_png(cli):
    image = small(np.uint16, color=True)
    png.from_array(image.reshape(67, -1), "RGB;16").save("a.png")
    cli("run", "a.png")
    rows = png.Reader(bytes=Path("a-equalize.png").read_bytes()).read()[2]
    assert_same(np.array(list(rows)).reshape(image.shape), enhanced(image))


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
def test_palette_and_one_bit(cli, suffix):
    for image, mode in ((Image.fromarray(RGB).quantize(16), "RGB"), (Image.fromarray(GREY > 60), "L")):
        image.save(f"a.{suffix}")
        cli("run", f"a.{suffix}", "--rule", "textbook", "-f")
        assert_same(pixels(f"a-equalize.{suffix}"), enhanced(image.convert(mode), rule="textbook"))


@pytest.mark.parametrize("depth", [2, 4])
def test_few_bits_with_a_transparent_level(cli, depth):
    levels, top = noise((9, 11)) >> 8 - depth, 2**depth - 1
    with Path("a.png").open("wb") as file:
        png.Writer(11, 9, greyscale=True, bitdepth=depth, transparent=1).write(file, levels)
    cli("run", "a.png")
    assert_same(
        pixels("a-equalize.png"),
        enhanced(np.dstack([levels * (255 // top), (levels != 1) * 255]).astype(np.uint8), mask="alpha"),
    )


def test_pgm_with_its_own_maximum(cli):
    twelve = small(np.uint16) >> 4
    Path("a.pgm").write_bytes(b"P5 # comment 7\n101 67\n4095\n" + twelve.astype(">u2").tobytes())
    cli("run", "a.pgm")
    assert (
        Path("a-equalize.pgm").read_bytes() == b"P5\n101 67\n4095\n" + enhanced(twelve, bits=12).astype(">u2").tobytes()
    )
    cli("run", "a.pgm", "-o", "a.png")
    assert_within(pixels("a.png"), enhanced(twelve, bits=12) * (65535 / 4095), 0.51)
    for content in (b"P2\n3 1\n15\n0 5 15\n", b"P5\n3 1\n15\n\0\5\x0f"):
        Path("b.pgm").write_bytes(content)
        cli("run", "b.pgm", "--method", "stretch", "--in-range", "0,255", "-f")
        assert pixels("b-stretch.pgm").tolist() == [[0, 85, 255]]


def test_format_is_told_by_content(cli):
    Image.fromarray(RGBA).save("a.jpg", "PNG")
    cli("run", "a.jpg")
    assert_same(pixels("a-equalize.jpg"), enhanced(RGBA))


def test_jpeg_quality_and_grey(cli):
    Image.fromarray(GREY).save("a.jpg")
    for flags, quality in (((), 95), (("--quality", 40), 40)):
        cli("run", "a.jpg", "-f", *flags)
        Image.fromarray(GREY).save("wanted.jpg", quality=quality)
        with Image.open("a-equalize.jpg") as result, Image.open("wanted.jpg") as wanted:
            assert (result.mode, result.quantization) == ("L", wanted.quantization)


@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_cmyk(cli, suffix):
    Image.fromarray(RGB).convert("CMYK").save(f"a.{suffix}", **({"quality": 100} if suffix == "jpg" else {}))
    assert "CMYK was converted" in cli("run", f"a.{suffix}", "-o", "out.png").err
    with Image.open(f"a.{suffix}") as image:
        assert_same(pixels("out.png"), enhanced(image.convert("RGB")))


@pytest.mark.parametrize("source", ["jpg", "png", "webp"])
@pytest.mark.parametrize("target", ["jpg", "png", "webp", "tif"])
def test_metadata_carries_over(cli, source, target):
    Image.fromarray(RGB).save(f"a.{source}", icc_profile=ICC, exif=phone_exif(), dpi=(300, 150))
    cli("run", f"a.{source}", "-o", f"first.{target}")
    cli("run", f"first.{target}", "-o", f"second.{target}")
    with Image.open(f"second.{target}") as result:
        exif = result.getexif()
        assert result.info["icc_profile"] == ICC
        assert (exif[274], exif[271], exif.get_ifd(34665)[33434], exif.get_ifd(34853)[1]) == (
            6,
            "Camera maker",
            0.25,
            "N",
        )
        if "webp" not in (source, target):
            assert result.info["dpi"] == pytest.approx((300, 150), abs=0.1)
        assert ImageOps.exif_transpose(result).size == (67, 101)


def test_text_xmp_and_a_large_profile_carry_over(cli):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "Dusk")
    Image.fromarray(RGB).save("a.png", pnginfo=text, icc_profile=ICC + bytes(2**21))
    Image.fromarray(RGB).save("a.jpg", comment="Dusk", xmp=b"<x:xmpmeta/>", icc_profile=ICC + bytes(150000))
    cli("run", "a.png", "a.jpg")
    with Image.open("a-equalize.png") as first, Image.open("a-equalize.jpg") as second:
        assert (first.info["Title"], len(first.info["icc_profile"])) == ("Dusk", len(ICC) + 2**21)
        assert (second.info["comment"], second.info["xmp"], second.info["icc_profile"]) == (
            b"Dusk",
            b"<x:xmpmeta/>",
            ICC + bytes(150000),
        )


@pytest.mark.parametrize("orientation", range(1, 9))
def test_photo_and_its_mask_stay_upright(cli, orientation):
    Image.fromarray(GREY).save("a.png", exif=phone_exif(orientation))
    with Image.open("a.png") as image:
        upright = np.asarray(ImageOps.exif_transpose(image))
    mask = noise(upright.shape) > 99
    Image.fromarray(mask).save("mask.png")
    assert "BMP cannot hold EXIF" in cli("run", "a.png", "--mask", "mask.png", "-o", "a.bmp").err
    assert_same(pixels("a.bmp"), enhanced(upright, mask=mask))


@pytest.mark.parametrize(
    ("image", "target", "loss"),
    [
        (RGBA | np.uint8([0, 0, 0, 255]), "jpg", "the alpha channel"),
        (small(np.uint16), "jpg", "uint16 samples"),
        (GREY, "webp", "grey"),
        (small(np.float32), "png", "float32 samples"),
    ],
    ids=["alpha", "depth", "grey", "float"],
)
def test_what_the_output_cannot_hold_is_said(cli, image, target, loss):
    np.save("a.npy", image)
    assert loss in cli("run", "a.npy", "-o", f"out.{target}").err
    result, expected = (each.reshape(67, 101, -1)[..., 0] for each in (pixels(f"out.{target}"), enhanced(image)))
    assert np.abs(result / result.max() - expected / expected.max()).mean() < 0.03


def test_gray_mode_keeps_alpha(cli):
    Image.fromarray(RGBA).save("a.png")
    cli("run", "a.png", "--color", "gray")
    assert_same(pixels("a-equalize.png"), np.dstack([enhanced(RGB, color="gray"), RGBA[..., 3]]))


def test_npy(cli):
    stack = noise((6, 20, 30), ">u2")
    np.save("a.npy", stack)
    assert "axes" in cli("run", "a.npy", status=1).err
    assert "cannot hold a stack of 6" in cli("run", "a.npy", "--axes", "NYX", "-o", "a.png", status=1).err
    cli("run", "a.npy", "--axes", "NYX")
    assert_same(np.load("a-equalize.npy"), enhanced(stack, axes="NYX"))
    np.save("b.npy", RGB[..., ::-1])
    cli("run", "b.npy", "--order", "bgr")
    assert_same(np.load("b-equalize.npy"), enhanced(RGB)[..., ::-1])
    np.save("c.npy", np.array([{}]), allow_pickle=True)
    assert "pickled" in cli("run", "c.npy", status=1).err


def test_animation_is_refused(cli):
    Image.fromarray(RGB).save("a.png", save_all=True, append_images=[Image.fromarray(255 - RGB)])
    assert "animation of 2 frames" in cli("run", "a.png", status=1).err


@pytest.mark.parametrize(
    ("suffix", "share"),
    [
        *itertools.product(["png", "webp", "bmp", "ppm", "tif", "npy"], [0, 0.001, 0.5, 0.99]),
        *itertools.product(["jpg"], [0, 0.001]),  # later in the file, it is read with a warning
    ],
)
def test_a_truncated_file_gets_one_line(cli, suffix, share):
    path = Path(f"bad.{suffix}")
    np.save(path, photo("chelsea")) if suffix == "npy" else Image.fromarray(photo("chelsea")).save(path)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    Image.fromarray(GREY).save("good.png")
    (line,) = cli("run", path, "good.png", status=1).err.splitlines()
    assert str(path) in line
    assert ("truncated" if share else "empty") in line
    assert sorted(each.name for each in Path().iterdir()) == [path.name, "good-equalize.png", "good.png"]


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("damage", [b"\xff\xd3", b"\xff\xd9"], ids=["a stray marker", "missing data"])
def test_a_fault_inside_a_jpeg_gets_one_warning(cli, mode, progressive, damage):
    greyed = np.where(np.arange(451)[:, None] > 400, np.uint8(128), photo("chelsea"))  # as missing blocks look
    Image.fromarray(greyed).convert(mode).save("a.jpg", progressive=progressive)
    assert "fault" not in cli("run", "a.jpg", "--strength", 0, "--color", "shared").err
    data = Path("a.jpg").read_bytes()
    Path("b.jpg").write_bytes(data[:9000] + damage + data[9002:])
    lines = cli("run", "b.jpg", "--strength", 0, "--color", "shared", "-o", "b.png").err.splitlines()
    assert all(line.startswith("clhe: warning: b.jpg: ") for line in lines)
    assert sum("its JPEG data has a fault" in line for line in lines) == 1
    assert_same(np.asarray(Image.open("b.png")), np.asarray(Image.open("b.jpg").convert(mode.replace("CMYK", "RGB"))))


@pytest.mark.parametrize("color", [False, True])
def test_a_jpeg_of_12_bits(cli, color):
    data = imagecodecs.jpeg_encode(small(np.uint16, color) >> 4, 90, bitspersample=12)
    Path("a.jpg").write_bytes(data)
    assert not cli("run", "a.jpg", "-o", "a.npy", "--method", "equalize").err
    assert_same(np.load("a.npy"), clhe.equalize(imagecodecs.jpeg_decode(data), bits=12))
    assert "scaled to 8 bits" in cli("run", "a.jpg").err
    Path("b.jpg").write_bytes(data[:-900] + data[-2:])
    assert "has a fault" in cli("run", "b.jpg", "-o", "b.npy").err


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "bmp", "ppm", "tif"])
def test_max_pixels(cli, suffix):
    Image.fromarray(RGB).save(f"a.{suffix}")
    assert "states 6767 pixels" in cli("run", f"a.{suffix}", "--max-pixels", 6766, status=1).err
    cli("run", f"a.{suffix}", "--max-pixels", 6767)


def test_a_huge_header_is_refused_by_default(cli):
    Path("a.pgm").write_bytes(b"P5\n100000 100000\n255\n")
    assert "more than --max-pixels (1073741824)" in cli("run", "a.pgm", status=1).err
