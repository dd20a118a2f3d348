"""Which device `auto` takes. The devices are invented, and one real driver does the work of them all."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import output_of
from support import assert_same, moves_the_cache, noise, python

import clhe
from clhe import selection
from clhe.backends.opencl import backend
from clhe.backends.opencl.drivers import stored_tuning
from clhe.backends.opencl.drivers.discovery import Hardware, assign_ids
from clhe.backends.opencl.limits import Limits, Speeds
from clhe.diagnostics import race
from clhe.errors import InexactError
from clhe.selection import automatic, ranking
from clhe.selection.ranking import Load

SYSTEM_POCL = Path("/etc/OpenCL/vendors/pocl.icd")
SMALL, LARGE = (60, 70), (600, 700)
# The card loses on small grey images, wins on large ones, and takes long to start.
SPEEDS = {
    "cpu0": Speeds(0.01, {"global grey": [(4000, 0.0001), (400000, 0.01)]}),
    "gpu0": Speeds(0.3, {"global grey": [(4000, 0.001), (400000, 0.002)]}),
}


def described(name, device_type, platform="Vendor", driver="1", loop_steps=0):
    limits = Limits(device_type == "cpu", 1, 256, 2**15, 2**30, 2**32, loop_steps)
    return Hardware(None, name, "Vendor", platform, driver, limits, device_type == "gpu", device_type)


def test_the_default_order():
    wanted = [
        described("bundled", "cpu", "Portable Computing Language", "3.0-rc2"),
        described("system's", "cpu", "Portable Computing Language", "3.1+debian"),
        described("display adapter", "gpu"),
        described("llvmpipe", "cpu", loop_steps=65535),
        described("simulator", "gpu", "Oclgrind"),
        described("emulator", "accelerator"),
    ]
    hardware = assign_ids(wanted)
    assert [hardware[id] for id in ranking.default_order(hardware)] == wanted
    assert [hardware[id].name for id in ("gpu0", "cpu0", "cpu1")] == ["display adapter", "system's", "bundled"]


@given(st.lists(st.floats(1e-5, 1), min_size=3, max_size=3), st.integers(1, 10**9))
def test_the_first_is_never_much_slower_than_another(times, samples):
    speeds = {f"cpu{n}": Speeds(0, {"sliding": [(1000, time)]}) for n, time in enumerate(times)}
    order = ranking.fastest_first([*speeds, "gpu0"], speeds, Load("sliding", samples), {})
    assert times[int(order[0][-1])] <= min(times) * ranking.LEAST_GAIN * 1.000001
    assert sorted(order[:3]) == list(speeds)


def test_measurements_that_leave_out_the_default_device_decide_nothing():
    order = ["cpu1", "cpu0", "gpu0"]
    assert ranking.fastest_first(order, SPEEDS, Load("global grey", 10**6), {}) == order


@pytest.fixture
def card_and_cpu(fresh, invent):
    real = selection.hardware_of(fresh)
    return {"gpu0": real._replace(name="Card", device_type="gpu", inline=None), "cpu0": real}


@pytest.fixture
def used(monkeypatch):
    """The ids of the devices whose contexts have been asked for."""
    ids, runtime = [], backend.OpenCLBackend.runtime
    monkeypatch.setattr(backend.OpenCLBackend, "runtime", lambda it, *rest: ids.append(it.label) or runtime(it, *rest))
    return ids


def run(shape, method=clhe.equalize, **keywords):
    assert_same(method(noise(shape), **keywords), method(noise(shape), **keywords | {"device": "numpy"}))


def test_an_unmeasured_card_is_not_even_started(invent, card_and_cpu, used):
    invent(card_and_cpu)
    run(LARGE)
    assert clhe.device().id == "cpu0"
    assert set(used) == {"cpu0"}


def test_each_job_goes_to_its_winner(invent, card_and_cpu, used):
    invent(card_and_cpu, SPEEDS)
    run(SMALL), run(LARGE), run((100, *SMALL), axes="NYX"), run(LARGE, clhe.clahe), run(LARGE, device="cpu0")
    assert used == ["cpu0", "gpu0", "gpu0", "cpu0", "cpu0"]


@pytest.mark.parametrize(("jobs", "winner"), [(1, "cpu0"), (20, "cpu0"), (100, "gpu0")])
def test_a_short_command_counts_the_start(invent, card_and_cpu, used, jobs, winner):
    invent(card_and_cpu, SPEEDS)
    with selection.expecting(jobs):
        run(LARGE)
    assert used == [winner]


def test_a_start_that_is_paid_for_counts_no_more(invent, card_and_cpu, used):
    invent(card_and_cpu, SPEEDS)
    run(LARGE)
    with selection.expecting(1):
        run((601, 700))
    assert used == ["gpu0", "gpu0"]


def test_a_batch_that_the_winner_cannot_hold(invent, card_and_cpu, used):
    card = card_and_cpu["gpu0"]
    invent(card_and_cpu | {"gpu0": card._replace(limits=card.limits._replace(max_allocation=300000))}, SPEEDS)
    run((100, *SMALL), axes="NYX")
    assert used == ["cpu0"]


def test_an_exact_device_comes_before_an_inexact_one(invent, card_and_cpu, monkeypatch):
    runtime = backend.OpenCLBackend.runtime

    def refusing(it, *rest):
        if it.label == "cpu0":
            raise InexactError("it fuses")
        return runtime(it, *rest)

    invent(card_and_cpu)
    monkeypatch.setattr(backend.OpenCLBackend, "runtime", refusing)
    with pytest.warns(UserWarning, match="using gpu0: cpu0.*fuses") as caught:
        run(SMALL), run(LARGE)
    assert len(caught) == 1


def test_a_card_that_wins_does_not_keep_the_command_from_forking(invent, card_and_cpu, used):
    if not card_and_cpu["cpu0"].inline:
        pytest.skip("only the bundled driver survives a fork")
    invent(card_and_cpu, {"cpu0": SPEEDS["gpu0"], "gpu0": Speeds(0, {"global grey": [(1, 0)]})})
    assert selection.device_for_children("auto").id == "cpu0"
    assert selection.device_for_children("gpu0") is None
    assert selection.device_for_children("numpy").id == "numpy"
    assert used == []


@pytest.mark.parametrize("kind", race.JOBS)
def test_each_kind_of_job_is_measured_under_its_own_name(kind, monkeypatch):
    def named(_, plan, *rest):
        raise LookupError(ranking.kind_of_load(plan))

    monkeypatch.delenv("CLHE_DEVICE", raising=False)
    monkeypatch.setattr(automatic.Automatic, "run", named)
    with pytest.raises(LookupError, match=f"^{kind}$"):
        race.JOBS[kind].at(SMALL)()


def test_a_device_that_is_wrong_wins_nothing(invent, card_and_cpu, monkeypatch):
    def wrong_on_the_card(image, device):
        return clhe.equalize(image, device=device) + np.uint8(device != "numpy" and device.id == "gpu0")

    invent(card_and_cpu)
    jobs = {"global grey": race.JOBS["global grey"], "sliding": race.Job(wrong_on_the_card, 1, np.uint8)}
    for name, value in {"JOBS": jobs, "SIZES": [SMALL], "SECONDS_PER_HEAT": 0, "in_child": lambda *_: 0.5}.items():
        monkeypatch.setattr(race, name, value)
    said = []
    speeds = race.race([clhe.device("gpu0"), clhe.device("cpu0")], said.append)
    assert {id: list(own.seconds) for id, own in speeds.items()} == {"gpu0": ["global grey"], "cpu0": list(jobs)}
    assert said == ["  gpu0 is left out of sliding, since its result is wrong"]


def test_speeds_are_stored_beside_the_tunings(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_tuning, "path", lambda: tmp_path / "tuning.json")
    card, cpu = described("Card", "gpu"), described("CPU", "cpu")
    stored_tuning.store_speeds({card: SPEEDS["gpu0"], cpu: SPEEDS["cpu0"]})
    stored_tuning.store(card, tuning := selection.tuning_for(clhe.device("numpy"), card))
    assert stored_tuning.load([card, cpu]) == {card: tuning}
    assert stored_tuning.load_speeds([card, cpu._replace(driver="2")]) == {card: SPEEDS["gpu0"]}
    assert stored_tuning.forget(cpu)
    assert stored_tuning.load_speeds([card, cpu]) == {card: SPEEDS["gpu0"]}


@pytest.mark.parametrize("seconds", [None, {"a": []}, {"a": [[0, 1]]}, {"a": [[2, 1], [1, 1]]}, {"a": [[1, "1"]]}])
def test_damaged_speeds_are_ignored_with_a_warning(tmp_path, monkeypatch, seconds):
    monkeypatch.setattr(stored_tuning, "path", lambda: tmp_path / "tuning.json")
    entry = {"device": "Card", "driver": "1", "start": 0, "seconds": seconds}
    stored_tuning.path().write_text(json.dumps({"version": 2, "devices": [], "speeds": [entry]}))
    with pytest.warns(UserWarning, match="damaged"):
        stored_tuning.load([])
    assert stored_tuning.load_speeds([described("Card", "gpu")]) == {}


@pytest.mark.thorough
@moves_the_cache
@pytest.mark.skipif(not SYSTEM_POCL.exists(), reason="needs a PoCL of the system's beside the bundled one")
def test_two_real_drivers_and_a_simulator(tmp_path):
    (tmp_path / "pocl.icd").write_text(SYSTEM_POCL.read_text())
    for simulator in Path("/usr/lib/oclgrind").glob("liboclgrind-rt-icd.so"):
        (tmp_path / "oclgrind.icd").write_text(str(simulator))
    variables = {"OCL_ICD_VENDORS": tmp_path, "XDG_CACHE_HOME": tmp_path, "CLHE_DEVICE": None}
    shortened = """
        from clhe.diagnostics import race, tuning
        tuning.candidates = lambda *_: {}
        tuning.workload = lambda: [race.JOBS["global colour"].at((99, 99))]
        race.JOBS = {"global colour": race.JOBS["global colour"]}
        from clhe.cli import main
        main()
    """
    command = partial(python, shortened, **variables)
    if "3.0-rc2" not in command("devices").stdout:
        pytest.skip("there is no bundled PoCL here")
    assert "auto takes cpu1, since" in command("devices").stdout
    assert "Run `clhe tune`, and it will take cpu0 where" in command("devices").stdout
    assert "Measuring cpu1 and cpu0 against each other" in command("tune").stdout
    assert "as `clhe tune` measured" in command("devices").stdout

    content = json.loads((tmp_path / "clhe/tuning.json").read_text())
    for entry in content["speeds"]:
        entry["seconds"] = {"global colour": [[1, 1 if "debian" in entry["driver"] else 2]]}
    (tmp_path / "clhe/tuning.json").write_text(json.dumps(content))
    assert output_of("print(clhe.device().id, automatic())", **variables) == ["cpu0 []"]
