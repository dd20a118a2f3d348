"""Each x86 pass against its portable twin, on random pixels and rows of many lengths."""

import re
from functools import cache, partial

import numpy as np
import pyopencl as cl
import pytest
from support import ROOT, assert_same, noise, thorough_unless

import clhe
from clhe.backends.opencl.building import programs, templates
from clhe.backends.opencl.limits import VBMI2
from clhe.selection import backend_for, with_tuning

NARROW = [(0, 127), (0, 128), (77, 204), (77, 205), (128, 255), (127, 255), (250, 255)]


def in_tiles(image, **keywords):
    return clhe.clahe(image, grid=(2, min(image.shape[1], 2)), **keywords)


def with_an_empty_tile(image, device):
    mask = np.ones(image.shape, bool)
    mask[:20, : image.shape[1] // 2] = False
    return in_tiles(image, mask=mask, device=device)


def with_some_left_out(image, **device):
    mask = noise(image.shape[:2], np.uint8) > np.linspace(-50, 300, len(image))[:, None]  # whole rows too
    return clhe.equalize(image, mask=mask, nodata=7, color="channels", alpha=False, **device)


def under_a_wider_mask(method, image, **keywords):
    """The mask's rows lie further apart than the image's, and its bytes are not only 0 and 1."""
    mask = noise((image.shape[0], image.shape[1] + 9), np.uint8, seed=1) & 0x83
    return method(image, mask=mask[:, 4:-5], **keywords)


# They split and join, and go through the passes that take whole registers of samples.
IN_EACH_LAYOUT = [
    (with_some_left_out, pixel, dtype)
    for pixel, dtype in [((), np.uint8), ((2,), np.uint16), ((3,), np.int16), ((4,), np.uint8), ((3,), np.float32)]
]
# A job that goes through the pass, and the shape of a pixel and dtype for it.
JOBS = {
    "split_block": [(partial(clhe.convert_color, source="rgb", target="gray"), (3,), np.uint8), *IN_EACH_LAYOUT],
    "join_block": [(partial(clhe.convert_color, source="gray", target="rgb"), (), np.uint8)],
    "convert_run": [
        (partial(clhe.convert_color, source=source, target=target), (channels,), np.uint8)
        for source, target, channels in [
            ("rgb", "ycrcb", 4),
            ("ycrcb", "bgr", 3),
            ("rgb", "gray", 3),
            ("bgr", "hls", 4),
        ]
    ],
    "map_bytes": [(partial(clhe.apply_lut, lut=np.random.default_rng(0).permutation(256)), (), np.uint8)],
    "look_up_words": [(partial(clhe.clahe, grid=(2, 1), clip_limit=0), (), np.uint8)],
    "look_up_corners": [
        *((partial(clhe.clahe, grid=(2, 1)), (), dtype) for dtype in (np.uint16, np.float32)),
        (lambda image, **device: clhe.clahe(image >> 6, grid=(2, 1), **device), (), np.uint16),  # few enough to list
    ],
    "find_levels": [(partial(clhe.histogram, color=c), (3,), np.uint8) for c in ("ycrcb", "weighted", "hsv", "lab")],
    "recolor": [(partial(clhe.apply_lut, lut=np.arange(256)[::-1], color=c), (3,), np.uint8) for c in ("ycrcb", "lab")],
    "narrow_byte_table": [(partial(clhe.stretch, in_range=(low, high)), (), np.uint8) for low, high in NARROW],
    "split_row": [
        (partial(clhe.convert_color, source=order, target="gray"), (3,), np.uint8) for order in ("rgb", "bgr")
    ],
    "join_row": [(partial(clhe.convert_color, source="hsv", target=order), (3,), np.uint8) for order in ("rgb", "bgr")],
    "blend_rows": [
        (partial(in_tiles, clip_limit=0), (), np.uint8),
        (partial(clhe.clahe, grid=(2, 1), color="shared"), (3,), np.uint8),  # a row takes more than one strip
        (partial(in_tiles, color="channels", in_range=(9, 200), out_range=(20, 180)), (3,), np.uint8),
        (partial(clhe.clahe, grid=(2, 1, 2), axes="ZYX"), (70,), np.uint8),
        (with_an_empty_tile, (), np.uint8),
        *((partial(under_a_wider_mask, in_tiles, nodata=nodata), (), np.uint8) for nodata in (None, 200)),
        (partial(in_tiles, color="shared", nodata=7), (3,), np.uint8),
    ],
    "tally_sorted": [
        (clhe.histogram, (), np.uint8),
        (lambda image, **device: clhe.histogram(image // 200 * 7, **device), (), np.uint8),  # one queue gets them all
        (partial(clhe.histogram, color="shared"), (3,), np.uint8),
        *((partial(under_a_wider_mask, clhe.histogram, nodata=nodata), (), np.uint8) for nodata in (None, 200)),
    ],
    "tally_straight": [(partial(clhe.histogram, bits=bits), (), np.uint16) for bits in (12, 15)],
    "add_run": [
        (partial(clhe.decorrelate, dtype="float32"), (3,), np.uint8),
        (partial(clhe.decorrelate, nodata=7, alpha=False), (4,), np.uint8),
    ],
    "apply_to_run": [(partial(clhe.decorrelate, out_range=ends), (3,), np.uint8) for ends in (None, (20, 180))],
    "straight": [
        (partial(method, color="shared", nodata=nodata), (3,), np.uint8)
        for method in (clhe.equalize, clhe.stretch)
        for nodata in (None, 7)
    ],
}


def test_every_twin_has_a_job():
    sources = [path.read_text() for path in (ROOT / "clhe/kernels/cpu/x86").iterdir()]
    names = {name for source in sources for name in re.findall(r"#define OWN_(\w+)", source)}
    assert names | {"tally_sorted"} == JOBS.keys()


@cache
def compiles_for_avx2(device):
    runtime = backend_for(device).runtime()
    source = """#if defined(__clang__) && defined(__AVX2__)
        kernel void yes(global int *p) {}
        #endif
        kernel void always(global int *p) {}"""
    source = programs.complete(runtime.hardware, source)
    return "yes" in programs.compile_source(runtime.context, runtime.hardware, source).get_info(
        cl.program_info.KERNEL_NAMES
    )


@pytest.mark.parametrize("name", [thorough_unless(name == "map_bytes", name) for name in JOBS])
def test_twins_agree(opencl, name):
    if opencl.kernels != "cpu" or not compiles_for_avx2(opencl):
        pytest.skip("only portable code runs here")
    assert_twins_agree(name, opencl, (256, 512, VBMI2))


def assert_twins_agree(name, device, widths):
    for job, pixel, dtype in JOBS[name]:
        for width in (1, 15, 31, 32, 33, 63, 64, 65, 100, 511, 512, 513, 1500):
            room = noise((40, width + 5, *pixel), dtype, seed=width)
            for image in (room[:, 3:-2], room[:, 3:-2].copy(), room[::-1, :width]):
                portable = job(image, device=with_tuning(device, x86=0))
                for bits in widths:
                    assert_same(job(image, device=with_tuning(device, x86=bits)), portable)


@pytest.mark.thorough
@pytest.mark.parametrize("name", JOBS)
def test_vbmi_passes_agree_with_their_instructions_in_software(opencl, name, monkeypatch):
    """So that any x86 machine tests all of those passes but the one-line functions of their instructions."""
    if opencl.kernels != "cpu" or not compiles_for_avx2(opencl):
        pytest.skip("only portable code runs here")
    in_software, render = VBMI2 + 1, templates.render
    real = (templates.FOLDER / "cpu/x86/vbmi_instructions.cl").read_text()
    software = (ROOT / "tests/emulated/vbmi_in_software.cl").read_text()

    def with_software(variant):
        source = render(variant)
        if variant.parameter("x86") != in_software:
            return source
        assert real in source or "/cpu/" not in variant.template
        return "#define CPU_HAS_VBMI2\n" + source.replace(real, software)

    monkeypatch.setattr(templates, "render", with_software)
    assert_twins_agree(name, opencl, [in_software])
