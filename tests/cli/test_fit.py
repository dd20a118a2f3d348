from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image
from support import assert_same, small

import clhe

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
SCENES = [small(color=True) // 2, small(color=True)[:30] // 3 + 9]
STRETCH = ("--method", "stretch", "--percentiles", "2,98", "--color", "channels")


@pytest.fixture
def scenes(cli):
    Path("in").mkdir()
    for name, scene in zip(("in/a.png", "in/b.bmp"), SCENES, strict=True):  # BMP is read with blue first
        Image.fromarray(scene).save(name)
    return clhe.fit(clhe.stretch, SCENES, percentiles=(2, 98), color="channels")


def test_fit_prints_ranges_that_can_be_typed_back_and_saves_a_mapping(cli, scenes):
    lines = cli("fit", "in", "-o", "look.json", *STRETCH).out.splitlines()
    assert lines[1:4] == [f"Band {band}: {low} to {high}" for band, (low, high) in enumerate(scenes.ranges, 1)]
    cli("run", "--mapping", "look.json", "in", "-o", "out")
    cli("run", "--method", "stretch", lines[4].split()[-1], "in", "-o", "typed")
    for name, scene in zip(("a.png", "b.bmp"), SCENES, strict=True):
        for folder in ("out", "typed"):
            assert_same(np.asarray(Image.open(Path(folder, name))), scenes(scene))
    assert_same(clhe.Mapping.load("look.json")(SCENES[0]), scenes(SCENES[0]))
    assert cli("run", "--mapping", "look.json", "in/a.png").out.strip().endswith("a-look.png")
    cli("fit", "in", "-o", "look.cube", *STRETCH)
    assert "LUT_1D_SIZE 256" in Path("look.cube").read_text()


def test_refusals(cli, scenes):
    scenes.save("look.json")
    np.save("deep.npy", small(np.uint16, color=True))
    assert "fitted on uint8, but image is uint16" in cli("run", "--mapping", "look.json", "deep.npy", status=1).err
    assert "--bits is for `clhe fit`" in cli("run", "--mapping", "look.json", "--bits", 7, "in", status=2).err
    assert "not a mapping" in cli("run", "--mapping", "in/a.png", "in", status=2).err
    assert "pass --force" in cli("fit", "in", "-o", "look.json", status=2).err
    assert "no lookup table" in cli("fit", "in", "--method", "sliding", status=2).err
    assert "same depth" in cli("fit", "in", "deep.npy", status=1).err


@pytest.mark.parametrize("fitted_on", [SCENES[0], SCENES[0][..., 1]], ids=["colour", "grey"])
def test_a_mapping_on_a_clip(cli, fitted_on):
    frame, mapping = SCENES[0][:64, :96].copy(), clhe.fit(clhe.equalize, fitted_on)
    mapping.save("look.json")
    with av.open("clip.mov", "w") as clip:
        stream = clip.add_stream("png", rate=25)
        stream.width, stream.height, stream.pix_fmt = 96, 64, "rgb24"
        for each in (av.VideoFrame.from_ndarray(frame, "rgb24"), None):
            clip.mux(stream.encode(each))
    cli("run", "--mapping", "look.json", "clip.mov")
    with av.open("clip-look.mov") as clip:
        (result,) = (each.to_ndarray() for each in clip.decode(video=0))
    assert_same(
        result, mapping(frame) if fitted_on.ndim == 3 else np.dstack([mapping(frame[..., c]) for c in range(3)])
    )


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_mapping_keeps_its_nodata(cli, name):
    image = small().copy()
    image[:, 50:] = 100
    Image.fromarray(image).save(name)
    cli("fit", "--method", "stretch", "--nodata", 100, name, "-o", "look.json")
    cli("run", "--mapping", "look.json", name, "-o", f"out-{name}")
    with Image.open(f"out-{name}") as result:
        assert_same(np.asarray(result), clhe.stretch(image, nodata=100))
        assert name == "a.png" or result.tag_v2[42113] == "100"


def test_another_size_is_not_blamed_on_the_depth(cli):
    Image.fromarray(small()).save("a.png")
    Image.fromarray(small()[:, :30]).save("b.png")
    assert "needs the same size as in a.png" in cli("fit", "--method", "exposure", "a.png", "b.png", status=1).err
