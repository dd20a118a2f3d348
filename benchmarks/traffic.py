"""Counts the gpu kernels' memory operations in Oclgrind, beside OpenCV's own OpenCL kernels. Nothing is timed."""

import itertools
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import cv2
from card import KINDS, calls_of
from jobs import JOBS
from pictures import picture
from report import print_table

import clhe

# Rows that start anywhere in a vector, and tiles that end inside one.
SIZES = {"1000x300": ((300, 1000), (2, 4)), "1001x539": ((539, 1001), (4, 4))}
TYPE_SIZES = {"c": 1, "h": 1, "s": 2, "t": 2, "i": 4, "j": 4, "f": 4, "l": 8, "m": 8}  # as C++ names mangle them


def in_opencv(function, color=False):
    def run(image):
        cv2.ocl.setUseOpenCL(True)
        source = cv2.UMat(image)
        if color:
            planes = list(cv2.split(cv2.cvtColor(source, cv2.COLOR_RGB2YCrCb)))
            return cv2.cvtColor(cv2.merge([function(planes[0]), *planes[1:]]), cv2.COLOR_YCrCb2RGB).get()
        return function(source).get()

    return run


def jobs(grid):
    return {
        "equalize, uint8 grey": (False, clhe.equalize, in_opencv(cv2.equalizeHist)),
        "CLAHE, uint8 grey": (
            False,
            partial(clhe.clahe, grid=grid),
            in_opencv(lambda image: cv2.createCLAHE(2.0, grid[::-1]).apply(image)),
        ),
        "equalize RGB, `ycrcb`": (True, clhe.equalize, in_opencv(cv2.equalizeHist, color=True)),
        "the same RGB, channels first": (
            True,
            lambda image: clhe.equalize(image.transpose(2, 0, 1).copy(), axes="CYX"),
            None,
        ),
    }


def tally(report: str) -> Counter[str]:
    totals: Counter[str] = Counter()
    for number, operation in re.findall(r"^ *([\d,]+) - (.+)$", report, re.MULTILINE):
        count = int(number.replace(",", ""))
        if found := re.match(r"(?:load|store) global \(([\d,]+) bytes", operation):
            totals.update(bytes=int(found[1].replace(",", "")), accesses=count)
        elif found := re.search(r"vload(\d+)\w*PU3AS1K(\w)|vstore(\d+)Dv\d+_(\w)\w*PU3AS1", operation):
            elements = count * int(found[1] or found[3])  # GPUs split a vload, which promises no alignment
            totals.update(bytes=elements * TYPE_SIZES[found[2] or found[4]], accesses=elements)
        elif found := re.search(r"atom\w+PU3AS([13])", operation):
            totals["global atomics" if found[1] == "1" else "local atomics"] += count
    return totals


def row(size: str, name: str, who: str) -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"XDG_CACHE_HOME": cache, "CLHE_DEVICE": "gpu0", "OPENCV_OPENCL_DEVICE": ":GPU:0"}
        # OpenCV loads the OpenCL library by itself, so it has to be pointed at Oclgrind's.
        script = 'OPENCV_OPENCL_RUNTIME="${LD_PRELOAD%%:*}" exec "$@"'
        command = ["oclgrind", "--inst-counts", "sh", "-c", script, "sh", sys.executable, __file__, size, name, who]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
    totals, pixels = tally(done.stdout), math.prod(SIZES[size][0])
    if done.returncode or "FATAL" in done.stderr or not totals:
        return size, name, who, "does not run in Oclgrind", *"----"
    least = 9 if "RGB" in name else 3
    figures = (totals["bytes"] / pixels, totals["bytes"] / pixels / least, totals["bytes"] / totals["accesses"])
    atomics = (totals[kind] / pixels for kind in ("global atomics", "local atomics"))
    return size, name, who, *(f"{figure:.2f}" for figure in figures), *(f"{figure:.4f}" for figure in atomics)


def traffic() -> None:
    if not shutil.which("oclgrind"):
        print("\nOclgrind is not installed, so memory operations were not counted.")
        return
    header = (
        "Size",
        "Job",
        "Kernels",
        "Global bytes",
        "Over two reads and a write",
        "Bytes in an access",
        "Global atomics",
        "Local atomics",
    )
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        everyone = itertools.product(SIZES, jobs(None), ("clhe", "OpenCV"))
        runs = [(size, name, who) for size, name, who in everyone if who == "clhe" or jobs(None)[name][2]]
        rows = list(pool.map(row, *zip(*runs, strict=True)))
    print_table("The gpu kernels, counted for each pixel", header, rows)


def transfers() -> None:
    def row(job, transfer):
        image = job.make("photo", (3000, 4000))
        calls = calls_of(partial(job.ours, image), transfer)
        return job.name, transfer, f"{calls['bytes up'] / image.nbytes:.2f}", *(calls[kind] for kind in KINDS)

    chosen = [job for job in JOBS if re.search("grey|ycrcb|default bins|batch|3-D", job.name)]
    rows = (row(job, transfer) for job in chosen for transfer in ("copies", "pinned"))
    print_table(
        "Calls of the driver on an invented 8 GB card, at 4000x3000", ("Job", "Transfer", "Images sent", *KINDS), rows
    )


if __name__ == "__main__":
    shape, grid = SIZES[sys.argv[1]]
    color, ours, theirs = jobs(grid)[sys.argv[2]]
    (ours if sys.argv[3] == "clhe" else theirs)(picture("photo", shape, color=color))
