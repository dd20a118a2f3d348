"""Prints the tables of docs/benchmarks.md. Name sections to print only those; CLHE_DEVICE chooses the device."""

import os
import platform
import sys

import cv2
from changing import changing, workers
from cliffs import cliffs, layouts
from cluster import cluster
from commands import commands
from huge import huge, slide
from photographs import balance, colors, exposure, pages
from registry import registry
from replacements import scikit_image, uploads
from scenes import scenes
from speed import conditions, contents, peers, sliding
from traffic import traffic, transfers
from video import steady, video

import clhe

SECTIONS = {
    section.__name__: section
    for section in (
        peers,
        registry,
        uploads,
        scikit_image,
        changing,
        workers,
        exposure,
        balance,
        pages,
        colors,
        conditions,
        contents,
        cliffs,
        layouts,
        sliding,
        steady,
        video,
        traffic,
        transfers,
        commands,
        scenes,
        huge,
        slide,
        cluster,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"no section {', '.join(unknown)}; the sections are {', '.join(SECTIONS)}")
    device = clhe.device()
    print(f"Device: {device.name}, driver {device.driver}. {os.cpu_count()} CPUs, Python {platform.python_version()},")
    print(f"OpenCV {cv2.__version__} on {cv2.getNumThreads()} threads.")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
