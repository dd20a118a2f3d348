"""What release 0.3 pickled or saved opens in every later one, and gives its bytes. These files never change."""

import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from stored import IMAGE, digest_of_use, objects, torch_objects
from support import assert_same, thorough, thorough_unless

import clhe

FOLDER = Path(__file__).with_name("stored_fourth")
DIGESTS = json.loads((FOLDER / "digests.json").read_text())
NEED_TORCH = ("Enhance", "Random")


def path_of(name, suffix):
    return FOLDER / f"{name.replace(' ', '_')}{suffix}"


@pytest.mark.parametrize("name", [thorough_unless(not name.startswith(NEED_TORCH), name) for name in DIGESTS])
def test_a_pickle_opens_and_works(name, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    if name.startswith(NEED_TORCH):
        pytest.importorskip("torch")
    thing = pickle.loads(path_of(name, ".pickle").read_bytes())
    again = pickle.loads(pickle.dumps(thing))
    assert digest_of_use(name, thing) == digest_of_use(name, again) == DIGESTS[name]


@pytest.mark.parametrize("name", [name for name in DIGESTS if name.startswith("Mapping")])
def test_a_mapping_file_opens_and_works(name, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    assert digest_of_use(name, clhe.Mapping.load(path_of(name, ".json"))) == DIGESTS[name]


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
