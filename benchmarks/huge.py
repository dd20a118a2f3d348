"""Memory on large images, and a result checked beyond 2^32 pixels. It needs Linux and 9 GB of disk."""

import contextlib
import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import tifffile
from pictures import picture
from report import print_table, times

import clhe

LARGE, BEYOND_32_BITS = (10000, 16000), (65600, 65600)
METHODS = {
    "equalize, uint8": (np.uint8, clhe.equalize, cv2.equalizeHist),
    "CLAHE, uint8": (np.uint8, clhe.clahe, lambda image: cv2.createCLAHE(2.0).apply(image)),
    "CLAHE, uint16": (np.uint16, clhe.clahe, lambda image: cv2.createCLAHE(2.0).apply(image)),
    "region, uint8": (np.uint8, clhe.region_equalize, None),
    "sliding, uint8": (np.uint8, clhe.sliding_clahe, None),
}


def resident(field: str, process: int | str = "self") -> int:
    return 1024 * int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{process}/status").read_text())[1])


def fill(image: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Rows of a photograph, each shifted anew."""
    for y, row in enumerate(image):
        row[:] = np.resize(np.roll(part[y % len(part)], y), len(row))
    return image


def peak_over_arrays(name: str, who: int) -> float:
    """Peak memory above the idle process, whose kernels are compiled, over the size of input and output."""
    dtype, *functions = METHODS[name]
    part = picture("photo", (1080, 1920), dtype)
    functions[who](part)
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    idle = resident("VmRSS")
    image = fill(np.empty(LARGE, dtype), part)
    functions[who](image)
    return (resident("VmHWM") - idle) / (2 * image.nbytes)


def in_new_process(name: str, who: int) -> str:
    if METHODS[name][1 + who] is None:
        return "-"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return times(pool.submit(peak_over_arrays, name, who).result())


def tiff_goes_through(folder: Path) -> bool:
    image = fill(np.empty(LARGE, np.uint16), picture("photo", (1080, 1920), np.uint16))
    tifffile.imwrite(folder / "large.tif", image, tile=(512, 512))
    subprocess.run(
        [sys.executable, "-m", "clhe", "run", "--method", "clahe", folder / "large.tif"],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    return np.array_equal(tifffile.imread(folder / "large-clahe.tif"), clhe.clahe(image, device="numpy"))


def map_is_equalized(folder: Path) -> bool:
    image, out = (np.memmap(folder / name, np.uint8, "w+", shape=BEYOND_32_BITS) for name in ("in", "out"))
    clhe.equalize(fill(image, picture("photo", (1080, 1920))), rule="textbook", out=out)
    table = (510 * sum(np.bincount(row, minlength=256) for row in image).cumsum() + image.size) // (2 * image.size)
    return all(
        np.array_equal(cv2.LUT(row, table.astype(np.uint8)).ravel(), result)
        for row, result in zip(image, out, strict=True)
    )


def slide() -> None:
    """It needs 15 GB of disk, and libvips' command."""
    side, part = 40000, picture("photo", (1024, 1024), color=True)
    tiles = (np.roll(part, index, axis=1)[: side - index // 40 * 1024] for index in range(40 * 40))
    commands = {
        "`clhe run`": [sys.executable, "-m", "clhe", "run", "in.tif", "-o", "out.tif"],
        "`vips hist_equal`": ["vips", "hist_equal", "in.tif", "out.tif[tile,bigtiff]"],
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(f"{folder}/in.tif", tiles, shape=(side, side, 3), dtype="u1", tile=(1024, 1024), bigtiff=True)
        for name, command in commands.items():
            start, process = time.perf_counter(), subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
            peak = 0
            while process.poll() is None:  # getrusage would count this process's own memory, from before the fork
                with contextlib.suppress(OSError, TypeError):
                    peak = resident("VmHWM", process.pid)
                time.sleep(0.05)
            rows.append((name, "failed" if process.returncode else f"{time.perf_counter() - start:.0f}", peak >> 20))
            Path(folder, "out.tif").unlink(missing_ok=True)
    print_table("Equalizing a tiled RGB TIFF of 40000x40000, as a whole process", ("Command", "s", "Peak MiB"), rows)


def huge() -> None:
    rows = [(name, in_new_process(name, 0), in_new_process(name, 1)) for name in METHODS]
    print_table("Peak memory on 10000x16000, over input plus output", ("Job", "clhe", "OpenCV"), rows)
    checks = {
        "`clhe run --method clahe` on a 10000x16000 uint16 TIFF equals NumPy": tiff_goes_through,
        "A memory map of 65600x65600 (over 2^32 pixels) is equalized exactly": map_is_equalized,
    }
    results = []
    for name, check in checks.items():
        with tempfile.TemporaryDirectory() as folder:
            results.append((name, "yes" if check(Path(folder)) else "NO"))
    print_table("Huge images", ("Check", "Holds"), results)
