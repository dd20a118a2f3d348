"""DICOM units and series, microscope channels, cloud-optimized GeoTIFF, and losses that need a word."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pydicom
import pydicom.data
import pytest
import tifffile
from PIL import Image
from support import assert_same, noise, small

import clhe

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
CT = pydicom.data.get_testdata_file("CT_small.dcm")
WINDOW = ("--method", "stretch", "--in-range=-160,240", "--dtype", "uint8")


def load(name):
    with Image.open(name) as image:
        return np.asarray(image)


@pytest.mark.parametrize("kind", ["MONOCHROME2", "MONOCHROME1"])
def test_a_window_in_real_units(cli, kind):
    data = pydicom.dcmread(CT)
    data.PhotometricInterpretation = kind
    data.save_as("ct.dcm")
    assert cli("run", *WINDOW, "ct.dcm", "-o", "real.png").err == ""
    share = ((data.pixel_array - 1024 + 160) / 400).clip(0, 1)
    assert np.abs(load("real.png") - 255 * (share if kind == "MONOCHROME2" else 1 - share)).max() <= 1


def test_a_series_is_stacked_by_position(cli):
    Path("in").mkdir()
    data, volume = pydicom.dcmread(CT), (noise((6, 128, 128)) // np.arange(1, 7)[:, None, None]).astype(np.int16)
    del data.PixelPaddingValue
    for name, index in zip("abcdef", (3, 0, 5, 1, 4, 2), strict=True):
        data.PixelData, data.ImagePositionPatient = volume[index].tobytes(), [0, 0, 2.5 * index - 4]
        data.save_as(f"in/{name}.dcm")
    cli("run", "--stack", "--method", "clahe", "--grid", "2x2x2", "in", "-o", "out")
    expected = clhe.clahe(volume, axes="ZYX", grid=2, dtype=np.uint16)
    assert_same(np.stack([load(f"out/{name}.png") for name in "bdfaec"]), expected)


@pytest.mark.parametrize("shape", [(20, 30), (20, 30, 3)])
def test_slices_are_stacked_in_natural_order(cli, shape):
    Path("in").mkdir()
    volume = np.stack([noise(shape, seed=index) // (1 + index) for index in range(11)])
    for index, each in enumerate(volume):
        Image.fromarray(each).save(f"in/z{index}.png")
    cli("run", "--stack", "--method", "clahe", "--grid", "3", "in", "-o", "out")
    expected = clhe.clahe(volume, axes="ZYXC"[: volume.ndim], grid=3)
    assert_same(np.stack([load(f"out/z{index}.png") for index in range(11)]), expected)
    Image.fromarray(small()).save("in/z99.png")
    assert "z99.png differs" in cli("run", "--stack", "in", "-o", "no", status=1).err
    assert "does not take a volume" in cli("run", "--stack", "--method", "region", "in", status=2).err


@pytest.mark.parametrize("channels", [2, 5])
@pytest.mark.parametrize(("axes", "ome"), [("TCYX", False), ("TZCYX", False), ("TCZYX", True)])
def test_a_stack_s_channels_are_not_pooled(cli, axes, ome, channels):
    first = np.stack([small().astype(np.uint16) * (20 - 4 * c) for c in range(channels)])
    first = np.stack([first] * 3, axes.index("Z") - 1) if "Z" in axes else first
    kind = {"ome": True} if ome else {"imagej": True}
    tifffile.imwrite("first.tif", first, metadata={"axes": axes[1:]}, photometric="minisblack", **kind)
    tifffile.imwrite(
        "series.tif", np.stack([first, first // 2]), metadata={"axes": axes}, photometric="minisblack", **kind
    )
    cli(
        "run", "--method", "match", "--color", "channels", "--reference", "first.tif", "series.tif", "-o", "matched.tif"
    )
    assert_same(tifffile.imread("matched.tif"), np.stack([first, first]))
    if channels == 2 or not ome:
        cli("run", "--joint", "--method", "stretch", "series.tif", "-o", "joint.tif")
        by_channel = np.moveaxis(tifffile.imread("joint.tif"), axes.index("C"), 0).reshape(channels, -1)
        assert by_channel.max(axis=1).tolist() == [65535] * channels


def test_a_stack_s_channels_can_share_a_table(cli):
    cells = np.stack([small(), small() // 4])
    tifffile.imwrite("a.tif", cells, imagej=True, metadata={"axes": "CYX"})
    cli("run", "--method", "stretch", "--color", "shared", "a.tif", "-o", "b.tif")
    assert_same(tifffile.imread("b.tif"), clhe.stretch(cells, axes="CYX", color="shared", alpha=False))
    assert "needs 3 colour channels" in cli("run", "--color", "lab", "a.tif", status=1).err


@pytest.mark.skipif(not shutil.which("gdal_translate"), reason="needs GDAL")
@pytest.mark.parametrize("options", ["", "-co BIGTIFF=YES -co COMPRESS=DEFLATE -co PREDICTOR=YES", "-b 1 -mask 2"])
def test_a_cloud_optimized_geotiff_stays_one(cli, options):
    image = np.tile(small(color=True), (17, 12, 1))
    tifffile.imwrite("plain.tif", image)
    place = "-a_srs EPSG:32633 -a_ullr 0 1536 1536 0"
    subprocess.run(f"gdal_translate -q -of COG {place} {options} plain.tif cog.tif".split(), check=True)
    cli("run", "cog.tif", "-o", "out.tif")
    described = subprocess.run(["gdalinfo", "out.tif"], capture_output=True, text=True)
    assert (described.stderr, "LAYOUT=COG" in described.stdout, "32633" in described.stdout) == ("", True, True)
    subprocess.run(["gdal_translate", "-q", "out.tif", "by-gdal.tif"], check=True)
    expected = clhe.equalize(image[..., 0], mask=image[..., 1] > 0) if "mask" in options else clhe.equalize(image)
    assert_same(tifffile.imread("by-gdal.tif"), expected)
    with tifffile.TiffFile("out.tif") as tiff:
        starts = [page.dataoffsets[0] for page in tiff.pages if not page.is_mask]
        assert len(starts) == 3
        assert max(page.offset for page in tiff.pages) < starts[2] < starts[1] < starts[0]


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")
@pytest.mark.parametrize("sound", ["aac", "pcm_s16le", "mp2"])
def test_an_avi_keeps_its_sound(cli, sound):
    first = "a.ts" if sound == "aac" else "a.mkv"  # which gives AAC its ADTS headers
    sources = "-f lavfi -i testsrc=s=64x48:d=1 -f lavfi -i sine=d=1"
    for words in (f"{sources} -c:v mpeg4 -c:a {sound} {first}", f"-i {first} -c copy a.nut", "-i a.nut -c copy a.avi"):
        subprocess.run(f"ffmpeg -nostdin -v error {words}".split(), check=True)
    assert cli("run", "a.avi", "-o", "b.avi", "--device", "numpy").err == ""
    heard = [subprocess.check_output(f"ffmpeg -v error -i {name}.avi -vn -f s16le -".split()) for name in "ab"]
    assert heard[0] == heard[1] != b""


def test_a_motion_photo_s_clip_is_named(cli):
    xmp = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><a xmlns:GCamera="g" GCamera:MotionPhoto="1"/></x:xmpmeta>'
    Image.fromarray(small(color=True)).save("google.jpg", xmp=xmp)
    Image.fromarray(small(color=True)).save("samsung.jpg")
    Path("samsung.jpg").write_bytes(Path("samsung.jpg").read_bytes() + b"MotionPhoto_Data....ftypmp42SEFT")
    assert cli("run", "google.jpg", "samsung.jpg").err.count("it is a motion photo, and its clip is not kept") == 2


def test_the_reference_in_a_folder_is_named(cli):
    Path("in").mkdir()
    for name in "ab":
        Image.fromarray(small()).save(f"in/{name}.png")
    said = cli("run", "--method", "match", "--reference", "in/a.png", "in", "-o", "out").out
    assert "Ignored 1: 1 used as mask or reference (a.png)" in said
