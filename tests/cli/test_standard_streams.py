"""The command with a stream that is closed or that nobody reads, and with a limit on the size of files."""

import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import ROOT, small

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these need a POSIX shell")


@pytest.fixture
def shell(tmp_path):
    Image.fromarray(small()).save(tmp_path / "a.png")

    def run(line):
        script = f'export CLHE_DEVICE=numpy PYTHONPATH="$1"; clhe() {{ "$0" -m clhe "$@"; }}; {line}'
        return subprocess.run(["sh", "-c", script, sys.executable, ROOT], cwd=tmp_path, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("ending", ["| true", ">&-", "2>&-", "<&- >&- 2>&-", "2>&1 | true"])
def test_files_are_written_though_nobody_listens(shell, tmp_path, ending):
    done = shell(f"clhe fit a.png -o look.json {ending}; clhe run --rescale a.png -o b.png {ending}")
    assert "Traceback" not in done.stderr
    assert (tmp_path / "look.json").exists()
    Image.open(tmp_path / "b.png").verify()


def test_measurements_are_saved_though_nobody_listens(shell, tmp_path):
    shell("clhe bench --device numpy --sizes 8 --seconds 0 --csv a.csv | true")
    assert (tmp_path / "a.csv").read_text("utf-8").startswith("sweep,")


@pytest.mark.parametrize("line", ["clhe run a.png -o - >&-", "clhe run - -o b.png <&-"])
def test_a_closed_stream_cannot_carry_an_image(shell, line):
    done = shell(line)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "closed" in done.stderr


def test_a_limit_on_file_size_is_not_blamed_on_the_input(shell, tmp_path):
    tiles = (np.zeros((1024, 1024), np.uint8) for _ in range(144))
    tifffile.imwrite(
        tmp_path / "big.tif", tiles, shape=(12288, 12288), dtype="u1", tile=(1024, 1024), compression="zlib"
    )
    assert "cannot write a temporary file" in shell("ulimit -f 1000; clhe run big.tif -o out.tif").stderr
