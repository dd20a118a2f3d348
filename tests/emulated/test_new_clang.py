"""The x86 passes use Clang's built-in functions, which change between versions. A system's PoCL may have a new one."""

import os
import subprocess

import numpy as np
import pytest

from clhe.backends.opencl.building import templates
from clhe.backends.opencl.limits import Limits, default_tuning
from clhe.backends.opencl.scheduling import variants
from clhe.methods.equalize import TEXTBOOK
from clhe.planning import planner
from clhe.planning.arguments import Settings
from clhe.planning.layout import layout_of

CPU = Limits(True, 1, 1, 2**15, 2**30, 2**32)
CLANG = os.environ.get("NEW_CLANG")
pytestmark = [pytest.mark.thorough, pytest.mark.skipif(not CLANG, reason="needs NEW_CLANG, the path of a new Clang")]


@pytest.mark.parametrize("cpu", ["haswell", "skylake-avx512", "znver4"])
@pytest.mark.parametrize("color", ["shared", "ycrcb", "lab"])
def test_the_cpu_kernels_compile(cpu, color):
    plan = planner.stage_plan(layout_of((9, 9, 3), np.dtype("u1"), None), Settings(color=color), TEXTBOOK)
    work, tuning = variants.work_of(plan.form, False, False), default_tuning(CPU)
    chosen = [variants.count(work, CPU, tuning), variants.apply(work, "linear", 2, CPU, tuning)]
    for variant in [*chosen, variants.matrix(work, tuning)] if color == "shared" else chosen:
        command = [CLANG, "--target=x86_64-linux-gnu", f"-march={cpu}", "-cl-std=CL1.2", "-fsyntax-only", "-xcl", "-"]
        done = subprocess.run([*command, "-w"], input=templates.render(variant), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
