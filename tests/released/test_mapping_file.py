"""Each version of the mapping file opens in every later release. These files never change."""

from functools import partial
from pathlib import Path

import pytest
from surface import digest, scene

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


@pytest.mark.parametrize("name", VERSION_1)
def test_version_1_gives_the_same_bytes(name):
    image, expected = VERSION_1[name]
    mapping = clhe.Mapping.load(Path(__file__).with_name("mappings_1") / f"{name}.json")
    assert digest([partial(mapping, image[::-1])], "numpy") == expected
