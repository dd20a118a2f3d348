"""A flag is understood as people type it, or refused. None is ignored or misread."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import assert_same, small

import clhe
from clhe.cli.words import OWN_WINDOW, rewritten

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
RGB = small(color=True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run --clip-limit 3", "does nothing without --method clahe or sliding"),
        ("fit --method stretch --grid 4", "does nothing without"),
        ("run --method auto --method=stretch", "pass --method auto,stretch"),
        ("fit --method auto --method auto", "may be given once"),
        ("run --method stretch --window 400,40", "--in-range=-160,240"),
        ("run --method stretch --window=1500/-600", "--in-range=-1350,150"),
        ("run --method stretch --window 400 40", "there is no file 400"),
        ("run --method stretch --percentiles 0.02,0.98", "probably means 2,98"),
        ("run --bands 3 2 1", "--bands 4,3,2"),
        ("plot --method clahe --grid 8 8", "--grid 8x8"),
        ("run --smoothing 2", "is for videos"),
        ("run --codec h264", "is for videos"),
        ("run --quality 80 --format png", "PNG is written without loss"),
    ],
)
def test_what_would_be_ignored_or_misread_is_refused(cli, line, cause):
    Image.fromarray(RGB).save("a.png")
    assert cause in cli(*line.split(), "a.png", status=2).err
    assert list(Path().iterdir()) == [Path("a.png")]


@pytest.mark.parametrize(
    ("line", "method", "keywords"),
    [
        ("--method CLAHE --grid 2\N{MULTIPLICATION SIGN}3 --color Lab", clhe.clahe, {"grid": (2, 3), "color": "lab"}),
        ("--method white_balance --device NumPy", clhe.white_balance, {}),
        ("--method Auto-Tone --axes yxc", clhe.auto_tone, {}),
        ("--method SLIDING_CLAHE --window 9", clhe.sliding_clahe, {"window": 9}),
        ("--method stretch --percentiles 2%,98% --dtype UInt16", clhe.stretch, {"percentiles": (2, 98), "dtype": "u2"}),
        ("--color grey --rule Textbook", clhe.equalize, {"color": "gray", "rule": "textbook"}),
    ],
)
def test_what_people_type_is_understood(cli, line, method, keywords):
    np.save("a.npy", RGB)
    cli("run", "a.npy", "-o", "out.npy", *line.split())
    assert_same(np.load("out.npy"), method(RGB, **keywords))


def test_so_it_is_in_the_library():
    expected = clhe.equalize(RGB, color="gray", order="bgr", device="numpy")
    assert_same(clhe.equalize(RGB, color="Grey", order="BGR", device="NumPy"), expected)


@pytest.mark.parametrize("files", [[], ["31", "sliding"]])
def test_the_disk_does_not_decide_what_window_means(cli, files):
    for name in files:
        Path(name).touch()
    assert rewritten(["run", "--window", "31", "sliding"]) == ["run", OWN_WINDOW, "31", "sliding"]
    assert "--window" in rewritten(["run", "--method", "auto,sliding", "--window", "31", "a.png"])
    assert OWN_WINDOW in rewritten(["run", "--method", "sliding", "--window", "a.dcm"])
