"""`clhe compare`. Only what was timed is checked, and never how long it took."""

import json
import re
from functools import partial

import pytest
from PIL import Image
from support import small

import clhe
from clhe import selection
from clhe.backends.opencl.drivers.discovery import Hardware
from clhe.backends.opencl.running.stopwatch import Lap
from clhe.diagnostics import breakdown

FIRST = clhe.devices()[0].id


@pytest.fixture(autouse=True)
def quickly(cli, monkeypatch):
    monkeypatch.setattr("clhe.cli.compare.SECONDS", 0)
    monkeypatch.setattr(breakdown, "RUNS", 3)
    monkeypatch.setattr("clhe.diagnostics.measuring.load_of_others", lambda: 0)
    Image.fromarray(small()).save("grey.png")


@pytest.mark.parametrize("method", ["equalize", "clahe"])
def test_the_table(cli, method):
    Image.fromarray(small(color=True)).save("a.png")
    out = cli("compare", "a.png", "--method", method, "--rule", "opencv", "--device", FIRST).out
    rows = {line.split()[0]: line.split() for line in out.splitlines()[5:8]}
    assert list(rows) == [FIRST, "numpy", "opencv"]
    assert [row[-1] for row in rows.values()] == ["0"] * 3
    assert all(float(rows[FIRST][column]) > 0 for column in (-7, -5, -4))
    assert ("-resident" in out) == FIRST.startswith("gpu")


def test_compare_needs_no_file_and_takes_every_device_named(cli):
    ids = [each.id for each in clhe.devices() if each.id.startswith("cpu") or each.id == FIRST][:2]
    named = [word for id in (*ids, "numpy") for word in ("--device", id)]
    found = json.loads(cli("compare", *named, "--work-group", 1, "--json").out)
    assert [each["device"] for each in found["results"]] == [*ids, "numpy", "opencv", *(f"{id}-resident" for id in ids)]
    assert {each["largest_difference"] for each in found["results"]} == {0}
    assert [each["driver"] for each in found["devices"]] == [clhe.device(id).driver for id in ids]
    assert found["versions"]["clhe"] == clhe.__version__
    assert found["verdict"][0].startswith("Forced on every device: work-groups of 1")
    assert "OpenCV" in found["verdict"][2]


def test_each_bin_count_and_work_group_is_timed(cli):
    words = "compare", "grey.png", "--device", FIRST, "--kernels", "gpu"
    words += "--bins", 64, "--bins", 256, "--work-group", 128, "--work-group", 256
    results = json.loads(cli(*words, "--json").out)["results"]
    timed = [
        (each["bins"], each["work_group"], each["largest_difference"]) for each in results if each["device"] == FIRST
    ]
    assert timed == [(64, 128, 0), (64, 256, 0), (256, 128, 0), (256, 256, 0)]
    out = cli(*words).out
    assert all(re.search(f"{FIRST} +gpu +{group} +{bins} ", out) for bins, group, _ in timed)


def test_a_work_group_that_does_nothing_gets_a_warning(cli):
    said = cli("compare", "grey.png", "--device", FIRST, "--kernels", "cpu", "--work-group", 64).err
    assert f"--work-group does nothing on {FIRST}" in said


def test_launches(cli):
    words = "compare", "grey.png", "--device", FIRST, "--launches"
    own, numpy, *_ = json.loads(cli(*words, "--json").out)["results"]
    kernels = {each["name"]: each["bytes"] for each in own["launches"] if each["kind"] == "kernel"}
    assert kernels == {"count": small().size, "opencv_tables": 258 * 4, "apply": 2 * small().size}
    assert sum(each["share"] for each in own["launches"]) == pytest.approx(1)
    assert all(each["ms"] > 0 for each in (*own["launches"], own["plain_copy"]))
    assert own["plain_copy"]["bytes"] == 2 * small().size
    assert "launches" not in numpy
    assert all(text in cli(*words).out for text in ("opencv_tables", "a plain copy", "GB/s"))


@pytest.mark.parametrize("transfer", ["copies", "pinned"])
def test_each_transfer_and_the_work_of_the_host_are_parts(transfer):
    device, image = selection.with_tuning(clhe.device(FIRST), transfer=transfer), small()
    call = partial(clhe.midtone_stretch, image, mask=image > 0, device=device)
    expected = call()
    parts = {each.name: each for each in breakdown.breakdown_of(call, device, image.nbytes).parts}
    assert [parts[name].size for name in ("send the mask", "send the image", "fetch the result")] == [image.size] * 3
    assert parts["make the tables on the host"].kind == "host"
    assert parts["apply"].size == 3 * image.size
    assert (call() == expected).all()


def test_events_that_cannot_be_trusted_are_not_used(cli, monkeypatch):
    monkeypatch.setattr(Hardware, "misreports_times", True)
    assert "All by the wall clock" in cli("compare", "grey.png", "--device", FIRST, "--launches").out


@pytest.mark.parametrize(("seconds", "doubt"), [(0.5, None), (0.0, "no times"), (40.0, "disagree"), (-1.0, "disagree")])
def test_events_are_checked_against_the_wall_clock(seconds, doubt):
    found = breakdown.doubt_of([Lap("kernel", "count", 1.0, 100, None, seconds)])
    assert doubt in found if doubt else found is None
