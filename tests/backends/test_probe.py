"""A driver's first job, on devices that are made to misbehave."""

import numpy as np
import pyopencl as cl
import pytest
from support import assert_same, small

import clhe
from clhe.backends.opencl import cache, probe, programs
from clhe.backends.opencl.drivers import Hardware
from clhe.selection import with_tuning


@pytest.fixture(autouse=True)
def records(fresh, monkeypatch, tmp_path):
    monkeypatch.setattr(Hardware, "is_proven", False)
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    return tmp_path / "proven"


def assert_right(image, **options):
    assert_same(clhe.equalize(image, **options), clhe.equalize(image, device="numpy"))


def test_a_pass_is_remembered(fresh, records, monkeypatch):
    assert_right(small(), device=fresh)
    assert len(list(records.iterdir())) == 1
    monkeypatch.setattr(probe, "_Probe", None)
    hardware = clhe.selection.hardware_of(fresh)
    queue = cl.CommandQueue(cl.Context([hardware.handle]))
    assert all(probe.examine(hardware, queue))
    with pytest.raises(TypeError, match="not callable"):
        probe.examine(hardware._replace(driver="the next"), queue)


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("terms[3 * i] * terms[3 * i + 1] + terms[3 * i + 2]", "fma(terms[3*i], terms[3*i+1], terms[3*i+2])", "fuses"),
        ("atomic_inc(counters + bytes[i])", "counters[bytes[i]] = 1", "miscounts"),
    ],
    ids=["fusing", "atomics"],
)
def test_wrong_arithmetic(fresh, records, monkeypatch, right, wrong, cause):
    complete = programs.complete
    monkeypatch.setattr(programs, "complete", lambda hardware, source: complete(hardware, source.replace(right, wrong)))
    with pytest.warns(UserWarning, match=f"using NumPy.*{cause}"):
        assert_right(small())
    with pytest.raises(clhe.DeviceError, match=cause):
        clhe.equalize(small(), device=fresh)
    assert not records.exists()


def test_shifted_uploads(fresh, records, monkeypatch):
    copy = cl.enqueue_copy

    def shifting(queue, target, source, **options):
        is_odd = isinstance(source, np.ndarray) and source.ctypes.data % 16
        return copy(queue, target, np.roll(source, 1) if is_odd else source, **options)

    monkeypatch.setattr(cl, "enqueue_copy", shifting)
    assert_right(small().copy()[1:], device=with_tuning(clhe.device(fresh), transfer="copies"))
    assert not records.exists()


def test_host_memory_that_is_not_seen(fresh, records, monkeypatch):
    class Blind(cl.Buffer):
        def __init__(self, context, flags, size=0, hostbuf=None):
            is_shared = flags & cl.mem_flags.USE_HOST_PTR
            super().__init__(context, flags, size, np.zeros_like(hostbuf) if is_shared else hostbuf)

    monkeypatch.setattr(cl, "Buffer", Blind)
    assert_right(small(), device=fresh)
    assert not records.exists()
