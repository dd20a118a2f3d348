"""Draws the pictures in docs/images, from public-domain photographs that scikit-image ships."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from matplotlib.figure import Figure
from skimage import data

import clhe

FOLDER = Path(__file__).with_name("images")


def draw(name: str, rows: list[dict]) -> None:
    shapes = [next(iter(row.values())).shape for row in rows]
    heights = [2.6 * height / width for height, width, *_ in shapes]
    figure = Figure((2.6 * len(rows[0]), sum(heights) + 0.3 * len(rows)), layout="constrained")
    for line, row in zip(
        figure.subplots(len(rows), len(rows[0]), squeeze=False, height_ratios=heights), rows, strict=True
    ):
        for axes, (title, image) in zip(line, row.items(), strict=True):
            axes.imshow(image, cmap="gray", vmin=0, vmax=255)
            axes.set_title(title, fontsize=10)
            axes.set_axis_off()
    figure.savefig(FOLDER / name, dpi=110, pil_kwargs={"quality": 88})


def methods(image) -> dict:
    return {
        "original": image,
        "auto_tone": clhe.auto_tone(image),
        "stretch, percentiles=(1, 99)": clhe.stretch(image, percentiles=(1, 99)),
        "equalize": clhe.equalize(image),
        "clahe, clip_limit=3": clhe.clahe(image, clip_limit=3),
        "match, to the astronaut": clhe.match(image, data.astronaut()),
    }


def exposure() -> None:
    def exposed(image, gain):
        light = (image / 255) ** 2.2 * gain
        shouldered = np.where(light < 0.6, light, 0.6 + 0.4 * np.tanh((light - 0.6) / 0.4))
        return np.rint(shouldered ** (1 / 2.2) * 255).astype(np.uint8)

    portrait, coffee = data.astronaut()[:342], data.coffee()
    camera = data.camera()[40:382]
    is_subject = cv2.GaussianBlur((cv2.medianBlur(camera, 9) < 90).astype(float), (0, 0), 1)
    faulty = {
        "dark": exposed(coffee, 0.06),
        "washed out": exposed(portrait, 2),
        "backlit": exposed(camera, 1.3 - 0.9 * is_subject),
        "good": data.chelsea(),
    }
    methods = {"auto_tone": clhe.auto_tone, "correct_exposure": clhe.correct_exposure}
    results = [
        {f"{name}, {fault}": method(image) for fault, image in faulty.items()} for name, method in methods.items()
    ]
    draw("exposure.jpg", [faulty, *results])


def casts_and_pages() -> None:
    portrait = data.astronaut()[:342] * 0.9
    faulty = {
        "warm light": portrait * [1.1, 0.95, 0.65],
        "cool light": portrait * [0.7, 0.92, 1.1],
        "faded dyes": portrait * [0.6, 0.68, 0.55] + [85, 45, 55],
    }
    faulty = {name: image.astype(np.uint8) for name, image in faulty.items()}
    draw("casts.jpg", [faulty, {f"white_balance, {name}": clhe.white_balance(it) for name, it in faulty.items()}])
    rows, columns = np.mgrid[:172, :448]
    lamp = (1.2 - ((columns - 330) ** 2 + (rows - 40) ** 2) / 450**2)[..., None] * [1.15, 1.05, 0.8]
    page = (data.text()[..., None] * lamp).clip(0, 255).astype(np.uint8)
    draw("page.jpg", [{"under a lamp": page, "flatten_background": clhe.flatten_background(page)}])


def matching() -> None:
    reference = data.astronaut()[:342]
    mixing = [[0.55, 0.35, 0.05], [0.35, 0.5, 0.15], [0.05, 0.15, 0.7]]
    drifts = {"other tone curves": 255 * (reference / 255) ** [0.45, 1, 2], "mixed channels": reference @ mixing}
    rows = []
    for title, drifted in drifts.items():
        image = np.rint(drifted).astype(np.uint8)
        by_channel, by_matrix = clhe.match(image, reference, color="channels"), clhe.match_color(image, reference)
        rows.append({"reference": reference, title: image, "match, by channels": by_channel, "match_color": by_matrix})
    draw("matching.jpg", rows)
    tissue = data.immunohistochemistry()[:342]
    draw("decorrelate.jpg", [{"original": tissue, "decorrelate": clhe.decorrelate(tissue)}])


def sliding(image) -> None:
    results, changes = {}, {}
    for title, method in (
        ("clahe, tile=63", partial(clhe.clahe, tile=63)),
        ("sliding_clahe, window=63", partial(clhe.sliding_clahe, window=63)),
    ):
        results[title] = method(image, clip_limit=8)
        moved = method(image[30:, 30:], clip_limit=8).astype(int) - results[title][30:, 30:]
        changes[f"its change, x6, after a crop by 30{' ' * len(changes)}"] = 6 * np.abs(moved).max(axis=2)
    draw("sliding.jpg", [results, changes])


def flicker() -> None:
    clip = np.stack([data.camera() // 2] * 60)
    clip[np.arange(60) // 5 % 2 == 1, -150:, :150] = 255
    figure = Figure((7, 2.4), layout="constrained")
    axes = figure.subplots()
    for label, enhance in (("each frame's own table", clhe.equalize), ("Steady", clhe.Steady(clhe.equalize))):
        axes.plot([enhance(frame)[300:400, 350:450].mean() for frame in clip], label=label)
    axes.set(xlabel="frame", ylabel="level of a still patch")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(FOLDER / "flicker.jpg", dpi=110)


if __name__ == "__main__":
    rocket, dim = data.rocket(), data.astronaut()[:342] // 3
    draw("first.jpg", [{"examples/dim.png": dim, "clhe run --method exposure": clhe.correct_exposure(dim)}])
    draw("methods.jpg", [methods(rocket), methods(data.cell()[180:550])])
    exposure()
    casts_and_pages()
    matching()
    sliding(rocket)
    flicker()
    blends = {f"blend={blend!r}": clhe.region_equalize(rocket, blend=blend) for blend in ("none", "cone", "tent")}
    draw("blends.jpg", [{"original": rocket} | blends])
    modes = ("ycrcb", "hsv", "hls", "hsi", "lab", "channels", "weighted", "shared", "gray")
    colors = [("a third of the light", dim), *((mode, clhe.equalize(dim, color=mode)) for mode in modes)]
    draw("colors.jpg", [dict(colors[:5]), dict(colors[5:])])
    with tempfile.TemporaryDirectory() as folder:
        cv2.imwrite(f"{folder}/rocket.png", rocket[..., ::-1])
        plot = ["plot", f"{folder}/rocket.png", "--method", "clahe", "--clip-limit", "3", "--color", "lab"]
        subprocess.run([sys.executable, "-m", "clhe", *plot, "-fo", FOLDER / "plot.jpg"], check=True)
