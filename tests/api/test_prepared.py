"""A call that is like an earlier one repeats its commands."""

import gc
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from support import METHODS, ROOT, assert_same, context_on, noise, small

import clhe
from clhe.arrays import prepared
from clhe.backends.opencl.building import programs
from clhe.backends.opencl.running.stages import OpenCLStages
from clhe.selection import backend_for, hardware_of, with_tuning


@pytest.fixture
def plannings(monkeypatch):
    found, start = [], OpenCLStages.__init__
    monkeypatch.setattr(OpenCLStages, "__init__", lambda *arguments: found.append(1) or start(*arguments))
    return found


@pytest.mark.parametrize("method", [clhe.equalize, clhe.stretch, partial(clhe.clahe, clip_limit=3.0)])
def test_a_warm_call_whose_rule_is_a_kernel_makes_few_python_calls(method):
    image, calls = noise((224, 224)), []
    if not hardware_of(clhe.device().id).is_bundled:
        pytest.skip("copying to a device takes a few calls more")
    for _ in range(2):
        method(image)
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_qualname))
    try:
        method(image)
    finally:
        sys.setprofile(None)
    assert len(calls) <= 25, calls


@pytest.mark.parametrize("transfer", ["in_place", "copies", "pinned"])
@pytest.mark.parametrize("method", METHODS)
def test_a_repeated_call_works_on_its_own_pixels(opencl, method, transfer):
    device = with_tuning(opencl, transfer=transfer)
    for seed in range(3):
        image, mask = small() // (seed + 1), noise(small().shape, seed=seed) > 40
        expected = METHODS[method](image, mask=mask, device="numpy")
        assert_same(METHODS[method](image, mask=mask, device=device), expected)
        assert_same(METHODS[method](image, mask=mask, out=image, device=device), expected)
        clhe.clahe(noise((90 * (seed + 1), 100)), grid=9 + 9 * seed, device=device)  # the scratch buffers grow


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from([0, 1, 2.5, 40]), st.sampled_from([0, 0.5, 1.0])), min_size=2, max_size=5))
def test_numbers_change_freely(opencl, numbers):
    for clip_limit, strength in numbers:
        call = partial(clhe.clahe, small(), clip_limit=clip_limit, strength=strength)
        assert_same(call(device=opencl), call(device="numpy"))


def test_a_list_of_numbers_for_a_batch_may_come_again_or_change(opencl):
    batch = noise((2, 40, 50))
    for limits in ([1.0, 9.0], [1.0, 9.0], [9.0, 1.0]):
        call = partial(clhe.clahe, batch, axes="NYX", grid=2, clip_limit=limits)
        assert_same(call(device=opencl), call(device="numpy"))


def test_a_new_number_is_not_planned_for_but_is_checked(opencl, plannings):
    for clip_limit in (2.0, 3.0, 4):
        clhe.clahe(small(), clip_limit=clip_limit, grid=(2, 2), device=opencl)
    assert len(plannings) == 1
    with pytest.raises(ValueError, match="clip_limit must be 0 or more"):
        clhe.clahe(small(), clip_limit=-1.0, grid=(2, 2), device=opencl)
    with pytest.raises(TypeError, match="whole number"):
        clhe.clahe(small(), clip_limit=2.0, grid=(2.0, 2), device=opencl)


def test_a_table_is_known_by_its_content(opencl, plannings):
    lut = np.random.default_rng(0).permutation(256).astype(np.uint8)
    for image in (small(), small() // 2):
        assert_same(clhe.apply_lut(image, lut.copy(), device=opencl), lut[image])
    assert len(plannings) == 1
    lut[small()[0, 0]] ^= 1
    assert_same(clhe.apply_lut(small(), lut, device=opencl), lut[small()])
    with pytest.raises(ValueError, match="lut has values from -128"):
        clhe.apply_lut(small(), lut.view(np.int8), device=opencl)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_a_histogram_is_planned_once(opencl, plannings, dtype):
    images = [noise((2, 60, 70, 3), dtype, seed=seed) for seed in range(3)]
    count = partial(clhe.histogram, axes="NYXC", color="channels", mask=noise((60, 70)) > 40)
    results = [count(image, device=opencl) for image in images]
    assert len(plannings) == 1
    for image, counts in zip(images, results, strict=True):
        assert_same(counts, count(image, device="numpy"))


def test_each_conversion_is_prepared_apart(opencl, plannings):
    for seed in range(2):
        for spaces in (("rgb", "hsv"), ("hsv", "rgb"), ("rgb", "gray")):
            convert = partial(clhe.convert_color, noise((20, 30, 3), seed=seed) // 2, *spaces)
            assert_same(convert(device=opencl), convert(device="numpy"))
    assert len(plannings) == 3


def test_memory_maps_are_planned_once(opencl, plannings, tmp_path):
    image, mask, out = (np.memmap(tmp_path / name, "u1", "w+", shape=(40, 50)) for name in "abc")
    for seed in range(3):
        image[:], mask[:] = noise((40, 50), seed=seed) // 2, noise((40, 50), seed=seed + 9) > 40
        expected = clhe.equalize(np.array(image), mask=np.array(mask), device="numpy")
        result = clhe.equalize(image, mask=mask, device=opencl)
        assert type(result) is np.ndarray
        assert clhe.equalize(image, mask=mask, out=out, device=opencl) is out
        assert clhe.equalize(image, mask=mask, out=image, device=opencl) is image
        for each in (result, out, image):
            assert_same(np.asarray(each), expected)
    assert len(plannings) == 3


@pytest.mark.parametrize(("pixel", "dtype"), [((), np.uint8), ((4,), np.uint8), ((), np.uint16)])
def test_pillow_images_are_planned_once(opencl, plannings, pixel, dtype):
    for seed in range(3):
        pixels, mask = noise((40, 50, *pixel), dtype, seed=seed), noise((40, 50), seed=seed + 9) > 40
        image = Image.fromarray(pixels)
        image.info["dpi"] = seed
        result = clhe.equalize(image, mask=mask, device=opencl)
        assert (result.mode, result.info) == (image.mode, {"dpi": seed})
        assert_same(np.asarray(result), clhe.equalize(pixels, mask=mask, alpha=True, device="numpy"))
    assert len(plannings) == 1
    with pytest.raises(ValueError, match="out cannot be used"):
        clhe.equalize(image, mask=mask, out=pixels, device=opencl)


def test_masked_arrays_are_planned_once(opencl, plannings):
    for seed in range(3):
        image = np.ma.MaskedArray(noise((40, 50), seed=seed), noise((40, 50), seed=seed + 9) > 200, fill_value=seed)
        result = clhe.clahe(image, grid=2, device=opencl)
        assert len(plannings) == 1
        assert_same(result.data, clhe.clahe(image.data, grid=2, mask=~image.mask, device="numpy"))
        assert_same(result.mask, image.mask)
        assert result.fill_value == seed
        assert not np.shares_memory(result.mask, image.mask)
    for other in (np.ma.MaskedArray(image.data), np.ma.MaskedArray(image.data, np.asfortranarray(image.mask))):
        assert_same(clhe.clahe(other, grid=2, device=opencl).data, clhe.clahe(other, grid=2, device="numpy").data)


def test_a_pillow_result_is_an_image_of_its_own(opencl):
    image = Image.fromarray(small(color=True))
    first, second = (clhe.equalize(image, device=opencl) for _ in range(2))
    first.paste((1, 2, 3), (0, 0, 50, 50))
    assert_same(np.asarray(image), small(color=True))
    assert_same(np.asarray(second), clhe.equalize(small(color=True), device="numpy"))
    assert first.getpixel((9, 9)) == (1, 2, 3)
    assert second.convert("RGBA").getextrema()[3] == (255, 255)


def test_lists_and_numpy_numbers_are_known_by_their_values(opencl, plannings):
    image, grid, ranges = noise((40, 50, 3)), [2, np.int64(3)], [[0, 200], [9, 99], [5, 250]]
    for rows, clip_limit in [(2, 2.5), (2, np.float32(3.3)), (2, np.uint8(9)), (4, 2.5)]:
        grid[0] = rows
        call = partial(clhe.clahe, image, grid=grid, clip_limit=clip_limit, color="channels", in_range=ranges)
        assert_same(call(device=opencl), call(device="numpy"))
    assert len(plannings) == 2


@pytest.mark.parametrize("method", [clhe.match, clhe.match_color])
def test_a_reference_is_known_by_its_content(opencl, plannings, method):
    reference = noise((30, 20, 3), seed=9) // 2
    method(noise((40, 50, 3)), reference, strength=0.9, device=opencl)
    plannings.clear()
    for seed in range(1, 3):
        call = partial(method, noise((40, 50, 3), seed=seed) // seed, reference.copy(), strength=0.4 * seed)
        assert_same(call(device=opencl), call(device="numpy"))
    assert not plannings
    reference[5, 5:15] = 255
    call = partial(method, noise((40, 50, 3)), reference, strength=0.9)
    assert_same(call(device=opencl), call(device="numpy"))


@pytest.mark.parametrize("method", [clhe.equalize, clhe.midtone_stretch, clhe.decorrelate])
def test_a_clip_is_planned_once(opencl, plannings, method):
    scene, on_device, in_numpy = small(color=True), *(clhe.Steady(method, device=it) for it in (opencl, "numpy"))
    for shift in range(5):
        frame = np.roll(scene, shift, axis=1) // 2 + 9 * shift
        assert_same(on_device(frame), in_numpy(frame))
    assert len(plannings) == 1


def test_images_with_and_without_outliers_take_turns(opencl, plannings):
    plain = noise((80, 80), np.uint16) // 256 + 7900
    spoiled = plain.copy()
    spoiled[0, 0] = 0
    for image in (plain, spoiled) * 3:
        assert_same(clhe.clahe(image, device=opencl), clhe.clahe(image, device="numpy"))
    assert len(plannings) == 2


def test_large_images_take_turns_whichever_look_settles_their_range(opencl, plannings):
    plain = noise((1100, 1000), np.uint16) // 256 + 7900
    glinting, spoiled = plain.copy(), plain.copy()
    glinting[1, :200] = 8300  # too many for outliers, but in a row that a sparse look skips
    spoiled[0, 0] = 0
    expected = [(image, clhe.clahe(image, device="numpy")) for image in (glinting, spoiled, plain)]
    for image, result in expected * 2:
        assert_same(clhe.clahe(image, device=opencl), result)
    assert len(plannings) == 3


def test_arrays_that_overlap_are_not_taken_for_separate_ones(opencl):
    room = np.tile(small(), (3, 1))
    height = len(small())
    for start in (2 * height, 5):
        room[:height] = small()
        result = clhe.equalize(room[:height], out=room[start : start + height], device=opencl)
        assert_same(result, clhe.equalize(small(), device="numpy"))


def test_the_cache_is_bounded(monkeypatch):
    monkeypatch.setattr(prepared, "MOST_CALLS", 8)
    for side in range(1, 20):
        clhe.equalize(noise((side, 9)))
    assert 0 < len(prepared.HOST.prepared_calls(small())) <= 8


def test_no_array_is_kept_alive():
    for _ in range(3):
        image, mask = small().copy(), small() > 9
        references = [weakref.ref(each) for each in (image, mask, clhe.equalize(image, mask=mask))]
        del image, mask
        assert [each() for each in references] == [None] * 3


def test_a_read_only_image_after_a_writable_one():
    image = small().copy()
    expected = clhe.equalize(image)
    image.flags.writeable = False
    for _ in range(2):
        assert_same(clhe.equalize(image), expected)


@pytest.fixture
def queue(opencl):
    return cl.CommandQueue(context_on(opencl.id))


@pytest.mark.parametrize("method", [clhe.equalize, partial(clhe.clahe, clip_limit=3.0)])
def test_a_warm_call_on_a_device_array_makes_few_python_calls(opencl, queue, method):
    image, calls = cl_array.to_device(queue, noise((224, 224))), []
    for _ in range(2):
        method(image, device=opencl)
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code))
    try:
        method(image, device=opencl)
    finally:
        sys.setprofile(None)
    ours = [code.co_qualname for code in calls if code.co_filename.startswith(str(ROOT / "clhe"))]
    assert 10 < len(ours) <= 40, ours


def test_a_repeated_call_on_a_device_works_on_its_own_arrays(opencl, queue, plannings):
    for seed in range(3):
        stack, mask = noise((2, 40, 50), seed=seed) // (seed + 1), noise((40, 50), seed=seed + 9) > 40
        on_device = [cl_array.to_device(queue, each) for each in (stack, mask, 0 * stack[0])]
        call = partial(clhe.clahe, clip_limit=2.0 + seed, grid=2, mask=on_device[1], device=opencl)
        expected = [call(each, mask=mask, device="numpy") for each in stack]
        first, second = on_device[0][0], on_device[0][1]
        assert_same(call(first).get(), expected[0])
        assert_same(call(second).get(), expected[1])  # it differs from the first only in its offset
        assert_same(call(first, out=on_device[2]).get(), expected[0])
        assert_same(clhe.histogram(first, device=opencl), np.bincount(stack[0].ravel(), minlength=256))
        assert_same(call(first, out=first).get(), expected[0])
    assert len(plannings) == 5


def test_no_device_array_is_kept_alive(opencl, queue):
    image = cl_array.to_device(queue, small())
    before = sys.getrefcount(image.base_data)
    for _ in range(3):
        clhe.equalize(image, out=image, device=opencl)
    after = sys.getrefcount(image.base_data)
    assert after == before


@pytest.mark.parametrize("transfer", ["in_place", "copies", "pinned"])
def test_warm_calls_go_on_while_another_thread_compiles(opencl, transfer, monkeypatch):
    """They run at each point where the first job stops for a kernel, and must not spoil what it has counted."""
    device, image, other = with_tuning(opencl, transfer=transfer), noise((60, 70)) // 3, noise((90, 80), seed=1)
    clhe.equalize(other, device=device)
    backend_for(device).runtime()._kernels.clear()
    backend_for(device).runtime().built.cache_clear()
    results, kernel_of = [], programs.kernel_of

    def after_a_warm_call(*arguments):
        results.append(pool.submit(clhe.equalize, other, device=device).result(timeout=60))
        return kernel_of(*arguments)

    monkeypatch.setattr(programs, "kernel_of", after_a_warm_call)
    with ThreadPoolExecutor(1) as pool:
        assert_same(clhe.equalize(image, device=device), clhe.equalize(image, device="numpy"))
    assert len(results) >= 3
    for each in results:
        assert_same(each, clhe.equalize(other, device="numpy"))


@pytest.mark.parametrize("make", [clhe.Steady, lambda method, **own: clhe.fit(method, small(), **own)])
def test_an_object_that_is_gone_leaves_no_prepared_call_behind(opencl, make):
    def scripts():
        gc.collect()
        return sum(type(each) is prepared._Prepared for each in gc.get_objects())

    before, enhance = scripts(), make(clhe.equalize, device=opencl)
    enhance(small(), **({} if make is clhe.Steady else {"device": opencl}))
    assert scripts() == before + 1
    del enhance
    assert scripts() == before
