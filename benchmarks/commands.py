"""`clhe run` beside an OpenCV script that does the same, and beside libvips' command, as whole processes."""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import tifffile
from pictures import picture
from report import print_table, times

import clhe

LARGE, SMALL, FILES = (2592, 3872), (375, 500), 1000
CLHE = str(Path(sys.executable).with_name("clhe"))
OPENCV_SCRIPT = """import cv2, sys
for name in sys.argv[1:]:
    image = cv2.cvtColor(cv2.imread(name), cv2.COLOR_BGR2YCrCb)
    cv2.insertChannel(cv2.equalizeHist(cv2.extractChannel(image, 0)), image, 0)
    cv2.imwrite("out/" + name.split("/")[-1], cv2.cvtColor(image, cv2.COLOR_YCrCb2BGR))
"""
VIPS_LOOP = 'for name in "$@"; do vips hist_equal "$name" "out/${name##*/}"; done'


def commands() -> None:
    compileall.compile_dir(Path(clhe.__file__).parent, quiet=1)  # as pip does on install
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        cold = seconds_of([CLHE, "run", "a.jpg", "-o", "out"], folder)
        for label, source, rounds in (
            ("A 10-megapixel PNG", "a.png", 9),
            ("The same as a tiled Deflate TIFF", "a.tif", 9),
            ("The same as a JPEG", "a.jpg", 15),
            (f"{FILES} JPEGs of 500x375", "small", 3),
        ):
            ours, script, vips = race(folder, source, rounds)
            peers = [f"{script:.2f}", times(script / ours), *([f"{vips:.2f}", times(vips / ours)] if vips else "--")]
            rows.append((label, f"{ours:.2f}", *peers))
    rows.append(("The JPEG, with empty caches", f"{cold:.2f}", *"----"))
    header = ("Input", "clhe, s", "OpenCV script, s", "Script over clhe", "`vips hist_equal`, s", "vips over clhe")
    print_table("`clhe run`, as a whole process", header, rows)


def write_inputs(folder: Path) -> None:
    rgb = picture("photo", LARGE, color=True)
    for name in ("a.png", "a.jpg"):
        cv2.imwrite(str(folder / name), rgb[..., ::-1])
    tifffile.imwrite(folder / "a.tif", rgb, tile=(256, 256), compression="zlib")
    (folder / "small").mkdir()
    bgr = picture("photo", (1024, 1536), color=True)[..., ::-1]  # the photographs at about their own size
    for index in range(FILES):
        top, left = index * 37 % (1024 - SMALL[0]), index * 101 % (1536 - SMALL[1])
        cv2.imwrite(str(folder / f"small/{index}.jpg"), bgr[top : top + SMALL[0], left : left + SMALL[1]])


def race(folder: Path, source: str, rounds: int) -> tuple[float, float, float | None]:
    """The median seconds of clhe, the script and libvips, which take turns. The first round only warms the caches."""
    names = [f"{source}/{index}.jpg" for index in range(FILES)] if (folder / source).is_dir() else [source]
    entrants = [
        [CLHE, "run", source, "-o", "out"],
        [sys.executable, "-c", OPENCV_SCRIPT, *names],
    ]
    has_vips = shutil.which("vips") is not None
    vips = ["sh", "-c", VIPS_LOOP, "sh", *names]
    takes_turns = has_vips and len(names) == 1  # a process for each of many files is so slow that once will do
    laps = [[seconds_of(each, folder) for each in entrants + [vips] * takes_turns] for _ in range(rounds + 1)]
    ours, script, *others = map(statistics.median, zip(*laps[1:], strict=True))
    return ours, script, others[0] if takes_turns else seconds_of(vips, folder) if has_vips else None


def seconds_of(command: list[str], folder: Path) -> float:
    shutil.rmtree(folder / "out", ignore_errors=True)
    (folder / "out").mkdir()
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start
