import warnings

import cv2
import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import METHODS, assert_like_numpy, assert_same, noise, opencv_clahe, opencv_through, photo, small

import clhe
from clhe.backends.opencl.running.memory import View
from clhe.backends.opencl.running.transfers import InPlace
from clhe.planning.arguments import vouched
from clhe.selection import hardware_of, with_tuning


@pytest.mark.parametrize("name", ["camera", "moon", "coins", "page", "cell"])
def test_photographs_equal_opencv(device, name):
    image = photo(name)
    assert_same(clhe.equalize(image, device=device), cv2.equalizeHist(image))
    assert_same(clhe.clahe(image, rule="opencv", device=device), opencv_clahe(image))
    assert_same(clhe.histogram(image, device=device), np.bincount(image.ravel(), minlength=256))


@pytest.mark.parametrize("order", ["rgb", "bgr"])
def test_colour_photograph_equals_opencv(device, order):
    image = photo("chelsea")
    assert_same(
        clhe.equalize(image, order=order, device=device), opencv_through(image, "YCrCb", cv2.equalizeHist, order)
    )
    assert_same(
        clhe.clahe(image, rule="opencv", order=order, device=device),
        opencv_through(image, "YCrCb", opencv_clahe, order),
    )


def test_textbook_example(device):
    image = np.repeat(np.arange(8, dtype=np.uint8), [790, 1023, 850, 656, 329, 245, 122, 81]).reshape(64, 64)
    expected = np.array([1, 3, 5, 6, 6, 7, 7, 7], np.uint8)[image]
    assert_same(clhe.equalize(image, rule="textbook", bits=3, device=device), expected)


def test_stretch_example(device):
    before = "52 60 74 75 86 88 92 95 100 102 108 109 113 118 128 132 140 142 148 154 170 182 191 200 206"
    after = "0 13 36 38 56 60 66 71 79 83 93 94 101 109 126 132 146 149 159 169 195 215 230 245 255"
    image, expected = (np.array(text.split(), np.uint8).reshape(5, 5) for text in (before, after))
    assert_same(clhe.stretch(image, device=device), expected)


def line(image, low, high, bottom=0, top=255):
    if low == high:
        return image
    offset = image.astype(np.int64).clip(low, high) - low
    return (bottom + (2 * (top - bottom) * offset + high - low) // (2 * (high - low))).astype(image.dtype)


@pytest.mark.parametrize(("first", "last"), [(0, 250), (255, 3), (0, 255), (1, 254)])
def test_stretch_finds_an_end_in_the_last_pixel(device, first, last):
    image = np.full((100, 300), 100, np.uint8)
    image[0, 0], image[-1, -1] = first, last
    assert_same(clhe.stretch(image, out_range=(10, 200), device=device), line(image, *sorted((first, last)), 10, 200))


def test_stretch_ranges(device):
    image = small()
    assert_same(clhe.stretch(image, in_range=(30, 99), device=device), line(image, 30, 99))
    assert_same(
        clhe.stretch(image, in_range=(30, 99), out_range=(16, 235), device=device), line(image, 30, 99, 16, 235)
    )
    assert_same(clhe.stretch(image, in_range=(30, 30), device=device), image)
    assert_same(clhe.stretch(image, bits=7, device=device), line(image, int(image.min()), 127, 0, 127))


@settings(max_examples=40)
@given(
    st.sampled_from(["uint16", "int16"]),
    st.sampled_from([1, 2, 4095, 32767, 32768, 32769, 65535]) | st.integers(1, 65535),
    st.sampled_from([1, 255, 65535]) | st.integers(1, 65535),
    st.floats(0, 1),
)
def test_a_line_of_any_slope_rounds_every_16_bit_level_half_up(device, dtype, width, height, place):
    least = np.iinfo(dtype).min
    image = np.arange(least, least + 65536).astype(dtype).reshape(256, 256)
    low, bottom = (least + int(place * (65535 - each)) for each in (width, height))
    result = clhe.stretch(image, in_range=(low, low + width), out_range=(bottom, bottom + height), device=device)
    assert_same(result, line(image, low, low + width, bottom, bottom + height))


@given(st.integers(1, 250), st.lists(st.integers(0, 1000), min_size=2, max_size=2), st.sampled_from([1, 2, 4]))
def test_percentiles_round_as_numpy_does(device, size, permilles, height):
    image, percentiles = np.tile(np.arange(size, dtype=np.uint8), (height, 1)), [p / 10 for p in sorted(permilles)]
    assume(percentiles[1] > 1)
    low, high = map(int, np.percentile(image, percentiles, method="inverted_cdf"))
    assert_same(clhe.stretch(image, percentiles=percentiles, device=device), line(image, low, high))


@pytest.mark.parametrize(
    ("shape", "grid"),
    [
        ((1, 1), (1, 1)),
        ((1, 97), (1, 8)),
        ((97, 1), (5, 1)),
        ((64, 50), (8, 8)),
        ((50, 64), (3, 8)),
        ((3, 7), (3, 2)),
        ((9, 9), (8, 8)),
    ],
)
def test_awkward_sizes(device, shape, grid):
    for image in (noise(shape), np.full(shape, 77, np.uint8), np.zeros(shape, np.uint8)):
        assert_same(clhe.equalize(image, device=device), cv2.equalizeHist(image))
        assert_same(clhe.clahe(image, rule="opencv", grid=grid, device=device), opencv_clahe(image, 2, grid))


def test_constant_image_comes_back_unchanged_within_out_range(device):
    image = np.full((5, 6), 200, np.uint8)
    for options, held in (({}, 200), ({"out_range": (10, 20)}, 20), ({"bits": 3}, 7)):
        assert_same(clhe.equalize(image, device=device, **options), np.full_like(image, held))
        assert_same(clhe.stretch(image, device=device, **options), np.full_like(image, held))


@st.composite
def jobs(draw):
    height, width = draw(st.integers(1, 150)), draw(st.integers(1, 300))
    grid = draw(st.integers(1, min(height, 12))), draw(st.integers(1, min(width, 12)))
    image = noise((height, width), seed=draw(st.integers(0, 999))) // draw(st.sampled_from([1, 3, 40]))
    return image, grid, draw(st.sampled_from([0, 0.01, 1, 2, 2.56, 40, 255.9]) | st.floats(0, 300))


@settings(max_examples=150)
@given(jobs(), st.sampled_from([1, 7, 64, 256]))
def test_any_size_grid_limit_and_work_group(device, job, work_group):
    image, grid, clip_limit = job
    device = clhe.device(device, work_group=work_group)
    assert_same(clhe.equalize(image, device=device), cv2.equalizeHist(image))
    assert_same(
        clhe.clahe(image, rule="opencv", grid=grid, clip_limit=vouched(clip_limit), device=device),
        opencv_clahe(image, clip_limit, grid),
    )


def test_cap_is_computed_in_double(device):
    # 0.7 * 2560 is just under 1792 exactly, but rounds to it in a double, so the cap is 7 and not 6.
    image = noise((40, 64)) // 16
    assert_same(clhe.clahe(image, grid=1, clip_limit=0.7, device=device), opencv_clahe(image, 0.7, (1, 1)))


@pytest.mark.parametrize("clip_limit", [256, 1e12, 1e300, float("inf"), 10**400])
def test_huge_clip_limit_is_no_limit(clip_limit):
    assert_same(clhe.clahe(small(), clip_limit=clip_limit), opencv_clahe(small(), 0))


def test_tile_gives_the_size(device):
    image = photo("camera")[:96, :120]
    assert_same(clhe.clahe(image, rule="opencv", tile=(32, 24), device=device), opencv_clahe(image, 2, (3, 5)))
    padded = np.pad(image, ((0, 4), (0, 30)), "reflect")
    assert_same(clhe.clahe(image, rule="opencv", tile=50, device=device), opencv_clahe(padded, 2, (2, 3))[:96, :120])


def test_above_17_megapixels(device):
    image = cv2.resize(photo("camera"), (4500, 4001))
    assert_same(clhe.equalize(image, device=device), cv2.equalizeHist(image))
    assert_same(clhe.clahe(image, grid=1, device=device), opencv_clahe(image, 2, (1, 1)))
    table = (510 * np.bincount(image.ravel()).cumsum() + image.size) // (2 * image.size)
    assert_same(clhe.equalize(image, rule="textbook", device=device), table.astype(np.uint8)[image])


VIEWS = {
    "crop": lambda a: a[3:-2, 5:-7],
    "flipped": lambda a: a[::-1, ::-1],
    "stepped": lambda a: a[::2, 1::3],
    "transposed": lambda a: a.swapaxes(0, 1),
    "fortran": np.asfortranarray,
    "last reversed": lambda a: a[..., ::-1],
    "one column": lambda a: a[:, 4:5],
}


@pytest.mark.parametrize("view", VIEWS.values(), ids=list(VIEWS))
@pytest.mark.parametrize("color", [False, True])
@pytest.mark.parametrize("transfer", ["in_place", "copies"])
def test_any_strides_in_and_out(opencl, view, color, transfer):
    device, image = with_tuning(opencl, transfer=transfer), small(color=color)
    expected = clhe.equalize(np.ascontiguousarray(view(image)), device="numpy")
    assert_same(clhe.equalize(view(image), device=device), expected)

    canvas, wanted = np.full_like(image, 9), np.full_like(image, 9)
    out = view(canvas)
    assert clhe.equalize(view(image), out=out, device=device) is out
    view(wanted)[...] = expected
    assert_same(out, expected)
    assert_same(canvas, wanted)


def test_broadcast_input(device):
    image = np.broadcast_to(np.arange(50, dtype=np.uint8), (20, 50))
    assert_same(clhe.equalize(image, device=device), cv2.equalizeHist(image.copy()))


def test_out_may_be_or_overlap_the_input(device):
    image = photo("camera").copy()
    assert clhe.clahe(image, out=image, device=device) is image
    assert_same(image, opencv_clahe(photo("camera")))
    image = photo("camera").copy()
    clhe.clahe(image[:-3], out=image[3:], device=device)
    assert_same(image[3:], opencv_clahe(photo("camera")[:-3]))


def test_repeated_calls_read_their_own_pixels(device):
    images = [noise((40, 50), seed=seed) // (seed + 1) for seed in range(4)]
    results = [(clhe.equalize(image, device=device), clhe.histogram(image, device=device)) for image in images]
    for image, (result, counts) in zip(images, results, strict=True):
        assert_same(result, cv2.equalizeHist(image))
        assert_same(counts, np.bincount(image.ravel(), minlength=256))


def test_cpu_device_copies_no_pixels(opencl):
    if not hardware_of(opencl.id).limits.is_cpu:
        pytest.skip("a GPU gets a copy")
    pool = clhe.selection.backend_for(opencl).runtime().pool
    pool.clear()
    clhe.equalize(np.tile(photo("camera"), (3, 3))[10:, 10:], device=opencl)  # too large for the calling thread
    assert "tables" in pool.buffers
    assert not {"image", "result"} & pool.buffers.keys()


def test_the_driver_does_not_copy_them_either(opencl):
    hardware = hardware_of(opencl.id)
    if not hardware.limits.is_cpu or hardware.limits.max_loop_steps:
        pytest.skip("GPUs and llvmpipe keep their own copy")
    runtime = clhe.selection.backend_for(opencl).runtime()
    source = "kernel void locate(global uchar *pixels, global ulong *address) { *address = (ulong)pixels; }"
    with warnings.catch_warnings(action="ignore"):
        locate = cl.Program(runtime.context, source).build().locate
    pixels, address = np.zeros(10**6, np.uint8)[3:], cl_array.zeros(runtime.queue, 1, np.uint64)
    shared = InPlace(runtime.queue, runtime.pool, pixels, View(0, 0, pixels.size, (0,) * 5), write=True)
    buffer, lead = shared.buffer, shared.view.start
    locate(runtime.queue, (1,), None, buffer, address.data)
    assert address.get()[0] + lead == pixels.ctypes.data


@pytest.mark.thorough
@pytest.mark.parametrize("tuning", [{"x86": 0}, {"lanes": 8, "copies": 3, "tasks_per_unit": 16}], ids=str)
def test_portable_path_and_tuned_parameters(opencl, tuning):
    device = with_tuning(opencl, **tuning)
    assert_like_numpy(device, clhe.equalize, photo("camera")[:, :501])
    assert_like_numpy(device, clhe.equalize, small(color=True), color="lab")
    assert_like_numpy(device, METHODS["clahe"], small(np.uint16))
