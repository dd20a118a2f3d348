"""Broken machines, threads and forks. Most need a process of their own."""

import os
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyopencl
import pytest
from support import assert_same, noise, python, thorough

import clhe
from clhe.backends.opencl import drivers
from clhe.backends.opencl.drivers import Hardware

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these break the machine in Linux's ways")

BUNDLED = Path(pyopencl.__file__).parent / ".libs"
PRELUDE = """
import json, os, sys, warnings
import numpy as np, clhe
image = (np.arange(6000) % 97).astype(np.uint8).reshape(60, 100)
expected = clhe.equalize(image, device="numpy")

def automatic():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert all((clhe.equalize(image) == expected).all() for _ in range(3))
    return [str(each.message) for each in caught if "clhe" in str(each.message)]

def named(id):
    try:
        clhe.equalize(image, device=id)
    except clhe.DeviceError as error:
        return str(error)
    raise AssertionError("a named device fell back")
"""


def output_of(code, **options):
    done = python(PRELUDE + textwrap.dedent(code), **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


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
        found.update(gpu0=working, cpu0=working)

        def failing(backend, *arguments):
            if backend.label == "gpu0":
                raise UnusableError("its driver cannot compile the kernels")
            return run(backend, *arguments)

        OpenCLBackend._run = failing
        print(*automatic(), sep="\\n")
    """
    (warning,) = output_of(code)
    assert warning.startswith("clhe is using cpu0: gpu0")


@pytest.mark.skipif(not (BUNDLED / "pocl.icd").exists(), reason="the bundled PoCL is not installed")
def test_bundled_pocl_without_a_linker(tmp_path):
    code = "print(*automatic(), named('cpu0'), sep='\\n')"
    warning, error = output_of(
        code, PATH=tmp_path, OCL_ICD_VENDORS=BUNDLED, OCL_ICD_FILENAMES=None, XDG_CACHE_HOME=tmp_path
    )
    assert "binutils" in warning
    assert "binutils" in error


def test_no_driver_aborts_without_a_linker(tmp_path):
    assert output_of("print(len(automatic()) <= 1)", PATH=tmp_path, XDG_CACHE_HOME=tmp_path) == ["True"]


def test_bundled_pocl_without_the_libraries_that_it_links(monkeypatch):
    bundled = Hardware(None, "CPU", "", "Portable Computing Language", "3.0-rc2", None, False)
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setattr(drivers, "LINK_LIBRARIES", {"libgcc.a": ("no/such/folder",)})
    assert "needs libgcc.a" in bundled.obstacle()


@pytest.mark.parametrize("home", ["/proc/missing", thorough("/proc"), thorough(None)])
def test_unusable_home_and_cache(home):
    # Nothing can be made in /proc, even by root.
    unusable = {
        "HOME": home,
        "XDG_CACHE_HOME": None if home else "/proc/cache",
        "POCL_CACHE_DIR": None,
        "PYOPENCL_NO_CACHE": None,
    }
    code = "clhe.backends.opencl.cache.keep_all_binaries = True; print(automatic())"
    assert output_of("import clhe.backends.opencl.cache;" + code, **unusable) == ["[]"]


@pytest.mark.thorough
def test_many_processes_on_a_cold_cache(tmp_path):
    def start(index):
        code = f"import clhe.backends.opencl.cache as cache; cache.keep_all_binaries = {index % 2}; print(automatic())"
        return output_of(code, XDG_CACHE_HOME=tmp_path, POCL_CACHE_DIR=None, PYOPENCL_NO_CACHE=None)

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(start, range(6))) == [["[]"]] * 6


def test_many_threads_on_one_device(opencl):
    def work(seed):
        image, method = noise((40 + seed % 5, 50 + seed % 3), seed=seed) // 2, (clhe.equalize, clhe.clahe)[seed % 2]
        assert_same(method(image, device=opencl), method(image, device="numpy"))

    with ThreadPoolExecutor(8) as pool:
        assert len(list(pool.map(work, range(200)))) == 200


@pytest.mark.parametrize(
    "use", ["clhe.equalize(image); clhe.equalize(image, device=id)", "import pyopencl; pyopencl.get_platforms()"]
)
def test_a_forked_child_never_hangs(use):
    code = f"""
        id = {clhe.devices()[0].id!r}
        {use}
        if os.fork() == 0:
            import signal; signal.alarm(30)
            print(*automatic(), named(id), sep="\\n")
            sys.exit()
        assert os.wait()[1] == 0
        assert automatic() == []
    """
    warning, error = output_of(code)
    assert "using NumPy" in warning
    assert "spawn" in warning
    assert "spawn" in error


def test_a_child_forked_before_any_use_gets_opencl():
    assert output_of("os.fork() and sys.exit(os.wait()[1]); print(automatic())") == ["[]"]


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
