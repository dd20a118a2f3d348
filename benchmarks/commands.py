"""`clhe run` beside an OpenCV script that does the same, as whole processes."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from pictures import SIZES, picture
from report import print_table, times

import clhe
from clhe.diagnostics.timing import medians

FILES = 200
OPENCV_SCRIPT = """import cv2, sys
for name in sys.argv[2:]:
    image = cv2.cvtColor(cv2.imread(name), cv2.COLOR_BGR2YCrCb)
    cv2.insertChannel(cv2.equalizeHist(cv2.extractChannel(image, 0)), image, 0)
    cv2.imwrite(sys.argv[1] + "/" + name.split("/")[-1], cv2.cvtColor(image, cv2.COLOR_YCrCb2BGR))
"""


def commands() -> None:
    compileall.compile_dir(Path(clhe.__file__).parent, quiet=1)  # as pip does on install
    with tempfile.TemporaryDirectory() as folder:
        for name in ("in", "ours", "theirs"):
            Path(folder, name).mkdir()
        photo, names = picture("photo", SIZES["1080p"], color=True), [f"in/{index}.jpg" for index in range(FILES)]
        for index, name in enumerate(names):
            cv2.imwrite(f"{folder}/{name}", np.roll(photo, 9 * index, axis=1)[..., ::-1])

        def python(*arguments: str) -> None:
            environment = os.environ | {"XDG_CACHE_HOME": f"{folder}/cache"}
            subprocess.run(
                [sys.executable, *arguments], cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL
            )

        def ours(source: str) -> None:
            for old in Path(folder, "ours").iterdir():
                old.unlink()
            python("-m", "clhe", "run", source, "-o", "ours")

        theirs = partial(python, "-c", OPENCV_SCRIPT, "theirs")
        start = time.perf_counter()
        ours(names[0])
        cold = time.perf_counter() - start
        one = medians([partial(ours, names[0]), partial(theirs, names[0])], 0, fewest=9)
        many = medians([partial(ours, "in"), partial(theirs, *names)], 0, fewest=1)
    rows = [("One 1080p JPEG", *one), ("The same, with empty caches", cold, one[1]), (f"A folder of {FILES}", *many)]
    print_table(
        "`clhe run`, as a whole process",
        ("Job", "clhe, s", "OpenCV script, s", "clhe over OpenCV"),
        [(name, f"{mine:.2f}", f"{peer:.2f}", times(mine / peer)) for name, mine, peer in rows],
    )
