"""OpenCV is an extra, since installing one build of it replaces the user's own."""

import tomllib

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import ROOT, assert_same, noise, python, small

from clhe.io import files

WITHOUT_OPENCV = """
    import sys
    sys.modules["cv2"] = None
    from clhe.cli import main
    for line in sys.argv[1:]:
        sys.argv = ["clhe", *line.split()]
        try:
            main()
        except SystemExit as stop:
            assert not stop.code, line
"""


def test_it_is_no_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert not [each for each in project["dependencies"] if "opencv" in each]


def test_every_format_and_command_works_without_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    image = Image.fromarray(small(color=True))
    for suffix in ("gif", "avif", "jp2"):
        image.save(f"in/{suffix}.{suffix}")
    image.convert("P").save("in/palette.png")
    image.save("a.png")
    tifffile.imwrite("large.tif", noise((601, 1031)))
    suffixes = [files.FORMATS[name].suffixes[0] for name in files.WRITTEN]
    lines = [f"run a.png -o in/written{index}{suffix}" for index, suffix in enumerate(suffixes)]
    lines += ["run in -o out", "run large.tif --format cog", "plot a.png", "compare a.png --device numpy"]
    lines += ["bench --sweep size --sizes 8x8 --seconds 0 --device numpy --csv times.csv"]
    outcome = python(WITHOUT_OPENCV, *lines, CLHE_DEVICE="numpy")
    assert outcome.returncode == 0, outcome.stderr
    assert len(list(tmp_path.glob("out/*"))) == len(suffixes) + 4
    assert outcome.stdout.count("OpenCV is not installed") == 2


@pytest.mark.parametrize(("mode", "suffix"), [("1", "bmp"), ("L", "bmp"), ("P", "bmp"), ("1", "pbm")])
def test_low_depths_and_palettes_are_expanded(cli, mode, suffix):
    image = Image.fromarray(small(color=True)).convert(mode)
    image.save(f"a.{suffix}")
    cli("run", f"a.{suffix}", "--strength", 0, "--color", "shared", "--device", "numpy", "-o", "b.npy")
    assert_same(np.load("b.npy"), np.asarray(image.convert("RGB" if mode == "P" else "L")))
