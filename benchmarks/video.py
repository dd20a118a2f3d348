"""Steady beside the plain methods, and `clhe run` on a clip beside a plain transcode and the usual OpenCV loop."""

import itertools
import subprocess
import sys
import tempfile
from functools import partial

import av
import numpy as np
from pictures import SIZES, picture
from report import print_table, times

import clhe
from clhe.diagnostics.timing import medians

FRAMES = 90
TRANSCODE = """import av
with av.open("in.mp4") as clip, av.open("out.mp4", "w") as output:
    clip.streams.video[0].thread_type = "AUTO"
    stream = output.add_stream("libx264", 30, {"crf": "16"}, width=1920, height=1080)
    stream.codec_context.thread_type = "AUTO"
    for frame in clip.decode(video=0):
        %s
        frame.pict_type = 0
        output.mux(stream.encode(frame))
    output.mux(stream.encode())
"""
# OpenCV's own wheel has no H.264 encoder, so its loop gets the same one.
OPENCV = """import cv2
        image = cv2.cvtColor(frame.to_ndarray(format="bgr24"), cv2.COLOR_BGR2YCrCb)
        cv2.insertChannel(cv2.createCLAHE(2).apply(cv2.extractChannel(image, 0)), image, 0)
        frame = av.VideoFrame.from_ndarray(cv2.cvtColor(image, cv2.COLOR_YCrCb2BGR), format="bgr24")"""


def on_next(function, frames) -> None:
    function(next(frames))


def steady() -> None:
    grey, rgb, deep = (picture("photo", SIZES["1080p"], *kind) for kind in ((), (np.uint8, True), (np.uint16,)))
    jobs = {
        "equalize, grey": (clhe.equalize, grey, {}),
        "CLAHE, grey": (clhe.clahe, grey, {}),
        "CLAHE, RGB": (clhe.clahe, rgb, {}),
        "CLAHE, 16 bits to 8": (clhe.clahe, deep, {"dtype": np.uint8}),
    }
    rows = []
    for name, (method, frame, own) in jobs.items():
        # The light changes with each frame, which is the most work.
        frames = [(frame * gain).astype(frame.dtype) for gain in (1, 0.9)]
        functions = (clhe.Steady(method, **own), partial(method, **own))
        smooth, plain = medians([partial(on_next, each, itertools.cycle(frames)) for each in functions], 2)
        rows.append((name, f"{smooth * 1e3:.2f}", f"{(smooth - plain) * 1e3:.2f}", times(smooth / plain)))
    print_table("Steady, at 1080p", ("Job", "ms", "ms more", "Over the plain method"), rows)


def video() -> None:
    rgb = picture("photo", SIZES["1080p"], color=True)
    with tempfile.TemporaryDirectory() as folder:
        with av.open(f"{folder}/in.mp4", "w") as output:
            stream = output.add_stream("libx264", 30, {"preset": "veryfast"}, width=1920, height=1080)
            for index in range(FRAMES):
                output.mux(stream.encode(av.VideoFrame.from_ndarray(np.roll(rgb, 3 * index, 1), format="rgb24")))
            output.mux(stream.encode())
        commands = {
            "A plain PyAV transcode": ["-c", TRANSCODE % "pass"],
            "`clhe run --method clahe`": ["-m", "clhe", "run", "--method", "clahe", "in.mp4", "-f"],
            "OpenCV's CLAHE in that loop": ["-c", TRANSCODE % OPENCV],
            # More contrast is more work for the encoder, whoever has added it.
            "A plain transcode of clhe's result": ["-c", TRANSCODE.replace("in.mp4", "in-clahe.mp4") % "pass"],
        }
        run = partial(subprocess.run, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        seconds = medians([partial(run, [sys.executable, *words]) for words in commands.values()], 0, fewest=1)
    rows = [(name, f"{each:.1f}", times(each / seconds[0])) for name, each in zip(commands, seconds, strict=True)]
    print_table(f"{FRAMES} frames of 1080p H.264, as whole processes", ("Job", "s", "Over the transcode"), rows)
