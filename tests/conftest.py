import signal
import sys
import warnings
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import clhe
from clhe import cli as command_line
from clhe.arrays import prepared
from clhe.selection import all_hardware
from clhe.selection.ranking import default_order

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support", "promises")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the long tests")
    parser.addoption("--gpu-tools", action="store_true", help="also run Oclgrind and the GPU compilers")
    parser.addoption("--devices", default="auto", help="OpenCL devices to test: auto, all, or ids with commas")
    parser.addoption("--shapes", help="kernel shapes to test; by default both, but most of the GPU kernels is thorough")


def pytest_collection_modifyitems(config, items):
    for marker in ("thorough", "gpu_tools"):
        if not config.getoption(marker):
            config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker(marker)])
            items[:] = [item for item in items if not item.get_closest_marker(marker)]


def opencl_ids(config):
    ids = [each.id for each in clhe.devices() if each.id != "numpy"]
    wanted = config.getoption("devices")
    if not ids:
        raise pytest.UsageError("there is no OpenCL device to test; docs/devices.md says how to get a driver")
    return {"auto": default_order(all_hardware())[:1], "all": ids}.get(wanted) or wanted.split(",")


def pytest_report_header(config):
    return [f"OpenCL: {clhe.device(id)}" for id in opencl_ids(config)]


def pytest_generate_tests(metafunc):
    """`opencl` is each device under test in each set of kernels. `device` is the same, and NumPy."""
    shapes, module = metafunc.config.getoption("shapes"), metafunc.module.__name__
    # Compiling takes most of the time, so the quick run tries the GPU kernels on grey images alone.
    slow = set() if shapes or module == "test_grey" else {"gpu"}
    shapes = (shapes or "cpu,gpu").split(",")
    shaped = {f"{id}-{k}": clhe.device(id, kernels=k) for id in opencl_ids(metafunc.config) for k in shapes}
    for name, devices in (("opencl", shaped), ("device", {"numpy": clhe.device("numpy")} | shaped)):
        if name in metafunc.fixturenames:
            marks = {id: pytest.mark.thorough if id.split("-")[-1] in slow else () for id in devices}
            each = [pytest.param(device, id=id, marks=marks[id]) for id, device in devices.items()]
            metafunc.parametrize(name, each, scope="session")


@pytest.fixture(autouse=True)
def no_call_is_prepared():
    """Tests change the backends' parts, which a call that an earlier test prepared would not go through."""
    prepared.forget()


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs `clhe` in this process, in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setenv("PYOPENCL_NO_CACHE", "1")

    def run(*words, status=0):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["clhe", *map(str, words)])
        with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
            command_line.main()
        outcome = Outcome(stop.value.code, *capfd.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run
