"""Jobs whose integer results are pinned. `python results.py > digests.json` renews the table of their digests."""

import hashlib
import itertools
import json
from functools import partial

import numpy as np

import clhe
import clhe.opencv

COLORS = ("ycrcb", "hsv", "hls", "hsi", "lab", "channels", "weighted", "shared", "gray")
SPACES = ("bgr", "gray", "ycrcb", "hsv", "hls", "hsi", "lab")
METHODS = {
    "equalize": clhe.equalize,
    "textbook": partial(clhe.equalize, rule="textbook", bins=100),
    "stretch": clhe.stretch,
    "percentiles": partial(clhe.stretch, percentiles=(3, 90)),
    "match": lambda image, **options: clhe.match(image, np.sort(image[::2], axis=0)[5:], **options),
    "clahe": partial(clhe.clahe, grid=(3, 4)),
    "tent": partial(clhe.region_equalize, grid=(2, 3)),
    "cone": partial(clhe.region_equalize, grid=(3, 2), blend="cone"),
    "none": partial(clhe.region_equalize, grid=2, blend="none"),
}


def scene(dtype, channels):
    """Slopes with grain, in integer arithmetic so that no library's version can change them."""
    y, x, c = np.ogrid[:45, :71, :channels]
    grain = (y * 7919 + x * 104729 + c * 1299709) ** 2 % 9973
    deep = 4000 + (y * (300 + 200 * c) + x * (350 - 100 * c)) % 40000 + grain
    pixels = {"uint8": deep >> 8, "uint16": deep, "int16": deep - 32768}[dtype].astype(dtype)
    return pixels[..., 0] if channels == 1 else pixels


def jobs():
    """Lists of calls, by name. Each call takes `device`."""
    found = {}
    disc = np.add(*(side**2 for side in np.ogrid[-22:23, -35:36])) < 700
    for (name, method), dtype in itertools.product(METHODS.items(), ("uint8", "uint16", "int16")):
        for color in ("grey", *COLORS):
            image = scene(dtype, 1 if color == "grey" else 3)
            plain = partial(method, image, **({} if color == "grey" else {"color": color}))
            masked_out = partial(plain, mask=disc, nodata=int(image.flat[1500]))
            found[f"{name} {dtype} {color}"] = [plain, masked_out]
        ranges = {"in_range": (20, 200), "out_range": (16, 235)} if dtype == "uint8" else {"bits": 15}
        found[f"{name} {dtype} ranges"] = [
            partial(method, scene(dtype, 4), color="hsv", order="bgr", alpha=True, **ranges)
        ]
    for dtype in ("uint8", "uint16"):
        stack = np.moveaxis(scene(dtype, 5), 2, 0)
        found[f"stacks {dtype}"] = [
            partial(clhe.clahe, stack, grid=2, axes=axes, color="channels") for axes in ("NYX", "ZYX", "CYX")
        ]
        counts = clhe.histogram(stack[0], device="numpy")
        found[f"tables {dtype}"] = [
            partial(clhe.histogram, scene(dtype, 3)),
            partial(clhe.equalize_lut, counts),
            partial(clhe.stretch_lut, counts, percentiles=(1, 99)),
            partial(clhe.match_lut, counts, counts[::-1]),
            partial(clhe.apply_lut, scene(dtype, 3), np.arange(len(counts))[::-1]),
        ]
    for space in SPACES:
        found[f"convert {space}"] = [
            partial(clhe.convert_color, scene("uint8", 3), "rgb", space),
            partial(clhe.convert_color, scene("uint8", 1 if space == "gray" else 3), space, "rgb"),
        ]
    for name in ("equalize", "stretch", "clahe"):
        found[f"{name} uint8 default colour"] = [partial(METHODS[name], scene("uint8", 3))]
        found[f"{name} 12-bit default colour"] = [partial(METHODS[name], scene("uint16", 3) >> 4)]
    return found | jobs_on_other_images(disc) | jobs_on_curves_and_clips(disc) | jobs_on_colours(disc)


def jobs_on_other_images(disc):
    found, sliding = {}, partial(clhe.sliding_clahe, window=(9, 14))
    methods = METHODS | {"sliding": sliding, "local percentiles": partial(clhe.clahe, grid=2, percentiles=(2, 97))}
    for dtype, color in itertools.product(("uint8", "uint16", "int16"), COLORS):
        plain = partial(sliding, scene(dtype, 3), color=color)
        found[f"sliding {dtype} {color}"] = [plain, partial(plain, mask=disc)]
    clear, deep = np.dstack([scene("uint8", 3), disc.astype("uint8") * 200]), scene("uint16", 1)
    for name, method in methods.items():
        found[f"{name} another dtype"] = [
            partial(method, deep, dtype="uint8", mask=disc),
            partial(method, scene("uint8", 3), dtype="uint16"),
            partial(method, deep.astype("float32"), dtype="uint8"),
        ]
        found[f"{name} by alpha"] = [partial(method, clear, mask="alpha")]
        found[f"{name} wide"] = [partial(method, deep.astype("int32") * 1000)]
    found["pillow"] = [partial(clhe.equalize, scene("uint8", 3), rule="pillow", color="channels")]
    found["steady, first frame"] = [lambda device: clhe.Steady(clhe.clahe, grid=2, device=device)(deep)]
    return found


def jobs_on_curves_and_clips(disc):
    found = {}
    for dtype in ("uint8", "uint16", "int16"):
        dim = scene(dtype, 3) // 3
        found[f"auto tone {dtype}"] = [partial(clhe.auto_tone, dim), partial(clhe.auto_tone, dim, mask=disc)]
        found[f"gamma {dtype}"] = [partial(clhe.stretch, dim, gamma=2.2), partial(clhe.stretch, dim, gamma=0.6)]
    for name, method in (METHODS | {"sliding": partial(clhe.sliding_clahe, window=9)}).items():
        found[f"{name} strength"] = [
            partial(method, scene("uint8", 3) // 2, strength=0.6),
            partial(method, scene("uint16", 1) >> 4, strength=0.3, bits=12),
        ]
    for name in ("equalize", "stretch", "clahe"):
        found[f"steady {name}"] = [
            partial(third_steady_frame, getattr(clhe, name), each) for each in ("uint8", "uint16")
        ]
    found["like OpenCV"] = [
        lambda device: clhe.opencv.equalizeHist(scene("uint8", 1)),
        lambda device: clhe.opencv.createCLAHE(3, (4, 2)).apply(scene("uint16", 1)),
    ]
    return found


def jobs_on_colours(disc):
    found = {}
    for dtype in ("uint8", "uint16", "int16"):
        image, reference = scene(dtype, 3), scene("uint8", 4)[::2, :, 1:] // 2
        methods = {
            "match colour": partial(clhe.match_color, image, reference),
            "match colour by channels": partial(clhe.match_color, image, reference, rule="channels"),
            "decorrelate": partial(clhe.decorrelate, image),
            "exposure": partial(clhe.correct_exposure, image // 3),
            "white balance": partial(clhe.white_balance, image // 3),
            "flatten background": partial(clhe.flatten_background, image),
            "midtone": partial(clhe.midtone_stretch, image // 3),
        }
        for name, call in methods.items():
            found[f"{name} {dtype}"] = [call, partial(call, mask=disc), partial(call, strength=0.5)]
    found["matrices of floats"] = [
        partial(method, (scene("uint16", 3) / 65535).astype(dtype), dtype="uint8")
        for method in (clhe.decorrelate, partial(clhe.match_color, reference=scene("uint8", 3)[::2]))
        for dtype in ("float32", "float64")
    ]
    frames = [scene("uint8", 3), scene("uint8", 3)[9:] // 2]
    found["fit on a list"] = [lambda device: clhe.fit(clhe.equalize, frames, device=device)(frames[1], device=device)]
    return found


def third_steady_frame(method, dtype, device):
    steady, frame = clhe.Steady(method, device=device), scene(dtype, 1)
    return [steady(each) for each in (frame, np.roll(frame, 1, axis=1), np.roll(frame, 2, axis=1) // 2)][-1]


def digest(calls, device):
    results = [call(device=device) for call in calls]
    described = [(type(each).__name__, each.dtype.name, each.shape, each.tobytes()) for each in results]
    return hashlib.sha256(repr(described).encode()).hexdigest()[:16]


if __name__ == "__main__":
    print(json.dumps({name: digest(calls, "numpy") for name, calls in jobs().items()}, indent=1))
