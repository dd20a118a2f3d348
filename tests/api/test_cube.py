"""Mappings that are exported as .cube, and what FFmpeg makes of them."""

import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import COLORS, assert_same, noise, photo

import clhe
from clhe.mapping.cube import LATTICE_SIDE

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")
PHOTO = photo("coffee")[::2, ::2] // 2 + noise((1, 1, 3)) // 16


@pytest.fixture(autouse=True)
def in_a_folder_on_numpy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CLHE_DEVICE", "numpy")


def saved(mapping, **keywords):
    """Return the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mapping.save("look.cube", **keywords)
    return " ".join(str(each.message) for each in caught)


def through_ffmpeg(image):
    kind = "lut1d" if "LUT_1D" in Path("look.cube").read_text()[:80] else "lut3d"
    raw = f"-f rawvideo -pix_fmt {'rgb24' if image.dtype == np.uint8 else 'rgb48le'}"
    command = f"ffmpeg -v error {raw} -s {image.shape[1]}x{image.shape[0]} -i - -vf {kind}=look.cube {raw} -"
    done = subprocess.run(command.split(), input=image.tobytes(), capture_output=True, check=True)
    return np.frombuffer(done.stdout, image.dtype).reshape(image.shape)


@needs_ffmpeg
@pytest.mark.parametrize("size", [None, 33])
@pytest.mark.parametrize("color", [*(each for each in COLORS if each != "keep-hue"), "matrix"])
def test_ffmpeg_applies_it(color, size):
    if color == "matrix":
        mapping = clhe.fit(clhe.match_color, PHOTO, reference=photo("chelsea"))
    else:
        mapping = clhe.fit(clhe.stretch, PHOTO, percentiles=(1, 99), gamma=1.2, color=color)
    assert not saved(mapping, size=size)
    theirs, ours = through_ffmpeg(PHOTO), np.broadcast_to(np.atleast_3d(mapping(PHOTO)), PHOTO.shape)
    if color in ("channels", "shared", "weighted") and size is None:
        assert_same(theirs, ours)
    else:  # it interpolates between lattice points several levels apart
        assert f"LUT_3D_SIZE {size or 52}" in Path("look.cube").read_text()
        assert np.abs(theirs.astype(int) - ours).mean() < 1.5


@needs_ffmpeg
def test_a_mapping_of_grey_or_of_16_bits():
    mapping = clhe.fit(clhe.stretch, PHOTO[..., 1])
    saved(mapping, size=256 // 4 + 1)
    assert np.abs(through_ffmpeg(PHOTO).astype(int)[..., 0] - mapping(PHOTO[..., 0])).mean() < 1
    deep = PHOTO.astype(np.uint16) * 300
    mapping = clhe.fit(clhe.stretch, deep)
    assert not saved(mapping)
    assert_same(through_ffmpeg(deep), mapping(deep))


@needs_ffmpeg
@pytest.mark.parametrize(
    ("image", "keywords", "size", "cure"),
    [
        (PHOTO.astype(np.uint16) * 6, {}, None, "bits=10"),
        (PHOTO // 5, {}, None, 'color="weighted"'),
        (PHOTO // 5, {"color": "shared"}, 17, "give no size"),
    ],
)
def test_a_lattice_that_is_too_coarse_names_its_cure(image, keywords, size, cure):
    mapping = clhe.fit(clhe.equalize, image, **keywords)
    if size is None:
        with pytest.raises(ValueError, match=cure):
            mapping.save("look.cube")
        assert not Path("look.cube").exists()
    said = saved(mapping, size=size or LATTICE_SIDE)
    errors = np.abs(through_ffmpeg(image).astype(int) - mapping(image)).max(axis=2) * 255 / np.iinfo(image.dtype).max
    assert cure in said
    assert 0.5 < int(said.split("misses it by ")[1].split()[0]) / np.quantile(errors, 0.9) < 2


def test_the_cures_work():
    assert not saved(clhe.fit(clhe.equalize, PHOTO // 5, color="weighted"))
    assert not saved(clhe.fit(clhe.stretch, PHOTO.astype(np.uint16) * 6, color="ycrcb", bits=10))


def test_a_domain_below_0():
    assert "DOMAIN_MIN" in saved(clhe.fit(clhe.stretch, PHOTO / 255 - 0.2))
    assert not saved(clhe.fit(clhe.stretch, PHOTO / 64))


def test_sizes_that_are_refused():
    mapping = clhe.fit(clhe.stretch, PHOTO)
    for name, size, message in (("a.cube", 1, "from 2 to 256"), ("a.cube", 257, "from 2"), ("a.json", 33, "only a")):
        with pytest.raises(ValueError, match=message):
            mapping.save(name, size=size)
    assert not list(Path().iterdir())


def test_the_command_says_what_it_wrote(cli):
    np.save("a.npy", PHOTO)
    words = ("fit", "--method", "auto", "a.npy", "-fo", "look.cube")
    assert "a 1-D table of 256 entries" in cli(*words).out
    assert "a 3-D table of 33 a side" in cli(*words, "--cube-size", 33).out
    assert "ends in .cube" in cli("fit", "a.npy", "--cube-size", 33, status=2).err
