"""PngSuite, by Willem van Schaik, is not part of this project. PNGSUITE names the folder that holds it."""

import os
from pathlib import Path

import numpy as np
import png
import pytest
from support import assert_same

import clhe

FILES = sorted(Path(os.environ["PNGSUITE"]).resolve().glob("[!x]*.png")) if os.environ.get("PNGSUITE") else []


def decode(path):
    """With pypng: palettes and transparency expanded, and fewer than 8 bits scaled up."""
    reader = png.Reader(bytes=Path(path).read_bytes())
    width, height, rows, info = reader.read()
    pixels, depth = np.array(list(rows)).reshape(height, width, -1), info["bitdepth"]
    if reader.colormap:
        return np.array(reader.palette(), np.uint8)[pixels[..., 0]]
    if "transparent" in info:
        pixels = np.dstack([pixels, (pixels != info["transparent"]).any(axis=-1) * (2**depth - 1)])
    return pixels.astype(np.uint16) if depth == 16 else (pixels * (255 // (2**depth - 1))).astype(np.uint8)


@pytest.mark.thorough
@pytest.mark.skipif(not FILES, reason="PNGSUITE names no folder of PngSuite files")
@pytest.mark.parametrize("path", FILES or [None], ids=lambda path: getattr(path, "stem", "absent"))
def test_result_is_that_of_the_decoded_pixels(cli, path):
    said = cli("run", path, "-o", "out.png").err.splitlines()
    assert [line for line in said if not line.startswith("clhe: tip: ")] == []
    image = decode(path)
    partly_clear = image.shape[2] in (2, 4) and image[..., -1].any()
    assert_same(decode("out.png"), clhe.equalize(image, mask="alpha" if partly_clear else None, device="numpy"))
