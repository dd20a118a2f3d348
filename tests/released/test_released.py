"""Programs written against any release keep working. A digest changes only to correct a wrong result."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import surface
from support import assert_same

import clhe

NAMES = ("first", "second", "third", "fourth")
FIRST, SECOND, THIRD, FOURTH = (json.loads(Path(__file__).with_name(f"{name}.json").read_text()) for name in NAMES)
each_release = pytest.mark.parametrize("release", [FIRST, SECOND, THIRD, FOURTH], ids=NAMES)
JOBS = surface.jobs()
# Stretching colour is `weighted` by default, and deep colour finds its white.
CORRECTED = {
    "equalize 12-bit default colour": "586b46a01e6fdd0f",
    "stretch 12-bit default colour": "52e7c114fbf1f8bb",
    "stretch uint8 default colour": "a84e25f6742f578c",
}
# `match` mixes strength with the image's own value, and auto tone makes no jump and leaves a plain ground alone.
CORRECTED_SINCE_THIRD = {
    "match strength": "f0ae8650b1abf98d",
    "auto tone uint8": "0abe19bbde73acab",
    "auto tone uint16": "ea65aad61a1d48fa",
    "auto tone int16": "319555eda937e7ab",
}
# Brightening does not lift black, and what `correct_exposure` darkens keeps its hue.
CORRECTED_SINCE_FOURTH = {
    "auto tone uint8": "acd00204fc538f30",
    "auto tone uint16": "cfda46bf93ba6884",
    "exposure uint8": "e3266d94d5288207",
    "exposure uint16": "7852d098ad5efb03",
    "exposure int16": "a431987c3ce4f57a",
}
DIGESTS = FOURTH["digests"] | CORRECTED_SINCE_FOURTH


def test_integer_results_keep_their_bytes():
    assert (FIRST["digests"] | CORRECTED).items() <= SECOND["digests"].items() <= THIRD["digests"].items()
    assert (THIRD["digests"] | CORRECTED_SINCE_THIRD).items() <= FOURTH["digests"].items()
    assert {name: surface.digest(calls, "numpy") for name, calls in JOBS.items()} == DIGESTS


@pytest.mark.thorough
@pytest.mark.parametrize("name", list(JOBS)[::11])
def test_on_opencl_too(opencl, name):
    assert surface.digest(JOBS[name], opencl) == DIGESTS[name]


@each_release
def test_parameters_stay_and_new_ones_are_optional_keywords(release):
    for name, old in release["parameters"].items():
        now = surface.parameters(name)
        assert [each for each in now if each in old] == old, name
        assert all(kind == "KEYWORD_ONLY" and default for _, kind, default in (each for each in now if each not in old))


@pytest.mark.parametrize("names", ["keywords", "members"])
@pytest.mark.parametrize("release", [SECOND, THIRD, FOURTH], ids=NAMES[1:])
def test_names_stay(release, names):
    now = getattr(surface, names)()
    assert [(owner, name) for owner, old in release[names].items() for name in old if name not in now[owner]] == []


def test_shared_keywords_stay():
    image = surface.scene("uint8", 3)
    plain = {"color": "ycrcb", "order": "rgb", "alpha": True, "axes": "YXC", "bits": 8, "bins": 256, "device": "numpy"}
    plain |= {"in_range": (0, 255), "out_range": (0, 255), "mask": None, "nodata": None, "out": np.empty_like(image)}
    assert_same(clhe.equalize(image, **plain), clhe.equalize(image, device="numpy"))
    assert issubclass(clhe.DeviceError, RuntimeError)


@each_release
def test_flags_stay(release):
    now = surface.flags()
    assert [(name, flag) for name, old in release["flags"].items() for flag in old if flag not in now[name]] == []


@each_release
def test_a_pickled_device_opens_and_works(release):
    device, image = pickle.loads(bytes.fromhex(release["device"])), surface.scene("uint8", 1)
    assert device == clhe.device("cpu0", kernels="gpu", work_group=64)
    assert (device.name, device.vendor, device.driver) == ("Name", "Vendor", "1.0")
    assert_same(clhe.equalize(image, device=device), clhe.equalize(image, device="numpy"))
