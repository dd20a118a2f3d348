"""The objects that users store. `python stored.py FOLDER` saves them as the clhe that is installed does."""

import json
import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
from results import digest, scene

import clhe
import clhe.opencv
from clhe.methods.declaring import METHODS

IMAGE = scene("uint8", 3) // 2
DEEP, GREY = scene("uint16", 3) >> 4, scene("uint8", 1)
REFERENCE = scene("uint8", 3)[::-2]
# Mappings of other images, and with other keywords: the method, the image and those keywords.
VARIED = {
    "12 bits to 8": (clhe.stretch, DEEP, {"percentiles": (2, 98), "gamma": 1.5, "dtype": "uint8"}),
    "ranges by band": (clhe.stretch, DEEP, {"in_range": [(300, 2000), (400, 2500), (500, 3000)]}),
    "blue first": (clhe.equalize, IMAGE, {"order": "bgr", "color": "lab", "rule": "textbook"}),
    "nodata": (clhe.equalize, GREY, {"nodata": int(GREY[20, 9]), "out_range": (16, 235)}),
    "masked tiles": (clhe.clahe, GREY, {"grid": (2, 4), "mask": np.indices(GREY.shape)[1] > 30}),
    "signed": (clhe.clahe, scene("int16", 1), {"tile": 24, "bins": 64, "clip_limit": 3}),
    "volume": (clhe.clahe, np.moveaxis(scene("uint8", 6), 2, 0), {"grid": 2, "axes": "ZYX"}),
    "batch": (clhe.equalize, np.moveaxis(IMAGE, 2, 0), {"axes": "NYX", "strength": (1, 0.5, 0.2)}),
    "cones": (clhe.region_equalize, IMAGE, {"grid": 2, "blend": "cone", "color": "hsv"}),
    "ranked floats": (clhe.equalize, (GREY // 16).astype("float32"), {"dtype": "uint8"}),
    "float64": (clhe.stretch, scene("uint16", 1) + 1e12, {"strength": 0.5}),
    "int32": (clhe.midtone_stretch, scene("uint16", 1).astype("int32") * 1000, {"bins": 512}),
    "pale": (clhe.correct_exposure, IMAGE + np.uint8(128), {}),
    "pale floats": (clhe.correct_exposure, (IMAGE + np.float32(128)), {"in_range": (5, 255)}),
    "deep colours": (clhe.match_color, DEEP, {"reference": REFERENCE, "rule": "channels", "bits": 12}),
}


def mappings():
    """One for each method that has one, and the varied ones."""
    found = {}
    for each in (each for each in METHODS.values() if each.has_tables):
        keywords = {"reference": REFERENCE} if each.takes_reference else {"strength": 0.8}
        found[each.function.__name__] = clhe.fit(each.function, IMAGE, **keywords)
    return found | {name: clhe.fit(method, image, **keywords) for name, (method, image, keywords) in VARIED.items()}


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
        "Enhance of Mapping": Enhance(clhe.fit(clhe.equalize, IMAGE)),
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

    _, image, _ = VARIED.get(name.removeprefix("Mapping of "), (None, IMAGE, None))
    return digest([partial(use, frame) for frame in (image, np.roll(image, 1, axis=1))], None)


if __name__ == "__main__":
    folder, digests = Path(sys.argv[1]), {}
    folder.mkdir()
    for name, thing in (objects() | torch_objects()).items():
        path = folder / name.replace(" ", "_")
        path.with_suffix(".pickle").write_bytes(pickle.dumps(thing))
        if isinstance(thing, clhe.Mapping):
            thing.save(path.with_suffix(".json"))
        digests[name] = digest_of_use(name, thing)
    (folder / "digests.json").write_text(json.dumps(digests, indent=1) + "\n")
