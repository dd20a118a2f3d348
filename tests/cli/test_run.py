import contextlib
import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import ROOT, assert_same, moves_the_cache, noise, photo, python, small

import clhe
from clhe.batch import workers
from clhe.batch.advice import TRY_EXPOSURE
from clhe.io.formats import png

GREY, RGB = small(), small(color=True)


def save(name, image=GREY):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(image).save(name, "PNG")


def load(name):
    with Image.open(name) as image:
        return np.asarray(image)


def tree(folder="."):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("flags", "function", "options"),
    [
        ("--rule textbook --color hsv", clhe.equalize, {"rule": "textbook", "color": "hsv"}),
        (
            "--method stretch --percentiles 2 98 --out-range 16,235",
            clhe.stretch,
            {"percentiles": (2, 98), "out_range": (16, 235)},
        ),
        ("--method clahe --clip-limit 3 --grid 2x5", clhe.clahe, {"clip_limit": 3, "grid": (2, 5)}),
        (
            "--method clahe --tile 20 --bins 64 --in-range 5:200",
            clhe.clahe,
            {"tile": 20, "bins": 64, "in_range": (5, 200)},
        ),
        (
            "--method region --overlap 0.3 --blend cone --nodata 9",
            clhe.region_equalize,
            {"overlap": 0.3, "blend": "cone", "nodata": 9},
        ),
        (
            "--method match --reference b.npy --color channels",
            clhe.match,
            {"reference": 255 - RGB, "color": "channels"},
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_flags_are_the_librarys_keywords(cli, flags, function, options):
    save("a.png", RGB)
    np.save("b.npy", 255 - RGB)
    cli("run", "a.png", "-o", "out.png", "--device", "numpy", *flags.split())
    assert_same(load("out.png"), function(RGB, device="numpy", **options))


def test_named_device_with_overrides(cli):
    save("a.png")
    cli("run", "a.png", "--device", clhe.devices()[0].id, "--kernels", "gpu", "--work-group", 64)
    assert_same(load("a-equalize.png"), clhe.equalize(GREY, device="numpy"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--device gpu99", "the devices are"),
        ("--method blur", "must be one of"),
        ("--method match", "needs --reference"),
        ("--method clahe --clip-limit nan", "--clip-limit must be 0 or more"),
        ("--method clahe --grid 8by8", "--grid must be"),
        ("--method clahe --joint", "--joint needs a global method"),
        ("--color yuv", "color must be one of"),
        ("--in-range 9,1", "--in-range is reversed"),
        ("--mask missing.png", "missing.png: " + ("No such file" if os.name == "posix" else "")),
        ("--quality 101", "Invalid value for '--quality'"),
        ("-o out.gif", "must end in one of"),
        ("a.png -o out.png", "name a folder"),
    ],
)
def test_wrong_usage(cli, flags, message):
    save("a.png")
    assert message in cli("run", "a.png", *flags.split(), status=2).err
    assert tree() == ["a.png"]


def test_folders(cli):
    for name in ("in/a.png", "in/no suffix", "in/.hidden.png", "in/sub/b.PNG", "in/.git/c.png"):
        save(name)
    Path("in/notes.txt").write_text("BMW P1 notes")
    assert cli("run", "in", "-o", "flat").err == ""
    assert tree("flat") == ["a.png", "no suffix"]
    for _ in range(2):
        cli("run", "in", "--recursive", "-o", "in/out", "--force")
        assert tree("in/out") == ["a.png", "no suffix", "sub/b.PNG"]


def test_a_second_run_does_not_enhance_the_first_results(cli):
    save("in/a.png")
    cli("run", "in")
    assert "pass --force" in cli("run", "in", status=1).err
    cli("run", "in", "--force")
    assert tree("in") == ["a-equalize.png", "a.png"]


def test_nothing_is_replaced_without_force(cli):
    save("a.png")
    cli("run", "a.png", "-o", "a.png", status=1)
    assert_same(load("a.png"), GREY)
    cli("run", "a.png", "-o", "a.png", "--force")
    assert_same(load("a.png"), clhe.equalize(GREY))


def test_two_inputs_never_share_an_output_or_overwrite_each_other(cli):
    save("x/a.png")
    save("y/a.png", RGB)
    assert f"is the output of {Path('x/a.png')} already" in cli("run", "x", "y", "-o", "out", "-f", status=1).err
    assert_same(load("out/a.png"), clhe.equalize(GREY))
    save("x/a-equalize.png", RGB)
    assert "is another input" in cli("run", "x/a.png", "x/a-equalize.png", "-f", status=1).err
    assert_same(load("x/a-equalize.png"), RGB)


@pytest.mark.skipif(os.name != "posix", reason="Windows allows no control characters in a name")
def test_each_bad_input_gets_one_line_of_plain_text(cli):
    save("good.png")
    Path("text\x1b[31m\n[bold].png").write_text("hello")
    Path("empty").mkdir()
    outcome = cli("run", "missing.png", "text\x1b[31m\n[bold].png", "empty", "good.png", status=1)
    missing, text, empty = outcome.err.splitlines()
    assert "missing.png: No such file" in missing
    assert r"text\x1b[31m\n[bold].png: not an image" in text
    assert "no images" in empty
    assert outcome.out == "Enhanced 1 of 4 files.\n"


def test_full_disk_leaves_no_trace(cli, monkeypatch):
    def fill_up(picture, file, *_):
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    save("a.png")
    monkeypatch.setattr(png, "write", fill_up)
    assert "No space left" in cli("run", "a.png", "-o", "a.png", "-f", status=1).err
    assert tree() == ["a.png"]
    assert_same(load("a.png"), GREY)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("jobs", ["1", "3"])
def test_interrupt_leaves_only_whole_files(tmp_path, stop, jobs):
    stop = getattr(signal, stop)
    save(tmp_path / "in/0.png", noise((700, 700, 3)))
    for index in range(1, 200):
        os.link(tmp_path / "in/0.png", tmp_path / f"in/{index}.png")
    command = [sys.executable, ROOT / "cli.py", "run", "in", "-o", "out", "--device", "numpy", "--jobs", jobs]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),
    )
    while process.poll() is None and not any((tmp_path / "out").glob("*.png")):
        time.sleep(0.01)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 128 + stop
    written = list((tmp_path / "out").iterdir())
    assert 0 < len(written) < 200
    assert all(path.suffix == ".png" and load(path).shape == (700, 700, 3) for path in written)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("names", "side", "label"), [("ab", 9, b"Enhancing"), ("a", 4100, b"Reading, enhancing")])
def test_progress_bar_on_a_terminal(tmp_path, names, side, label):
    for name in names:
        Image.new("L", (side, side)).save(tmp_path / f"{name}.bmp")
    ours, theirs = os.openpty()
    command = [sys.executable, ROOT / "cli.py", "run", tmp_path, "--device", "numpy"]
    process, shown = subprocess.Popen(command, stderr=theirs, env={"TERM": "xterm", "HOME": str(tmp_path)}), b""
    os.close(theirs)
    with contextlib.suppress(OSError):  # which is how Linux says that the other end has closed
        while part := os.read(ours, 65536):
            shown += part
    os.close(ours)
    assert process.wait() == 0
    assert label in shown


def test_pictures_in_flight_are_bounded(cli, monkeypatch):
    at_once, in_flight, write = [], set(), png.write

    def watched(picture, *rest):
        in_flight.add(picture.source)
        write(picture, *rest)
        at_once.append(len(in_flight))
        in_flight.remove(picture.source)

    monkeypatch.setattr(workers, "PIXELS_IN_FLIGHT", GREY.size + 1)
    monkeypatch.setattr(png, "write", watched)
    for index in range(12):
        save(f"in/{index}.png")
    cli("run", "in", "-o", "out", "-j", 4)
    assert at_once == [1] * 12


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize(
    ("flags", "function", "options"),
    [
        ("equalize", clhe.equalize, {}),
        ("stretch", clhe.stretch, {}),
        ("stretch --percentiles 5,95", clhe.stretch, {"percentiles": (5, 95)}),
        ("match --reference reference.npy", clhe.match, {}),
    ],
    ids=["equalize", "stretch", "percentiles", "match"],
)
def test_joint_treats_the_files_as_one_image(cli, dtype, flags, function, options):
    frames = [(small(dtype)[:rows] / divisor).astype(dtype) for rows, divisor in ((67, 1), (30, 2), (50, 3))]
    Path("in").mkdir()
    for index, frame in enumerate(frames):
        np.save(f"in/{index}.npy", frame)
    np.save("reference.npy", noise((9, 9), dtype))
    np.save("in/deeper.npy", small(np.uint16))
    (line,) = cli("run", "in", "-o", "out", "--joint", "--method", *flags.split(), status=1).err.splitlines()
    assert "deeper.npy: --joint needs the same depth" in line
    expected = function(np.vstack(frames), *([noise((9, 9), dtype)] if function is clhe.match else []), **options)
    assert_same(np.vstack([np.load(f"out/{index}.npy") for index in range(3)]), expected)


def test_hidden_pixels_do_not_count(cli):
    image = np.full((40, 40, 4), (255, 255, 255, 0), np.uint8)
    image[:10] = np.dstack([np.tile(np.linspace(60, 160, 40), (10, 1))] * 3 + [np.full((10, 40), 255)])
    Image.fromarray(image).save("a.png")
    cli("run", "a.png", "-o", "b.png", "--device", "numpy")
    assert load("b.png")[:10, :, :3].max() == 255
    assert_same(load("b.png")[10:], image[10:])


def test_dtype(cli):
    deep = GREY.astype(np.uint16) * 16
    Image.fromarray(deep).save("a.png")
    cli("run", "a.png", "-o", "b.png", "--method", "clahe", "--dtype", "uint8", "--percentiles", "1,99")
    assert_same(load("b.png"), clhe.clahe(deep, dtype=np.uint8, percentiles=(1, 99), device="numpy"))


@pytest.mark.thorough
@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_a_worker_that_cannot_be_interrupted_is_left_behind(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "a.png")
    code = """
        import os, signal, threading
        from clhe.cli import main
        from clhe.io.formats import png

        def never_ends(picture, file, quality):
            file.write(b"half")
            os.kill(os.getpid(), signal.SIGTERM)
            threading.Event().wait()

        png.write = never_ends
        main()
    """
    assert python(code, "run", tmp_path / "a.png", "--device", "numpy", timeout=60).returncode == 143
    assert os.listdir(tmp_path) == ["a.png"]  # noqa: PTH208


@pytest.mark.parametrize("reaction", ["pass", "raise RuntimeError"])
def test_a_signal_ends_the_run_whatever_a_library_makes_of_its_exception(tmp_path, reaction):
    Image.fromarray(GREY).save(tmp_path / "a.png")
    code = f"""
        import signal
        from clhe.batch.workers import Workers
        from clhe.cli import main

        def careless(*arguments):
            try:
                signal.raise_signal(signal.SIGTERM)
            except SystemExit:
                {reaction}
            return usual(*arguments)

        usual, Workers.for_each_picture = Workers.for_each_picture, careless
        main()
    """
    done = python(code, "run", tmp_path / "a.png", "--device", "numpy", timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (143, "", "")


def test_auto_and_the_advice_to_use_it(cli, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    dark = small(color=True) // 4
    Path("in").mkdir()
    for name in ("in/a.png", "in/b.png"):
        Image.fromarray(dark).save(name)
    assert cli("run", "in", "-o", "out").err.splitlines() == [f"clhe: tip: {TRY_EXPOSURE}"]
    assert cli("run", "in/a.png", "--method", "equalize").err == ""
    assert cli("run", "in/a.png", "--method", "auto", "--strength", "0.8").err == ""
    assert_same(np.asarray(Image.open("in/a-auto.png")), clhe.auto_tone(dark, strength=0.8))
    for method, own in (("auto", {"strength": 0.5}), ("stretch", {"gamma": 2.0})):
        cli(
            "run",
            "in/a.png",
            "in/b.png",
            "--joint",
            "--method",
            method,
            *(f"--{k}={v}" for k, v in own.items()),
            "-o",
            method,
        )
        expected = (clhe.auto_tone if method == "auto" else clhe.stretch)(np.vstack([dark, dark]), **own)
        assert_same(np.asarray(Image.open(f"{method}/b.png")), expected[: len(dark)])
    assert "--strength must be from 0 to 1" in cli("run", "in", "--strength", "2", status=2).err


def test_advice_on_exposure(cli, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    good = photo("chelsea")[::4, ::4]
    washed_out, backlit = (good * 1.7).clip(0, 255).astype(np.uint8), np.vstack([good // 8 + 220, good // 4])
    for image, tips in ((good, []), (washed_out, [TRY_EXPOSURE]), (backlit, [TRY_EXPOSURE])):
        Image.fromarray(image).save("a.png")
        assert cli("run", "a.png", "-f").err.splitlines() == [f"clhe: tip: {each}" for each in tips]
    assert cli("run", "a.png", "--method", "exposure", "--shadows", "1.5").err == ""
    assert_same(np.asarray(Image.open("a-exposure.png")), clhe.correct_exposure(backlit, shadows=1.5))
    assert "--highlights must be 0 or more" in cli("run", "a.png", "--method=exposure", "--highlights=-1", status=2).err


def test_mask_alpha_is_a_word(cli, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    image = np.dstack([small(color=True), (small() > 90) * np.uint8(255)])
    Image.fromarray(image).save("a.png")
    cli("run", "a.png", "--mask", "alpha")
    assert_same(np.asarray(Image.open("a-equalize.png")), clhe.equalize(image, mask="alpha"))


@moves_the_cache
def test_a_terminal_is_told_once_of_compiling(cli, monkeypatch, tmp_path):
    Image.fromarray(small()).save("a.png")
    code = "import sys; from clhe import cli; sys.stderr.isatty = lambda: True; cli.main()"
    told = [python(code, "run", "a.png", "-f", XDG_CACHE_HOME=tmp_path).stderr.count("compiling") for _ in range(2)]
    assert told == [1, 0]
