"""--method match-color and decorrelate, on files, folders and clips."""

from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from PIL import Image
from support import assert_same, assert_within, noise, photo, small

import clhe
from clhe.methods import match_color

IMAGE, LOOK = small(color=True)[:64, :96].copy(), photo("chelsea")[::4, ::4]
MATCH = ("--method", "match-color", "--reference", "look.png")


@pytest.fixture(autouse=True)
def pictures(cli):
    Path("in").mkdir()
    Image.fromarray(LOOK).save("look.png")
    Image.fromarray(IMAGE).save("in/a.png")
    Image.fromarray(IMAGE[::-1] // 2).save("in/b.bmp")
    tifffile.imwrite("in/c.tif", IMAGE.astype(np.uint16) * 200, photometric="rgb")


def test_a_folder_of_any_depths_measures_the_reference_once(cli, monkeypatch):
    measured, measure = [], match_color._colors_of
    monkeypatch.setattr(match_color, "_colors_of", lambda model: measured.append(model) or measure(model))
    cli("run", "in", "-o", "out", *MATCH, "--strength", "0.8", "--jobs", "1")
    assert len(measured) == 1
    assert_same(np.asarray(Image.open("out/a.png")), clhe.match_color(IMAGE, LOOK, strength=0.8))
    assert_same(np.asarray(Image.open("out/b.bmp")), clhe.match_color(IMAGE[::-1] // 2, LOOK, strength=0.8))
    assert_same(tifffile.imread("out/c.tif"), clhe.match_color(tifffile.imread("in/c.tif"), LOOK, strength=0.8))


def test_match_takes_its_strength_too(cli):
    cli("run", "in/a.png", "--method", "match", "--reference", "look.png", "--strength", "0.5")
    assert_same(np.asarray(Image.open("in/a-match.png")), clhe.match(IMAGE, LOOK, strength=0.5))


def test_joint_and_a_saved_mapping(cli):
    expected = clhe.match_color(np.vstack([IMAGE, IMAGE[::-1] // 2]), LOOK, rule="channels")[64:]
    cli("run", "in/a.png", "in/b.bmp", "-o", "joint", "--joint", *MATCH, "--rule", "channels")
    cli("fit", "in/a.png", "in/b.bmp", "-o", "look.json", *MATCH, "--rule", "channels")
    cli("run", "--mapping", "look.json", "in/b.bmp", "-o", "b.png")
    for name in ("joint/b.bmp", "b.png"):
        assert_same(np.asarray(Image.open(name)), expected)


def test_bands_of_data_and_the_channels_of_a_stack(cli):
    bands = (noise((4, 30, 40), np.uint16) // 8 + noise((30, 40), np.uint16, 1) // 2).astype(np.uint16)
    tifffile.imwrite("bands.tif", bands, photometric="minisblack", planarconfig="separate")
    tifffile.imwrite("stack.tif", bands, imagej=True, metadata={"axes": "CYX"})
    cli("run", "bands.tif", "stack.tif", "--method", "decorrelate", "-o", "out")
    for name in ("out/bands.tif", "out/stack.tif"):
        assert_same(tifffile.imread(name), clhe.decorrelate(bands, axes="CYX", alpha=False))


def test_a_clip(cli):
    frames = [np.roll(IMAGE, shift, axis=1) - np.uint8(shift) for shift in range(4)]
    with av.open("clip.mov", "w") as clip:
        stream = clip.add_stream("png", rate=25)
        stream.width, stream.height, stream.pix_fmt = 96, 64, "rgb24"
        for each in (*(av.VideoFrame.from_ndarray(frame, "rgb24") for frame in frames), None):
            clip.mux(stream.encode(each))
    cli("run", "clip.mov", *MATCH)
    steady = clhe.Steady(clhe.match_color, frame_rate=25, reference=LOOK)
    with av.open("clip-match-color.mov") as clip:
        for result, frame in zip(clip.decode(video=0), frames, strict=True):
            assert_within(result.to_ndarray(), steady(frame), 0)


def test_refusals(cli):
    Image.fromarray(IMAGE[..., 0]).save("grey.png")
    assert "use match or stretch" in cli("run", "grey.png", *MATCH, status=1).err
    assert "--rule must be one of covariance, channels" in cli("run", "in", *MATCH, "--rule", "pillow", status=2).err
    assert "--rule must be one of opencv" in cli("run", "in", "--rule", "channels", status=2).err
    assert "needs --reference" in cli("run", "in", "--method", "match-color", status=2).err


@pytest.mark.parametrize("method", [clhe.match, clhe.match_color])
@pytest.mark.parametrize(("dtype", "white"), [("uint16", 4095), ("uint16", 65535), ("int32", 1023), ("float32", 1)])
def test_a_reference_is_scaled_from_its_own_range(method, dtype, white):
    scaled = LOOK * (white / 255)
    reference = (scaled if dtype == "float32" else np.rint(scaled)).astype(dtype)
    assert_within(method(IMAGE, reference), method(IMAGE, LOOK), 1)


@pytest.mark.parametrize("method", ["match", "match-color"])
def test_a_reference_is_converted_to_the_profile_of_the_image(cli, method):
    pyvips = pytest.importorskip("pyvips")
    image = pyvips.Image.new_from_array(LOOK, interpretation="srgb")
    image.icc_transform("p3", input_profile="srgb").write_to_file("a.png")
    assert not cli("run", "a.png", "--method", method, "--reference", "look.png", "-o", "b.png").err
    wide = np.asarray(Image.open("a.png"), float)
    assert np.abs(wide - Image.open("b.png")).mean() < 0.7 < 2 < np.abs(wide - LOOK).mean()
