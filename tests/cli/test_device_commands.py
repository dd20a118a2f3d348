import json
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import ROOT, python, small

import clhe
from clhe import selection
from clhe.backends.opencl.drivers import stored_tuning
from clhe.cli import check
from clhe.diagnostics import tuning

FIRST = clhe.devices()[0].id


def test_devices(cli):
    listed = json.loads(cli("devices", "--json").out)
    assert [each["id"] for each in listed] == [each.id for each in clhe.devices()]
    assert listed[0]["max_work_group"] >= 1
    assert listed[0]["driver"] in cli("devices").out


@pytest.mark.thorough
def test_run_imports_nothing_it_does_not_need(tmp_path):
    code = """
        import atexit, sys
        slow = {"mako", "matplotlib", "rich", "tifffile", "dask", "numpy.ma"}
        atexit.register(lambda: print(sorted(slow & sys.modules.keys())))
        from clhe.cli import main
        main()
    """
    run = partial(python, code, "run", ROOT / "examples/dim.png", "-fo", tmp_path / "a.png", XDG_CACHE_HOME=tmp_path)
    assert run().stdout.splitlines()[-1] == "['mako']"
    assert run().stdout.splitlines()[-1] == "[]"
    for binary in (tmp_path / "clhe/programs").iterdir():
        binary.write_bytes(binary.read_bytes()[:-100])
    again = run()
    assert (again.returncode, again.stdout.splitlines()[-1]) == (0, "['mako']")


@pytest.mark.thorough
def test_plot(cli):
    name = r"$\frac$ cost 写真.png"
    Image.fromarray(small(color=True)).save(name)
    assert cli("plot", name, "-o", "a.svg", "--method", "clahe").err == ""
    assert r"<!-- Before: $\frac$ cost" in Path("a.svg").read_text(encoding="utf-8")
    cli("plot", name, "--all", "--reference", name, "-o", "all.svg", "--device", "numpy")
    assert (
        len(
            re.findall(
                r"<!-- (equalize|stretch|clahe|sliding|region|match), ", Path("all.svg").read_text(encoding="utf-8")
            )
        )
        == 60
    )
    np.save("b.npy", np.where(small() > 40, small(np.float32) * 900, np.nan))
    cli("plot", "b.npy", "--device", "numpy")
    with Image.open("b-plot.png") as drawn:
        assert np.asarray(drawn).std() > 20


@pytest.mark.thorough
def test_check_passes_and_can_fail(cli, monkeypatch):
    assert re.search(r"(\d\d) of \1 checks passed", cli("check").out)
    monkeypatch.setattr(check, "cases", lambda: {"broken": lambda device: np.uint8([device == "numpy"])})
    assert "FAILED  broken: differs from NumPy by up to 1" in cli("check", status=1).out


def test_tune_stores_its_winner_and_drops_wrong_results(cli, monkeypatch, tmp_path):
    def job(device):
        wrong = device != "numpy" and dict(device._overrides)["tasks_per_unit"] == 16
        return clhe.equalize(small(), device=device) + np.uint8(wrong)

    monkeypatch.setattr(stored_tuning, "path", lambda: tmp_path / "tuning.json")
    monkeypatch.setattr(tuning, "workload", lambda: [job])
    monkeypatch.setattr(tuning, "candidates", lambda *_: {"tasks_per_unit": [8, 16]})
    monkeypatch.setattr(tuning, "medians", lambda *_: (2, 1))  # every candidate is faster than the last
    assert "tasks_per_unit=16: dropped (wrong result)" in cli("tune").out
    hardware = selection.hardware_of(FIRST)
    assert stored_tuning.load([hardware])[hardware].tasks_per_unit == 8


def test_version(cli):
    assert cli("--version").out == f"clhe {clhe.__version__}\n"
    assert re.fullmatch(r"\d+\.\d+\.\d+", clhe.__version__)


def test_every_option_of_run_has_a_heading(cli):
    panels = dict(re.findall(r"─ (\w[\w ]*) ─+╮(.*?)╰", cli("run", "--help").out, re.DOTALL))
    assert re.findall(r"--[\w-]+", panels["Options"]) == ["--help"]
    assert "--clip-limit" in panels["Method"]
