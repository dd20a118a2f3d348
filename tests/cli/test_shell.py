"""Pipes, resuming, and any number of jobs."""

import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import ROOT, assert_same, small

import clhe
from clhe import selection
from clhe.backends.opencl.building import foreign_caches
from clhe.batch import workers
from clhe.cli import terminal
from clhe.io.formats import png

GREY = small()
COMMAND = [sys.executable, ROOT / "cli.py"]
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")


def fill(folder, count):
    Path(folder).mkdir()
    images = {f"{index:02}.png": np.roll(GREY, index) // (1 + index % 3) for index in range(count)}
    for name, image in images.items():
        Image.fromarray(image).save(Path(folder, name))
    return images


def names_in(folder):
    return sorted(each.name for each in Path(folder).iterdir())


def piped(data, *words, **options):
    return subprocess.run([*COMMAND, "run", *words], input=data, capture_output=True, timeout=300, **options)


def test_two_methods_in_a_pipe(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "a.tif")
    first = piped((tmp_path / "a.tif").read_bytes(), "-", "-o", "-", "--format", "png", cwd=tmp_path)
    second = piped(first.stdout, "--method", "stretch", "--gamma", "2", "-", cwd=tmp_path)
    assert (first.stderr, second.stderr, second.stdout[:4]) == (b"", b"", b"\x89PNG")
    assert_same(np.asarray(Image.open(io.BytesIO(second.stdout))), clhe.stretch(clhe.equalize(GREY), gamma=2))
    assert names_in(tmp_path) == ["a.tif"]


def test_bad_standard_input_is_named():
    outcome = piped(b"hello", "-", "--device", "numpy")
    assert (outcome.returncode, outcome.stdout) == (1, b"")
    assert outcome.stderr.startswith(b"clhe: standard input: not an image")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_no_image_goes_to_a_terminal_and_a_closed_pipe_is_no_error():
    command = [*COMMAND, "run", ROOT / "examples/dim.png", "-o", "-", "--device", "numpy", "-q"]
    for (reading, writing), status in ((os.openpty(), 2), (os.pipe(), 141)):
        if status == 141:
            os.close(reading)
        outcome = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True)
        os.close(writing)
        assert outcome.returncode == status
        assert "not written to a terminal" in outcome.stderr if status == 2 else outcome.stderr == ""


def test_a_run_is_resumed(cli):
    images = fill("in", 5)
    cli("run", "in/00.png", "in/01.png", "in/02.png", "-o", "out")
    (line,) = cli("run", "in", "-o", "out", "--dry-run", status=1).err.splitlines()
    assert "3 results exist" in line
    assert "--skip-existing" in line
    Path("out/00.png").write_text("kept")
    outcome = cli("run", "in", "-o", "out", "--skip-existing")
    assert (outcome.out, outcome.err) == ("Enhanced 2 of 5 files. Skipped 3 whose result exists.\n", "")
    assert (names_in("out"), Path("out/00.png").read_text()) == (list(images), "kept")
    assert "not both" in cli("run", "in", "--skip-existing", "--force", status=2).err


def test_format_dry_run_and_quiet(cli):
    fill("in", 2)
    lines = cli("run", "in", "-o", "out", "--format", "jpg", "--dry-run").out.replace(os.sep, "/").splitlines()
    assert lines == ["in/00.png -> out/00.jpg", "in/01.png -> out/01.jpg", "Would enhance 2 of 2 files."]
    assert names_in(".") == ["in"]
    assert cli("run", "in", "-o", "out", "--format", "JPG", "--quiet")[1:] == ("", "")
    assert [Image.open(f"out/{name}").format for name in ("00.jpg", "01.jpg")] == ["JPEG"] * 2
    assert "must be one of png, jpg" in cli("run", "in", "--format", "gif", status=2).err
    assert "contradicts" in cli("run", "in/00.png", "-o", "a.png", "--format", "tif", status=2).err
    assert "cannot be written as a video" in cli("run", "in/00.png", "--format", "mp4", status=1).err
    assert "several inputs" in cli("run", "in", "-o", "-", status=2).err


def test_completion(cli, monkeypatch):
    for name, value in {"_CLHE_COMPLETE": "complete_bash", "COMP_WORDS": "clhe run --sk", "COMP_CWORD": "2"}.items():
        monkeypatch.setenv(name, value)
    assert cli().out.split() == ["--skip-existing"]


@pytest.mark.parametrize("jobs", [1, 2, 3, 20])
def test_any_number_of_jobs_gives_the_same_files_and_lines(cli, jobs, monkeypatch):
    def fill_up(picture, file, quality):
        write(picture, file, quality)
        if picture.source.name == "07.png":
            raise OSError(28, "No space left on device")

    images, write = fill("in", 14), png.write
    monkeypatch.setattr(png, "write", fill_up)
    Path("in/03.png").write_text("broken")
    Path("in/09.pgw").write_text("world")
    lines = cli("run", "in", "-o", "out", "--jobs", jobs, status=1).err.splitlines()
    assert [Path(line.split(": ")[1]).name for line in lines] == ["03.png", "07.png"]
    assert "No space left" in lines[1]
    del images["03.png"], images["07.png"]
    assert names_in("out") == sorted([*images, "09.pgw"])
    for name, image in images.items():
        assert_same(np.asarray(Image.open(f"out/{name}")), clhe.equalize(image))


@needs_fork
@pytest.mark.parametrize("forks", [True, False], ids=["cpu", "gpu"])
def test_who_works_on_a_folder(cli, monkeypatch, forks):
    """Small pictures go to processes, but a large one, or all on a device that cannot fork, to the parent's threads."""
    fill("in", 9)
    Image.fromarray(np.tile(GREY, 2)).save("in/large.png")
    monkeypatch.setattr(workers, "PIXELS_IN_FLIGHT", 3 * GREY.size)
    monkeypatch.setattr(png, "write", lambda _, file, quality: file.write(b"%d" % os.getpid()))
    monkeypatch.setattr(selection, "device_for_children", lambda spec: selection.device(spec) if forks else None)
    cli("run", "in", "-o", "out", "-j", 2, "--device", "numpy")
    by_parent = [name for name in names_in("out") if Path("out", name).read_text() == str(os.getpid())]
    assert by_parent == (["large.png"] if forks else names_in("in"))


@needs_fork
def test_a_worker_that_dies_ends_the_run_and_leaves_no_part(cli, monkeypatch):
    def crash(picture, file, quality):
        write(picture, file, quality)
        if picture.source.name == "02.png" and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)

    images, write, parent = fill("in", 10), png.write, os.getpid()
    monkeypatch.setattr(png, "write", crash)
    (line,) = cli("run", "in", "-o", "out", "-j", 2, "--device", "numpy", status=1).err.splitlines()
    assert line.startswith("clhe: a worker process died")
    assert set(names_in("out")) <= set(images) - {"02.png"}
    monkeypatch.setattr(png, "write", write)
    cli("run", "in", "-o", "out", "--skip-existing", "--device", "numpy")
    assert names_in("out") == list(images)


@needs_fork
def test_a_worker_that_is_stopped_while_it_loads_kernels_casts_no_doubt_on_the_cache(cli, monkeypatch, tmp_path):
    def load_or_wait_for_a_load(picture, file, quality):
        if picture.source.name != "00.png":
            with foreign_caches.reading_pocl_cache():
                time.sleep(60)
        while not any(markers.glob("?" * 16)):
            time.sleep(0.01)

    markers, parent = tmp_path / "cache" / "loading", os.getpid()
    monkeypatch.setattr(foreign_caches.cache, "cache_folder", lambda: markers.parent)
    fill("in", 10)
    monkeypatch.setattr(png, "write", load_or_wait_for_a_load)
    # As if Ctrl-C were pressed when the first picture is done.
    monkeypatch.setattr(terminal, "exit_if_signalled", lambda: os.getpid() == parent and sys.exit(130))
    monkeypatch.setattr(workers, "still_busy", lambda _: False)
    cli("run", "in", "-o", "out", "-j", 2, "--device", "numpy", status=130)
    assert names_in(markers) == []


@pytest.mark.parametrize("order", "CF")
def test_enhancing_in_place_changes_neither_the_input_nor_the_order_of_the_result(cli, order):
    np.save("in.npy", np.array(GREY, order=order))
    cli("run", "in.npy", "-o", "out.npy")
    assert_same(np.load("in.npy"), GREY)
    assert_same(np.load("out.npy"), clhe.equalize(GREY, device="numpy"))
    assert np.load("out.npy").flags.c_contiguous
