"""Clips are written and read back by Debian's ffmpeg, which `.ci/run` installs."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, assert_same

import clhe

pytestmark = pytest.mark.thorough

PICTURE = "-f lavfi -i testsrc2=s=160x120:r=25:d=1,eq=contrast=0.4:saturation=0.3"
SOUND = "-f lavfi -i sine=d=1"
CLIPS = {
    "sound.mp4": f"{PICTURE} {SOUND} -c:v libx264 -c:a aac -aspect 16:9 -metadata title=Dive -colorspace bt709",
    "deep.mp4": f"{PICTURE} -c:v libx265 -pix_fmt yuv420p10le -color_primaries bt2020 -colorspace bt2020nc",
    "vp9.webm": f"{PICTURE} {SOUND} -c:v libvpx-vp9 -c:a libopus",
    "rotated.mp4": "-i plain.mp4 -c copy -metadata:s:v rotate=90",
    "uneven.mp4": f"{PICTURE} -vf select=lt(mod(n\\,7)\\,4) -fps_mode vfr -c:v libx264",
    "apple.mov": f"{PICTURE} -c:v libx265 -tag:v hvc1",
    "interlaced.mp4": f"{PICTURE} -c:v libx264 -flags +ildct+ilme -top 1",
    "editing.mov": f"{PICTURE} -c:v dnxhd -s 256x120 -profile:v dnxhr_lb -pix_fmt yuv422p",
    "screen.mkv": f"{PICTURE} -c:v libx264rgb",
    "camcorder.ts": f"{PICTURE} {SOUND} -c:v libx264 -c:a ac3",
    "grey.mkv": f"{PICTURE} -c:v ffv1 -pix_fmt gray16le",
    "extras.mkv": "-i plain.mp4 -i words.srt -i chapters.txt -map_chapters 2 -c copy -metadata:s:s language=fin",
    "extras.mp4": "-i plain.mp4 -i words.srt -i chapters.txt -map_chapters 2 -c:v copy -c:s mov_text",
}
FACTS = "codec_name,codec_type,width,height,pix_fmt,sample_aspect_ratio,color_space,color_primaries,sample_rate"
FACTS += ",field_order"


def ffmpeg(words):
    return subprocess.run(["ffmpeg", "-v", "error", *words.split()], capture_output=True, check=True).stdout


def make(name):
    Path("words.srt").write_text("1\n00:00:00,200 --> 00:00:00,600\nHello\n")
    Path("chapters.txt").write_text(";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=900\ntitle=Down\n")
    ffmpeg(f"{PICTURE} -c:v libx264 -movflags faststart plain.mp4")
    ffmpeg(f"{CLIPS[name]} {name}")


def probe(name):
    entries = (
        f"stream={FACTS}:stream_side_data=rotation:stream_tags=language:format_tags=title:packet=pts_time,stream_index"
    )
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_chapters", "-show_entries", entries, name]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    for stream in found["streams"]:
        stream.setdefault("sample_aspect_ratio", "1:1")  # which is what none means
    for chapter in found["chapters"]:  # the muxer chooses the unit of these; their seconds are compared
        del chapter["time_base"], chapter["start"], chapter["end"]
    return found | {"packets": sorted((each["stream_index"], float(each["pts_time"])) for each in found["packets"])}


def luma(name, dtype, pixel_format):
    frames = np.frombuffer(ffmpeg(f"-i {name} -fps_mode passthrough -f rawvideo -pix_fmt {pixel_format} -"), dtype)
    return frames.reshape(25, -1, 160)[:, :120]


@pytest.mark.parametrize(("name", "color"), [*((name, "ycrcb") for name in CLIPS), ("interlaced.mp4", "gray")])
def test_streams_frames_and_times_are_kept(cli, name, color):
    make(name)
    assert cli("run", name, "--method", "clahe", "--color", color, "-o", "out/", "--device", "numpy").err == ""
    assert probe(f"out/{name}") == probe(name)


@pytest.mark.parametrize(
    ("name", "dtype", "pixel_format", "ends"),
    [
        ("sound.mp4", "u1", "yuv420p", (16, 235)),
        ("deep.mp4", "<u2", "yuv420p10le", (64, 940)),
        ("grey.mkv", "<u2", "gray16le", None),
    ],
)
def test_lossless_luma_is_the_librarys(cli, name, dtype, pixel_format, ends):
    make(name)
    cli("run", name, "--method", "clahe", "--codec", "ffv1", "-o", "out.mkv")
    steady = clhe.Steady(clhe.clahe, frame_rate=25, in_range=ends, out_range=ends, device="numpy")
    assert_same(
        luma("out.mkv", dtype, pixel_format), np.stack([steady(frame) for frame in luma(name, dtype, pixel_format)])
    )


@pytest.mark.parametrize("name", ["sound.mp4", "deep.mp4"])
def test_rgb_goes_by_the_streams_matrix(cli, name):
    make(name)
    whole = "0,255" if name == "sound.mp4" else "0,65535"
    cli(
        "run", name, "--method", "stretch", "--in-range", whole, "--codec", "ffv1", "-o", "out.mkv", "--device", "numpy"
    )
    before, after = (
        np.frombuffer(ffmpeg(f"-i {each} -fps_mode passthrough -f rawvideo -pix_fmt yuv420p -"), "u1")
        for each in (name, "out.mkv")
    )
    assert np.abs(after.astype(int) - before).mean() < 1.5


def test_rgb_keeps_its_colours_as_yuv(cli):
    make("screen.mkv")
    cli("run", "screen.mkv", "--method", "stretch", "--in-range", "0,255", "--codec", "prores", "-o", "out.mkv")
    before, after = (
        np.frombuffer(ffmpeg(f"-i {each} -f rawvideo -pix_fmt rgb24 -"), "u1") for each in ("screen.mkv", "out.mkv")
    )
    assert np.abs(after.astype(int) - before).mean() < 2.5


@pytest.mark.parametrize(
    ("made", "flags", "warning"),
    [("-c:v png -pix_fmt pal8", [], ""), ("-c:v libx264 -flags +ildct -top 1", ["--codec", "mjpeg"], "woven")],
)
def test_what_an_encoder_cannot_take_as_it_is(cli, made, flags, warning):
    ffmpeg(f"{PICTURE} {made} a.mov")
    err = cli("run", "a.mov", *flags, "-o", "out.mov", "--device", "numpy").err
    assert warning in err if warning else err == ""
    assert luma("out.mov", "u1", "gray").std() > 1.5 * luma("a.mov", "u1", "gray").std()


def test_a_program_stream_keeps_its_codec_and_fields(cli):
    ffmpeg(f"{PICTURE} -c:v mpeg2video -flags +ildct+ilme -top 0 a.mpg")
    assert cli("run", "a.mpg", "-o", "out.mpg", "--device", "numpy").err == ""
    # Its packets need not have times, but its frames do. The muxer chooses when the whole clip starts.
    entries = "stream=codec_name,field_order:frame=best_effort_timestamp"
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_entries", entries, "out.mpg"]
    found = json.loads(subprocess.check_output(command))
    assert [(each["codec_name"], each["field_order"]) for each in found["streams"]] == [("mpeg2video", "bb")]
    assert np.diff([each["best_effort_timestamp"] for each in found["frames"]]).tolist() == [90000 // 25] * 24


def test_hevc_stays_playable_on_apples_devices(cli):
    make("apple.mov")
    cli("run", "apple.mov", "-o", "out.mov", "--device", "numpy")
    assert b"hvc1" in Path("out.mov").read_bytes()


def test_hdr_data_is_dropped_with_a_warning(cli):
    ffmpeg(f"{PICTURE} -c:v libx265 -pix_fmt yuv420p10le -x265-params max-cll=1000,400 a.mp4")
    assert "light levels" in cli("run", "a.mp4", "--device", "numpy").err


@pytest.mark.parametrize(
    "flags", ["--method sliding --window 63 --clip-limit 0", "--method match --reference still.png --mask still.png"]
)
def test_other_methods(cli, flags):
    make("sound.mp4")
    ffmpeg("-f lavfi -i testsrc2=s=160x120 -frames 1 still.png")
    cli("run", "sound.mp4", *flags.split(), "-o", "out.mp4", "--device", "numpy")
    assert luma("out.mp4", "u1", "yuv420p").std() > 1.2 * luma("sound.mp4", "u1", "yuv420p").std()


@pytest.mark.parametrize("name", ["plain.mp4", "grey.mkv"])
def test_a_truncated_clip_leaves_nothing(cli, name):
    make("grey.mkv")
    Path(name).write_bytes(Path(name).read_bytes()[: Path(name).stat().st_size // 2])
    assert "truncated" in cli("run", name, "-o", "out/", "--device", "numpy", status=1).err
    assert not list(Path().glob("out/*"))


def test_a_change_of_size_is_refused(cli):
    parts = [ffmpeg(f"{PICTURE} -s {size} -c:v libx264 -bf 0 -f h264 -") for size in ("160x120", "80x60")]
    Path("a.h264").write_bytes(b"".join(parts))
    ffmpeg("-i a.h264 -c copy a.avi")
    assert "changes from 160x120 to 80x60" in cli("run", "a.avi", "--device", "numpy", status=1).err


def test_what_is_lost_or_not_taken(cli, monkeypatch):
    make("sound.mp4")
    assert "(audio, aac) cannot be kept" in cli("run", "sound.mp4", "-o", "a.webm", "--device", "numpy").err
    assert "no images in this folder" in cli("run", ".", status=1).err
    Path("list.mp4").write_text("ffconcat version 1.0\nfile sound.mp4\n")
    assert "known format" in cli("run", "list.mp4", status=1).err
    monkeypatch.setattr("clhe.io.video.containers.find_spec", lambda _: None)
    assert "pip install av" in cli("run", "sound.mp4", status=1).err


def start(*words, before):
    command = [sys.executable, ROOT / "cli.py", "run", *words, "-o", "out/", "--device", "numpy"]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=before)


def test_a_full_disk_leaves_nothing(cli):
    make("grey.mkv")
    resource = pytest.importorskip("resource")
    process = start("grey.mkv", before=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)))
    assert process.communicate(timeout=60)[1] == "clhe: grey.mkv: cannot write out/grey.mkv: File too large\n"
    assert (process.returncode, list(Path("out").iterdir())) == (1, [])


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_nothing(cli, stop):
    make("grey.mkv")
    ffmpeg("-stream_loop 999 -i plain.mp4 -c copy long.mkv")
    process = start("long.mkv", before=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while process.poll() is None and not any(Path().glob("out/.*.part")):
        time.sleep(0.01)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert (process.returncode, list(Path("out").iterdir())) == (128 + stop, [])


def test_a_codec_without_alpha_gets_the_clip_over_white_and_replaces_no_input(cli):
    ffmpeg(f"{PICTURE} -vf format=yuva420p,geq=lum=p(X\\,Y):a=255*gte(Y\\,60) -c:v ffv1 a.mkv")
    Path("a.mkv").chmod(0o600)
    before = Path("a.mkv").read_bytes()
    assert "lacks a part" in cli("run", "a.mkv", "--codec", "h264", "-fo", "a.mkv", status=1).err
    assert Path("a.mkv").read_bytes() == before
    cli("run", "a.mkv", "--codec", "h264", "-o", "out.mkv")
    frames = np.frombuffer(ffmpeg("-i out.mkv -f rawvideo -pix_fmt gray -"), np.uint8).reshape(-1, 120, 160)
    assert frames[:, :48].min() > 250
    assert frames[:, 72:].min() < 100
    assert Path("out.mkv").stat().st_mode == Path("a.mkv").stat().st_mode
