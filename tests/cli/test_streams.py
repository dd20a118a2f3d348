"""Several images in one pipe."""

import io
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from support import ROOT, assert_same, noise, small

import clhe
from clhe.io.streams import ImageStream

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
FRAMES = [small(color=True) // divisor for divisor in (1, 2, 3)]
COMMAND = [sys.executable, ROOT / "cli.py", "run", "--device", "numpy", "-q"]


def coded(pixels, format, mode=None, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).convert(mode).save(file, format, **options)
    return file.getvalue()


def decoded(data):
    return np.asarray(Image.open(io.BytesIO(data)))


class Trickle(io.BytesIO):
    step = 2**20

    def read1(self, size):
        return self.read(self.step)


def split(data, step=2**20):
    source, images, has_next = Trickle(data), [], True
    source.step = step
    stream = ImageStream(source)
    while has_next:
        images.append(io.BytesIO())
        has_next = stream.copy_image(images[-1])
    return [each.getvalue() for each in images]


@pytest.fixture
def feed(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


NOISE = noise((9, 13, 3))
IMAGES = [
    coded(NOISE, "PNG"),
    coded(NOISE, "JPEG", quality=100),
    coded(NOISE, "JPEG", progressive=True, restart_marker_blocks=1),
    coded(NOISE, "JPEG", comment=coded(NOISE, "JPEG")),  # as a thumbnail lies inside
    *(coded(NOISE, "PPM", mode) for mode in ("1", "L", "RGB", "I")),
    b"P5 # a comment\n2 1\n255\nP5",
]


NO_IMAGE = st.binary(max_size=9).filter(lambda data: not re.search(rb"\x89PNG|\xff\xd8|P\d", data))


@given(st.lists(st.sampled_from(IMAGES), min_size=1, max_size=5), st.integers(1, 99), NO_IMAGE)
def test_a_stream_is_cut_where_its_images_end(images, step, trailer):
    images[-1] += b"\0" + trailer
    assert split(b"".join(images), step) == images


@given(st.sampled_from(IMAGES), st.integers(0, 700))
def test_a_stream_that_breaks_off_loses_no_byte(image, length):
    assert b"".join(split(image + image[:length], 50)) == image + image[:length]


def test_a_phone_s_own_previews_are_no_further_images():
    data = coded(NOISE, "MPO", save_all=True, append_images=[Image.fromarray(NOISE)])
    assert split(data) == [data]


@pytest.mark.parametrize("flags", [(), ("--joint",)])
def test_a_stream_gives_a_stream(flags):
    data = b"".join(coded(frame, format) for frame, format in zip(FRAMES, ("PNG", "PPM", "PNG"), strict=True))
    done = subprocess.run([*COMMAND, *flags, "-"], input=data, capture_output=True, check=True)
    enhance = clhe.fit(clhe.equalize, FRAMES, device="numpy") if flags else clhe.equalize
    assert_same([*map(decoded, split(done.stdout))], [enhance(frame, device="numpy") for frame in FRAMES])
    assert not done.stderr


def test_an_image_comes_out_before_the_stream_ends():
    frame = coded(FRAMES[0], "PPM")
    with subprocess.Popen([*COMMAND, "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(frame * 2)
        process.stdin.flush()
        watchdog = threading.Timer(100, process.kill)
        watchdog.start()
        first = process.stdout.read(len(frame))
        watchdog.cancel()
        process.communicate()
    assert_same(decoded(first), clhe.equalize(FRAMES[0], device="numpy"))


def test_a_stream_into_a_folder_goes_on_after_a_damaged_image(cli, feed):
    good = coded(FRAMES[0], "PNG", dpi=(72, 72))
    feed(good + good[:-30] + bytes(10) + good[-20:] + good)
    outcome = cli("run", "-", "-o", "out", "--format", "ppm", status=1)
    assert sorted(each.name for each in Path("out").iterdir()) == ["stdin-000001.ppm", "stdin-000003.ppm"]
    assert "standard input, image 2: damaged PNG" in outcome.err
    assert outcome.err.count("cannot hold the resolution") == 1
    feed(good * 2)
    assert "holds several images" in cli("run", "-", "-o", "a.png", status=2).err


@pytest.mark.parametrize("format", ["BMP", "WebP", "TIFF", "GIF", "JPEG2000"])
def test_a_stream_of_another_format_is_refused(cli, feed, format):
    feed(coded(FRAMES[0], format))
    cli("run", "-", "-o", "a.png")
    feed(coded(FRAMES[0], format) * 2)
    assert "only PNG, JPEG and binary PNM" in cli("run", "-", "-o", "b.png", status=2).err


@pytest.mark.parametrize("padding", [b"", b"\0", b"\n"])
@pytest.mark.parametrize("format", ["PPM", "JPEG", "PNG", "WEBP", "BMP", "AVIF", "JPEG2000"])
def test_a_file_of_several_images_is_refused(cli, format, padding):
    Path("several").write_bytes(padding.join(coded(frame, format) for frame in FRAMES))
    assert "several images" in cli("run", "several", "-o", "out.png", status=1).err


def test_so_is_one_of_several_arrays(cli):
    with Path("a.npy").open("wb") as file:
        for frame in FRAMES:
            np.save(file, frame)
    assert "several images" in cli("run", "a.npy", status=1).err


def with_preview(pixels):
    return coded(pixels, "MPO", save_all=True, append_images=[Image.fromarray(pixels[::4, ::4])])


def with_thumbnail(pixels):
    return coded(pixels, "JPEG", comment=coded(pixels[:8, :8], "JPEG"))


def with_clip(pixels):
    still = coded(pixels[:8, :8], "JPEG")
    return coded(pixels, "JPEG") + b"\0\0\0\x0cftypmp42" + (8 + len(still)).to_bytes(4) + b"mdat" + still


def with_stale_index(pixels):
    photograph = with_preview(pixels)
    return photograph[: photograph.index(b"\xff\xd9") + 2]


WHOLE = [coded(FRAMES[0], format) for format in ("JPEG", "PNG", "PPM")]
WHOLE += [make(FRAMES[1]) for make in (with_preview, with_thumbnail, with_clip, with_stale_index)]
PADDINGS = [
    b"",
    b"\0",
    b"\xff" * 3,
    bytes(4099),
    b"\r\n--frame\r\nContent-Type: image/jpeg\r\n\r\n",
    b"\0\xff\xd8\xff\0",
]


@given(
    st.lists(st.tuples(*map(st.sampled_from, (WHOLE, PADDINGS))), min_size=1, max_size=5), st.sampled_from([7, 2**20])
)
def test_nothing_between_images_loses_one(parts, block):
    images = [image + padding for image, padding in parts]
    assert split(b"".join(images), block) == images


@given(st.sampled_from(WHOLE[:3]), st.floats(0, 1, exclude_max=True), st.sampled_from([7, 2**20]))
def test_an_image_that_is_cut_short_does_not_take_the_next_along(image, kept, block):
    images = [image, image[: 20 + int(kept**3 * (len(image) - 20))], image, image]
    assert split(b"".join(images), block) == images


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
def test_named_pipes_are_read_as_standard_input_is(cli, feed):
    data = coded(FRAMES[0], "PNG")
    os.mkfifo("frames")
    threading.Thread(target=Path("frames").write_bytes, args=(data,), daemon=True).start()
    cli("run", "frames", "-o", "a.png")
    feed(data)
    cli("run", "/dev/stdin", "-o", "b.png")
    for name in ("a.png", "b.png"):
        assert_same(decoded(Path(name).read_bytes()), clhe.equalize(FRAMES[0]))


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")
@pytest.mark.parametrize(("codec", "count"), [("png", 5), ("ppm", 5), ("mjpeg", 5), ("tiff", 0), ("bmp", 0)])
def test_between_two_ffmpegs(codec, count):
    source = f"ffmpeg -v error -f lavfi -i testsrc=64x48 -frames:v 5 -f image2pipe -c:v {codec} -"
    frames = subprocess.run(source.split(), capture_output=True, check=True).stdout
    done = subprocess.run([*COMMAND, "-"], input=frames, capture_output=True)
    sink = f"ffmpeg -v error -f image2pipe -c:v {codec} -i - -f rawvideo -pix_fmt gray -"
    assert len(subprocess.run(sink.split(), input=done.stdout, capture_output=True).stdout) == count * 64 * 48
    assert done.returncode == (0 if count else 2)
