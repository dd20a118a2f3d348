"""Small calls that change each time, as in a training loop, and the same in forked workers."""

import itertools
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import cv2
import numpy as np
from jobs import rgb, through
from pictures import SIZES, picture
from report import print_table, times

import clhe
from clhe.diagnostics.timing import medians

# Listing the devices lets clhe correct the bundled driver, which by itself cannot compile on the newest CPUs.
SMALLEST_PROGRAM = """import clhe; clhe.devices()
import pyopencl as cl
context = cl.create_some_context(interactive=False)
queue = cl.CommandQueue(context)
cl.Program(context, "kernel void k(global int *o) { *o = 7; }").build().k(queue, (1,), None, cl.Buffer(context, 1, 4))
queue.finish()"""
FIRST_EQUALIZE = "import clhe, numpy; clhe.equalize(numpy.zeros((1080, 1920, 3), 'uint8'))"


def lab_in_opencv(image, clip_limit=2.0):
    return through(cv2.COLOR_RGB2Lab, cv2.COLOR_Lab2RGB, 0, cv2.createCLAHE(clip_limit).apply)[0](image)


def lab_in_clhe(image, clip_limit=2.0):
    return clhe.clahe(image, color="lab", clip_limit=clip_limit)


def random_crops(count: int) -> list:
    whole = rgb("photo", (512, 512))
    return [whole[:height, :width].copy() for height, width in np.random.default_rng(0).integers(380, 513, (count, 2))]


def changing() -> None:
    grey, colour, crops, random = (
        picture("photo", (224, 224)),
        rgb("photo", (224, 224)),
        random_crops(600),
        np.random.default_rng(0),
    )
    large, bytes_ = picture("photo", SIZES["4000x2250"]), np.arange(256, dtype=np.uint8)
    both = lab_in_clhe, lab_in_opencv
    rows = {
        "Lab CLAHE, 224x224, a new clip limit each time | OpenCV": [
            lambda each=each: each(colour, random.uniform(1, 4)) for each in both
        ],
        "Lab CLAHE, a new size from 380 to 512 each time | OpenCV": [
            lambda each=each, turn=turn: each(next(turn))
            for each, turn in zip(both, itertools.tee(itertools.cycle(crops)), strict=True)
        ],
        "equalize, 224x224, with `out` | the same without": [
            partial(clhe.equalize, grey, out=grey.copy()),
            partial(clhe.equalize, grey),
        ],
        "equalize, 224x224, with a mask | the same without": [
            partial(clhe.equalize, grey, mask=grey > 30),
            partial(clhe.equalize, grey),
        ],
        "equalize on NumPy, 4000x2250 | `bincount` and `take`": [
            partial(clhe.equalize, large, device="numpy"),
            lambda: (np.bincount(large.ravel()), bytes_.take(large)),
        ],
        "first RGB equalize, empty caches, a whole process | building the smallest program": [
            partial(with_empty_caches, code) for code in (FIRST_EQUALIZE, SMALLEST_PROGRAM)
        ],
    }
    timed = ((name, *medians(calls, 3)) for name, calls in rows.items())
    header = ("Job", "Peer", "clhe, ms", "Peer, ms", "Peer over clhe")
    print_table(
        "Small and changing calls",
        header,
        ((name, f"{a * 1e3:.4g}", f"{b * 1e3:.4g}", times(b / a)) for name, a, b in timed),
    )


def with_empty_caches(code: str) -> None:
    with tempfile.TemporaryDirectory() as cache:
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"XDG_CACHE_HOME": cache}, check=True)


def in_worker(function, image) -> float:
    cv2.setNumThreads(0)  # as is advised for workers
    return medians([partial(function, image)], 0.5)[0]


def workers() -> None:
    import torch

    import clhe.torch

    def loader(images: list, enhance) -> float:
        """Seconds for an image, once the workers have started."""
        options = {
            "collate_fn": enhance,
            "worker_init_fn": lambda _: cv2.setNumThreads(0),
            "multiprocessing_context": "fork",
        }
        batches = torch.utils.data.BatchSampler(range(len(images)), 16, drop_last=True)
        arrivals = [
            time.perf_counter()
            for _ in torch.utils.data.DataLoader(images, batch_sampler=batches, num_workers=2, **options)
        ]
        return (arrivals[-1] - arrivals[3]) / (len(arrivals) - 4) / 16

    # Each worker enhances a batch image by image, and stacks the middles.
    augment = clhe.torch.RandomCLAHE(p=1, color="lab")

    def ours(images: list):
        return torch.stack([augment(torch.from_numpy(each).permute(2, 0, 1))[:, :224, :224] for each in images])

    def theirs(images: list):
        enhanced = (lab_in_opencv(each, 1 + 3 * torch.rand(1).item()) for each in images)
        return torch.stack([torch.from_numpy(each).permute(2, 0, 1)[:, :224, :224] for each in enhanced])

    square, rows = rgb("photo", (512, 512)), []
    cv2.setNumThreads(0)  # its threads do not survive a fork either
    lab_in_clhe(square), ours([square])
    with multiprocessing.get_context("fork").Pool(2) as pool:
        turns = [
            [np.mean(pool.starmap(in_worker, [(each, square)] * 2, 1)) for each in (lab_in_clhe, lab_in_opencv)]
            for _ in range(5)
        ]
    rows.append(("`multiprocessing.Pool`, Lab CLAHE of 512x512", *np.median(turns, axis=0) / 2))
    for name, images in (
        ("224x224", [rgb("photo", (224, 224))] * 1600),
        ("random crops of 380 to 512", random_crops(640)),
    ):
        turns = [[loader(images, each) for each in (ours, theirs)] for _ in range(5)]
        rows.append((f"`DataLoader`, random Lab CLAHE, {name}", *np.median(turns, axis=0)))
    cv2.setNumThreads(-1)
    header = ("Job", "clhe, images/s", "OpenCV, images/s", "clhe over OpenCV")
    print_table(
        "In two forked workers", header, ((name, f"{1 / a:.0f}", f"{1 / b:.0f}", times(b / a)) for name, a, b in rows)
    )
