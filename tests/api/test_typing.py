"""What a user's type checker makes of clhe."""

import re

import pytest
from support import ROOT, python

pytestmark = pytest.mark.thorough  # mypy is not in the `test` extra

PROGRAM = """
from typing import Any
import dask.array as da, numpy as np, pyopencl.array, clhe
from PIL import Image

# With Any among its parameters a masked array fits two overloads, and mypy then says Any.
Masked = np.ma.MaskedArray[tuple[int, int], np.dtype[np.uint8]]

def use(plain: np.ndarray[Any, Any], masked: Masked, photo: Image.Image, lazy: da.Array) -> None:
    reveal_type(clhe.equalize(np.zeros((2, 2), np.uint8)))  # numpy.ndarray
    reveal_type(clhe.auto_tone([[1, 2]]))  # numpy.ndarray
    reveal_type(clhe.clahe(masked, clip_limit=[1, 2], color="lab"))  # MaskedArray
    reveal_type(clhe.stretch(photo, gamma=2))  # PIL.Image.Image
    reveal_type(clhe.match(lazy, plain))  # dask.array.core.Array
    reveal_type(clhe.histogram(photo))  # numpy.ndarray
    reveal_type(clhe.Steady(clhe.clahe)(photo))  # PIL.Image.Image
    clhe.clahe(photo, color="labb")  # error
    clhe.equalize(photo, rule="matlab")  # error
    clhe.equalize(photo, gamma=2)  # error

def on_a_device(resident: pyopencl.array.Array) -> None:
    reveal_type(clhe.apply_lut(resident, [1]))  # pyopencl.array.Array
"""


def test_results_have_their_images_type_and_choices_are_checked(tmp_path):
    (tmp_path / "user.py").write_text(PROGRAM)
    arguments = ["--config-file=", "--follow-imports=silent", "--cache-dir", tmp_path, tmp_path / "user.py"]
    report = python("from mypy.main import main; main()", *arguments, MYPYPATH=ROOT, timeout=900).stdout
    for number, line in enumerate(PROGRAM.splitlines(), 1):
        said = " ".join(re.findall(rf"user.py:{number}: (.*)", report))
        expected = line.partition("  # ")[2]
        assert expected in said if expected else not said, (line, said)
        assert ("error" in said) == (expected == "error"), (line, said)
