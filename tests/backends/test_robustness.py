"""Broken machines, threads and forks. Most need a process of their own."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from processes import PRELUDE, output_of
from support import assert_same, noise, python, thorough

import clhe
from clhe.backends.opencl.drivers import discovery

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these break the machine in Linux's ways")


def test_import_and_numpy_touch_no_opencl():
    assert output_of("print({'pyopencl', 'mako', 'cv2', 'dask', 'torch', 'xarray', 'PIL'} & sys.modules.keys())") == [
        "set()"
    ]


def test_no_driver(tmp_path):
    code = "print(*automatic(), named('cpu0'), [each.id for each in clhe.devices()], sep='\\n')"
    warning, error, ids = output_of(code, OCL_ICD_VENDORS=tmp_path / "missing", OCL_ICD_FILENAMES=None)
    assert "using NumPy" in warning
    assert "install" in warning
    assert "the devices are numpy" in error
    assert ids == "['numpy']"


def test_a_driver_that_cannot_compile(tmp_path):
    code = "print(*automatic(), named(clhe.devices()[0].id), sep='\\n')"
    warning, error = output_of(code, PYOPENCL_BUILD_OPTIONS="-Dint=broken", XDG_CACHE_HOME=tmp_path)
    assert "using NumPy" in warning
    assert "cannot compile" in warning
    assert "cannot compile" in error


def test_auto_moves_on_to_the_next_opencl_device():
    code = """
        from clhe import selection
        from clhe.errors import UnusableError
        from clhe.backends.opencl.backend import OpenCLBackend
        found, run = selection.all_hardware(), OpenCLBackend._run
        working = next(iter(found.values()))
        found.clear()
        found.update(gpu0=working._replace(device_type="gpu"), cpu0=working)

        def failing(backend, *arguments):
            if backend.label == "cpu0":
                raise UnusableError("its driver cannot compile the kernels")
            return run(backend, *arguments)

        OpenCLBackend._run = failing
        print(*automatic(), sep="\\n")
    """
    (warning,) = output_of(code)
    assert warning.startswith("clhe is using gpu0: cpu0")


@pytest.mark.parametrize("error", ["ImportError('DLL load failed')", "OSError('DLL load failed')"])
def test_a_broken_pyopencl(tmp_path, error):
    (tmp_path / "pyopencl.py").write_text(f"raise {error}")
    code = "print(*automatic(), named('cpu0'), [each.id for each in clhe.devices()], sep='\\n')"
    warning, refusal, ids = output_of(f"sys.path.insert(0, {str(tmp_path)!r}); {code}")
    assert "using NumPy" in warning
    assert "DLL load failed" in warning
    assert "DLL load failed" in refusal
    assert ids == "['numpy']"


@pytest.mark.thorough
def test_no_driver_aborts_without_a_linker(tmp_path):
    assert output_of("print(len(automatic()) <= 1)", PATH=tmp_path, XDG_CACHE_HOME=tmp_path) == ["True"]


@pytest.mark.parametrize("home", ["/proc/missing", thorough("/proc"), thorough(None)])
def test_unusable_home_and_cache(home):
    # Nothing can be made in /proc, even by root.
    unusable = {
        "HOME": home,
        "XDG_CACHE_HOME": None if home else "/proc/cache",
        "POCL_CACHE_DIR": None,
        "PYOPENCL_NO_CACHE": None,
    }
    assert output_of("print(automatic())", **unusable) == ["[]"]


@pytest.mark.thorough
def test_many_processes_on_a_cold_cache(tmp_path):
    def start(index):
        return output_of("print(automatic())", XDG_CACHE_HOME=tmp_path, POCL_CACHE_DIR=None, PYOPENCL_NO_CACHE=None)

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(start, range(6))) == [["[]"]] * 6


def test_many_threads_on_one_device(opencl):
    def work(seed):
        image, method = noise((40 + seed % 5, 50 + seed % 3), seed=seed) // 2, (clhe.equalize, clhe.clahe)[seed % 2]
        assert_same(method(image, device=opencl), method(image, device="numpy"))

    with ThreadPoolExecutor(8) as pool:
        assert len(list(pool.map(work, range(200)))) == 200


@pytest.mark.thorough
def test_memory_stays_flat():
    code = f"""
        random = np.random.default_rng(0)
        pixels = random.integers(0, 200, (300, 300), np.uint8)

        def resident_after(calls):
            for call in range(calls):
                height, width = random.integers(8, 300, 2)
                (clhe.equalize, clhe.clahe)[call % 2](pixels[:height, :width].copy())
            return int(open("/proc/self/statm").read().split()[1]) * {os.sysconf("SC_PAGE_SIZE")}

        before = resident_after(1000)
        print(resident_after(10000) - before)
    """
    assert int(output_of(code)[0]) < 4 * 2**20  # 400 bytes a call would show


def test_interrupts_leave_no_lock_held():
    code = """
        import random, signal, threading
        clhe.clahe(image)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        random.seed(0)
        for _ in range(1500):
            try:
                signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-4, 1e-3))
                while True:
                    clhe.clahe(image)
            except KeyboardInterrupt:
                other = threading.Thread(target=clhe.clahe, args=(image,), daemon=True)
            other.start()
            other.join(60)
            if other.is_alive():
                os._exit(1)
        print((clhe.equalize(image) == expected).all())
    """
    assert output_of(code) == ["True"]


def test_threads_that_compile_leave_the_warning_filters_alone():
    code = """
        import threading
        clhe.devices()
        warnings.catch_warnings.__enter__ = None
        images = image, np.zeros((1500, 1500), np.uint8)
        threads = [threading.Thread(target=lambda each=each: print(clhe.equalize(each).ndim)) for each in images]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    """
    assert "".join(output_of(code)) == "22"


def test_exit_while_a_daemon_thread_works():
    code = """
        import atexit, threading, time
        atexit.register(lambda: print(clhe.equalize(image).ndim))
        large = np.zeros((1500, 1500), np.uint8)
        clhe.equalize(large)

        def forever():
            while True:
                clhe.equalize(large)

        threading.Thread(target=forever, daemon=True).start()
        time.sleep(0.2)
    """
    assert [output_of(code) for _ in range(3)] == [["2"]] * 3


@pytest.mark.parametrize(
    ("cache", "pattern"), [("pocl", "*.so"), thorough("pocl", "*.bc"), thorough("pytools", "*.sqlite")]
)
def test_a_damaged_cache_heals(tmp_path, cache, pattern):
    def run():
        code = PRELUDE + "assert (clhe.equalize(image, device='cpu0') == expected).all()"
        return python(code, XDG_CACHE_HOME=tmp_path, POCL_CACHE_DIR=None, PYOPENCL_NO_CACHE=None)

    assert run().returncode == 0
    damaged = list((tmp_path / cache).rglob(pattern))
    assert damaged
    for path in damaged:
        path.write_bytes(b"junk" * 100)
    first, second, third = run(), run(), run()
    assert (second.returncode, third.returncode) == (0, 0)
    assert str(tmp_path / cache) in first.stderr + second.stderr
    assert all(path.exists() for path in damaged)


def test_a_driver_of_the_active_conda_environment_is_found(tmp_path):
    driver = Path("/etc/OpenCL/vendors/pocl.icd")
    if not driver.exists():
        pytest.skip("needs a PoCL of the system's, to stand in for conda's")
    (tmp_path / "etc/OpenCL/vendors").mkdir(parents=True)
    shutil.copy(driver, tmp_path / "etc/OpenCL/vendors")
    code = f"""
        from clhe.backends.opencl.drivers import discovery
        discovery.SYSTEM_DRIVERS = discovery.Path({str(tmp_path / "none")!r})
        print(sum(not each.is_bundled for each in discovery.discover().values() if each.is_pocl))
    """
    assert output_of(code, CONDA_PREFIX=tmp_path, OCL_ICD_VENDORS=None) == ["1"]


def test_conda_s_pocl_displaces_the_system_s(tmp_path):
    for name in ("conda/etc/OpenCL/vendors/pocl.icd", "system/pocl.icd", "system/nvidia.icd"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    found = [*tmp_path.glob("conda/**/*.icd"), *sorted(tmp_path.glob("system/*"))]
    assert discovery._with_one_pocl(found) == found[:2]
