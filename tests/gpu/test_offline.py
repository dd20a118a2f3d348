"""The GPU kernels compiled for real GPUs, by their own compilers."""

import re
import subprocess
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from jobs import every_kernel
from products import bare_products

import clhe
from clhe.arrays import prepared
from clhe.backends.opencl.building import templates
from clhe.backends.opencl.limits import Limits
from clhe.backends.opencl.running import runtime, stages
from clhe.backends.opencl.running.execution import Execution
from clhe.backends.opencl.scheduling.variants import LOCAL_MEMORY
from clhe.selection import hardware_of, opencl_backend

pytestmark = pytest.mark.gpu_tools

CARD = Limits(False, 40, 256, 64 * 1024, 2**30, 2**32)
CLANG = "clang-15 -cl-std=CL1.2 -Xclang -cl-ext=-cl_khr_fp64 -O3 -S -Xclang -mlink-builtin-bitcode -Xclang"
MOST_REGISTERS = 128  # with more, a gfx906 runs one wave on each SIMD
LIBCLC = "/usr/lib/clc"


@cache
def sources(name):
    """The programs that a job would build on a GPU. Nothing is built or launched here."""
    device, variants = clhe.device(kernels="gpu", work_group=256), {}
    backend = opencl_backend(device)
    backend._runtime = runtime.Runtime(hardware_of(device.id)._replace(limits=CARD))
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        stand_in = SimpleNamespace(variant=SimpleNamespace(group=256), largest_group=256)
        patch.setattr(runtime.Runtime, "_kernel", lambda _, variant, __: variants.setdefault(variant, stand_in))
        patch.setattr(Execution, "run", lambda *_: None)
        peek = Execution.peek
        patch.setattr(Execution, "peek", lambda *arguments: np.ones_like(peek(*arguments)))
        patch.setattr(stages.OpenCLStages, "is_settled", lambda *_: False)
        for module in ("arrays.kind", "mapping.luts"):
            patch.setattr(f"clhe.{module}.backend_for", lambda _: backend)
        prepared.forget()
        every_kernel(21, 37)[name]()
    prepared.forget()
    assert variants
    return [templates.render(variant) for variant in variants]


def run(command, folder):
    done = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def figures(pattern, text):
    found = [int(each) for each in re.findall(pattern, text)]
    assert found, f"the compiler did not report {pattern}"
    return found


@cache
def check_amd(source, folder):
    (folder / "k.cl").write_text(source)
    run(f"{CLANG} {LIBCLC}/amdgcn--amdhsa.bc -target amdgcn-amd-amdhsa -mcpu=gfx906 -nogpulib k.cl -o k.s", folder)
    assembly = (folder / "k.s").read_text()
    assert "_f64" not in assembly
    assert max(figures(r"\.vgpr_count: +(\d+)", assembly)) <= MOST_REGISTERS
    assert max(figures(r"\.vgpr_spill_count: +(\d+)", assembly)) == 0
    assert max(figures(r"\.private_segment_fixed_size: +(\d+)", assembly)) == 0
    assert max(figures(r"\.group_segment_fixed_size: +(\d+)", assembly)) <= LOCAL_MEMORY


@cache
def check_nvidia(source, folder):
    (folder / "k.cl").write_text(source)
    run(f"{CLANG} {LIBCLC}/nvptx64--nvidiacl.bc -target nvptx64--nvidiacl -march=sm_75 k.cl -o k.ptx", folder)
    assert ".f64" not in (folder / "k.ptx").read_text()
    report = run("ptxas -v -arch=sm_86 k.ptx -o k.cubin", folder)
    assert max(figures(r"(\d+) bytes spill stores", report)) == 0
    assert max(map(int, re.findall(r"(\d+) bytes smem", report)), default=0) <= LOCAL_MEMORY


@cache
def check_intel(source, folder):
    (folder / "k.cl").write_text(source)
    for device in ("dg2", "tgllp"):  # neither has fp64, so any use of it fails the build
        assert "spill" not in run(f"ocloc compile -file k.cl -device {device} -options -cl-std=CL1.2", folder).lower()


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("compiled")


@pytest.mark.parametrize("name", every_kernel(21, 37))
@pytest.mark.parametrize("check", [check_amd, check_nvidia, check_intel])
def test_compiles_within_a_gpus_means(check, name, folder):
    for source in sources(name):
        check(source, folder)


@cache
def check_products(source):
    assert bare_products(source) == []


@pytest.mark.parametrize("name", every_kernel(21, 37))
def test_no_product_can_be_fused(name):
    for source in sources(name):
        check_products(source)


def test_a_bare_product_is_caught():
    source = next(each for each in sources("CLAHE") if "KERNEL apply" in each)
    (line,) = bare_products(source.replace("ROUNDED(high * share)", "high * share"))
    assert "floatv between(" in line


@pytest.mark.parametrize("check", [check_amd, check_nvidia, check_intel])
def test_fp64_is_caught(check, folder):
    with pytest.raises(AssertionError):
        check("kernel void k(global double *x) { x[0] *= x[1]; }", folder)
