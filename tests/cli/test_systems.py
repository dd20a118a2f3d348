"""What differs between systems and versions of Python."""

import os
import sys
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image
from support import assert_same, python, small

import clhe
from clhe.cli.words import expand_wildcards


def test_wildcards_are_expanded_as_windows_means_them(cli):
    for name in ("b[1].png", "a.png", "c.jpg"):
        Path(name).touch()
    assert expand_wildcards(["run", "*.png", "b[1].*", "*.tif", "--grid=?"]) == [
        *("run", "a.png", "b[1].png", "b[1].png", "*.tif", "--grid=?")
    ]


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere the shell expands wildcards")
def test_a_wildcard_on_windows(cli):
    for name in ("a.png", "b.png"):
        Image.fromarray(small()).save(name)
    assert "Enhanced 2 of 2" in cli("run", "*.png", "-o", "out").out


def test_ctrl_c_needs_no_signal_to_end_a_wait(tmp_path):
    """Windows only sets a flag, as `interrupt_main` does."""
    Image.fromarray(small()).save(tmp_path / "a.png")
    code = """
        import _thread, signal, threading
        from clhe.cli import main
        from clhe.io.formats import png

        def never_ends(picture, file, quality):
            file.write(b"half")
            threading.Timer(0.3, _thread.interrupt_main).start()
            threading.Event().wait()

        signal.signal(signal.SIGINT, signal.default_int_handler)
        png.write = never_ends
        main()
    """
    assert python(code, "run", tmp_path / "a.png", "--device", "numpy", timeout=120).returncode == 130
    assert [each.name for each in tmp_path.iterdir()] == ["a.png"]


@pytest.mark.skipif(os.name != "posix", reason="Windows limits the whole path")
def test_the_longest_name(cli):
    name = "n" * 251 + ".png"
    Image.fromarray(small()).save(name)
    cli("run", name, "-o", "out/")
    assert_same(np.asarray(Image.open(f"out/{name}")), clhe.equalize(small()))


def frames_of(name):
    with av.open(name) as clip:
        return [frame.to_ndarray() for frame in clip.decode(video=0)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "codec"), [("clip.mkv", "ffv1"), ("clip.mov", "png")])
def test_a_clip_is_replaced_by_its_result(cli, name, codec):
    frame = small()[:64, :96].copy()
    with av.open(name, "w") as clip:
        clip.metadata["title"] = "Dive"
        stream = clip.add_stream(codec, 25, width=96, height=64, pix_fmt="gray")
        for _ in range(3):
            clip.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
        clip.mux(stream.encode())
    Path(name).write_bytes(Path(name).read_bytes().replace(b"Dive", b"D\xefve"))  # a tag that is not UTF-8
    assert cli("run", name, "-o", name, "--force", "--method", "clahe", "--device", "cpu0").err == ""
    assert_same(frames_of(name)[2], clhe.clahe(frame))
