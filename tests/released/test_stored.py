"""What a release pickled or saved opens in every later one, and gives its bytes. These files never change."""

import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from stored import IMAGE, digest_of_use, objects, torch_objects
from support import assert_same, thorough, thorough_unless

import clhe

STORED = {
    folder / name.replace(" ", "_"): (name, digest)
    for folder in sorted(Path(__file__).parent.glob("stored_*"))
    for name, digest in json.loads((folder / "digests.json").read_text()).items()
}
NEED_TORCH = ("Enhance", "Random")
# These hold a call of a method whose default has changed, so they must equal one that is made today.
FOLLOW_THE_DEFAULTS = ("Steady", "Enhance", "RandomCLAHE")


def label(path):
    return f"{path.parent.name}/{path.name}"


@pytest.mark.parametrize("path", [thorough_unless(not it.name.startswith(NEED_TORCH), it) for it in STORED], ids=label)
def test_a_pickle_opens_and_works(path, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    name, digest = STORED[path]
    if name.startswith(NEED_TORCH):
        pytest.importorskip("torch")
    thing = pickle.loads(path.with_suffix(".pickle").read_bytes())
    again = pickle.loads(pickle.dumps(thing))
    if name in FOLLOW_THE_DEFAULTS:
        digest = digest_of_use(name, (torch_objects if name.startswith(NEED_TORCH) else objects)()[name])
    assert digest_of_use(name, thing) == digest_of_use(name, again) == digest


@pytest.mark.parametrize("path", [path for path in STORED if path.name.startswith("Mapping")], ids=label)
def test_a_mapping_file_opens_and_works(path, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    name, digest = STORED[path]
    assert digest_of_use(name, clhe.Mapping.load(path.with_suffix(".json"))) == digest


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("devices").iterdir()), ids=label)
def test_a_pickled_device_keeps_its_overrides(path):
    device = pickle.loads(path.read_bytes())
    assert device == clhe.device("cpu0", kernels="gpu", work_group=64)
    assert (device.name, device.vendor, device.driver) == ("Name", "Vendor", "1.0")


@pytest.mark.parametrize("made", [objects, thorough(torch_objects)])
def test_new_pickles_name_only_public_modules(made, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    if made is torch_objects:
        pytest.importorskip("torch")
    for name, thing in made().items():
        digest_of_use(name, thing)
        words = {word for _, word, _ in pickletools.genops(pickle.dumps(thing)) if isinstance(word, str)}
        assert {word for word in words if word.startswith("clhe.")} <= {"clhe.torch", "clhe.opencv"}, name
        assert "_Clahe" not in words


def test_a_pickled_steady_goes_on_with_its_clip_in_the_same_release(monkeypatch):
    steady, later = clhe.Steady(clhe.equalize, device="numpy"), np.roll(IMAGE, 1, axis=1)
    steady(IMAGE + np.uint8(40) * (np.arange(71) < 5)[:, None])
    stored = pickle.dumps(steady)
    assert_same(pickle.loads(stored)(later), smoothed := steady(later))
    monkeypatch.setattr(clhe, "__version__", "99.0")
    assert_same(pickle.loads(stored)(later), own := clhe.equalize(later, device="numpy"))
    assert (own != smoothed).any()
