"""What only a GPU's driver would show, shown with mocks and by counting."""

import os
from functools import partial
from unittest import mock

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import METHODS, assert_like_numpy, assert_same, noise, small, thorough

import clhe
from benchmarks.card import calls_of
from clhe import selection
from clhe.backends.opencl import limits
from clhe.backends.opencl.building import cache, programs
from clhe.backends.opencl.running.kernel import Kernel
from clhe.backends.opencl.running.memory import Pool
from clhe.selection import with_tuning


def failure(code):
    return cl.RuntimeError(cl._cl._ErrorRecord("mock", code, ""))


@pytest.fixture(scope="module")
def queue():
    context = cl.Context([selection.hardware_of(clhe.device().id).handle])
    yield cl.CommandQueue(context)


@pytest.fixture
def worst_order(monkeypatch):
    """A kernel runs only when a read waits for it, and the latest first. It gives those that are not flushed."""
    pending, unflushed, enqueue, copy = {}, [], Kernel.enqueue, cl.enqueue_copy

    def defer(kernel, queue, call, operands, scratch, after):
        event = cl.UserEvent(queue.context)
        pending[event] = list(after or ()), partial(enqueue, kernel, queue, call, dict(operands), scratch, None)
        unflushed.append(event)
        return event

    def run(events):
        for event in reversed(events or ()):
            if event in pending:
                after, command = pending.pop(event)
                run(after)
                command().wait()
                event.set_status(cl.command_execution_status.COMPLETE)

    monkeypatch.setattr(Kernel, "enqueue", defer)
    monkeypatch.setattr(
        cl, "enqueue_copy", lambda *given, wait_for=None, **named: run(wait_for) or copy(*given, **named)
    )
    monkeypatch.setattr(cl.CommandQueue, "flush", lambda _: unflushed.clear())
    yield unflushed
    run(list(pending))


@pytest.mark.parametrize("max_piece", [0, 2000])
def test_the_worst_legal_order(queue, worst_order, max_piece):
    image, device = small(), with_tuning(clhe.device(), max_piece=max_piece)
    resident = cl_array.to_device(queue, image)
    clhe.clahe(resident, device=device)
    first = clhe.clahe(resident, device=device)  # this one is repeated, not planned
    clhe.equalize(resident, out=resident, device=device)  # must not overtake the call that reads it
    assert not worst_order
    assert_same(resident.get(), clhe.equalize(image, device="numpy"))
    assert_same(first.get(), clhe.clahe(image, device="numpy"))


def test_a_warm_call_on_a_device_array_makes_no_buffer(queue, monkeypatch):
    resident = cl_array.to_device(queue, small())
    out = clhe.clahe(resident)
    monkeypatch.setattr(Pool, "_create", None)
    assert_same(clhe.clahe(resident, out=out).get(), clhe.clahe(small(), device="numpy"))


@pytest.mark.thorough
@pytest.mark.parametrize(("shape", "axes"), [((3000, 4000, 3), "YXC"), ((128, 512, 512), "ZYX")])
def test_what_fits_a_card_crosses_once(shape, axes):
    image = np.resize(small(), shape)
    calls = calls_of(lambda: clhe.clahe(image, axes=axes))
    assert (calls["uploads"], calls["downloads"], calls["allocations"]) == (1, 1, 0)
    assert calls["launches"] > 3


@pytest.mark.parametrize("method", [clhe.equalize, clhe.clahe])
def test_a_warm_call_on_a_card_takes_three_launches(method):
    assert calls_of(lambda: method(np.resize(small(), (1080, 1920))))["launches"] == 3


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from(["histogram", "equalize", "clahe", "interrupted"]), st.integers(1, 9))))
def test_the_counters_start_at_zero_whatever_came_before(calls):
    device, enqueue = clhe.device(kernels="gpu"), Kernel.enqueue

    def interrupted_before_writing(kernel, queue, call, *rest):
        if call.writes:
            raise KeyboardInterrupt
        return enqueue(kernel, queue, call, *rest)

    for name, size in calls:
        image = noise((size, 20, 30), seed=size)
        if name == "interrupted":
            with mock.patch.object(Kernel, "enqueue", interrupted_before_writing), pytest.raises(KeyboardInterrupt):
                clhe.equalize(image, axes="NYX", device=device)
        else:
            assert_like_numpy(device, getattr(clhe, name), image, axes="NYX")


@pytest.mark.parametrize("transfer", limits.TRANSFERS)
@pytest.mark.parametrize("method", ["clahe", thorough("stretch"), thorough("region")])
def test_each_transfer_in_many_launches(opencl, fresh, monkeypatch, transfer, method):
    monkeypatch.setattr(limits, "STAGING_BYTES", 5000)
    device, stack = with_tuning(opencl, transfer=transfer), noise((3, 70, 190)) // 2
    for image, axes in ((stack, "NYX"), (stack[0, ::-1, 3:], "YX"), (stack[1].T, "YX")):
        expected = METHODS[method](image, axes=axes, device="numpy")
        assert_same(METHODS[method](image, axes=axes, device=device), expected)
        assert_same(METHODS[method](image, axes=axes, device=device, out=image), expected)


def test_a_kernel_that_cannot_be_created(fresh, monkeypatch, tmp_path):
    def refuse(*_):
        raise failure(cl.status_code.INVALID_KERNEL)

    monkeypatch.setattr(programs, "_path_of", lambda *_: tmp_path / "binary")
    (tmp_path / "binary").write_bytes(b"stale")
    monkeypatch.setattr(cl, "Kernel", refuse)
    with pytest.warns(UserWarning, match="using NumPy.*cannot create"):
        assert_same(clhe.equalize(small()), clhe.equalize(small(), device="numpy"))
    assert not (tmp_path / "binary").exists()


@pytest.mark.parametrize("deaths", [1, 2])
def test_a_dead_context_is_rebuilt_once(fresh, monkeypatch, deaths):
    dead, failures, enqueue = [], [], Kernel.enqueue

    def dying(kernel, queue, *rest):
        if len(dead) < deaths and queue.context not in dead:
            dead.append(queue.context)
        if queue.context in dead:
            failures.append(1)
            raise failure(cl.status_code.OUT_OF_RESOURCES)
        return enqueue(kernel, queue, *rest)

    monkeypatch.setattr(Kernel, "enqueue", dying)
    if deaths == 1:
        assert_same(clhe.equalize(small(), device=fresh), clhe.equalize(small(), device="numpy"))
    else:
        with pytest.raises(clhe.DeviceError, match=r"stopped working.*again after a restart"):
            clhe.equalize(small(), device=fresh)
    assert len(failures) == 2 * deaths  # the job, and the smallest one


def test_a_folder_that_denies_writes_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def deny(path, *_, **__):
        attempts.append(path)
        assert len(attempts) < 5
        raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", deny)
        assert not cache.is_writable(tmp_path)
    assert len(attempts) == 1


def test_endless_overlap_is_refused():
    with pytest.raises(ValueError, match=r"windows lie over one pixel.*limit of 4096 and 2\^32"):
        clhe.region_equalize(noise((512, 512)), grid=400, overlap=300)
