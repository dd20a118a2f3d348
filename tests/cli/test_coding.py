"""PNG, JPEG and TIFF as clhe codes them itself: in strips, on several cores."""

import io
from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import pytest
import pyvips
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, JpegImagePlugin
from support import assert_same, noise, photo

import clhe
from clhe.io.formats import jpeg_pixels, png_rows
from clhe.io.formats.tiff import deflating

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
UNCHANGED = ("--strength", 0, "--color", "shared")


@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40), st.integers(1, 4)),
    dtype=st.sampled_from([np.uint8, np.uint16]),
    strip_bytes=st.sampled_from([1, 300, 2**20]),
    slope=st.integers(0, 1),
)
def test_other_readers_get_a_png_s_pixels(tmp_path_factory, shape, dtype, strip_bytes, slope):
    path = tmp_path_factory.getbasetemp() / "strips.png"
    image = noise(shape, dtype).cumsum(axis=slope, dtype=dtype)
    image[len(image) // 2 :] = image[len(image) // 2]  # so that strips differ in their best filter
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(png_rows, "STRIP_BYTES", strip_bytes)
        path.write_bytes(clhe.io.encode(image))
    data = path.read_bytes()
    assert_same(imagecodecs.png_decode(data).reshape(shape), image)  # libpng
    assert_same(pyvips.Image.new_from_buffer(data, "", fail_on="warning").numpy().reshape(shape), image)
    if dtype == np.uint8 or shape[2] == 1:  # Pillow reads no deeper colour
        assert_same(np.asarray(Image.open(io.BytesIO(data))).reshape(shape), image)


@pytest.mark.parametrize("name", ["camera", "coffee", "astronaut", "page", "moon", "logo"])
def test_a_png_is_at_most_five_percent_larger_than_opencv_s(tmp_path, name):
    image = np.atleast_3d(photo(name))
    clhe.io.write(image, tmp_path / "a.png")
    blue_first = image[..., [2, 1, 0, 3][: image.shape[2]]] if image.shape[2] > 2 else image
    assert (tmp_path / "a.png").stat().st_size <= 1.05 * len(cv2.imencode(".png", blue_first)[1])


@pytest.mark.parametrize("subsampling", [*jpeg_pixels.SUBSAMPLINGS, "grey"])
def test_a_jpeg_in_strips_has_the_pixels_of_one_scan(monkeypatch, subsampling):
    image = photo("chelsea")[:299, :, : 1 if subsampling == "grey" else 3]
    subsampling = subsampling.replace("grey", "420")
    factor = cv2.IMWRITE_JPEG_SAMPLING_FACTOR, getattr(cv2, f"IMWRITE_JPEG_SAMPLING_FACTOR_{subsampling}")
    whole = cv2.imencode(".jpg", image[..., ::-1], (cv2.IMWRITE_JPEG_QUALITY, 90, *factor))[1]
    monkeypatch.setattr(jpeg_pixels, "STRIP_PIXELS", 9000)
    parts = jpeg_pixels.encode(image, 90, subsampling)
    assert len(parts) > 20
    assert_same(np.asarray(Image.open(io.BytesIO(b"".join(parts)))), np.asarray(Image.open(io.BytesIO(whole))))


@pytest.mark.parametrize(
    ("given", "flags", "expected"), [(0, (), 0), (1, (), 1), (2, (), 2), (2, ("--quality", 100), 0)]
)
def test_a_jpeg_keeps_its_subsampling(cli, given, flags, expected):
    Image.fromarray(photo("chelsea")).save("a.jpg", subsampling=given)
    cli("run", "a.jpg", "-o", "b.jpg", *flags)
    assert JpegImagePlugin.get_sampling(Image.open("b.jpg")) == expected


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("missing", [2, 3000])
def test_a_jpeg_that_ends_early_is_read_as_libvips_reads_it(cli, progressive, missing):
    Image.fromarray(photo("chelsea")).save("whole.jpg", progressive=progressive)
    Path("a.jpg").write_bytes(Path("whole.jpg").read_bytes()[:-missing])
    (line,) = cli("run", "a.jpg", "-o", "a.png", *UNCHANGED).err.splitlines()
    assert line.startswith("clhe: warning: a.jpg: the JPEG file is truncated")
    expected = pyvips.Image.new_from_buffer(Path("a.jpg").read_bytes(), "").numpy()
    assert_same(np.asarray(Image.open("a.png")), expected)


@pytest.mark.parametrize("content", ["photograph", "drawing"])
@pytest.mark.parametrize("predictor", [False, True])
def test_a_tiff_is_deflated_quickly_where_that_costs_little(cli, content, predictor):
    image = cv2.resize(photo("coffee"), (1500, 1000), interpolation=cv2.INTER_CUBIC)
    image = image ^ noise(image.shape) >> 6 if content == "photograph" else image & 0xC0
    tifffile.imwrite("a.tif", image, compression="zlib", predictor=predictor, tile=(256, 256))
    cli("run", "a.tif", "-o", "b.tif", *UNCHANGED)
    assert_same(tifffile.imread("b.tif"), image)
    assert Path("b.tif").stat().st_size <= 1.05 * Path("a.tif").stat().st_size
    assert (deflating.quickest_level(image[None], "YXC", predictor) < 6) == (content == "photograph")
