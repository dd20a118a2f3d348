"""Each version of the mapping file opens in every later release. These files never change."""

import json
from functools import partial
from pathlib import Path

import pytest
from results import digest, scene

import clhe

# The image that each file was fitted on, and the digest of what it makes of that image upside down.
VERSION_1 = {
    "stretch": (scene("uint16", 3) >> 6, "48e4c449350db87d"),
    "equalize": (scene("uint8", 3), "f6c6085396e39ca9"),
    "clahe": (scene("int16", 1), "5a55fe1b2a0d0437"),
    "region": (scene("uint8", 1), "01aed3083d407e70"),
    "match": (scene("uint8", 1), "575777c5b91da64a"),
    "auto": (scene("uint8", 3) // 3, "b5c785f135decaa6"),
    "exposure": (scene("uint8", 3) // 3, "eb548c85400e3dea"),
    "ranked": ((scene("uint8", 1) // 16).astype("float32"), "9d37ee96880304bd"),
    "wide": (scene("uint16", 1) + 1e12, "b7bc15691ec5f804"),
    "match-color": (scene("uint8", 3), "462321f8c02e9239"),
    "decorrelate": (scene("uint16", 3), "f51cfa14d7c9b06f"),
}
VERSION_2 = {
    "exposure": (scene("uint8", 3) // 2 + 128, "30bafb9243c73826"),
    "midtone": (scene("uint8", 3) // 3, "956140e9e60f9519"),
    "white-balance": (scene("uint8", 3) // 2 + 40, "8774c1cfef3709dd"),
    "flatten-background": (scene("uint8", 1), "dbbd7f07f08fabef"),
}
VERSIONS = {1: VERSION_1, 2: VERSION_2}


@pytest.mark.parametrize(("version", "name"), [(version, name) for version in VERSIONS for name in VERSIONS[version]])
def test_each_version_gives_the_same_bytes(version, name, tmp_path):
    image, expected = VERSIONS[version][name]
    mapping = clhe.Mapping.load(Path(__file__).with_name(f"mappings_{version}") / f"{name}.json")
    mapping.save(tmp_path / "again.json")
    for each in (mapping, clhe.Mapping.load(tmp_path / "again.json")):
        assert digest([partial(each, image[::-1])], "numpy") == expected


def test_an_exposure_of_version_1_does_not_begin_to_keep_hues(tmp_path):
    image = VERSION_2["exposure"][0]
    second = Path(__file__).with_name("mappings_2") / "exposure.json"
    fields = json.loads(second.read_text()) | {"version": 1}
    del fields["digest"]
    for name, keywords in (("first", {}), ("named", {"color": "weighted"})):
        (tmp_path / name).write_text(json.dumps(fields | {"keywords": fields["keywords"] | keywords}))
    first, named, second = (clhe.Mapping.load(each)(image) for each in (tmp_path / "first", tmp_path / "named", second))
    assert (first == named).all()
    assert (first != second).any()
