"""What a file says about its pixels is followed, named in a warning, or refused. Other tools make and judge them."""

import errno
import io
import json
import struct
import subprocess
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pydicom
import pydicom.data
import pytest
import tifffile
from PIL import Image
from support import assert_same, assert_within, small

import clhe

pytestmark = pytest.mark.thorough

RGB = small(color=True)[:64, :64].copy()
AS_IT_IS = ("--strength", "0", "--color", "channels")
PLACED = "gdal_translate -q -a_srs EPSG:32633 -a_ullr 500000 64 500064 0"


@pytest.fixture(autouse=True)
def start(cli, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    tifffile.imwrite("rgb.tif", RGB)


def shell(command):
    return subprocess.run(command, shell=True, capture_output=True, check=True).stdout


def gdal(name, flags=""):
    return json.loads(shell(f"gdalinfo -json {flags} {name}"))


def png(name):
    return imagecodecs.png_decode(Path(name).read_bytes())


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("dtype", "nodata", "options"),
    [
        ("f4", "-3.4028234663852886e+38", "-co SPARSE_OK=TRUE -co TILED=YES"),
        ("u2", "65535", "-co SPARSE_OK=TRUE -co TILED=YES"),
        ("f4", "nan", "-co SPARSE_OK=TRUE"),
        ("f4", "nan", "-co COMPRESS=LERC"),
        ("f8", "nan", "-co COMPRESS=LERC_DEFLATE -co TILED=YES -co BLOCKXSIZE=112"),
    ],
)
def test_absent_and_masked_samples_are_nodata(cli, dtype, nodata, options):
    y, x = np.mgrid[:512, :300]
    tifffile.imwrite("whole.tif", whole := np.where(y < 256, float(nodata), 1000 + x + y).astype(dtype))
    shell(f"gdal_translate -q -a_nodata {nodata} {options} whole.tif a.tif")
    cli("run", "a.tif", "--method", "stretch", "-o", "out.tif")
    assert_same(tifffile.imread("out.tif"), clhe.stretch(whole, nodata=float(nodata)))
    assert gdal("out.tif", "-stats")["bands"][0]["metadata"][""]["STATISTICS_VALID_PERCENT"] == "50"


def test_a_replaced_files_sidecars_go_with_it(cli):
    shell(f"{PLACED} -co PROFILE=BASELINE -co TFW=YES -mask 1 --config GDAL_TIFF_INTERNAL_MASK NO rgb.tif out.tif")
    shell("gdaladdo -q -ro out.tif 2")
    assert {"out.tfw", "out.tif.aux.xml", "out.tif.msk", "out.tif.ovr"} <= folder().keys()
    assert cli("run", "rgb.tif", "-fo", "out.tif").err == ""
    assert folder().keys() == {"rgb.tif", "out.tif"}


def test_an_inputs_sidecars_stay_unless_it_is_replaced(cli):
    shell(f"{PLACED} -co PROFILE=BASELINE -co TFW=YES rgb.tif a.tif && gdaladdo -q -ro a.tif 2 && mv a.tfw a.wld")
    Path("a.prj").write_text("a projection")
    before, place = folder(), gdal("a.tif")["geoTransform"]
    for _ in range(2):
        cli("run", "a.tif", "-fo", "a.png")
    assert "a.wld would be taken" in cli("run", "rgb.tif", "-fo", "a.png", status=1).err
    assert before.items() <= folder().items()
    Path("a.png").unlink()
    cli("run", "a.tif", "-fo", "a.tif")
    assert not Path("a.tif.ovr").exists()
    assert gdal("a.tif")["geoTransform"] == place


def test_a_failure_touches_neither_a_file_nor_its_sidecars(cli, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    for name in ("a", "out"):
        shell(f"{PLACED} -co PROFILE=BASELINE -co TFW=YES rgb.tif {name}.tif && gdaladdo -q -ro {name}.tif 2")
    Path("out.tfw").write_text("1\n0\n0\n-1\n0\n0\n")
    before = folder()
    monkeypatch.setattr(Path, "write_bytes", full)  # the image is whole by then
    assert "No space" in cli("run", "a.tif", "-fo", "out.tif", status=1).err
    assert folder() == before


def test_an_external_mask_and_a_camera_model(cli):
    Image.fromarray(np.dstack([RGB, (RGB[..., 1] > 60) * np.uint8(255)])).save("rgba.png")
    shell("gdal_translate -q -b 1 -b 2 -b 3 -mask 4 --config GDAL_TIFF_INTERNAL_MASK NO rgba.png a.tif")
    Path("a.RPB").write_text("satId = 1;")
    assert cli("run", "a.tif", "-o", "out.tif").err == ""
    assert_same(tifffile.imread("out.tif", key=0), clhe.equalize(RGB, mask=RGB[..., 1] > 60))
    assert gdal("out.tif")["bands"][0]["mask"]["flags"] == ["PER_DATASET"]
    assert Path("out.RPB").read_text() == "satId = 1;"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_nodata_for_each_band(cli, encoding):
    def state(*values):
        bands = (
            f"<PAMRasterBand band='{n}'><NoDataValue>{it}</NoDataValue></PAMRasterBand>"
            for n, it in enumerate(values, 1)
        )
        Path("rgb.tif.aux.xml").write_text(
            f"<PAMDataset><!-- <NoDataValue>9</NoDataValue> -->{''.join(bands)}</PAMDataset>", encoding
        )

    state(20, 20.0, "2e1")
    cli("run", "rgb.tif", "-o", "out.tif")
    assert_same(tifffile.imread("out.tif"), clhe.equalize(RGB, nodata=20))
    state(1, 2, 3)
    assert "the same nodata (1.0, 2.0, 3.0)" in cli("run", "rgb.tif", status=1).err


def test_primaries_and_transfer(cli):
    Path("a.avif").write_bytes(
        imagecodecs.avif_encode(RGB.astype("u2") * 4, bitspersample=10, primaries=9, transfer=16, matrix=9)
    )
    pillow_heif.encode(
        "RGB",
        (64, 64),
        RGB.tobytes(),
        "a.heic",
        save_nclx_profile=True,
        color_primaries=12,
        transfer_characteristics=13,
    )
    shell(
        "ffmpeg -v error -i rgb.tif -vf format=rgb48,setparams=color_primaries=bt2020:color_trc=smpte2084 "
        "-distance 0 a.jxl"
    )
    for name, codes in (("a.avif", b"\x09\x10"), ("a.heic", b"\x0c\x0d"), ("a.jxl", b"\x09\x10")):
        assert cli("run", name, "--method", "clahe", "-fo", "out.png").err == ""
        assert b"cICP" + codes + b"\0\1" in Path("out.png").read_bytes()
        assert ("tone-mapped" in cli("run", name, "-fo", "out.tif").err) == (name != "a.heic")
        assert "InterColorProfile" in tifffile.TiffFile(io.BytesIO(Path("out.tif").read_bytes())).pages[0].tags


def test_inks(cli):
    Image.fromarray(RGB).convert("CMYK").save("a.jp2")
    assert "CMYK was converted" in cli("run", "a.jp2", *AS_IT_IS, "-o", "out.png").err
    assert_same(png("out.png"), RGB)
    # The header of a JPEG XL of 64x64, with one extra channel of the type black.
    fields = [
        (1, 1),
        (7, 5),
        (1, 3),
        (0, 2),
        (0, 3),
        (1, 1),
        (1, 2),
        (0, 1),
        (2, 2),
        (2, 4),
        (0, 3),
        (0, 4),
        (0, 1),
        (1, 1),
    ]
    bits = "".join(f"{value:0{width}b}" for value, width in reversed(fields))
    Path("a.jxl").write_bytes(b"\xff\x0a" + int(bits, 2).to_bytes(16, "little"))
    assert "CMYK" in cli("run", "a.jxl", status=1).err


def test_premultiplied_alpha(cli):
    pixels = np.dstack([RGB // 2, np.full((64, 64), 128, "u1")])
    pillow_heif.encode("RGBa", (64, 64), pixels.tobytes(), "a.heic", quality=-1, chroma=444)
    cli("run", "a.heic", *AS_IT_IS, "-o", "out.png")
    assert_within(png("out.png"), np.dstack([RGB, pixels[..., 3]]), 6)


def test_a_crop(cli):
    Image.fromarray(RGB).save(held := io.BytesIO(), "AVIF", icc_profile=b"x" * 28)
    avif = bytearray(held.getvalue())  # the profile's box becomes the crop, and all boxes essential
    at, links = avif.find(b"colrprof"), avif.find(b"ipma") + 14
    avif[at : at + 36] = b"clap" + struct.pack(">8i", 32, 1, 16, 1, -4, 1, 6, 1)
    for index in range(3, avif[links]):
        avif[links + 1 + index] |= 128
    Path("a.avif").write_bytes(avif)
    cli("run", "a.avif", *AS_IT_IS, "-o", "out.png")
    assert_same(png("out.png"), imagecodecs.avif_decode(held.getvalue())[30:46, 12:44])


@pytest.mark.parametrize("bands", [2, 3, 5])
def test_bands_in_jpeg_xl(cli, bands):
    planes = np.stack([RGB[:50, :, 0] // (band + 1) for band in range(bands)])
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode(planes, lossless=True, planar=True, photometric="gray"))
    cli("run", "a.jxl")
    result = png("a-equalize.png") if bands == 3 else tifffile.imread("a-equalize.tif")
    assert_same(result, np.dstack([clhe.equalize(plane) for plane in planes]))


def test_what_jpeg_2000_says(cli):
    lossless = "-of JP2OpenJPEG -co REVERSIBLE=YES -co QUALITY=100"
    shell(f"gdal_translate -q {lossless} -b 1 -b 2 -b 3 -b 1 -colorinterp red,green,blue,undefined rgb.tif a.jp2")
    cli("run", "a.jp2")
    assert [band["colorInterpretation"] for band in gdal("a-equalize.tif")["bands"]] == [
        "Red",
        "Green",
        "Blue",
        "Undefined",
    ]
    assert_same(tifffile.imread("a-equalize.tif")[..., 3], clhe.equalize(RGB[..., 0]))
    for box in ("GeoJP2", "GMLJP2"):
        shell(f"{PLACED} {lossless} -co {box}=NO rgb.tif placed.jp2 && rm -f placed.jp2.aux.xml")
        assert not cli("run", "placed.jp2", "-fo", "placed.tif").err
        assert gdal("placed.tif")["geoTransform"] == gdal("placed.jp2")["geoTransform"]
    shell(f"gdal_translate -q -a_srs EPSG:4326 -a_ullr 5 50 6 49 {lossless} -co GeoJP2=NO rgb.tif degrees.jp2")
    assert "may hold georeferencing" in cli("run", "degrees.jp2").err


@pytest.mark.parametrize("pixels", ["yuv411p", "yuv420p"])
def test_subsampled_jpeg_2000(cli, pixels):
    shell(f"ffmpeg -v error -i rgb.tif -vf scale=out_range=pc -pix_fmt {pixels} -c:v jpeg2000 a.jp2")
    assert cli("run", "a.jp2", *AS_IT_IS, "--method", "stretch", "-o", "out.png").err == ""
    assert np.abs(png("out.png").astype(int) - RGB).mean() < 5


def test_a_microscopes_colour_table(cli):
    stack, green = RGB.transpose(2, 0, 1), np.outer([0, 256, 0], range(256)).astype("u2")
    tifffile.imwrite("a.tif", stack, imagej=True, colormap=green, metadata={"axes": "ZYX"})
    assert cli("run", "a.tif", "-o", "out.tif").err == ""
    with tifffile.TiffFile("out.tif") as tiff:
        assert_same(tiff.asarray(), clhe.equalize(stack, axes="ZYX"))
        assert_same(tiff.pages[0].colormap, green)
        assert tiff.series[0].axes == "ZYX"


def test_ordinary_tiffs(cli):
    shell("gdal_translate -q -b 1 -ot Int64 -co COMPRESS=LZW -co PREDICTOR=2 rgb.tif a.tif")
    cli("run", "a.tif", "--out-range", "0,255", "-o", "out.tif")
    assert_within(tifffile.imread("out.tif"), clhe.equalize(RGB[..., 0]), 1)
    tifffile.imwrite("b.tif", RGB[..., :2], photometric="minisblack", extrasamples=[0], metadata=None)
    with tifffile.TiffFile("b.tif", mode="r+") as tiff:
        tiff.pages[0].tags["ExtraSamples"].overwrite(999)
    cli("run", "b.tif", "-fo", "out.tif")
    assert [band["colorInterpretation"] for band in gdal("out.tif")["bands"]] == [
        band["colorInterpretation"] for band in gdal("b.tif")["bands"]
    ]


def test_an_ome_pyramid_with_a_thumbnail(cli):
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        tiff.write(RGB, subifds=1, tile=(32, 32), metadata={"PhysicalSizeX": 0.29})
        tiff.write(RGB[::2, ::2], subfiletype=1, tile=(32, 32))
        tiff.write(RGB[::8, ::8], metadata={"Name": "thumbnail"})
    (warning,) = cli("run", "a.ome.tif", "-o", "out.tif").err.splitlines()
    assert "thumbnail" in warning
    with tifffile.TiffFile("out.tif") as tiff:
        assert [len(each.levels) for each in tiff.series] == [2]
        assert 'PhysicalSizeX="0.29"' in tiff.ome_metadata
        assert_same(tiff.asarray(), clhe.equalize(RGB))


def test_ordinary_dicom(cli):
    original = Path(pydicom.data.get_testdata_file("CT_small.dcm"))
    scan = pydicom.dcmread(original)
    scan.add_new("PixelPaddingRangeLimit", "SS", None)
    scan.save_as("limit.dcm")
    Path("bare.dcm").write_bytes(original.read_bytes()[132:])
    del scan.file_meta, scan.preamble
    scan.save_as("old.dcm", implicit_vr=True, little_endian=True)
    cli("run", original, "limit.dcm", "bare.dcm", "old.dcm", "-o", "out")
    assert len({path.read_bytes() for path in Path("out").iterdir()}) == 1


def test_a_part_that_is_not_known_is_named(cli):
    data, chunk = imagecodecs.png_encode(RGB), b"cLLI" + bytes(8)
    Path("a.png").write_bytes(data[:33] + (8).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) + data[33:])
    assert "HDR light levels" in cli("run", "a.png").err
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(RGB, codecformat="jp2") + b"\0\0\0\x08what")
    assert "its part 'what'" in cli("run", "a.jp2").err
