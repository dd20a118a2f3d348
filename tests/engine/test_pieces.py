import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from support import METHODS, assert_same, assert_within, noise, small, thorough

import clhe
from clhe.backends.opencl.running.memory import Pool
from clhe.planning.bounds import BOUNDS_ROW
from clhe.selection import backend_for, hardware_of, with_tuning


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, thorough(np.float32)])
@pytest.mark.parametrize("max_piece", [1500, 90])
def test_pieces_give_the_bytes_of_one_piece(opencl, method, dtype, max_piece):
    image = small(dtype)[: 67 if max_piece > 100 else 9]
    expected = METHODS[method](image, device=opencl)
    assert_same(METHODS[method](image, out=image, device=with_tuning(opencl, max_piece=max_piece)), expected)


def test_pieces_of_volumes_batches_and_masks(opencl):
    stack, banded = noise((5, 30, 40), np.uint16), with_tuning(opencl, max_piece=1000)
    for options in ({"axes": "ZYX"}, {"axes": "NYX"}, {"axes": "CYX", "color": "channels"}):
        options |= {"grid": 2, "mask": stack[0] > 9000}
        assert_same(clhe.clahe(stack, device=banded, **options), clhe.clahe(stack, device="numpy", **options))


@pytest.mark.parametrize("method", METHODS)
def test_copying_path_with_junk_in_reused_buffers(opencl, method):
    copying = with_tuning(opencl, transfer="copies")
    runtime = backend_for(copying).runtime()
    for image in (small(np.uint16), small(), small()[:40, :50]):
        for buffer in runtime.pool.buffers.values():
            cl.enqueue_copy(runtime.queue, buffer, np.full(buffer.size, 0xFB, np.uint8))
        runtime.pool.words_at_zero.clear()  # as for a new buffer
        assert_same(METHODS[method](image, device=copying), METHODS[method](image, device="numpy"))
    assert {"image", "result"} <= runtime.pool.buffers.keys()


@pytest.fixture
def small_memory(monkeypatch):
    """Makes buffers for pixels fail as a driver's would, above a size."""
    get, refused = Pool.get, []

    def set_limit(limit):
        def limited(pool, purpose, size):
            if purpose in ("image", "result") and size > limit(purpose):
                refused.append(size)
                raise cl.MemoryError(
                    cl._cl._ErrorRecord("clCreateBuffer", cl.status_code.MEM_OBJECT_ALLOCATION_FAILURE, "full")
                )
            return get(pool, purpose, size)

        monkeypatch.setattr(Pool, "get", limited)
        return refused

    return set_limit


@pytest.mark.parametrize("scarce", ["image", "result"])
def test_out_of_memory_retries_in_smaller_pieces(opencl, small_memory, scarce):
    refused = small_memory(lambda purpose: 1500 if purpose == scarce else 10**9)
    assert_same(clhe.clahe(small(), device=with_tuning(opencl, transfer="copies")), clhe.clahe(small(), device="numpy"))
    assert refused


def test_out_of_memory_gives_up_in_the_end(opencl, small_memory):
    small_memory(lambda purpose: 0)
    with pytest.raises(clhe.DeviceError, match=r"out of memory.*even for a piece"):
        clhe.clahe(small(), device=with_tuning(opencl, transfer="copies"))


@pytest.fixture(scope="session")
def queue(opencl):
    context = cl.Context([hardware_of(opencl.id).handle])  # held, since Intel's queues do not keep it alive
    yield cl.CommandQueue(context)


def test_device_arrays_stay_on_the_device(opencl, queue, monkeypatch):
    image = small(np.uint16)
    resident = cl_array.to_device(queue, image)
    with monkeypatch.context() as patch:
        fetched, copy = [], cl.enqueue_copy
        patch.setattr(cl, "enqueue_copy", lambda *given, **named: fetched.append(given[1]) or copy(*given, **named))
        result = clhe.stretch(clhe.clahe(resident, device=opencl), device=opencl)
    assert [each.size for each in fetched if isinstance(each, np.ndarray)] == [BOUNDS_ROW] * 2  # the two ranges
    assert isinstance(result, cl_array.Array)
    assert result.queue == queue
    assert_same(result.get(), clhe.stretch(clhe.clahe(image, device="numpy"), device="numpy"))
    assert_same(resident.get(), image)


def test_device_array_views_masks_and_out(opencl, queue):
    image, mask = small(), noise((60, 90)) > 99
    resident = cl_array.to_device(queue, image)
    expected = clhe.equalize(image[7:, 11:], mask=mask, device="numpy")
    for given in (mask, cl_array.to_device(queue, mask.view(np.uint8))):
        assert_same(clhe.equalize(resident[7:, 11:], mask=given, device=opencl).get(), expected)
    assert_same(clhe.histogram(resident, device=opencl), clhe.histogram(image, device="numpy"))
    assert_same(clhe.match(resident, resident, device=opencl).get(), image)
    assert clhe.equalize(resident, out=resident, device=with_tuning(opencl, max_piece=2000)) is resident
    assert_same(resident.get(), clhe.equalize(image, device="numpy"))


def test_device_array_on_an_out_of_order_queue(opencl, queue):
    unordered = cl.command_queue_properties.OUT_OF_ORDER_EXEC_MODE_ENABLE
    if not queue.device.queue_properties & unordered:
        pytest.skip("the device has no such queue")
    image = small(np.float32)
    resident = cl_array.to_device(cl.CommandQueue(queue.context, properties=unordered), image)
    result = clhe.equalize(clhe.clahe(resident, device=opencl), device=opencl).get()
    assert_within(result, clhe.equalize(clhe.clahe(image, device="numpy"), device="numpy"), 1e-5)


def test_bad_device_arrays(opencl, queue):
    resident = cl_array.to_device(queue, small())
    with pytest.raises(ValueError, match=r"image is on .*not on numpy"):
        clhe.equalize(resident, device="numpy")
    with pytest.raises(TypeError, match="out must be a pyopencl"):
        clhe.equalize(resident, out=small())
    with pytest.raises(TypeError, match="float32"):
        clhe.equalize(cl_array.to_device(queue, small(np.float64)))
