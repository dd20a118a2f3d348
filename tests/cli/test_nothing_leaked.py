"""A result shows nothing that its input hid, and to nobody who could not read that."""

import base64
import io
import os
import stat
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin
from support import assert_same, assert_within, small

from clhe.io.formats import png

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
RGB = small(color=True)
UNCHANGED = ("--strength", 0, "--color", "shared")


def mode_of(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@posix_only
@pytest.mark.parametrize(("own", "expected"), [(0o600, 0o600), (0o640, 0o640), (0o400, 0o600), (0o777, 0o644)])
@pytest.mark.parametrize("line", ["run -o out.png", "run -o out.tif", "run -fo old.png", "fit -o out.json"])
def test_a_result_is_no_more_readable_than_its_input(cli, line, own, expected):
    Image.fromarray(RGB).save("a.png")
    Path("a.png").chmod(own)
    Path("old.png").touch()
    cli(*line.split(), "a.png")
    assert mode_of(line.split()[-1]) == expected


@posix_only
def test_nor_is_a_plot_a_merge_a_sidecar_or_what_a_private_folder_held(cli):
    Path("in").mkdir(0o700)
    for name in ("a.png", "b.png", "in/c.png"):
        Image.fromarray(small()).save(name)
    Path("in/c.pgw").write_text("1\n0\n0\n-1\n0\n0\n")
    Path("b.png").chmod(0o600)
    cli("run", "in", "-o", "out")
    cli("run", "--merge", "a.png", "b.png", "-o", "out/merged.tif")
    cli("plot", "b.png", "-o", "out/plot.png")
    assert [mode_of(each) for each in Path("out").iterdir()] == [0o600] * 4


@posix_only
def test_nor_is_the_temporary_file(cli, monkeypatch):
    modes, write = [], png.write
    monkeypatch.setattr(
        png, "write", lambda picture, file, quality: (modes.append(mode_of(file.name)), write(picture, file, quality))
    )
    Image.fromarray(RGB).save("a.png")
    Path("a.png").chmod(0o600)
    cli("run", "a.png")
    assert modes == [0o600]


@pytest.mark.parametrize("channels", [[1], [0, 1, 2]], ids=["grey", "colour"])
def test_a_format_without_alpha_gets_the_picture_over_white(cli, channels):
    colors, alpha = RGB[..., channels], np.indices(RGB.shape[:2], np.uint8)[0].clip(0, 51) * np.uint8(5)
    Image.fromarray(np.dstack([colors, alpha])).save("a.png")
    cli("run", "a.png", *UNCHANGED, "-o", "out.pnm")
    opacity = alpha[..., None] / 255
    assert_within(np.atleast_3d(Image.open("out.pnm")), colors * opacity + 255 * (1 - opacity), 0.501)


def test_an_alpha_that_is_0_throughout_hides_nothing(cli):
    Image.fromarray(np.dstack([RGB, 0 * small()])).save("a.png")
    cli("run", "a.png", *UNCHANGED, "-o", "out.ppm")
    assert_same(np.asarray(Image.open("out.ppm")), RGB)


def test_what_a_mask_hides_is_black_in_a_format_without_one(cli):
    valid = np.indices(RGB.shape[:2])[0] > 20
    tifffile.imwrite("a.tif", RGB)
    tifffile.imwrite("a.tif.msk", valid * np.uint8(255))
    cli("run", "a.tif", *UNCHANGED, "-o", "out.png")
    assert_same(np.asarray(Image.open("out.png")), np.dstack([RGB, np.full_like(RGB[..., 0], 255)]) * valid[..., None])
    cli("run", "a.tif", *UNCHANGED, "-o", "out.ppm")
    assert_same(np.asarray(Image.open("out.ppm")), RGB * valid[..., None])


def preview():
    Image.fromarray(RGB[:32, :32]).save(file := io.BytesIO(), "JPEG")
    return file.getvalue()


def exif_with(thumbnail, offset_tag, length_tag):
    """Return EXIF that names a maker, and whose second directory points to a thumbnail."""
    main = struct.pack(">HHHI4sI", 1, 0x010F, 2, 4, b"Cam", 26)
    second = struct.pack(">HHHIIHHIHxxI", 2, offset_tag, 4, 1, 56, length_tag, 3, 1, len(thumbnail), 0)
    return b"Exif\0\0MM\0*\0\0\0\x08" + main + second + thumbnail + bytes(8)


def exif_with_note(note):
    exif = Image.Exif()
    exif[0x010F], exif.get_ifd(0x8769)[0x927C] = "Cam", note
    return exif.tobytes()


PREVIEW, RAW_THUMBNAIL = preview(), RGB[:20, :20].tobytes()
EXIFS = {
    "compressed": (exif_with(PREVIEW, 0x0201, 0x0202), PREVIEW),
    "in strips": (exif_with(RAW_THUMBNAIL, 0x0111, 0x0117), RAW_THUMBNAIL),
    "in a maker's note": (exif_with_note(b"Nikon\0" + PREVIEW + b"rest"), PREVIEW),
    "with its first byte overwritten": (exif_with_note(b"MLT0\2" + PREVIEW[1:]), PREVIEW),
}


@pytest.mark.parametrize("target", ["out.jpg", "out.tif", "out.webp"])
@pytest.mark.parametrize("kind", EXIFS)
def test_no_thumbnail_in_exif_survives(cli, kind, target):
    exif, thumbnail = EXIFS[kind]
    Image.fromarray(RGB).save("a.jpg", exif=exif)
    cli("run", "a.jpg", "-o", target)
    assert thumbnail[-60:] not in Path(target).read_bytes()
    assert Image.open(target).getexif()[0x010F] == "Cam"


def xmp_with(element):
    return f'<x dc:title="Cam"><{element}>{base64.b64encode(PREVIEW).decode()}</{element}></x>'


def raw_profile(name, content):
    return f"Raw profile type {name}", f"\n{name}\n{len(content):8}\n{content.hex(chr(10), -36)}\n"


@pytest.mark.parametrize("add", ["add_text", "add_itxt"])
@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize(
    ("keyword", "text"),
    [
        raw_profile("exif", EXIFS["compressed"][0]),
        raw_profile("APP1", EXIFS["in a maker's note"][0]),
        raw_profile("iptc", b"\x1c\2\5\0\3Cam\x1c\2\xca" + len(PREVIEW).to_bytes(2) + PREVIEW),
        raw_profile("xmp", xmp_with("xmp:Thumbnails").encode()),
        ("XML:com.adobe.xmp", xmp_with("maker:Preview")),
    ],
    ids=range(5),
)
def test_nor_one_in_a_png_s_text(cli, add, is_compressed, keyword, text):
    info = PngImagePlugin.PngInfo()
    getattr(info, add)(keyword, text, zip=is_compressed)
    Image.fromarray(RGB).save("a.png", pnginfo=info)
    cli("run", "a.png", "-o", "out.png")
    texts = Image.open("out.png").text.items()
    decoded = (bytes.fromhex(it.split("\n", 3)[3]) if key.startswith("Raw") else it.encode() for key, it in texts)
    kept = b"".join([Path("out.png").read_bytes(), *decoded])
    assert b"Cam" in kept
    assert PREVIEW[-60:] not in kept
    assert b"/9j/" not in kept
