"""The VBMI passes with their real instructions, on a Tiger Lake that Bochs emulates. Few test machines have them."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import python

from clhe.backends.opencl.building import templates
from clhe.backends.opencl.limits import Limits, default_tuning
from clhe.backends.opencl.scheduling import variants
from clhe.methods.equalize import TEXTBOOK
from clhe.planning import planner
from clhe.planning.arguments import Settings
from clhe.planning.layout import layout_of
from clhe.selection import all_hardware

HERE = Path(__file__).parent
CPU = Limits(True, 1, 1, 2**15, 2**30, 2**32)
BOCHS = """megs: 16
cpu: model=tigerlake, reset_on_triple_fault=0
display_library: term
ata0-master: type=disk, path=disk, mode=flat, cylinders=2, heads=16, spt=63
boot: disk
port_e9_hack: enabled=1
speaker: enabled=0
sound: driver=dummy
log: log
"""
pytestmark = pytest.mark.thorough


@pytest.mark.skipif(not (shutil.which("bochs") and shutil.which("clang-15")), reason="needs Bochs and Clang 15")
@pytest.mark.parametrize(("fault", "answer"), [("", "0"), ("0x8040201008040201UL", "5")], ids=["as they are", "broken"])
def test_in_bochs(tmp_path, fault, answer):
    plan = planner.stage_plan(layout_of((9, 9, 3), np.dtype("u1"), None), Settings(), TEXTBOOK)
    source = templates.render(variants.count(variants.work_of(plan.form, False, False), CPU, default_tuning(CPU)))
    source = source[: source.index("KERNEL count")] + (HERE / "vbmi_check.cl").read_text()
    if "Bochs x86 Emulator 2.7" in subprocess.getoutput("bochs --help"):
        # That version takes even parity for odd, so its GF2P8AFFINEQB inverts every bit. The constant undoes that.
        source = source.replace("(one_bit_each, bytes, 0)", "(one_bit_each, bytes, -1)")
    (tmp_path / "check.cl").write_text(source.replace(fault, "0x8040201008040102UL") if fault else source)
    (tmp_path / "bochsrc").write_text(BOCHS)
    (tmp_path / "go").write_text("continue\n")
    for command in (
        "clang-15 -cl-std=CL1.2 -w -O2 -march=skylake-avx512 -DCPU_HAS_VBMI2 -fno-pic -fno-builtin -c check.cl",
        f"clang-15 -c {HERE / 'boot.s'}",
        "ld -N --section-start=.boot=0x7c00 -Ttext=0x7e00 --oformat=binary -o disk boot.o check.o",
        f"truncate --size={2 * 16 * 63 * 512} disk",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True)
    options = {"env": {"TERM": "vt100", "PATH": "/usr/bin"}, "stdin": subprocess.DEVNULL, "capture_output": True}
    shown = subprocess.run(["bochs", "-q", "-f", "bochsrc", "-rc", "go"], cwd=tmp_path, timeout=120, **options)
    assert re.findall(rb"checked (\d)", shown.stdout) == [answer.encode()], shown.stderr[-2000:]


def test_the_bundled_driver_compiles_them(tmp_path):
    """It is told that the CPU has them. If that is not so, the process dies at the first launch, after compiling."""
    bundled = [id for id, hardware in all_hardware().items() if hardware.is_bundled]
    if not bundled or not shutil.which("objdump"):
        pytest.skip("needs the bundled PoCL and objdump")
    code = f"""
        import clhe, numpy
        from clhe.backends.opencl import bundled_pocl
        features = bundled_pocl._host_features() | bundled_pocl.VBMI2_FEATURES
        bundled_pocl._host_features = lambda: features
        clhe.histogram(numpy.zeros((99, 99, 3), "u1"), color="lab", device={bundled[0]!r})
    """
    python(code, XDG_CACHE_HOME=tmp_path)
    (library,) = tmp_path.rglob("count.so")
    listing = subprocess.run(["objdump", "-d", library], capture_output=True, text=True, check=True).stdout
    assert all(name in listing for name in ("vpcompressb", "vgf2p8affineqb", "vpopcntb", "vpternlog"))
