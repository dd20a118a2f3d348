"""The GPU kernels in a simulator that reports races, uninitialized values and misuse of the API."""

import re
from pathlib import Path

import pytest
from jobs import every_kernel
from support import python

pytestmark = pytest.mark.gpu_tools

CHECKS = ["--data-races", "--uniform-writes", "--uninitialized", "--check-api"]
# These take the simulator minutes, and share their barriers with other jobs, so they get one group size.
SLOW = (
    "float, channels",
    "float, match",
    "12-bit colour",
    "masked channels, cone",
    "masked lab, cone",
    "four floats, CLAHE",
)
LIMITS = ["--local-mem-size", "32768", "--max-wgsize", "256"]


def simulate(code, tmp_path, checks=CHECKS):
    log = tmp_path / "reports.txt"
    code = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import simulate\n{code}"
    prefix = ["oclgrind", *checks, *LIMITS, "--log", str(log)]
    done = python(code, prefix=prefix, timeout=2400, XDG_CACHE_HOME=tmp_path)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr + log.read_text()


@pytest.mark.parametrize("work_group", [1, 64, 256])
def test_no_report(work_group, tmp_path):
    names = [name for name in every_kernel(21, 37) if work_group == 64 or name not in SLOW]
    results, reports = simulate(f"simulate.run({work_group}, {names})", tmp_path)
    assert reports == ""
    assert results.splitlines() == [f"{name} agrees" for name in names]


def test_a_missing_barrier_is_reported(tmp_path):
    code = """
from clhe.backends.opencl.building import templates
render = templates.render
templates.render = lambda variant: render(variant).replace("clear(counters);\\n    SYNC;", "clear(counters);")
simulate.run(64, ["histogram"])
"""
    assert "data race" in simulate(code, tmp_path)[1]


@pytest.mark.parametrize("transfer", ["pinned", "in_place"])
def test_other_transfers(transfer, tmp_path):
    names = ["equalize", "CLAHE, batch", "hsi, strided", "in place"]
    # Oclgrind takes the host's own memory, and copies between buffers, for uninitialized.
    checks = [each for each in CHECKS if each != "--uninitialized"]
    results, reports = simulate(f"simulate.run(64, {names}, {transfer!r})", tmp_path, checks)
    assert reports == ""
    assert results.splitlines() == [f"{name} agrees" for name in names]


@pytest.mark.parametrize(("size", "most"), [((64, 224), 1.1), ((63, 233), 2.2)], ids=["aligned planes", "odd planes"])
def test_channels_first_takes_few_accesses(size, most, tmp_path):
    def accesses(arrangement, axes):
        code = f"simulate.clhe.equalize({arrangement}(scene(*{size}, 3)), axes={axes!r}, device='gpu0')"
        counts = "".join(simulate(f"from jobs import np, planes, scene; {code}", tmp_path, ["--inst-counts"]))
        return sum(int(each.replace(",", "")) for each in re.findall(r"([\d,]+) - (?:load|store) global", counts))

    assert 0 < accesses("planes", "CYX") <= most * accesses("np.asarray", "YXC")
