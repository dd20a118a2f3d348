"""The formats that are read but not written, and those that are only named."""

import gzip
import shutil
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pydicom
import pytest
import tifffile
from PIL import Image, ImageCms
from support import assert_same, small

import clhe

RGB, TWELVE = small(color=True), small(np.uint16, color=True) >> 4
AS_IT_IS = ("--method", "stretch", "--device", "numpy", "--in-range")
SAMPLES = Path(pydicom.__file__).parent / "data/test_files"


def read(name):
    return imagecodecs.png_decode(Path(name).read_bytes())


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("a.avif", lambda: imagecodecs.avif_encode(TWELVE, 100, bitspersample=12, speed=10)),
        ("a.jp2", lambda: imagecodecs.jpeg2k_encode(TWELVE, bitspersample=12, reversible=True)),
        ("a.jxl", lambda: imagecodecs.jpegxl_encode(TWELVE, bitspersample=12, lossless=True)),
    ],
)
def test_full_depth(cli, name, encode):
    Path(name).write_bytes(encode())
    assert cli("run", name, *AS_IT_IS, "0,4095").err == ""
    assert np.abs(read("a-stretch.png") / 65535 - TWELVE / 4095).max() < 1e-3
    assert "--max-pixels" in cli("run", name, "--max-pixels", 6766, "-f", status=1).err


@pytest.mark.parametrize("name", ["a.avif", "a.heic"])
def test_profile_exif_and_orientation(cli, name):
    exif, icc = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif[274], exif[271] = 6, "Maker"
    image = Image.fromarray(RGB)
    (image if name == "a.avif" else pillow_heif.from_pillow(image)).save(
        name, exif=exif.tobytes(), icc_profile=icc, quality=95
    )
    cli("run", name, *AS_IT_IS, "0,255")
    with Image.open("a-stretch.png") as result:
        assert (result.info["icc_profile"], result.getexif()[271]) == (icc, "Maker")
        upright = np.rot90(np.asarray(result), -(result.getexif().get(274) == 6))
    assert np.abs(upright.astype(int) - np.rot90(RGB, -1)).mean() < 4


@pytest.mark.parametrize("name", ["MR_small", "MR_small_RLE", "MR_small_jp2klossless", "MR_small_jpeg_ls_lossless"])
def test_dicom_in_each_coding(cli, name):
    shutil.copy(SAMPLES / f"{name}.dcm", "1.2.840.5")
    assert cli("run", "1.2.840.5", "--device", "numpy").err == ""
    stored = pydicom.dcmread(SAMPLES / "MR_small.dcm")
    assert_same(read("1.2.840.5-equalize.png"), clhe.equalize(stored.pixel_array, dtype=np.uint16, device="numpy"))
    assert b"CompressedSamples" not in Path("1.2.840.5-equalize.png").read_bytes()


@pytest.mark.parametrize("name", ["SC_rgb_jpeg_dcmtk", "SC_jpeg_no_color_transform", "SC_rgb_dcmtk_+eb+cy+np"])
def test_jpeg_in_dicom_has_the_colours_that_its_header_names(cli, name):
    cli("run", SAMPLES / f"{name}.dcm", "-o", "a.png", *AS_IT_IS, "0,255")
    assert_same(read("a.png"), pydicom.pixels.pixel_array(SAMPLES / f"{name}.dcm", decoding_plugin="pillow"))


def test_dicom_padding_inversion_stored_bits_and_frames(cli):
    data, levels = pydicom.dcmread(SAMPLES / "CT_small.dcm"), np.stack([TWELVE[..., 0], TWELVE[..., 1]])
    levels[:, :9] = 7
    data.set_pixel_data(levels, "MONOCHROME1", 12)
    data.PixelData = (levels | 0x8000).tobytes()
    data.add_new("PixelPaddingValue", "US", 7)
    data.save_as("a.dcm")
    cli("run", "a.dcm", "--no-rescale", "--device", "numpy")
    expected = clhe.equalize(4095 - levels, mask=levels != 7, axes="NYX", device="numpy") * (levels != 7)
    assert_same(tifffile.imread("a-equalize.tif"), expected)


def test_what_is_not_read_is_named_and_counted(cli, monkeypatch):
    Path("in").mkdir()
    Path("in/a.nii.gz").write_bytes(gzip.compress(bytes(344) + b"n+1\0" + bytes(9)))
    Path("in/b.fits").write_bytes(b"SIMPLE  = T")
    shutil.copy(SAMPLES / "MR_small.dcm", "in/c.dcm")
    for name in ("d.gif", "d.png"):
        Image.fromarray(RGB).save(f"in/{name}")
    monkeypatch.setattr("clhe.io.files.find_spec", lambda _: None)
    for name, advice in (("a.nii.gz", "nibabel"), ("b.fits", "astropy"), ("c.dcm", "pip install pydicom")):
        assert advice in cli("run", f"in/{name}", status=1).err
    last = cli("run", "in", "-o", "out", "--device", "numpy").out
    assert last == "Enhanced 2 of 2 files. Ignored 3: 1 NIfTI, 1 FITS, 1 DICOM.\n"
    with Image.open("in/d.gif") as gif:
        assert_same(read("out/d.gif.png"), clhe.equalize(np.asarray(gif.convert("RGB")), device="numpy"))


def test_a_folder_names_the_extra_that_its_files_need(cli, monkeypatch):
    Path("in").mkdir()
    Image.fromarray(small()).save("in/a.png")
    Path("in/b.heic").write_bytes(b"\0\0\0\x18ftypheic")
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    for words in (("run", "-q", "in", "-o", "out"), ("fit", "in")):
        said = cli(*words).err
        assert "1 skipped: it is HEIC" in said
        assert 'the extra "heic"' in said
