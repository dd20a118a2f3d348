"""What other drivers and larger machines do, as far as this one can be made to do the same."""

import os

import numpy as np
import pyopencl as cl
import pytest
from support import assert_same, python, small

import clhe
from clhe import cores
from clhe.backends.opencl.building import programs
from clhe.backends.opencl.limits import Limits, default_tuning
from clhe.backends.opencl.scheduling import launches, variants
from clhe.diagnostics import race, sweeps
from clhe.methods.equalize import TEXTBOOK
from clhe.planning import planner
from clhe.planning.arguments import Settings
from clhe.planning.layout import layout_of
from clhe.selection import hardware_of


def driver_error(code):
    return cl.LogicError(cl._cl._ErrorRecord(msg="", code=code, routine="a call"))


def test_read_only_memory_is_shared_with_a_promise_not_to_write_it(fresh, monkeypatch):
    def buffer(context, flags, size=0, content=None, make=cl.Buffer):
        if flags & cl.mem_flags.USE_HOST_PTR and not content.flags.writeable:
            shared.append(flags)
        return make(context, flags, size, content)

    image, shared = small(), []
    image.flags.writeable = False
    monkeypatch.setattr(cl, "Buffer", buffer)
    assert_same(clhe.equalize(image, device=fresh), clhe.equalize(image, device="numpy"))
    promise = cl.mem_flags.READ_ONLY | cl.mem_flags.HOST_READ_ONLY
    assert all(flags & promise == promise for flags in shared)
    assert shared or not hardware_of(fresh).limits.is_cpu


@pytest.mark.thorough
def test_a_device_that_flushes_denormals_gives_the_same_bytes(opencl):
    code = """
        import sys, clhe, numpy as np
        y, x = np.ogrid[-128:128, -128:128]
        spot = np.exp(-(x * x + y * y) / 162).astype(np.float32)  # its tails are denormal
        colors, device = np.dstack([spot, spot / 2, spot**1.1]), clhe.device(sys.argv[1], kernels=sys.argv[2])
        for image, own in ((spot, {}), (spot * np.sign(x, dtype="f4", casting="unsafe"), {"nodata": 0}), (colors, {}),
                           (colors, {"color": "weighted"})):
            print(np.array_equal(*(clhe.equalize(image, dtype="u1", device=it, **own) for it in (device, "numpy"))))
    """
    done = python(code, opencl.id, opencl.kernels, PYOPENCL_BUILD_OPTIONS="-cl-denorms-are-zero")
    assert done.stdout.split() == ["True"] * 4, done.stderr


def test_auto_goes_on_when_a_driver_refuses_its_first_launch(fresh, monkeypatch):
    def refuse(*_):
        raise driver_error(cl.status_code.INVALID_WORK_GROUP_SIZE)

    monkeypatch.setattr(cl, "enqueue_nd_range_kernel", refuse)
    with pytest.warns(UserWarning, match="using NumPy.*INVALID_WORK_GROUP_SIZE"):
        assert_same(clhe.equalize(small()), clhe.equalize(small(), device="numpy"))


def test_a_sweep_names_only_work_groups_that_ran(fresh, monkeypatch):
    monkeypatch.setattr(programs, "largest_group", lambda *_: 64)
    monkeypatch.setattr(sweeps, "WORK_GROUPS", (64, 256))
    rows = sweeps.by_work_group("equalize", sweeps.Size(64, 64), clhe.device(fresh), 0)
    assert [sweeps.setting_of(row) for row in rows] == [64]


def test_a_device_that_a_second_process_cannot_start_keeps_its_place_in_the_race(fresh, monkeypatch):
    def in_child(*_):
        raise clhe.DeviceError("it is in use")

    monkeypatch.setattr(race, "in_child", in_child)
    monkeypatch.setattr(race, "SIZES", ((32, 32),))
    monkeypatch.setattr(race, "JOBS", {"global grey": race.JOBS["global grey"]})
    said = []
    assert race.race([clhe.device(fresh)], said.append)[fresh].start == race.USUAL_START
    assert "it is in use" in said[0]


@pytest.mark.parametrize("channels", [1, 3])
def test_on_many_cores_the_histograms_take_less_memory_than_the_image(channels):
    limits, shape = Limits(True, 128, 4096, 2**20, 2**32, 2**34), (2160, 3840, channels)
    plan = planner.stage_plan(layout_of(shape, np.dtype(np.uint16), None), Settings(color="channels"), TEXTBOOK)
    work, box = variants.work_of(plan.form, False, False), launches.Box(1, (1, *shape[:2]))
    schedule = launches.Schedule(work, plan.windows, box, limits, default_tuning(limits))
    slots = launches.count(schedule, TEXTBOOK, None)[0].shape
    assert slots[-1] == 65536
    assert 16 * channels * 65536 <= np.prod(slots) < np.prod(shape) * 2 / 4


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_the_bundled_driver_has_a_thread_for_each_core_of_the_process():
    code = """
        import os
        os.sched_setaffinity(0, list(os.sched_getaffinity(0))[:1])
        from clhe.selection import all_hardware
        print([each.limits.compute_units for each in all_hardware().values() if each.is_bundled])
    """
    has_bundled = any(hardware_of(each.id).is_bundled for each in clhe.devices()[:-1])
    assert python(code, POCL_MAX_PTHREAD_COUNT=None).stdout == f"{[1] * has_bundled}\n"


@pytest.mark.parametrize(
    ("own", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "max 100000"}, 4),
        (
            "3:cpu,cpuacct:/docker/x",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_container_s_quota_limits_the_cores(tmp_path, monkeypatch, own, files, expected):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(cores, "OWN_CONTROL_GROUPS", tmp_path / "own")
    monkeypatch.setattr(cores, "_quotas", cores._quotas.__wrapped__)
    assert cores.usable_cores() == expected
