"""Clips lose nothing, or are told what. FFmpeg's own tools make them and judge the results."""

import itertools
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from clhe.methods.declaring import METHODS

pytestmark = pytest.mark.thorough

CAREFULLY = "-sws_flags accurate_rnd+full_chroma_int"
PICTURE = "-f lavfi -i testsrc2=s=176x144:r=25:d=2"


@pytest.fixture(autouse=True)
def on_numpy(monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")


def ffmpeg(words, **options):
    return subprocess.run(["ffmpeg", "-v", "error", *words.split()], capture_output=True, check=True, **options).stdout


def probe(name):
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_streams", "-show_format", "-show_frames", name]
    return json.loads(subprocess.check_output(command))


def played(name, pixel_format="rgb24", decoder=""):
    words = f"{decoder} -i {name} -fps_mode passthrough {CAREFULLY} -f rawvideo -pix_fmt {pixel_format} -"
    return np.frombuffer(ffmpeg(words), np.uint8).astype(int)


def chart():
    """A ramp above colour bars."""
    bars = np.repeat(list(itertools.product((30, 200), repeat=3)), 32, axis=0)
    return np.repeat([np.arange(256)[:, None].repeat(3, axis=1), bars], 64, axis=0).astype(np.uint8)


SOURCES = [
    (pixels, span, matrix)
    for pixels in ("yuv420p", "yuv422p10le", "yuv444p")
    for span in ("tv", "pc", "unknown")
    for matrix in ("bt709", "smpte170m", "bt2020nc", "unknown")
    if pixels == "yuv420p" or matrix == "bt709"
] + [("gray", "pc", "unknown"), ("bgr0", "pc", "rgb")]
OUTPUTS = [
    "h264 mp4",
    "hevc mkv",
    "vp9 webm",
    "vp8 webm",
    "ffv1 mkv",
    "ffv1 avi",
    "mjpeg avi",
    "mjpeg mkv",
    "mpeg2video mpg",
]
OUTPUTS += ["mpeg4 mp4", "mpeg4 mov", "mpeg4 avi", "prores mov", "dnxhd mov", "png mov"]


@pytest.mark.parametrize(("pixels", "span", "matrix"), SOURCES)
def test_at_no_strength_a_chart_plays_as_it_did(cli, pixels, span, matrix):
    weights = {"bt709": "bt709", "bt2020nc": "bt2020"}.get(matrix, "bt601")
    scale = f"scale=out_color_matrix={weights}:out_range={'pc' if span == 'pc' else 'tv'},format={pixels}"
    tags = f"setparams=range={span}:colorspace={matrix.replace('rgb', 'gbr')}"
    ffmpeg(
        f"-f rawvideo -pix_fmt rgb24 -s 256x128 -i - -vf {scale},{tags} -c:v ffv1 a.mkv", input=chart().tobytes() * 2
    )
    inside = np.ix_(range(2), [20, 100], [x for x in range(256) if 8 <= x % 32 < 24])
    before, errors = played("a.mkv").reshape(2, 128, 256, 3)[inside], {}
    methods = itertools.cycle(["equalize", "stretch", "clahe --color hsv", "stretch --color ycrcb"])
    for output, method in zip(OUTPUTS, methods, strict=False):
        codec, suffix = output.split()
        cli("run", "a.mkv", "--method", *method.split(), "--strength", 0, "--codec", codec, "-fo", f"out.{suffix}")
        errors[output] = np.abs(played(f"out.{suffix}").reshape(2, 128, 256, 3)[inside] - before).max()
    assert {output: error for output, error in errors.items() if error > 7} == {}  # a wrong range or matrix gives 15


@pytest.mark.parametrize("flags", ["--method stretch", "--color lab", "--method auto"])
def test_an_unstated_range_is_limited(cli, flags):
    ffmpeg("-f rawvideo -pix_fmt rgb24 -s 256x128 -i - -pix_fmt yuv420p a.mp4", input=(chart() // 2).tobytes())
    cli("run", "a.mp4", *flags.split(), "--codec", "ffv1", "-o", "out.mkv")
    luma = played("out.mkv", "yuv420p")[: 256 * 128]
    assert 16 <= luma.min() < 30
    assert 200 < luma.max() <= 235


@pytest.mark.parametrize(
    ("name", "made", "decoder"),
    [
        ("a.webm", "yuva420p -c:v libvpx-vp9 -deadline realtime", "-c:v libvpx-vp9"),
        ("a.mov", "yuva444p10le -c:v prores_ks", ""),
    ],
)
@pytest.mark.parametrize("method", ["clahe", "auto"])
def test_alpha_is_kept_or_named(cli, name, made, decoder, method):
    ffmpeg(f"{PICTURE} -t 0.2 -vf format=yuva420p,geq=lum=p(X\\,Y):a=255*gt(X\\,80),format={made} {name}")
    assert cli("run", name, "--method", method, "-o", "out/").err == ""
    before, after = (played(each, "rgba", decoder)[3::4] for each in (name, f"out/{name}"))
    assert 100 < before.mean() < 150
    assert np.abs(after - before).mean() < 1
    assert "cannot hold alpha" in cli("run", name, "--codec", "h264", "-o", "out.mp4").err


def test_fields_that_only_the_frames_state(cli):
    ffmpeg(f"{PICTURE} -vf scale=720:576,setfield=bff -pix_fmt yuv420p -c:v dvvideo -t 0.2 a.avi")
    cli("run", "a.avi", "--codec", "h264", "-o", "out.mkv")
    found = probe("out.mkv")
    assert found["streams"][0]["field_order"] in ("bb", "bt")
    assert {(each["interlaced_frame"], each["top_field_first"]) for each in found["frames"]} == {(1, 0)}


@pytest.mark.parametrize("name", ["a.mov", "a.mp4"])
def test_a_phones_tags(cli, name):
    tags = {"com.apple.quicktime.make": "Maker", "com.android.version": "14", "title": "Dive"}
    ffmpeg(f"{PICTURE} -movflags use_metadata_tags {' '.join(f'-metadata {k}={v}' for k, v in tags.items())} {name}")
    assert cli("run", name, "-o", "out/").err == ""
    assert tags.items() <= probe(f"out/{name}")["format"]["tags"].items()


def test_a_cameras_tags_are_kept_or_named(cli):
    ffmpeg(f"{PICTURE} -metadata make=Maker -metadata model=One -metadata xmp=<x/> -timecode 01:02:03:04 a.mov")
    assert cli("run", "a.mov", "-o", "out.mov").err == ""
    assert probe("out.mov")["format"]["tags"]["model"] == "One"
    assert b"<x/>" in Path("out.mov").read_bytes()
    (warning,) = cli("run", "a.mov", "-o", "out.mp4").err.splitlines()
    assert sorted(warning.partition("tags ")[2].split(", ")) == ["make", "model", "xmp"]
    assert probe("out.mp4")["streams"][0]["tags"]["timecode"] == "01:02:03:04"


def test_a_cover_stays_a_cover(cli):
    ffmpeg(f"{PICTURE} -frames:v 1 cover.jpg")
    ffmpeg(f"{PICTURE} -attach cover.jpg -metadata:s:t mimetype=image/jpeg a.mkv")
    for source, target in (("a.mkv", "b.mkv"), ("b.mkv", "c.mp4"), ("c.mp4", "d.mkv")):
        assert cli("run", source, "-o", target).err == ""
        assert [each["disposition"]["attached_pic"] for each in probe(target)["streams"]] == [0, 1]
    assert "(cover, mjpeg) cannot be kept" in cli("run", "a.mkv", "-o", "e.avi").err


def test_the_container_that_the_name_says(cli):
    for name, codec in (("a.3gp", "h263"), ("a.m2ts", "libx264"), ("a.ts", "libx264")):
        ffmpeg(f"{PICTURE} -c:v {codec} {name}")
        cli("run", name, "-o", "out/")
    assert probe("out/a.3gp")["format"]["tags"]["major_brand"].startswith("3gp")
    assert set(Path("out/a.m2ts").read_bytes()[4::192]) == set(Path("out/a.ts").read_bytes()[::188]) == {0x47}


UNEVEN = "-fps_mode passthrough -enc_time_base 1/1000 -vf settb=1/1000,setpts="


@pytest.mark.parametrize(
    ("name", "made"),
    [
        ("a.avi", "-c:v libx264 -bf 3"),
        ("a.mpg", "-c:v libx264"),
        ("a.mp4", f"{UNEVEN}N*33+mod(N*N*7\\,29) -c:v mpeg4"),
        ("screen.mp4", f"{UNEVEN}N*17+1000*gt(N\\,47) -c:v libx264 -bf 0"),
        ("screen.mov", f"{UNEVEN}N*17+1000*gt(N\\,0) -c:v libx264 -bf 0"),
    ],
)
def test_every_frame_and_the_duration(cli, name, made):
    ffmpeg(f"{PICTURE} {made} {name}")
    assert cli("run", name, "--strength", 0, "-o", "out/").err == ""
    before, after = played(name), played(f"out/{name}")
    assert before.shape == after.shape
    assert np.abs(after - before).mean() < 4
    old, new = (float(probe(each)["format"]["duration"]) for each in (name, f"out/{name}"))
    assert new == pytest.approx(old, abs=0.15 if name == "a.mpg" else 0.02)  # a program stream's is an estimate


def test_a_clip_that_was_cut_in_an_open_group(cli):
    ffmpeg(
        f"{PICTURE} -c:v libx264 -x264-params open-gop=1:keyint=25:min-keyint=25:scenecut=0:b-adapt=0 -bf 3 whole.mp4"
    )
    ffmpeg("-ss 1.4 -i whole.mp4 -c copy a.mkv")
    assert "25 whole frames" in cli("run", "a.mkv", "-o", "out.mkv").err
    assert len(probe("out.mkv")["frames"]) == 25


def test_errors_have_causes_and_advice_that_works(cli):
    ffmpeg(f"{PICTURE} -c:v libtheora a.ogv")
    assert "so the video is vp8" in cli("run", "a.ogv", "-o", "out.ogv").err
    assert len(probe("out.ogv")["frames"]) == 50
    assert "an .mkv with --codec h264" in cli("run", "a.ogv", "--codec", "h264", status=1).err
    cli("run", "a.ogv", "--codec", "h264", "-o", "out.mkv")
    ffmpeg(f"{PICTURE} -vf scale=175:143 -pix_fmt yuv420p -c:v ffv1 odd.mkv")
    assert "at 175x143, so it is yuv444p" in cli("run", "odd.mkv", "--codec", "h264").err
    assert "must be a multiple of 4" in cli("run", "odd.mkv", "--codec", "h263", "-o", "odd.avi", status=1).err


@pytest.mark.parametrize("color", ["white", "black"])
@pytest.mark.parametrize("method", [each.name for each in METHODS.values() if each.has_tables])
def test_a_fade_stays_a_fade(cli, method, color):
    ffmpeg(f"{PICTURE},fade=out:5:20:c={color} -frames:v 28 -pix_fmt yuv420p -c:v ffv1 in.mkv")
    ffmpeg("-f lavfi -i smptebars=s=64x48 -frames:v 1 reference.png")
    reference = ["--reference", "reference.png"] * METHODS[method].takes_reference
    cli("run", "--method", method, *reference, "in.mkv", "-o", "out.mkv")
    before, after = (played(name, "gray").reshape(28, -1) for name in ("in.mkv", "out.mkv"))
    assert abs(after - before)[22:].mean(axis=1).max() < 15
    assert (after[25:] == before[25:]).all()


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts", "in.avi"])
def test_one_correction_holds_for_a_whole_clip(cli, name):
    ffmpeg(f"-f lavfi -i nullsrc=s=64x48:r=10:d=4,geq=lum=40+X/2+T*25:cb=128:cr=128 -g 8 -q:v 2 {name}")
    assert "Fitted on 1 of 1" in cli("fit", "--method", "stretch", name, "-o", "look.json").out
    cli("run", "--mapping", "look.json", name, "-o", "fitted.mkv", "--codec", "ffv1")
    cli("run", "--method", "stretch", "--joint", name, "-o", "joint.mkv", "--codec", "ffv1")
    frames = played("joint.mkv").reshape(40, -1)
    assert (frames.ravel() == played("fitted.mkv")).all()
    assert frames[0].mean() < 50 < 200 < frames[-1].mean()
    cli("plot", name, "--method", "exposure", "--method", "equalize")
    assert Path("review.html").read_text("utf-8").count(f"<h2>{name} at") in (3, 4)  # a stream seeks only forward


def test_a_folder_of_clips_says_how_to_name_them(cli):
    Path("clips").mkdir()
    ffmpeg(f"{PICTURE} clips/a.mp4")
    assert "videos must be named, as in clips/*.mp4" in cli("run", "clips", status=1).err
