"""Launch planning and device choice, against devices that this machine does not have."""

import itertools
import re
from functools import partial
from types import SimpleNamespace

import numpy as np
import pyopencl as cl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, small

import clhe
from clhe.backends.opencl.building import programs, templates
from clhe.backends.opencl.drivers import discovery
from clhe.backends.opencl.limits import Limits, default_tuning, launch_limit, piece_limit
from clhe.backends.opencl.running import runtime
from clhe.backends.opencl.running.execution import Execution
from clhe.backends.opencl.running.stages import OpenCLStages
from clhe.backends.opencl.scheduling import cells, launches, variants
from clhe.diagnostics.cases import cases
from clhe.methods.clahe import CLAHE
from clhe.methods.equalize import TEXTBOOK
from clhe.planning import planner
from clhe.planning.arguments import Settings
from clhe.planning.layout import layout_of
from clhe.planning.plan import Numbers
from clhe.planning.windows import Axis
from clhe.selection import hardware_of, opencl_backend

GIB = 2**30
DEVICES = {
    "NVIDIA": Limits(False, 82, 1024, 48 * 1024, 6 * GIB, 24 * GIB),
    "AMD": Limits(False, 60, 256, 64 * 1024, 14 * GIB, 16 * GIB),
    "Intel": Limits(False, 96, 512, 64 * 1024, GIB, 6 * GIB),
    "Apple GPU": Limits(False, 8, 256, 32 * 1024, GIB, 5 * GIB),
    "Apple CPU": Limits(True, 8, 1, 32 * 1024, 2 * GIB, 8 * GIB),
    "small": Limits(False, 1, 64, 16 * 1024, 2**24, 2**26),
}


def plans(height, width):
    grey, rgba = layout_of((height, width), np.dtype("u1"), None), layout_of((height, width, 4), np.dtype("f4"), None)
    local = planner.local_plan(grey, Settings(), CLAHE, Numbers(), None)
    return [
        planner.global_plan(grey, Settings(), TEXTBOOK, Numbers()),
        planner.global_plan(rgba, Settings(color="channels", alpha=False, bins=4096), TEXTBOOK, Numbers()),
        planner.tiled(local, False, 8, None),
        planner.in_regions(local, 4, 0.7, "tent"),
    ]


@pytest.mark.parametrize("name", DEVICES)
@pytest.mark.parametrize("size", [(9, 8), (1080, 1920), (4321, 7681), (8, 3_000_000)])
def test_launches_fit_the_device_and_cover_the_image(name, size):
    limits, box = DEVICES[name], launches.Box(1, (1, *size))
    for plan in plans(*size):
        work = variants.work_of(plan.form, False, False)
        schedule = launches.Schedule(work, plan.windows, box, limits, default_tuning(limits))
        counting, (apply,) = launches.count(schedule, plan.form.rule, None), launches.apply(schedule)
        for launch in (*counting, apply, *launches.tables(schedule, plan.form.rule, 1, False)):
            group, tasks = launch.variant.group, [task for each in launch.task_ranges for task in each.tasks]
            assert tasks == list(range(len(tasks)))
            assert 1 <= group <= limits.max_work_group
            assert 0 < len(tasks) * group < 2**31
        # Each axis is covered once, in order, so the segments' lengths add up to the sides.
        assert np.diff(np.frombuffer(apply.segments, np.int32).reshape(-1, 4)[:, :2]).sum() == 1 + sum(size)
        assert apply.task_ranges[-1].tasks.stop >= min(limits.compute_units, size[0] * size[1] // 2**16)
        holes = dict(counting[0].variant.parameters)
        if counting[0].variant.kernels == "gpu":
            counters = work.planes * holes["bins"] * holes["copies"]
            assert counters * (2 if holes["halves"] else 4) <= min(limits.local_memory, 2**15)
            assert holes["copies"] or name == "small"  # no global atomic for each pixel


@pytest.mark.parametrize("name", DEVICES)
def test_pieces_fit_memory_and_bound_the_work(name):
    limits = DEVICES[name]
    samples = piece_limit(limits, default_tuning(limits), 4, 2)
    assert 2**20 < samples < 2**29
    assert samples * 4 <= limits.max_allocation
    assert samples * 9 <= limits.global_memory / 2
    assert default_tuning(limits).transfer == ("in_place" if limits.is_cpu else "copies")
    assert launch_limit(limits, default_tuning(limits), 4, 9) * 9 <= 2**28


@pytest.fixture
def wanted(fresh, monkeypatch):
    """The programs that calls ask for. None is built or run."""
    found, kernel = set(), SimpleNamespace(variant=SimpleNamespace(group=1), largest_group=256, enqueue=lambda *_: None)
    monkeypatch.setattr(runtime.Runtime, "_kernel", lambda _, variant, name: found.add(variant) or kernel)
    return found


@pytest.mark.parametrize("kernels", ["cpu", "gpu"])
def test_a_new_size_or_number_compiles_nothing(wanted, kernels):
    def programs_for(side):
        wanted.clear()
        options = {"device": clhe.device(kernels=kernels), "strength": 1 / side, "out_range": (side % 100, 255)}
        for method in (clhe.equalize, partial(clhe.stretch, gamma=side), partial(clhe.clahe, clip_limit=side / 9)):
            method(np.zeros((side, side), np.uint8), nodata=side % 200, **options)
        return set(wanted)

    first, *others = map(programs_for, (8, 9, 224, 362, 363, 1000, 2049))
    assert first
    assert others == [first] * 6


@pytest.mark.parametrize("kernels", ["cpu", "gpu"])
def test_keywords_share_programs(wanted, kernels):
    image, device = small(color=True), clhe.device(kernels=kernels)
    for order, mask, nodata in itertools.product(("rgb", "bgr"), (None, image[..., 0] > 9), (None, 0)):
        clhe.clahe(image, order=order, mask=mask, nodata=nodata, device=device)
    for rule in ("opencv", "textbook"):
        clhe.equalize(image, rule=rule, device=device)
    assert len(wanted) == 7


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # nothing runs, so results are junk
def test_check_reaches_every_kernel(fresh, monkeypatch):
    reached, kernel = (
        set(),
        SimpleNamespace(variant=SimpleNamespace(group=1), largest_group=256, enqueue=lambda *_: None),
    )
    monkeypatch.setattr(runtime.Runtime, "_kernel", lambda _, variant, name: reached.add(name) or kernel)
    peek = Execution.peek
    monkeypatch.setattr(Execution, "peek", lambda *arguments: np.ones_like(peek(*arguments)))
    monkeypatch.setattr(OpenCLStages, "is_settled", lambda *_: False)
    for job, kernels in itertools.product(cases().values(), ("cpu", "gpu")):
        job(device=clhe.device(kernels=kernels))
    sources = "".join(path.read_text() for path in templates.FOLDER.rglob("*.cl"))
    assert reached == set(re.findall(r"^KERNEL (\w+)", sources, re.MULTILINE))


@given(st.integers(1, 2**30), st.integers(1, 64), st.booleans())
def test_cells_change_tiles_where_float32_does(size, count, has_empty):
    axis = Axis(size, min(count, size), size // min(count, size) + 1, tiled=True)
    segments = cells.for_applying(axis, range(size), True, has_empty).segments
    assert [start for start, *_ in segments] + [size] == [0] + [stop for _, stop, *_ in segments]
    for start, stop, tile, _ in segments:
        assert np.floor(axis.tile_position(np.array([start, stop - 1]))).tolist() == [tile, tile]


@given(st.integers(1, 40), st.integers(1, 40))
def test_tiles_count_the_mirrored_image(size, count):
    axis = Axis(size, min(count, size), size // min(count, size) + 1, tiled=True)
    mirrored = np.pad(np.arange(size), (0, axis.number * axis.step - size), "reflect").reshape(axis.number, -1)
    assert [sorted(at for span in axis.spans(i) for at in span) for i in range(axis.number)] == np.sort(
        mirrored
    ).tolist()


def invent(name, kind, unified, version="OpenCL 3.0", driver="1", platform="Vendor"):
    return SimpleNamespace(
        name=name,
        type=kind,
        host_unified_memory=unified,
        version=version,
        driver_version=driver,
        vendor="Vendor",
        platform=SimpleNamespace(name=platform),
        available=True,
        endian_little=True,
        max_compute_units=8,
        max_work_group_size=1024,
        max_work_item_sizes=[256, 1, 1],
        local_mem_size=2**15,
        max_mem_alloc_size=GIB,
        global_mem_size=4 * GIB,
    )


def test_ids_put_discrete_gpus_first_and_the_bundled_runtime_last(monkeypatch):
    def no_devices():
        raise cl.LogicError(cl._cl._ErrorRecord("clGetDeviceIDs", cl.status_code.DEVICE_NOT_FOUND, ""))

    gpu, cpu, pocl = cl.device_type.GPU, cl.device_type.CPU, "Portable Computing Language"
    lists = [
        no_devices,
        list,
        lambda: [invent("FPGA Emulation Device", cl.device_type.ACCELERATOR, True)],
        lambda: [invent("layered", gpu, False, platform="OpenCLOn12")],
        lambda: [invent("bundled", cpu, True, driver="3.0-rc2", platform=pocl)],
        lambda: [invent("integrated", gpu, True), invent("too old", gpu, False, version="OpenCL 1.1 Mesa")],
        lambda: [invent("first card", gpu, False), invent("second card", gpu | cl.device_type.DEFAULT, False)],
        lambda: [invent("system", cpu | cl.device_type.DEFAULT, True, platform=pocl)],
    ]
    monkeypatch.setattr(cl, "get_platforms", lambda: [SimpleNamespace(get_devices=each) for each in lists])
    found = discovery.discover()
    assert list(found) == ["gpu0", "gpu1", "gpu2", "cpu0", "cpu1", "gpu3", "accelerator0"]
    assert [default_tuning(found[id].limits).transfer for id in ("gpu0", "gpu2")] == ["copies", "in_place"]
    assert {id: each.name for id, each in found.items()} == {
        "gpu3": "layered",
        "accelerator0": "FPGA Emulation Device",
        "gpu0": "first card",
        "gpu1": "second card",
        "gpu2": "integrated",
        "cpu0": "system",
        "cpu1": "bundled",
    }
    assert found["gpu0"].limits.max_work_group == 256


@pytest.mark.parametrize("method", [clhe.clahe, clhe.region_equalize, clhe.sliding_clahe])
def test_a_kernel_that_allows_less_than_its_device_is_planned_anew(monkeypatch, method):
    device = clhe.device(kernels="gpu", work_group=64)
    backend = opencl_backend(device)
    backend._runtime = runtime.Runtime(hardware_of(device.id))
    monkeypatch.setattr(programs, "largest_group", lambda *_: 1)
    monkeypatch.setattr("clhe.arrays.kind.backend_for", lambda _: backend)
    results = []
    laps = backend.laps_of(lambda: results.append(method(small())))
    monkeypatch.undo()
    assert_same(results[0], method(small(), device="numpy"))
    planned_for_one = opencl_backend(smallest := clhe.device(kernels="gpu", work_group=1))
    monkeypatch.setattr("clhe.arrays.kind.backend_for", lambda _: planned_for_one)
    expected = planned_for_one.laps_of(partial(method, small(), device=smallest))

    def sizes(laps):
        commands = (lap.command for lap in laps if lap.command and lap.name != "zero_counts")
        return [(each.global_size, each.local_size) for each in commands]

    assert sizes(laps) == sizes(expected)
