"""The objects that users store. `python stored.py FOLDER` saves them as the clhe that is installed does."""

import json
import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
from surface import digest, scene

import clhe
import clhe.opencv

IMAGE = scene("uint8", 3) // 2
METHODS = ("auto_tone", "correct_exposure", "equalize", "stretch", "clahe", "region_equalize", "decorrelate")
WITH_REFERENCE = ("match", "match_color")


def mappings():
    """One for each method that has one."""
    found = {name: clhe.fit(getattr(clhe, name), IMAGE, strength=0.8) for name in METHODS}
    reference = scene("uint8", 3)[::-2]
    return found | {name: clhe.fit(getattr(clhe, name), IMAGE, reference=reference) for name in WITH_REFERENCE}


def objects():
    return {f"Mapping of {name}": each for name, each in mappings().items()} | {
        "Device": clhe.device("numpy"),
        "function": partial(clhe.sliding_clahe, window=9),
        "Steady": clhe.Steady(clhe.clahe, 0.25, 24, grid=2, color="lab", bits=8, device=clhe.device("numpy")),
        "OpenCV CLAHE": clhe.opencv.createCLAHE(3, (4, 2)),
    }


def torch_objects():
    from clhe.torch import Enhance, RandomCLAHE

    return {
        "Enhance": Enhance(clhe.stretch, percentiles=(2, 98)),
        "Enhance of Steady": Enhance(clhe.Steady(clhe.equalize)),
        "RandomCLAHE": RandomCLAHE(3, p=1, grid=2),
    }


def digest_of_use(name, thing):
    """Of what an object makes of two frames."""

    def use(frame, device):
        if name == "Device":
            return clhe.equalize(frame, device=thing)
        if name == "OpenCV CLAHE":
            return thing.apply(frame[..., 0])
        if name.startswith(("Enhance", "Random")):
            return thing(sys.modules["torch"].from_numpy(frame.transpose(2, 0, 1).copy())).numpy()
        return thing(frame)

    return digest([partial(use, frame) for frame in (IMAGE, np.roll(IMAGE, 1, axis=1))], None)


if __name__ == "__main__":
    folder, digests = Path(sys.argv[1]), {}
    for name, thing in (objects() | torch_objects()).items():
        path = folder / name.replace(" ", "_")
        path.with_suffix(".pickle").write_bytes(pickle.dumps(thing))
        if isinstance(thing, clhe.Mapping):
            thing.save(path.with_suffix(".json"))
        digests[name] = digest_of_use(name, thing)
    (folder / "digests.json").write_text(json.dumps(digests, indent=1) + "\n")
