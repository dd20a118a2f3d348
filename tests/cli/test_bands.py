"""Images that are made of chosen bands or of several files, and where their results lie."""

import json
import shutil
import subprocess
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from support import assert_same, noise, small

import clhe
from clhe.io import spool
from clhe.io.formats.tiff import overviews
from clhe.methods.declaring import METHODS

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
needs_gdal = pytest.mark.skipif(not shutil.which("gdal_translate"), reason="needs GDAL")
BANDS = np.stack([small(np.uint16) // (3 + band) + noise((67, 101), seed=band) + 500 * band + 1 for band in range(6)])
RGB = np.dstack(BANDS[[3, 2, 1]])
STRETCH = ("run", "--method", "stretch", "--dtype", "uint8")
FILES = ("b3.tif", "b2.tif", "b1.tif")
GREY = {"photometric": "minisblack"}


def stretched(image=RGB, **keywords):
    return clhe.stretch(image, dtype=np.uint8, color="channels", **keywords)


def placed(x=300000, code=32654, is_point=False):
    keys = (1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 1 + is_point, 3072, 0, 1, code)
    return [(33550, "d", 3, (10, 20, 0)), (33922, "d", 6, (0, 0, 0, x, 4100040, 0)), (34735, "H", 16, keys)]


def nodata_tag(value):
    return [(42113, "s", 0, str(value))]


def write_files(bands=BANDS, tags=None):
    for number, band in enumerate(bands):
        tifffile.imwrite(f"b{number}.tif", band, extratags=placed() if tags is None else tags)


def load(name):
    return np.asarray(Image.open(name))


def gdal(name):
    return json.loads(subprocess.check_output(["gdalinfo", "-json", name]))


def by_pixel():
    return np.moveaxis(BANDS, 0, 2).copy()


WRITERS = {
    "planes.tif": lambda name: tifffile.imwrite(name, BANDS, planarconfig="separate", byteorder=">", **GREY),
    "tiled planes.tif": lambda name: tifffile.imwrite(
        name, BANDS, planarconfig="separate", tile=(32, 48), compression="zlib", predictor=True, **GREY
    ),
    "pixels.tif": lambda name: tifffile.imwrite(name, by_pixel(), planarconfig="contig", **GREY),
    "strips.tif": lambda name: tifffile.imwrite(
        name, by_pixel(), planarconfig="contig", compression="lzw", rowsperstrip=10, **GREY
    ),
    "lerc.tif": lambda name: tifffile.imwrite(name, BANDS, planarconfig="separate", compression="lerc", **GREY),
    "pages.tif": lambda name: tifffile.imwrite(name, BANDS, **GREY),
    "imagej.tif": lambda name: tifffile.imwrite(name, BANDS, imagej=True, metadata={"axes": "CYX"}),
    "ome.tif": lambda name: tifffile.imwrite(name, BANDS, ome=True, metadata={"axes": "CYX"}),
    "a.jp2": lambda name: Path(name).write_bytes(imagecodecs.jpeg2k_encode(by_pixel(), planar=False)),
    "first.npy": lambda name: np.save(name, BANDS),
    "last.npy": lambda name: np.save(name, by_pixel()),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("is_large", [False, True])
def test_bands_are_chosen_and_ordered(cli, monkeypatch, name, is_large):
    monkeypatch.setattr(spool, "LARGE", 100 if is_large else spool.LARGE)
    WRITERS[name](name)
    cli(*STRETCH, name, "--bands", "4,3,2", "-o", "rgb.tif")
    with tifffile.TiffFile("rgb.tif") as tiff:
        assert tiff.pages.first.photometric == tifffile.PHOTOMETRIC.RGB
        assert_same(tiff.asarray(), stretched())
    cli(*STRETCH, name, "--bands", "6", "-o", "grey.png")
    assert_same(load("grey.png"), stretched(BANDS[5]))
    assert "band 7, but it has 6 bands" in cli("run", name, "--bands", "7,1,2", status=1).err
    if not name.endswith(".npy"):  # which first needs its axes named
        assert "with --bands" in cli("run", name, "-o", "all.png", status=1).err


def test_bands_that_are_not_chosen_are_not_decoded(cli):
    WRITERS["tiled planes.tif"]("a.tif")
    with tifffile.TiffFile("a.tif") as tiff:
        start = tiff.pages.first.dataoffsets[0]
    with Path("a.tif").open("r+b") as file:
        file.seek(start)
        file.write(bytes(9))
    cli(*STRETCH, "a.tif", "--bands", "4,3,2", "-o", "a.png")
    cli(*STRETCH, "a.tif", "--bands", "1", "-o", "b.png", status=1)


def test_the_channels_of_a_time_series(cli):
    series = np.stack([BANDS, BANDS[::-1]])
    tifffile.imwrite("a.tif", series, imagej=True, metadata={"axes": "TCYX"})
    assert "ImageJ" in cli(*STRETCH, "a.tif", "--bands", "4,3,2", "-o", "b.tif").err
    assert_same(tifffile.imread("b.tif"), np.stack([stretched(), stretched(np.dstack(BANDS[[2, 3, 4]]))]))
    np.save("a.npy", series)
    cli(*STRETCH, "a.npy", "--axes", "TCYX", "--bands", "4,3,2", "-o", "b.npy")
    assert_same(np.load("b.npy"), tifffile.imread("b.tif"))


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.tif"])
def test_a_photograph_s_channels_and_its_alpha(cli, name):
    rgb, alpha = small(color=True), noise((67, 101)) | 1
    Image.fromarray(rgb if name == "a.bmp" else np.dstack([rgb, alpha])).save(name)
    cli(*STRETCH, name, "--bands", "3,1,1", "-o", "b.png")
    expected = stretched(rgb[..., [2, 0, 0]])
    assert_same(load("b.png"), expected if name == "a.bmp" else np.dstack([expected, alpha]))


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_every_method_on_merged_files(cli, method):
    write_files()
    np.save("reference.npy", RGB[::-1] // 2)
    own = {"reference": RGB[::-1] // 2} if method.takes_reference else {}
    cli("run", "--method", method.name, "--merge", *FILES, "-o", "a.tif", *(f"--{name}={name}.npy" for name in own))
    color = {} if method.mixes_channels else {"color": "channels"}
    assert_same(tifffile.imread("a.tif"), method.function(RGB, **own, **color))


def test_fit_plot_a_mapping_joint_and_folders(cli):
    write_files()
    Path("in").mkdir()
    for name, bands in (("a", BANDS), ("b", BANDS // 2)):
        tifffile.imwrite(f"in/{name}.tif", bands, planarconfig="separate", **GREY)
    cli("fit", *STRETCH[1:], "--merge", *FILES, "-o", "look.json")
    cli("run", "--mapping", "look.json", "--bands", "4,3,2", "in", "-o", "mapped", "--format", "png")
    assert_same(load("mapped/a.png"), stretched())
    cli("run", "--mapping", "look.json", "--merge", *(f"b{n}.tif" for n in range(6)), "--bands=4,3,2", "-o", "m.png")
    assert_same(load("m.png"), stretched())
    cli(*STRETCH, "--joint", "--bands", "4,3,2", "in", "-o", "joint", "--format", "png")
    assert_same(load("joint/b.png"), stretched(np.vstack([RGB, RGB // 2]))[67:])
    cli("plot", "--merge", *FILES, "-o", "merged.png")
    cli("plot", "--bands", "4,3,2", "in/a.tif", "-o", "chosen.png")
    assert load("merged.png").shape == load("chosen.png").shape


@pytest.mark.parametrize(
    ("odd", "tags", "cause"),
    [
        (BANDS[2, :60], placed(), "one size, but that of b2.tif differs from that of b3.tif: 101x60, not 101x67"),
        (BANDS[2].astype(np.uint8), placed(), "one depth, but that of b2.tif"),
        (BANDS[2], placed(x=300010), "one georeferencing, but that of b2.tif"),
        (BANDS[2], placed(code=32655), "one georeferencing, but that of b2.tif"),
        (BANDS[2], [], "one georeferencing, but that of b2.tif"),
        (BANDS[2], placed() + nodata_tag(9), "one nodata value"),
        (RGB, placed(), "b2.tif: a merge takes a file for each band, but this one has 3"),
    ],
)
def test_files_that_do_not_go_together(cli, odd, tags, cause):
    write_files()
    tifffile.imwrite("b2.tif", odd, extratags=tags)
    assert cause in cli("run", "--merge", *FILES, "-o", "a.tif", status=1).err
    assert "is a band, mask or reference" in cli("run", "--merge", *FILES, "-fo", "b1.tif", status=1).err


@pytest.mark.parametrize("tags", [nodata_tag(0), []], ids=["stated", "fill"])
def test_a_pixel_that_is_nodata_in_any_band_is_left_out(cli, tags):
    bands = BANDS.copy()
    bands[:, :9, :9] = bands[2, 30:, 50:] = 0
    write_files(bands, placed() + tags)
    assert not cli(*STRETCH, "--merge", *FILES, "-o", "a.png").err
    assert_same(load("a.png"), stretched(RGB * bands.all(axis=0)[..., None], nodata=0))
    assert Image.open("a.png").info["transparency"] == (0, 0, 0)


@needs_gdal
@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg"])
@pytest.mark.parametrize("source", ["tif", "point.tif", "jp2"])
def test_the_result_lies_where_its_input_does(cli, name, source):
    tifffile.imwrite("in.tif", BANDS[0], extratags=placed(is_point=source == "point.tif"))
    subprocess.run(f"gdal_translate -q {'-of JP2OpenJPEG' * (source == 'jp2')} in.tif b.{source}".split(), check=True)
    Path(f"b.{source}.aux.xml").unlink(missing_ok=True)
    said = cli(*STRETCH, f"b.{source}", "-qo", name).err
    assert "georef" not in said and "GML" not in said
    assert gdal(name)["geoTransform"] == gdal("in.tif")["geoTransform"]
    assert 'ID["EPSG",32654]' in gdal(name)["coordinateSystem"]["wkt"]


@needs_gdal
def test_a_band_keeps_its_description(cli):
    items = "".join(f'<Item name="DESCRIPTION" sample="{n}" role="description">B{n + 1}</Item>' for n in range(6))
    tags = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")]
    tifffile.imwrite("a.tif", BANDS, planarconfig="separate", extratags=tags, **GREY)
    cli("run", "a.tif", "--bands", "4,3,2", "-o", "b.tif")
    described = [(band["description"], band["colorInterpretation"]) for band in gdal("b.tif")["bands"]]
    assert described == [("B4", "Red"), ("B3", "Green"), ("B2", "Blue")]


VALIDATOR = ["/usr/bin/python3", "-m", "osgeo_utils.samples.validate_cloud_optimized_geotiff", "--full-check=yes"]


@needs_gdal
@pytest.mark.parametrize("source", ["merged", "png with a world file", "jpg", "planes", "masked", "float"])
def test_a_cloud_optimized_geotiff_from_any_input(cli, source):
    if subprocess.run([*VALIDATOR[:1], "-c", "import osgeo_utils"], capture_output=True).returncode:
        pytest.skip("needs GDAL's validator")
    large, inputs = np.tile(BANDS[:3], (1, 17, 7)), ["in.tif"]
    if source == "merged":
        write_files(large)
        inputs = ["--merge", "b0.tif", "b1.tif", "b2.tif"]
    elif source.startswith(("png", "jpg")):
        inputs, exif = [f"in.{source[:3]}"], Image.Exif()
        exif.get_ifd(0x8769)[0x9003] = "2020:01:02 03:04:05"
        Image.fromarray(np.dstack(large >> 8).astype(np.uint8)).save(inputs[0], exif=exif)
        Path("in.wld").write_text("10\n0\n0\n-20\n300005\n4100030\n")
    else:
        pixels = large / np.float32(9) if source == "float" else large
        tifffile.imwrite("in.tif", pixels, planarconfig="separate", extratags=placed(), **GREY)
    if source == "masked":
        tifffile.imwrite("in.tif.msk", (large[0] > 3000) * np.uint8(255))
    cli("run", *inputs, "-o", "plain.npy")
    cli("run", *inputs, "-o", "out/", "--format", "cog")
    (result,) = Path("out").glob("*.tif")
    result = result.rename("alone.tif")
    assert "is a valid cloud" in subprocess.run([*VALIDATOR, result], capture_output=True, text=True).stdout
    assert gdal(result)["geoTransform"] == [300000, 10, 0, 4100040, 0, -20]
    assert len(gdal(result)["bands"][0]["overviews"]) == 2
    plain = np.load("plain.npy")
    assert_same(tifffile.imread(result, key=0), np.moveaxis(plain, 0, 2) if len(plain) == 3 else plain)


def test_a_stack_is_no_cloud_optimized_geotiff(cli):
    WRITERS["pages.tif"]("a.tif")
    assert "not a stack of 6" in cli("run", "a.tif", "--format", "cog", status=1).err


@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([(), (3,)]), st.sampled_from(["u1", "i2"]))
def test_halving_gives_the_means_of_any_other_overview(height, width, channels, dtype):
    pixels, half = noise((height, width, *channels), dtype), (-(-height // 2), -(-width // 2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "STRIP", 200)
        quick, plain = (overviews.shrunk(each, 0, half, averages=True) for each in (pixels, pixels.astype("i4")))
    assert_same(quick, plain.astype(dtype))
