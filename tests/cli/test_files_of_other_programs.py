"""Files that other programs write, and what those programs then say of the results. `.ci/run` installs them."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import assert_same, assert_within, small

import clhe

pytestmark = pytest.mark.thorough

RGB, DEEP = small(color=True), small(np.uint16)
STACK = np.stack([DEEP // divisor for divisor in (1, 2, 3, 4, 5)])
READERS = ("gdalinfo -checksum {}", "identify {}", "vipsheader {}", "exiftool -s -warning -a {}")
PLACED = "gdal_translate -q -a_ullr 10 50 11 49 -a_srs EPSG:4326"


def shell(command):
    return subprocess.run(command, shell=True, capture_output=True, text=True, check=True, errors="replace").stdout


def warnings_on(name):
    done = [
        subprocess.run(each.format(name).split(), capture_output=True, text=True, errors="replace") for each in READERS
    ]
    lines = [line for each in done for line in each.stderr.splitlines()] + done[-1].stdout.splitlines()
    return {re.sub(r"[\d:.]+", "", line.replace(name, "")) for line in lines if line.strip()}


def gdal(name):
    return json.loads(shell(f"gdalinfo -json {name}"))


def enhanced(image, **options):
    return clhe.equalize(np.asarray(image), device="numpy", **options)


@pytest.fixture
def through(cli):
    """Runs a command that makes `name` from rgb.png, deep.tif or stack.tif, and enhances that into out.*."""

    def run(command, name="a.tif", *flags):
        Image.fromarray(RGB).save("rgb.png")
        tifffile.imwrite("deep.tif", DEEP)
        tifffile.imwrite("stack.tif", STACK)
        shell(command)
        out = f"out{Path(name).suffix}"
        outcome = cli("run", name, "-o", out, "--device", "numpy", *flags)
        # A world file's georeferencing also goes into GeoTIFF's tags, which libtiff calls unknown.
        is_tagged = "TFW=YES" in command
        assert {it for it in warnings_on(out) if not (is_tagged and "Unknown field" in it)} <= warnings_on(name)
        return outcome

    return run


@pytest.mark.parametrize(
    "command",
    ["convert stack.tif -resize 50% a.tif", "convert deep.tif -crop 50x40+0+0 a.tif", "convert 'stack.tif[0]' a.tif"],
)
def test_the_pages_are_right(through, command):
    through(command)
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert_same(
            np.stack([each.asarray() for each in after.pages]),
            np.stack([enhanced(each.asarray()) for each in before.pages]),
        )
        assert "shape" not in after.pages[0].description


def test_tags_keep_their_values(through):
    through("convert rose: rose: a.tif && exiftool -q -overwrite_original -Artist='© Müller' -IFD1:Model=Second a.tif")
    listing = "exiftool -s -a -G1 -WhitePoint -PrimaryChromaticities -PageNumber -Artist -Model {}"
    assert shell(listing.format("out.tif")) == shell(listing.format("a.tif"))


def test_statistics_and_scale_go_and_the_rest_stays(through):
    through(f"{PLACED} -stats -a_scale 0.01 -mo 'OWNER=© Müller' deep.tif a.tif")
    assert not re.search("STATISTICS|scale", json.dumps(gdal("out.tif")["bands"]))
    assert gdal("out.tif")["metadata"][""]["OWNER"] == "© Müller"


@pytest.mark.parametrize(
    ("name", "options"), [("a.tif", "-co PROFILE=BASELINE -co TFW=YES"), ("a.png", "-co WORLDFILE=YES"), ("a.jpg", "")]
)
def test_sidecars(through, name, options):
    assert through(f"{PLACED} -a_nodata 0 -stats {options} rgb.png {name}", name, "-q").err == ""
    before, after = gdal(name), gdal(f"out{name[1:]}")
    assert [after[key] for key in ("geoTransform", "coordinateSystem")] == [
        before[key] for key in ("geoTransform", "coordinateSystem")
    ]
    assert "mean" not in after["bands"][0]
    # A PNG's nodata is a colour key, which becomes alpha.
    assert (
        after["bands"][-1]["colorInterpretation"] == "Alpha"
        if name == "a.png"
        else after["bands"][0]["noDataValue"] == 0
    )


def test_an_internal_mask_and_overviews(through):
    Image.fromarray(np.dstack([RGB, (small() > 60) * np.uint8(255)])).save("rgba.png")
    through(
        "gdal_translate -q -b 1 -b 2 -b 3 -mask 4 --config GDAL_TIFF_INTERNAL_MASK YES "
        "rgba.png a.tif && gdaladdo -q a.tif 2 4"
    )
    before, after = (gdal(each)["bands"][0] for each in ("a.tif", "out.tif"))
    assert (after["mask"], after["overviews"]) == (before["mask"], before["overviews"])
    with tifffile.TiffFile("out.tif") as tiff:
        assert_same(tiff.pages[0].asarray(), enhanced(RGB, mask=small() > 60))
        assert_same(tiff.pages[1].asarray(), small() > 60)


@pytest.mark.parametrize("options", ["", "--subifd"])
def test_a_pyramid_is_rebuilt(through, options):
    through(
        f"vips crop rgb.png b.v 0 0 96 64 && "
        f"vips tiffsave b.v a.tif --tile --tile-width 32 --tile-height 32 --pyramid {options}"
    )
    assert_within(
        tifffile.imread("out.tif", level=1), enhanced(RGB[:64, :96]).reshape(32, 2, 48, 2, 3).mean(axis=(1, 3)), 0.5
    )


def test_nodata_follows_twelve_bits_to_sixteen(through):
    image = DEEP >> 4
    image[:9] = 4095
    tifffile.imwrite("b.tif", image)
    through("gdal_translate -q -co NBITS=12 -a_nodata 4095 b.tif a.tif")
    assert_same(tifffile.imread("out.tif") == gdal("out.tif")["bands"][0]["noDataValue"], image == 4095)


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("a.tif", "vips tiffsave rgb.png a.tif --tile --compression jp2k"),
        ("a.tif", "vips tiffsave rgb.png a.tif --tile --compression jp2k --lossless"),
        ("a.tif", "gdal_translate -q -co COMPRESS=JPEG -co INTERLEAVE=BAND rgb.png a.tif"),
        ("a.tif", "convert rgb.png -alpha set -colors 250 -type PaletteAlpha a.tif"),
        ("a.tif", "convert \\( rgb.png -negate -colors 250 \\) \\( rgb.png -colors 250 \\) -type Palette a.tif"),
        ("a.bmp", "convert rgb.png -colors 256 BMP2:a.bmp"),
        ("a.bmp", "convert rgb.png -define bmp:subtype=RGB565 a.bmp"),
        ("a.bmp", "convert rgb.png -alpha set -define bmp:subtype=ARGB4444 a.bmp"),
    ],
)
def test_colours_are_read_as_they_look(through, name, command):
    through(command, name, "--method", "stretch", "--in-range", "0,255")
    with Image.open(f"out{name[1:]}") as result:
        result.seek(getattr(result, "n_frames", 1) - 1)
        assert np.abs(np.asarray(result.convert("RGB"), int) - RGB).mean() < 9


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("gdal_translate -q -ot CFloat32 rgb.png a.tif", "complex numbers"),
        (
            "convert rgb.png -colorspace YCbCr a.tif && exiftool -q -n -YCbCrSubSampling='2 2' a.tif",
            "subsampled YCbCr",
        ),
        ("convert rgb.png a.tif && exiftool -q -DNGVersion=1.4.0.0 a.tif", "raw file"),
    ],
)
def test_a_valid_file_that_cannot_be_read_is_named(cli, command, message):
    Image.fromarray(RGB).save("rgb.png")
    shell(command)
    assert message in cli("run", "a.tif", status=1).err


def test_a_cameras_jpeg(through, cli):
    xmp = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    xmp += b'<rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"/>'
    xmp += b"</rdf:RDF></x:xmpmeta>"
    Image.fromarray(RGB).save("a.jpg", xmp=xmp, extra=b"\xff\xe5\0\7maker")
    tags = "'-ThumbnailImage<=b.jpg' -ImageDescription='Café'"
    outcome = through(f"convert rgb.png -resize 50% b.jpg && exiftool -q -overwrite_original {tags} a.jpg", "a.jpg")
    assert "gain map" in outcome.err
    assert "proprietary camera data (APP5)" in outcome.err
    assert shell("exiftool -s3 -ThumbnailImage -XMP-hdrgm:all -ImageDescription out.jpg") == "Café\n"
    assert b"hdrgm:Version" not in Path("out.jpg").read_bytes()
    cli("run", "a.jpg", "-o", "b.tif", "--device", "numpy")
    assert tifffile.tiffcomment("b.tif") == "Café"


def test_extended_xmp_is_no_longer_declared(through):
    Image.fromarray(RGB).save("a.jpg")
    Path("long.txt").write_text("words " * 12000)
    outcome = through("exiftool -q -overwrite_original '-XMP-dc:Source<=long.txt' -XMP-dc:Title=Dusk a.jpg", "a.jpg")
    assert b"HasExtendedXMP" in Path("a.jpg").read_bytes()
    assert "not kept: extended XMP" in outcome.err
    assert shell("exiftool -s3 -XMP-dc:all -HasExtendedXMP out.jpg") == "Dusk\n"


def test_photoshop_layers_are_dropped(through):
    layers = b"Adobe Photoshop Document Data Block\0MIB8ryaL" + bytes(4)
    tifffile.imwrite("a.tif", RGB, extratags=[("ImageSourceData", 7, len(layers), layers, True)])
    assert "Photoshop layers" in through("true").err
    assert b"Photoshop" not in Path("out.tif").read_bytes()
    assert_same(tifffile.imread("out.tif"), enhanced(RGB))


def test_a_slide_is_read_at_its_base_level(through):
    base, tiles = np.tile(RGB, (4, 4, 1)), {"tile": (64, 64), "compression": "jpeg", "metadata": None}
    with tifffile.TiffWriter("a.tif") as slide:
        slide.write(base, description="Aperio Image Library v12\n|AppMag = 20|MPP = 0.5", **tiles)
        slide.write(base[::8, ::8], description="Aperio Image Library v12\nthumbnail", metadata=None)
        slide.write(base[::4, ::4], description="Aperio Image Library v12\n", **tiles)
        slide.write(RGB[:40, :40], description="Aperio Image Library v12\nlabel 40x40", subfiletype=1, metadata=None)
    assert "label and macro images are not kept" in through("true").err
    with tifffile.TiffFile("out.tif") as result:
        assert [page.shape for page in result.pages] == [base.shape, base[::4, ::4].shape]
        assert "MPP = 0.5" in result.pages.first.description
        assert_same(result.pages.first.asarray(), enhanced(tifffile.imread("a.tif", key=0)))
