"""A driver's first job, on devices that are made to misbehave."""

import numpy as np
import pyopencl as cl
import pytest
from support import assert_same, context_on, noise, small

import clhe
from clhe.backends.opencl import backend, cache, probe, programs
from clhe.backends.opencl.drivers import Hardware
from clhe.selection import with_tuning


@pytest.fixture(autouse=True)
def records(fresh, monkeypatch, tmp_path):
    monkeypatch.setattr(Hardware, "is_proven", False)
    monkeypatch.setattr(cache, "cache_folder", lambda name="clhe": tmp_path / name)
    return tmp_path / "clhe" / "proven"


def assert_right(image, **options):
    assert_same(clhe.equalize(image, **options), clhe.equalize(image, device="numpy"))


def test_a_pass_is_remembered(fresh, records, monkeypatch):
    assert_right(small(), device=fresh)
    assert len(list(records.iterdir())) == 1
    monkeypatch.setattr(probe, "_Probe", None)
    hardware = clhe.selection.hardware_of(fresh)
    queue = cl.CommandQueue(context_on(fresh))
    assert all(probe.examine(hardware, queue))
    with pytest.raises(TypeError, match="not callable"):
        probe.examine(hardware._replace(driver="the next"), queue)


def spoil(monkeypatch, right, wrong):
    complete = programs.complete
    monkeypatch.setattr(programs, "complete", lambda hardware, source: complete(hardware, source.replace(right, wrong)))


def test_a_device_that_only_fuses_runs_by_name(fresh, monkeypatch):
    spoil(
        monkeypatch, "terms[3 * i] * terms[3 * i + 1] + terms[3 * i + 2]", "fma(terms[3*i], terms[3*i+1], terms[3*i+2])"
    )
    monkeypatch.setattr(backend, "_warned_of_fusing", set())
    with pytest.warns(UserWarning, match="using NumPy.*fuses"):
        assert clhe.device("auto").id == "numpy"
    with pytest.warns(UserWarning, match="differ by a level") as caught:
        assert_right(small(), device=fresh)
        assert_right(noise((1500, 1500)), device=fresh)
    assert len(caught) == 1


def test_build_options_that_reorder_are_refused(fresh, monkeypatch):
    monkeypatch.setattr(Hardware, "is_proven", True)
    monkeypatch.setenv("PYOPENCL_BUILD_OPTIONS", "-cl-fast-relaxed-math")
    with pytest.raises(clhe.DeviceError, match=r"reorders.*unset PYOPENCL_BUILD_OPTIONS"):
        clhe.clahe(small(), device=fresh)


@pytest.mark.parametrize("name", ["PYOPENCL_BUILD_OPTIONS", "POCL_EXTRA_BUILD_FLAGS"])
def test_build_options_count_in_the_keys(fresh, monkeypatch, name):
    hardware = clhe.selection.hardware_of(fresh)
    before = programs._path_of(hardware, "a variant")
    monkeypatch.setenv(name, "-cl-mad-enable")
    assert programs._path_of(hardware, "a variant") != before


def test_wrong_atomics(fresh, records, monkeypatch):
    spoil(monkeypatch, "atomic_inc(counters + bytes[i])", "counters[bytes[i]] = 1")
    cause = "miscounts"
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
