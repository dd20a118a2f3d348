"""A driver's first job, on devices that are made to misbehave."""

import numpy as np
import pyopencl as cl
import pytest
from support import assert_same, context_on, noise, small

import clhe
from clhe.backends.opencl import backend
from clhe.backends.opencl.building import cache, programs
from clhe.backends.opencl.drivers.discovery import Hardware
from clhe.backends.opencl.running import probe
from clhe.backends.opencl.running.memory import PAGE, aligned_bytes
from clhe.selection import backend_for, with_tuning


@pytest.fixture(autouse=True)
def records(fresh, monkeypatch, tmp_path):
    monkeypatch.setattr(Hardware, "is_proven", False)
    monkeypatch.setattr(cache, "cache_folder", lambda name="clhe": tmp_path / name)
    return tmp_path / "clhe" / "proven"


def assert_right(image, **options):
    assert_same(clhe.equalize(image, **options), clhe.equalize(image, device="numpy"))


def test_a_pass_is_remembered(fresh, records, monkeypatch):
    assert_right(small(), device=fresh)
    assert len(list(records.iterdir())) == 2  # of the probes, and of the real job
    monkeypatch.setattr(probe, "_Probe", None)
    probe.try_real_job(clhe.selection.hardware_of(fresh), None)
    hardware = clhe.selection.hardware_of(fresh)
    queue = cl.CommandQueue(context_on(fresh))
    assert all(probe.examine(hardware, queue))
    with pytest.raises(TypeError, match="not callable"):
        probe.examine(hardware._replace(driver="the next"), queue)


def spoil(monkeypatch, right, wrong):
    complete = programs.complete
    monkeypatch.setattr(programs, "complete", lambda hardware, source: complete(hardware, source.replace(right, wrong)))


def test_a_driver_that_passes_the_probes_but_miscounts_a_real_job_is_passed_over(fresh, monkeypatch):
    monkeypatch.setattr(backend, "fetch", lambda *arguments, fetch=backend.fetch: fetch(*arguments) + 1)
    with pytest.warns(UserWarning, match="gets a small histogram wrong"):
        assert clhe.device().id == "numpy"


def test_a_compiler_that_obeys_is_not_guarded_against(fresh):
    assert not any("COMPILER_FUSES" in each for each in backend_for(fresh).runtime().hardware.build_options)


def test_a_compiler_that_fuses_gives_the_same_bytes(fresh, monkeypatch):
    monkeypatch.setenv("PYOPENCL_BUILD_OPTIONS", "-DFORCE_FUSING")
    trust = backend_for(fresh).runtime().trust
    if trust.obeys_pragma:
        pytest.skip("this device has no instruction that fuses")
    assert trust.separate_products
    assert clhe.device("auto").id == fresh
    image = noise((300, 400), np.float32)
    assert_same(clhe.clahe(image, device=fresh), clhe.clahe(image, device="numpy"))


def test_a_device_that_fuses_even_so_is_preferred_to_numpy_with_one_warning(fresh, monkeypatch):
    product = "ROUNDED(terms[3 * i] * terms[3 * i + 1]) + terms[3 * i + 2]"
    spoil(monkeypatch, product, "fma(terms[3 * i], terms[3 * i + 1], terms[3 * i + 2])")
    monkeypatch.setattr(backend, "_warned_of_fusing", set())
    with pytest.warns(UserWarning, match="differ by a level") as caught:
        assert_right(small())
        assert_right(small(), device=fresh)
        assert_right(noise((1500, 1500)))
        assert clhe.device("auto").id == fresh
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


def test_shifted_uploads(fresh, monkeypatch):
    copy = cl.enqueue_copy

    def shifting(queue, target, source, **options):
        is_odd = isinstance(source, np.ndarray) and source.ctypes.data % 16
        return copy(queue, target, np.roll(source, 1) if is_odd else source, **options)

    monkeypatch.setattr(cl, "enqueue_copy", shifting)
    assert_right(small().copy()[1:], device=with_tuning(clhe.device(fresh), transfer="copies"))
    assert not backend_for(fresh).runtime().trust.odd_addresses


def at_offset(image, offset):
    moved = aligned_bytes(image.nbytes + offset * image.itemsize, PAGE).view(image.dtype)[offset:].reshape(image.shape)
    moved[:] = image
    return moved


@pytest.fixture
def shared_addresses(monkeypatch):
    """The device shares memory through buffers, as an integrated GPU does. This lists where each begins."""
    addresses = []

    class Watched(cl.Buffer):
        is_blind_at = staticmethod(lambda address: False)

        def __init__(self, context, flags, size=0, hostbuf=None):
            if flags & cl.mem_flags.USE_HOST_PTR:
                addresses.append(hostbuf.ctypes.data)
                if self.is_blind_at(hostbuf.ctypes.data):
                    flags, hostbuf = flags ^ cl.mem_flags.USE_HOST_PTR | cl.mem_flags.COPY_HOST_PTR, 0 * hostbuf
            super().__init__(context, flags, size, hostbuf)

    monkeypatch.setattr(cl, "Buffer", Watched)
    monkeypatch.setattr(Hardware, "shared_alignment", 1)
    return addresses


@pytest.mark.parametrize("seen_at_multiples_of", [2**62, 4096, 16], ids=["never", "at pages", "at multiples of 16"])
def test_host_memory_that_is_not_seen(fresh, shared_addresses, seen_at_multiples_of):
    cl.Buffer.is_blind_at = staticmethod(lambda address: address % seen_at_multiples_of)
    for offset in (0, 16, 1, 0):
        assert_right(at_offset(small(), offset), device=with_tuning(clhe.device(fresh), transfer="in_place"))


def test_odd_addresses_are_not_shared_with_a_driver_that_cannot_copy_them(fresh, shared_addresses, monkeypatch):
    monkeypatch.setattr(probe._Probe, "copies_at_odd_addresses", lambda _: False)
    even, odd = at_offset(small(), 16), at_offset(small(), 1)
    for image in (even, odd):
        assert_right(image, device=with_tuning(clhe.device(fresh), transfer="in_place"))
    assert even.ctypes.data in shared_addresses
    assert odd.ctypes.data not in shared_addresses


def test_a_damaged_record_is_made_again(fresh, records):
    hardware, queue = clhe.selection.hardware_of(fresh), cl.CommandQueue(context_on(fresh))
    trust = probe.examine(hardware, queue)
    for damage in ("", "[1]", '{"later": true}'):
        next(records.iterdir()).write_text(damage)
        assert probe.examine(hardware, queue) == trust
