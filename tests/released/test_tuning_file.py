import json

import pytest
from support import moves_the_cache, python

import clhe
from clhe.backends.opencl.drivers import stored_tuning
from clhe.backends.opencl.drivers.discovery import Hardware
from clhe.backends.opencl.limits import Limits, default_tuning

CARD = Hardware(None, "Card", "Vendor", "Platform", "1.0", Limits(False, 20, 256, 2**15, 2**30, 2**32), True)
# As the first release wrote it. Every later release must read this.
VERSION_1 = """{"version": 1, "devices": [{"device": "Card", "driver": "1.0",
  "tuning": {"kernels": "gpu", "work_group": 128, "tasks_per_unit": 8, "lanes": 4, "copies": 16}}]}"""
# And as the second did.
VERSION_2 = """{"version": 2, "devices": [{"device": "Card", "driver": "1.0", "tuning":
  {"kernels": "gpu", "work_group": 64, "tasks_per_unit": 2, "lanes": 8, "copies": 4, "transfer": "pinned"}}]}"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_tuning, "path", lambda: tmp_path / "tuning.json")
    return tmp_path / "tuning.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_is_read(path, encoding):
    path.write_text(VERSION_1, encoding)
    expected = default_tuning(CARD.limits)._replace(work_group=128, tasks_per_unit=8, lanes=4, copies=16)
    assert stored_tuning.load([CARD]) == {CARD: expected}


def test_version_2_is_read(path):
    path.write_text(VERSION_2)
    stored = {"work_group": 64, "tasks_per_unit": 2, "lanes": 8, "copies": 4, "transfer": "pinned"}
    assert stored_tuning.load([CARD]) == {CARD: default_tuning(CARD.limits)._replace(**stored)}


def test_storing_keeps_other_devices(path):
    path.write_text(VERSION_1)
    other = CARD._replace(name="Other")
    for work_group in (32, 64):
        stored_tuning.store(other, default_tuning(other.limits)._replace(work_group=work_group))
    assert [each.work_group for each in stored_tuning.load([CARD, other]).values()] == [128, 64]


def test_version_1_migrates_whole_and_version_2_holds_the_transfer(path):
    path.write_text(VERSION_1)
    before, other = stored_tuning.load([CARD]), CARD._replace(name="Other")
    stored_tuning.store(other, pinned := default_tuning(other.limits)._replace(transfer="pinned"))
    assert json.loads(path.read_text())["version"] == 2
    assert stored_tuning.load([CARD, other]) == before | {other: pinned}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (VERSION_1[:50], "damaged"),
        ("", "damaged"),
        ("[]", "damaged"),
        (VERSION_1.replace("128", "0"), "damaged"),
        (VERSION_1.replace("128", "true"), "damaged"),
        (VERSION_1.replace('"version": 1', '"version": 3'), "version 3"),
        (VERSION_1.replace('"1.0"', '"0.9"'), "another driver"),
    ],
    ids=range(7),
)
def test_damaged_or_outdated_file_is_ignored_with_a_warning(path, content, cause):
    path.write_text(content)
    with pytest.warns(UserWarning, match=cause):
        assert stored_tuning.load([CARD]) == {}
    stored_tuning.store(CARD, default_tuning(CARD.limits))
    assert CARD in stored_tuning.load([CARD])


@moves_the_cache
def test_a_new_process_uses_the_file_unless_overridden(tmp_path):
    first, content = clhe.device(), json.loads(VERSION_1)
    content["devices"][0] |= {"device": first.name, "driver": first.driver}
    (tmp_path / "clhe").mkdir()
    (tmp_path / "clhe/tuning.json").write_text(json.dumps(content))
    code = """
        import clhe
        from clhe.selection import backend_for
        print([backend_for(clhe.device(work_group=size)).tuning.work_group for size in (None, 32)])
    """
    assert python(code, XDG_CACHE_HOME=tmp_path).stdout == "[128, 32]\n"
