"""What release 0.3 pickled or saved opens in every later one, and gives its bytes. These files never change."""

import json
import pickle
from pathlib import Path

import pytest
from stored import digest_of_use
from support import thorough_unless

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
