"""A quicklook of a satellite scene, beside GDAL's commands, as whole processes."""

import json
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import tifffile
from pictures import picture
from report import print_table, times

SIDE = 10980  # of a Sentinel-2 tile
BANDS = ("B4.tif", "B3.tif", "B2.tif")
PLACE = [
    (33550, "d", 3, (10, 10, 0)),
    (33922, "d", 6, (0, 0, 0, 300000, 4100040, 0)),
    (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32654)),
    (42113, "s", 0, "0"),
]
# A small process starts the command, since a child's peak would otherwise count the memory of this one.
MEASURING = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10, file=sys.stderr)"""


def scenes() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_bands(folder)
        by_clhe(folder)  # to compile
        turns = [[route(folder) for route in (by_clhe, by_gdal)] for _ in range(3)]
    (ours, our_peak), (theirs, their_peak) = np.median(turns, axis=0)
    rows = [
        ("`clhe run --merge`", f"{ours:.1f}", times(1), f"{our_peak:.0f}"),
        ("GDAL: a VRT, a histogram and a translation", f"{theirs:.1f}", times(theirs / ours), f"{their_peak:.0f}"),
    ]
    title = f"Three uint16 bands of {SIDE}x{SIDE} in Deflate TIFFs, to an 8-bit cloud-optimized GeoTIFF"
    print_table(title, ("Route", "s", "Over clhe", "Peak MiB"), rows)


def write_bands(folder: Path) -> None:
    """Each has an offset, a sensor's noise and a corner of nodata."""
    small, random = picture("photo", (2745, 2745), np.uint16, color=True), np.random.default_rng(0)
    for name, plane in zip(BANDS, cv2.split(small), strict=True):
        band = cv2.resize(plane >> 4, (SIDE, SIDE)) + random.integers(1000, 1016, (SIDE, SIDE), np.uint16)
        for row in range(SIDE // 3):
            band[row, : SIDE // 3 - row] = 0
        tifffile.imwrite(folder / name, band, tile=(512, 512), compression="zlib", predictor=True, extratags=PLACE)


def by_clhe(folder: Path) -> tuple[float, int]:
    flags = "--method stretch --percentiles 2,98 --dtype uint8 --format cog -fo clhe.tif"
    start = time.perf_counter()
    _, peak = run(folder, f"{sys.executable} -m clhe run {flags} --merge {' '.join(BANDS)}")
    return time.perf_counter() - start, peak


def by_gdal(folder: Path) -> tuple[float, int]:
    for stale in folder.glob("*.aux.xml"):
        stale.unlink()
    start = time.perf_counter()
    run(folder, f"gdalbuildvrt -q -overwrite -separate rgb.vrt {' '.join(BANDS)}")
    described, counting_peak = run(folder, "gdalinfo -json -hist rgb.vrt")
    scales = ""
    for band in json.loads(described)["bands"]:
        histogram = band["histogram"]
        ends = np.cumsum(histogram["buckets"]).searchsorted(np.multiply([0.02, 0.98], sum(histogram["buckets"])))
        low, high = histogram["min"] + ends * (histogram["max"] - histogram["min"]) / histogram["count"]
        scales += f" -scale_{band['band']} {low} {high} 1 255"
    options = "-of COG -co COMPRESS=DEFLATE -co PREDICTOR=YES -co NUM_THREADS=ALL_CPUS -co RESAMPLING=NEAREST"
    _, peak = run(folder, f"gdal_translate -q -ot Byte {options}{scales} rgb.vrt gdal.tif")
    return time.perf_counter() - start, max(peak, counting_peak)


def run(folder: Path, command: str) -> tuple[str, int]:
    """Return what a command prints, and its peak memory in MiB."""
    words = [sys.executable, "-c", MEASURING, *shlex.split(command)]
    done = subprocess.run(words, cwd=folder, check=True, capture_output=True, text=True)
    return done.stdout, int(done.stderr.split()[-1])
